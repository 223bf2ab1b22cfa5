"""The objective of a design, and its maximiser."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from blocklik.checks import value_array
from blocklik.covariance.families import correlation_family
from blocklik.covariance.model import Model, check_model, standardised
from blocklik.designs.design import MIN_SITES, Design, check_design
from blocklik.errors import BlocklikError, NotPositiveDefiniteError, warn
from blocklik.estimation.mean import generalised_least_squares, orthonormal_basis
from blocklik.estimation.optimiser import Local, Pair, maximise
from blocklik.estimation.start import Search
from blocklik.evaluators.base import Sums
from blocklik.progress import progress

_BOUND_MESSAGES = {
    "nugget": "The nugget is on its bound, 0.",
    "variance": "The variance is on its bound, 0: the values look like noise, and the range means nothing.",
    "range": "The range is on a bound: these pairs of sites do not determine it.",
}


@dataclass(frozen=True)
class Fit:
    model: Model
    loglik: float
    converged: bool
    at_bound: tuple[str, ...]  # names of the parameters that ended on a bound
    evaluations: int
    coefficients: np.ndarray | None = None  # of the covariates, if any were given
    _cause: str = field(default="this is the best point found", repr=False)  # what to say if it did not converge

    @property
    def message(self) -> str:
        """What a reader should know of this fit; empty for a plain interior maximum."""
        failure = [] if self.converged else [f"The fit did not converge: {self._cause}."]
        return " ".join(failure + [_BOUND_MESSAGES[name] for name in self.at_bound])


def loglik(design: Design, z: ArrayLike, model: Model) -> float:
    """The paper's objective at `model`, for values of mean zero: no 2π term, and no normalising."""
    check_design(design)
    check_model(model)
    values = value_array(z, design.n) / math.sqrt(model.sill)
    d, q = np.sum([part.objective(*standardised(model), values) for part in design.parts], axis=0)
    if not math.isfinite(d + q):
        raise NotPositiveDefiniteError.of(model)
    return float(-0.5 * (design.size * math.log(model.sill) + d + q))


def fit(
    design: Design, z: ArrayLike, family: str, covariates: ArrayLike | None = None, smoothness: float | None = None
) -> Fit:
    """Maximise the design's objective over nugget, variance and range.

    The mean is zero, or Xβ with X = `covariates`; X gets no column of ones unless you give it one.
    Warns if the fit does not converge, or ends on a bound other than a nugget of 0.
    """
    check_design(design)
    result = Fitter(design, family, covariates, smoothness).fit(value_array(z, design.n))
    if not result.converged or set(result.at_bound) - {"nugget"}:
        warn(result.message)
    return result


