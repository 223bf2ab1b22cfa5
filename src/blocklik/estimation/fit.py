"""The objective of a design, and its maximiser."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from blocklik.checks import same_rows, value_array
from blocklik.covariance.families import correlation_family
from blocklik.covariance.model import Model, check_model, standardised
from blocklik.covariance.names import PARAMETERS
from blocklik.designs.design import MIN_SITES, Design, check_design
from blocklik.errors import BlocklikError, NotPositiveDefiniteError, warn
from blocklik.estimation.mean import (
    FORGOTTEN_MEAN,
    generalised_least_squares,
    is_singular,
    orthonormal_basis,
    split_constant,
)
from blocklik.estimation.optimiser import Local, Pair, Symmetric, maximise
from blocklik.estimation.start import Search
from blocklik.evaluators.base import Sums
from blocklik.progress import progress

_BOUND_MESSAGES = {
    "nugget": "The nugget is on its bound, 0.",
    "variance": "The variance is on its bound, 0: the values look like noise, and the range means nothing.",
    "range": "The range is on a bound: these pairs of sites do not determine it.",
}
_CHEAP_SITES = 300  # up to here, every fit tries other starts
_SMALL_SITES = 2000  # and up to here, those with heavy tails or a nugget of 0, which is common on large, smooth fields
_LEAST_INFORMATION = 0.01  # on log(range): a standard error of 10


@dataclass(frozen=True)
class Fit:
    model: Model
    loglik: float
    converged: bool
    at_bound: tuple[str, ...]  # names of the parameters that ended on a bound
    evaluations: int
    coefficients: np.ndarray | None = None  # of the covariates, if any were given
    _cause: str = field(default="this is the best point found", repr=False)  # what to say if it did not converge
    undetermined: tuple[str, ...] = ()  # names of the parameters along which the objective is flat

    @property
    def message(self) -> str:
        """What a reader should know of this fit; empty for a plain interior maximum."""
        failure = [] if self.converged else [f"The fit did not converge: {self._cause}."]
        flat = (
            f"The objective is flat, so these estimates and their standard errors are arbitrary: "
            f"{', '.join(self.undetermined)}. The design's sets hold too few distinct distances, or the values too "
            "little correlation. Use a larger cutoff or more neighbours, or average repeated readings."
        )
        return " ".join(failure + [_BOUND_MESSAGES[name] for name in self.at_bound] + [flat] * bool(self.undetermined))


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
    Warns if the fit does not converge, or ends on a bound other than a nugget of 0, if the design does not determine
    a parameter, and if the values plainly have a mean that the model lacks.
    """
    check_design(design)
    same_rows(z=z, covariates=covariates)
    fitter, values = Fitter(design, family, covariates, smoothness), value_array(z, design.n)
    result = fitter.fit(values)
    if fitter.lacks_constant(values):
        warn(FORGOTTEN_MEAN)
    if not result.converged or result.undetermined or set(result.at_bound) - {"nugget"}:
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

    def lacks_constant(self, z: np.ndarray) -> bool:
        return self.search.is_far_from_zero(*split_constant(self.basis, z))

    def may_have_other_maxima(self, result: Fit, z: np.ndarray) -> bool:
        """Few sites or outliers can make a short range with no nugget and a long one with much both plausible."""
        if self.design.n <= _CHEAP_SITES or set(result.at_bound) - {"nugget"}:
            return True
        return self.design.n <= _SMALL_SITES and (
            bool(result.at_bound) or np.mean((z - z.mean()) ** 4) > 5 * z.var() ** 2
        )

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

        def climb(start: Pair) -> Fit:
            point, converged = maximise(objective, start, self.search.lower, self.search.upper)
            # The last step is too short to be worth an evaluation: first order gives D and Q at its end.
            last = min(seen, key=lambda each: (math.isnan(seen[each][0].d), math.dist(each, point)))
            sums, generalised = seen[last]
            share_step, range_step = point[0] - last[0], point[1] - last[1]
            d = sums.d + sums.d_share * share_step + sums.d_range * range_step
            q = sums.q + sums.q_share * share_step + sums.q_range * range_step
            if not (math.isfinite(d) and q > 0):
                raise BlocklikError("The values are 0 at every site that the design uses.")
            coefficients = None if self._from_basis is None else self._from_basis @ (ordinary + scale * generalised)
            information = profiled(sums, self.design.size).information
            return self.result(point, d, q * scale**2, information, converged, coefficients)

        best = climb(self.search.start(residual))
        for start in self.search.other_starts if self.may_have_other_maxima(best, residual) else []:
            rough, _ = maximise(objective, start, self.search.lower, self.search.upper, tolerance=0.01)
            if objective(rough).value - 0.5 - math.log(scale) > best.loglik / self.design.size + 1e-8:
                best = climb(rough)
        if bar is not None:
            bar.close()
        return replace(best, evaluations=len(seen))

    def result(
        self,
        point: Pair,
        d: float,
        q: float,
        information: Symmetric,
        converged: bool,
        coefficients: np.ndarray | None = None,
    ) -> Fit:
        (share, log_range), size = point, self.design.size
        sill = q / size
        model = Model(self.family, share * sill, (1 - share) * sill, math.exp(log_range), self.smoothness)
        # Far below the sites' spacing the objective is flat in the range, which is as good as its bound.
        on_range_bound = log_range >= self.search.upper[1] or model.range < 0.4 * self.search.spacing
        bounds = {"nugget": share == 0, "variance": share == 1, "range": on_range_bound}
        at_bound = tuple(name for name, reached in bounds.items() if reached)
        fit = Fit(model, -0.5 * (size * math.log(sill) + d + size), converged, at_bound, 0, coefficients)
        b11, b12, b22 = (self.design.n * entry for entry in information)
        if not (bounds["variance"] or bounds["range"]) and b11 * (b22 - _LEAST_INFORMATION) <= b12**2:
            fit = replace(fit, undetermined=("range",) if b22 < _LEAST_INFORMATION else PARAMETERS)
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
        weighted = self.design.product(correlation, share, self.basis)
        if is_singular(weighted.T @ self.basis) and is_singular(
            self.design.product(correlation, 1.0, self.basis).T @ self.basis
        ):
            raise BlocklikError(
                "The mean cannot be estimated from the sites that the design uses: a covariate varies only at sites "
                "that it leaves out. Use a larger cutoff, or `neighbours`."
            )
        beta = generalised_least_squares(self.basis, weighted, z)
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
