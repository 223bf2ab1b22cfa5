"""The covariance model. Each parameter is declared here, once, and other code loops over `PARAMETERS`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import cache
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from blocklik.checks import finite_array, real_number
from blocklik.errors import BlocklikError
from blocklik.model.families import family_named
from blocklik.model.parameter import Parameter, as_axis


def declare(*traits: Any, default: Any = MISSING, kw_only: bool = False, **more: Any) -> Any:
    """Return a dataclass field that declares a model's parameter. `traits` and `more` are those of `Parameter`."""
    return field(default=default, kw_only=kw_only, metadata={"parameter": Parameter(*traits, **more)})


@dataclass(frozen=True, repr=False)
class Model:
    """A covariance model: cov(Z_i, Z_j) = variance ρ(u_ij) + nugget [i = j].

    Here u² = (along / range)² + (across / (ratio range))², for the distances along and across the major axis.

    Parameters
    ----------
    family : str
        The correlation ρ: "exponential", "matern32", "cauchy", "matern", "gaussian" or "spherical".
    nugget, variance : float
        The uncorrelated and the correlated part of a value's variance, in the values' units squared.
    range : float
        The practical range, in the sites' units. The correlation there is about 0.05, or 0 if it is spherical.
    smoothness : float, default None
        The ν of the family "matern", which needs one of up to 100. The other families have none.
    ratio, angle : float, default None
        With no `ratio` the model is isotropic. On two coordinates, `range` is along the major axis, `ratio` is at
        most 1, and `angle` is that axis's azimuth in degrees clockwise from +y. On three, the third axis has the
        range `ratio` times `range`, and there is no angle.
    time_range : float, default None
        It makes a model in space and time, by adding (Δt / time_range)² to u². It is in the times' units.
    power : float, default None
        It is set by `analyse` alone, where this is the covariance of Box-Cox transformed values.
    fixed : sequence of str, optional
        The parameters that were given and not estimated, which have no standard errors. A fit sets it. The default
        holds the smoothness and nothing else.

    Examples
    --------
    >>> import numpy as np, blocklik as bl
    >>> model = bl.Model("matern", nugget=0.5, variance=2, range=300, smoothness=1.2)
    >>> model.sill, model.estimated
    (2.5, ('nugget', 'variance', 'range'))
    """

    family: str
    nugget: float = declare(
        "τ²", "sill", "linear", "{squared}", edge=0.0, at_bound="The nugget is on its bound, 0.", bound_is_routine=True
    )
    variance: float = declare(
        "σ²",
        "sill",
        "log",
        "{squared}",
        edge=0.0,
        at_bound="The variance is on its bound, 0: the values look like noise, and the range means nothing.",
    )
    range: float = declare(
        "φ", "range", "log", "{distance}", at_bound="The range is on a bound: these pairs of sites do not determine it."
    )
    smoothness: float | None = declare(
        "ν",
        "formula",
        "log",
        default=None,
        meaning="the smoothness",
        valid=(1e-4, 100.0),  # beyond these the Bessel function leaves floating point
        search_bounds=(0.05, 20.0),
        at_bound="The smoothness ran to a bound of its search, 0.05 or 20. Give it a value, or for 20 take the "
        "family gaussian, which is its limit.",
    )
    ratio: float | None = declare(
        "r",
        "lags",
        "log",
        default=None,
        meaning="the range along the Earth's axis over the range φ across it. That is north-south over east-west "
        "at the equator, and the contrast fades towards the poles",
        search_bounds=(1e-6, 1e6),
        at_bound="The ratio is on a bound: the data do not determine the range along the third axis, or across it.",
    )
    angle: float | None = declare(
        "α",
        "lags",
        "circular",
        "°",
        default=None,
        meaning="the azimuth of the major axis, clockwise from +y",
        valid=(-math.inf, math.inf),
        start=0.0,
    )
    time_range: float | None = declare(
        "ψ",
        "time",
        "log",
        "{time}",
        default=None,
        meaning="the practical range in time",
        at_bound="The time range is on a bound: the field changes too quickly or too slowly for these times to show. "
        "If it hardly changes, leave out the time.",
    )
    power: float | None = declare(
        "λ",
        "values",
        "linear",
        default=None,
        kw_only=True,
        meaning="the power of the Box-Cox transform. It sets the scale of τ², σ² and the mean, so where it is "
        "estimated their errors include its own. To judge those, fix it",
        valid=(0.0, 2.0),  # below 0, the values would have no mean
        search_bounds=(0.0, 2.0),
        edge=0.0,
        at_bound="The power is on a bound, 0 or 2. At 0, the transform is the log.",
        bound_is_routine=True,
    )
    fixed: tuple[str, ...] | None = field(default=None, kw_only=True, compare=False)

    distribution: ClassVar[str] = "gaussian"  # a subclass has another, and may declare further parameters

    def __post_init__(self) -> None:
        """Check the parameters, alone and together, and store them as floats."""
        shapes = family_named(self.family).shapes
        for name, parameter in self.declarations().items():
            value = getattr(self, name)
            if parameter.acts_on == "formula":
                if name in shapes and value is None:
                    raise BlocklikError(f"The family {self.family} needs a {name}.")
                if name not in shapes and value is not None:
                    raise BlocklikError(f"The family {self.family} has no {name} to set.")
            if value is not None or name in ALWAYS:
                object.__setattr__(self, name, _checked_value(name, parameter, value))
        if not 0 < self.sill < math.inf:
            raise BlocklikError("The variance or the nugget must be above 0.")
        if self.angle is not None and (self.ratio is None or self.ratio > 1):
            raise BlocklikError("With an angle, the ratio is the minor range over the major: give one of at most 1.")
        held = self._checked_fixed()
        # The default stays None, so that `dataclasses.replace` can change the family.
        object.__setattr__(self, "fixed", None if held == shapes else held)

    def _checked_fixed(self) -> tuple[str, ...]:
        """Return the names of the fixed parameters in the order of their declaration, and refuse unknown ones."""
        fixed = [self.fixed] if isinstance(self.fixed, str) else self.held
        unknown = [name for name in fixed if name not in self.parameters]
        if unknown:
            raise BlocklikError(f"fixed names {unknown[0]!r}, and this model has {', '.join(self.parameters)}.")
        return tuple(name for name in self.declarations() if name in fixed)

    def __repr__(self) -> str:
        arguments = (f"{name}={value!r}" for name, value in record_of(self).items() if name != "distribution")
        return f"{type(self).__name__}({', '.join(arguments)})"

    @property
    def parameters(self) -> dict[str, float]:
        """The values of the parameters that this model has, by name."""
        return {name: getattr(self, name) for name in self.declarations() if getattr(self, name) is not None}

    @property
    def held(self) -> tuple[str, ...]:
        """The names of the parameters that are given and not estimated. By default they are the family's shapes."""
        return family_named(self.family).shapes if self.fixed is None else self.fixed

    @property
    def estimated(self) -> tuple[str, ...]:
        """The names of the parameters that are not `fixed`."""
        return tuple(name for name in self.parameters if name not in self.held)

    @property
    def sill(self) -> float:
        """The variance of one observation of the Gaussian field: nugget + variance."""
        return self.nugget + self.variance

    @property
    def is_gaussian(self) -> bool:
        """Whether the field is Gaussian, and not wrapped or skew."""
        return self.distribution == "gaussian"

    @classmethod
    @cache
    def declarations(cls) -> dict[str, Parameter]:
        """Return the declaration of every parameter that a model of this class may have, by name."""
        return {attribute.name: attribute.metadata["parameter"] for attribute in fields(cls) if attribute.metadata}

    def declared(self, name: str) -> Parameter:
        """Return a parameter's declaration as it applies to this model. Beside an angle, the ratio ends at 1."""
        parameter = self.declarations()[name]
        if name == "ratio" and self.angle is not None:
            return replace(
                parameter,
                meaning="the minor range over the major range φ",
                valid=(0.0, 1.0),
                search_bounds=(1e-3, 1.0),
                edge=1.0,
                at_bound="The ratio is on a bound. If it is 1, the major axis is not at the angle that you fixed: turn "
                "that by 90°, or free it. If it is near 0.001, the data do not determine the range in one direction.",
            )
        return parameter

    def semivariogram(
        self, distances: ArrayLike, direction: ArrayLike | None = None, lag: ArrayLike | None = None
    ) -> np.ndarray:
        """Compute half the expected squared difference of two distinct observations this far apart.

        Parameters
        ----------
        distances : array
            The distances, in the sites' units. At 0 the result is the nugget.
        direction : array, optional
            In degrees: an azimuth on two coordinates, or the angle from the third axis on three. The default is a
            direction that has the range `range`. An isotropic model ignores it.
        lag : array, optional
            The time between the two, for a model with a time range. The default is 0.

        Returns
        -------
        ndarray
            The semivariances, in the shape to which the arguments broadcast.

        Examples
        --------
        >>> import numpy as np, blocklik as bl
        >>> bl.Model("exponential", 0.1, 1, 300).semivariogram(np.array([0, 300])).round(2)
        array([0.1 , 1.05])
        """
        from blocklik.model.correlation import standardised

        h = np.abs(distances)
        if direction is not None and self.ratio is not None:
            major_axis = 90 if self.angle is None else self.angle
            turn = np.radians(finite_array("direction", direction) - major_axis)
            try:
                h = h * np.hypot(np.cos(turn), np.sin(turn) / self.ratio)
            except ValueError:
                raise BlocklikError(f"distances has the shape {np.shape(h)}, and direction {turn.shape}.") from None
        if lag is not None:
            if self.time_range is None:
                raise BlocklikError("This model has no time_range, so it takes no lag.")
            h = np.hypot(h, finite_array("lag", lag) * self.range / self.time_range)
        return self.sill - self.variance * standardised(self).correlation(h)


