"""The interface that all fitters share, and the `Fit` that they return."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from blocklik.model.model import PARAMETERS, Model


@dataclass(frozen=True)
class Fit:
    """The estimates that `fit` returns, and how its search ended.

    Attributes
    ----------
    model : Model
        The fitted covariance.
    loglik : float
        The objective at its maximum, which is the restricted one under REML. It compares models on one design.
    converged : bool
        Whether the search reached a maximum.
    at_bound : tuple of str
        The parameters that ended on a bound.
    undetermined : tuple of str
        The parameters along which the objective is flat, so that their estimates are arbitrary.
    evaluations : int
        The number of points at which the objective was evaluated.
    coefficients : ndarray or None
        Those of the covariates, if any were given, of shape (p,), or (replicates, p) for several fields.

    Examples
    --------
    >>> import numpy as np, blocklik as bl
    >>> xy = np.random.default_rng(0).random((100, 2))
    >>> z = bl.simulate(xy, bl.Model("exponential", 0.1, 1, 0.3))[0]
    >>> bl.fit(bl.full(xy), z, "exponential", fixed={"nugget": 0.1}).model.estimated
    ('variance', 'range')
    """

    model: Model
    loglik: float
    converged: bool
    at_bound: tuple[str, ...]  # names of the parameters that ended on a bound
    evaluations: int
    coefficients: np.ndarray | None = None  # of the covariates, if any were given
    _cause: str = field(default="this is the best point found", repr=False)  # what to say if it did not converge
    undetermined: tuple[str, ...] = ()  # names of the parameters along which the objective is flat
    sd_coefficients: np.ndarray | None = field(default=None, repr=False)  # of an analysis's standard deviation

    @property
    def needs_warning(self) -> bool:
        """Whether the fit did not converge, left a parameter undetermined or ended on an unusual bound."""
        return bool(not self.converged or self.undetermined or unusual_bounds(self.at_bound))

    @property
    def message(self) -> str:
        """What a reader should know of this fit; empty for a plain interior maximum."""
        parts = [] if self.converged else [f"The fit did not converge: {self._cause}."]
        parts += [self.model.declared(name).at_bound or f"The {name} is on a bound." for name in self.at_bound]
        if self.undetermined:
            advice = (
                f"The objective is flat, so these estimates and their standard errors are arbitrary: "
                f"{', '.join(self.undetermined)}. The design's sets hold too few distinct lags, or the values too "
                "little correlation. Use a larger cutoff or more neighbours, average readings that "
                "repeat at one site and height, or fix a parameter."
            )
            if "time_range" in self.undetermined:
                advice += " If the field hardly changes in this period, leave out the time."
            parts.append(advice)
        return " ".join(parts)


class Fitter(ABC):
    """An object that fits one model, on one design, to any values at the design's sites."""

    model: Model  # It says which parameters there are, and which of them are held at given values.

    @abstractmethod
    def fit(self, z: np.ndarray, show_progress: bool = True) -> Fit:
        """Maximise the objective for one field's values."""

    def report_doubts(self, fit: Fit, z: np.ndarray) -> None:  # noqa: B027
        """Warn of signs that the model does not suit the data. Fits to simulated fields skip this."""

    def fit_together(self, fields: np.ndarray) -> dict[int, Fit]:
        """Return the fits, by row, of any of these fields that are quicker to fit together than one by one."""
        return {}


def named_coefficients(of_mean: np.ndarray | None, of_sd: np.ndarray | None) -> dict[str, float]:
    """Name the coefficients of the mean and of the standard deviation, or their errors, as a table of refits does."""
    named = {}
    for kind, values in (("coefficient", of_mean), ("sd_coefficient", of_sd)):
        if values is not None:
            for k, value in enumerate(values):
                named[f"{kind}_{k}"] = float(value)
    return named


def unusual_bounds(at_bound: tuple[str, ...] | list[str]) -> list[str]:
    """Return the parameters on a bound that deserve a warning, leaving out routine cases such as a nugget of 0."""
    return [name for name in at_bound if not (name in PARAMETERS and PARAMETERS[name].bound_is_routine)]
