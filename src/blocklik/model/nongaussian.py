"""The models of wrapped and skew-Gaussian fields. The config imports this, so it loads no SciPy."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from blocklik.errors import BlocklikError
from blocklik.model.directions import as_bearing
from blocklik.model.model import Model, covariance_part, declare
from blocklik.model.parameter import Parameter

WIDEST_SILL = 40.0  # in radians²; the directions are then uniform to nine digits
HALF_NORMAL_MEAN = math.sqrt(2 / math.pi)


@dataclass(frozen=True, repr=False)
class WrappedModel(Model):
    """Directions in degrees: (mean + W) modulo a turn, where W is the Gaussian field of `Model`, in radians.

    Its `semivariogram` gives the mean of 1 - cos(difference). `simulate` takes this model, and gives directions
    from 0 up to 360 about a mean of 0. `analyse` fits it.

    Parameters
    ----------
    nugget, variance : float
        Those of W, in radians². They add up to at most 40.
    family, range
        As in `Model`.
    smoothness, ratio, angle, time_range, power, fixed : optional, default None
        As in `Model`.

    Examples
    --------
    >>> import numpy as np, blocklik as bl
    >>> directions = bl.simulate(np.random.default_rng(0).random((100, 2)), bl.WrappedModel("exponential", 0, 1, 0.3))
    >>> bool(directions.min() >= 0 and directions.max() < 360)
    True
    """

    distribution = "wrapped"

    def __post_init__(self) -> None:
        """Check the parameters as `Model` does, and refuse a sill that is too large to be in radians²."""
        super().__post_init__()
        if self.sill > WIDEST_SILL * (1 + 1e-9):
            raise BlocklikError(
                f"The nugget and the variance of directions are in radians², and add up to at most {WIDEST_SILL:g}, "
                f"not {self.sill:g}. A square degree is {math.radians(1) ** 2:.3g} of those."
            )

    def declared(self, name: str) -> Parameter:
        """Return a parameter's declaration, with the units and the warning that suit directions."""
        parameter = super().declared(name)
        if name == "variance":
            words = "The variance is on a bound: the directions look like noise, or turn too often for these sites."
            parameter = replace(parameter, at_bound=words)
        return replace(parameter, units="rad²") if parameter.acts_on == "sill" else parameter

    def semivariogram(
        self, distances: ArrayLike, direction: ArrayLike | None = None, lag: ArrayLike | None = None
    ) -> np.ndarray:
        """Compute the mean of 1 - cos(difference) for two distinct directions this far apart.

        Parameters
        ----------
        distances, direction, lag
            As in `Model.semivariogram`.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> import numpy as np, blocklik as bl
        >>> bl.WrappedModel("exponential", 0.1, 1, 300).semivariogram(np.array([0, 300])).round(2)
        array([0.1 , 0.65])
        """
        return -np.expm1(-covariance_part(self).semivariogram(distances, direction, lag))

    def latent(self) -> list[Model]:
        """Return the model of the one Gaussian field, W, that is wrapped to make the directions."""
        return [covariance_part(self)]

    def composed(self, fields: list[np.ndarray]) -> np.ndarray:
        """Turn values of the latent Gaussian field, in radians, into directions from 0 up to 360 degrees."""
        return as_bearing(np.degrees(fields[0]))


@dataclass(frozen=True, repr=False)
class SkewModel(Model):
    """Zhang and El-Shaarawi's field: mean + `skew` |X| + W, where W is the Gaussian field of `Model`.

    X is independent of W, with unit variance, the same correlation and no nugget. So the values lie
    `skew` √(2 / π) above `mean` on average, and `semivariogram` includes the part of |X|.
    `simulate` takes this model, and gives fields whose `mean` is 0. `analyse` fits it.

    Parameters
    ----------
    skew : float
        It is in the values' units, has the sign of their longer tail, and must be given by name.
    family, nugget, variance, range
        Those of W, as in `Model`.
    smoothness, ratio, angle, time_range, power, fixed : optional, default None
        As in `Model`.

    Examples
    --------
    >>> import numpy as np, blocklik as bl
    >>> bl.simulate(np.random.default_rng(0).random((100, 2)), bl.SkewModel("exponential", 0.1, 1, 0.3, skew=2)).shape
    (1, 100)
    """

    skew: float = declare(
        "η",
        "values",
        "linear",
        "{values}",
        kw_only=True,
        meaning="the skew: the values are the mean, plus η |X|, plus a Gaussian field with τ² and σ². On average "
        "they lie 0.798 η above the mean",
        valid=(-math.inf, math.inf),
        edge=0.0,
        at_bound="The skew is 0: neither side of it fits better than a Gaussian field. Leave out the distribution.",
    )

    distribution = "skew"

    def declared(self, name: str) -> Parameter:
        """Return a parameter's declaration, with the warning about the variance that suits a skew field."""
        parameter = super().declared(name)
        if name != "variance":
            return parameter
        words = "The variance is on its lower bound: the correlation is all in the skewed part."
        return replace(parameter, at_bound=words)

    def semivariogram(
        self, distances: ArrayLike, direction: ArrayLike | None = None, lag: ArrayLike | None = None
    ) -> np.ndarray:
        """Compute half the expected squared difference of two distinct values, with the part of `skew` |X|.

        Parameters
        ----------
        distances, direction, lag
            As in `Model.semivariogram`.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> import numpy as np, blocklik as bl
        >>> bl.SkewModel("exponential", 0.1, 1, 300, skew=2).semivariogram(np.array([0, 3000])).round(2)
        array([0.1 , 2.55])
        """
        _, skewing_field = self.latent()
        rho = 1 - skewing_field.semivariogram(distances, direction, lag)
        return self.nugget + self.covariance_at(np.ones(1))[0] - self.covariance_at(rho)

    def covariance_at(self, rho: np.ndarray) -> np.ndarray:
        """Return the covariance of two distinct values whose latent fields have the correlation ρ."""
        angle = np.arcsin(rho.clip(0, 1))
        return self.variance * rho + self.skew**2 * 2 / math.pi * (rho * angle - 2 * np.sin(angle / 2) ** 2)

    def moments(self) -> tuple[float, float]:
        """Return the variance and the skewness of one value."""
        total = self.sill + (1 - HALF_NORMAL_MEAN**2) * self.skew**2
        return total, (2 - math.pi / 2) * (HALF_NORMAL_MEAN * self.skew / math.sqrt(total)) ** 3

    def latent(self) -> list[Model]:
        """Return the models of the two independent Gaussian fields, W and X, of which the skew field is made."""
        gaussian = covariance_part(self)
        return [gaussian, replace(gaussian, nugget=0.0, variance=1.0)]

    def composed(self, fields: list[np.ndarray]) -> np.ndarray:
        """Turn values of the two latent Gaussian fields, W and X, into those of the skew field W + skew |X|."""
        return fields[0] + self.skew * np.abs(fields[1])


MODEL_CLASSES = {model_class.distribution: model_class for model_class in (Model, WrappedModel, SkewModel)}


def model_of(record: Mapping[str, Any]) -> Model:
    """Rebuild a model of any distribution from what `record_of` returned."""
    arguments = dict(record)
    model_class = MODEL_CLASSES[arguments.pop("distribution", Model.distribution)]
    return model_class(**arguments)