PARAMETERS = Model.declarations()
# Every model has these parameters: the nugget, the variance and the range.
ALWAYS = tuple(attribute.name for attribute in fields(Model) if attribute.metadata and attribute.default is MISSING)


def lag_map(values: Mapping[str, float]) -> np.ndarray | None:
    """Return the matrix that turns a lag into one of an isotropic model with the same range.

    `values` are a model's parameters. The result is None if that model is isotropic and has no time range.
    """
    if "ratio" not in values and "time_range" not in values:
        return None
    matrix = np.diag([1, 1, 1, values["range"] / values["time_range"]]) if "time_range" in values else np.eye(3)
    if "angle" in values:
        azimuth = math.radians(values["angle"])
        minor_axis = [math.cos(azimuth), -math.sin(azimuth)]
        matrix[:2, :2] += (1 / values["ratio"] - 1) * np.outer(minor_axis, minor_axis)
    elif "ratio" in values:
        matrix[2, 2] = 1 / values["ratio"]
    return matrix


def anisotropy_parameters(coordinates: int) -> tuple[str, ...]:
    """Return the names of the parameters that set anisotropy on sites with that many coordinates."""
    if coordinates == 1:
        raise BlocklikError("Sites on a line have one direction, so their model cannot be anisotropic.")
    return ("ratio", "angle") if coordinates == 2 else ("ratio",)