class Fitter:
    """What fits of many sets of values on one design have in common."""

    def __init__(self, design: Design, family: str, covariates: ArrayLike | None, smoothness: float | None) -> None:
        self.design, self.family, self.smoothness = design, family, smoothness
        self.correlation = correlation_family(family, smoothness)
        self.basis: np.ndarray | None
        self._from_basis: np.ndarray | None
        self.basis, self._from_basis = (None, None) if covariates is None else orthonormal_basis(covariates, design.n)
        needed = MIN_SITES + (0 if self.basis is None else self.basis.shape[1])
        if design.n < needed:
            raise BlocklikError(f"Too few sites: this fit needs at least {needed}, and there are {design.n}.")
        self.search = Search(design.points, self.correlation)

    def fit(self, z: np.ndarray, show_progress: bool = True) -> Fit:
        # The sill is profiled out, so scaling the values changes nothing but the risk of overflow.
        ordinary = np.zeros(0) if self.basis is None else self.basis.T @ z
        residual = z if self.basis is None else z - self.basis @ ordinary
        scale = float(np.abs(residual).max())
        if np.ptp(residual) <= 1e-13 * np.abs(z).max():
            cause = "constant" if np.ptp(z) == 0 else "constant once their mean is removed"
            raise BlocklikError(f"The values are {cause}, so there is no covariance to estimate.")
        if not 1e-140 < scale < 1e140:
            raise BlocklikError(f"Values of size {scale:.0e} have a variance beyond floating point. Rescale them.")
        residual = residual / scale

        seen: dict[Pair, tuple[Sums, np.ndarray]] = {}
        bar = progress(None, "Fitting", "evaluations") if show_progress else None

        def objective(point: Pair) -> Local:
            seen[point] = self._evaluate(point, residual)
            if bar is not None:
                bar.update()
            return profiled(seen[point][0], self.design.size)

        point, converged = maximise(objective, self.search.start(residual), self.search.lower, self.search.upper)
        if bar is not None:
            bar.close()

        # The last step is too short to be worth an evaluation: first order gives D and Q at its end.
        last = point if point in seen else next(reversed(seen))
        sums, generalised = seen[last]
        share_step, range_step = point[0] - last[0], point[1] - last[1]
        d = sums.d + sums.d_share * share_step + sums.d_range * range_step
        q = sums.q + sums.q_share * share_step + sums.q_range * range_step
        if not (math.isfinite(d) and q > 0):
            raise BlocklikError("The values are 0 at every site that the design uses.")
        coefficients = None if self._from_basis is None else self._from_basis @ (ordinary + scale * generalised)
        return self.result(point, d, q * scale**2, converged, len(seen), coefficients)

    def result(
        self, point: Pair, d: float, q: float, converged: bool, evaluations: int, coefficients: np.ndarray | None = None
    ) -> Fit:
        (share, log_range), size = point, self.design.size
        sill = q / size
        model = Model(self.family, share * sill, (1 - share) * sill, math.exp(log_range), self.smoothness)
        # Far below the sites' spacing the objective is flat in the range, which is as good as its bound.
        on_range_bound = log_range >= self.search.upper[1] or model.range < 0.4 * self.search.spacing
        bounds = {"nugget": share == 0, "variance": share == 1, "range": on_range_bound}
        at_bound = tuple(name for name, reached in bounds.items() if reached)
        fit = Fit(model, -0.5 * (size * math.log(sill) + d + size), converged, at_bound, evaluations, coefficients)
        if share < 1e-9 and self._duplicates:
            cause = (
                f"{self._duplicates:,} sites repeat others, and with equal values there the objective has no maximum "
                "but grows as the nugget nears 0. Remove rows that were entered twice"
            )
            return replace(fit, converged=False, _cause=cause)
        return fit

    @cached_property
    def _duplicates(self) -> int:
        points = self.design.points
        return int((np.diff(points[np.lexsort(points.T)], axis=0) == 0).all(axis=1).sum())

    def _evaluate(self, point: Pair, z: np.ndarray) -> tuple[Sums, np.ndarray]:
        """β is profiled out too, so the derivatives at its best value are those of the profile."""
        share, correlation = point[0], self.correlation.at(math.exp(point[1]))
        if self.basis is None:
            return self.design.sums(correlation, share, z), np.zeros(0)
        beta = generalised_least_squares(self.basis, self.design.product(correlation, share, self.basis), z)
        return self.design.sums(correlation, share, z - self.basis @ beta), beta


def profiled(sums: Sums, size: float) -> Local:
    """The objective over N at the best sill, Q / N, less its constant terms."""
    if not (math.isfinite(sum(sums)) and sums.q > 0):
        return Local(math.nan, (math.nan, math.nan), (math.nan, math.nan, math.nan))
    s = sums
    return Local(
        -0.5 * (math.log(s.q / size) + s.d / size),
        (-0.5 * (s.q_share / s.q + s.d_share / size), -0.5 * (s.q_range / s.q + s.d_range / size)),
        (
            0.5 * (s.i_share_share - s.i_sill_share**2 / size) / size,
            0.5 * (s.i_share_range - s.i_sill_share * s.i_sill_range / size) / size,
            0.5 * (s.i_range_range - s.i_sill_range**2 / size) / size,
        ),
    )