def check_is_model(model: object, name: str = "model") -> None:
    """Refuse an argument that is not a Model."""
    if not isinstance(model, Model):
        raise BlocklikError(f"{name} must be a Model, such as a fit's `.model`, and not {type(model).__name__}.")


def check_model(model: Model, coordinates: int, timed: bool = False, gaussian: bool = True) -> None:
    """Refuse a model that does not suit sites with that many coordinates, and with times or without.

    It also refuses one with a Box-Cox power, and one that is not Gaussian unless `gaussian` is false.
    """
    check_is_model(model)
    if gaussian and not model.is_gaussian:
        raise BlocklikError(
            f"This function is for Gaussian fields, and the model's distribution is {model.distribution}. "
            "Use `analyse`, which can hold parameters at given values, and the methods of the analysis that it returns."
        )
    if timed and model.time_range is None:
        raise BlocklikError("The sites have times, and the model has no time_range. Give it one, or leave out `time`.")
    if model.time_range is not None and not timed:
        raise BlocklikError("The model has a time_range, and the sites have no times. Pass them as `time`.")
    if model.power is not None:
        raise BlocklikError(
            "This model has a Box-Cox power, and functions of arrays transform nothing. Use the methods of the "
            "analysis that it came from, or give values on the transformed scale and a Model without the power."
        )
    given = tuple(name for name in model.parameters if model.declared(name).acts_on == "lags")
    if not given:
        return
    needed = anisotropy_parameters(coordinates)
    if given != needed:
        raise BlocklikError(
            f"On sites with {coordinates} coordinates, anisotropy is set by {' and '.join(needed)}. "
            f"This model has {' and '.join(given)}."
        )


def covariance_part(model: Model) -> Model:
    """Return the Gaussian model of the covariance alone, without what acts on the values, such as a power or skew."""
    kept = {name: value for name, value in model.parameters.items() if model.declared(name).acts_on != "values"}
    return Model(model.family, **kept, fixed=tuple(name for name in model.held if name in kept))


def with_power(model: Model, power: float, is_held: bool) -> Model:
    """Return the model with a Box-Cox power, which is named among the fixed parameters if it was given."""
    fixed = (*model.held, "power") if is_held else model.held
    return replace(model, power=power, fixed=fixed)


def without_power(model: Model) -> Model:
    """Return the model of the transformed values themselves."""
    return replace(model, power=None, fixed=tuple(name for name in model.held if name != "power"))


def reported(model: Model) -> list[str]:
    """Return the parameters that get a column of estimates: the paper's three, and any others that are estimated."""
    return [name for name in model.parameters if name in ALWAYS or name in model.estimated]


def record_of(model: Model) -> dict[str, Any]:
    """Return the arguments that make a model, as they are stored and shown. `smoothness` is always among them."""
    record: dict[str, Any] = {"family": model.family, **model.parameters, "smoothness": model.smoothness}
    if not model.is_gaussian:
        record["distribution"] = model.distribution
    if model.fixed is not None:
        record["fixed"] = model.held
    return record


def _checked_value(name: str, parameter: Parameter, given: object) -> float:
    """Return a parameter's value as a float, or refuse it if it is not valid. An angle is reduced to 0..180."""
    value = real_number(f"The {name}", given)
    low, high = parameter.valid
    if not (math.isfinite(value) and low <= value <= high):
        if high < math.inf:
            wanted = f"from {low:g} to {high:g}"
        elif low == 0:
            wanted = "finite and not negative"
        else:
            wanted = "finite"
        raise BlocklikError(f"The {name} must be {wanted}, not {value}.")
    if value == low == 0 and parameter.edge != 0:
        raise BlocklikError(f"The {name} must be above 0.")
    return as_axis(value) if parameter.scale == "circular" else value
