"""The objective of a design, and its maximiser."""

from __future__ import annotations

import math
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from blocklik.checks import field_array, same_rows
from blocklik.designs.design import Design, check_design
from blocklik.errors import BlocklikError, NotPositiveDefiniteError, warn
from blocklik.inference.estimation import shared_fits
from blocklik.inference.estimation.fitter import Fit, Fitter, unusual_bounds
from blocklik.inference.estimation.mean import FORGOTTEN_MEAN, orthonormal_basis, split_constant
from blocklik.inference.estimation.objective import Evaluation, Objective
from blocklik.inference.estimation.optimiser import LocalQuadratic, Maximum, coordinate_variances, maximise
from blocklik.inference.estimation.pooled import Batch, PooledObjective
from blocklik.inference.estimation.starting_values import SMALL_SITES, SearchRegion
from blocklik.model.compatibility import Choices, check_call_choices
from blocklik.model.correlation import standardised
from blocklik.model.model import Model, check_model
from blocklik.model.parameter_space import ParameterSpace
from blocklik.model.request import requested_model
from blocklik.progress import progress

_CHEAP_SITES = 300  # up to here, every fit tries other starts
_FLAT_VARIANCE = 100.0  # of a coordinate such as log(range): a standard error of 10


def loglik(design: Design, z: ArrayLike, model: Model) -> float:
    """Evaluate the design's objective at a model, for values of mean zero.

    Parameters
    ----------
    design : Design
        The sites and their sets.
    z : array of shape (n,) or (replicates, n)
        The values. Rows are independent fields, whose objectives are added.
    model : Model
        Their covariance.

    Returns
    -------
    float
        The paper's objective: the weighted sum of the sets' log-densities, with no 2π term and no normalising.

    Examples
    --------
    >>> import numpy as np, blocklik as bl
    >>> round(bl.loglik(bl.full([[0], [100]]), np.array([1, 2]), bl.Model("exponential", 0, 1, 1)), 3)
    -2.5
    """
    check_design(design)
    check_model(model, design.coordinates, design.has_time)
    fields = np.atleast_2d(field_array(z, design.n)) / math.sqrt(model.sill)
    sums = []
    for part in design.parts:
        sums += [part.objective(standardised(model), field) for field in fields]
    d, q = np.sum(sums, axis=0)
    if not math.isfinite(d + q):
        raise NotPositiveDefiniteError.of(model)
    return float(-0.5 * (len(fields) * design.size * math.log(model.sill) + d + q))


def fit(
    design: Design,
    z: ArrayLike,
    family: str,
    covariates: ArrayLike | None = None,
    smoothness: float | None = None,
    *,
    anisotropy: bool = False,
    fixed: Mapping[str, float] | None = None,
    reml: bool = False,
) -> Fit:
    """Maximise the design's objective over the nugget, the variance, the range and what else the model has.

    It warns if the fit does not converge or ends on a bound other than a nugget of 0, if the design does not determine
    a parameter, and if the values plainly have a mean that the model lacks.

    Parameters
    ----------
    design : Design
        The sites and their sets. A design with times adds the time range to the model.
    z : array of shape (n,) or (replicates, n)
        The values. Rows are independent fields with one covariance, and each has its own row of `coefficients`.
    family : str
        The correlation family, as in `Model`.
    covariates : array of shape (n, p) or (n,), optional
        The X of a mean Xβ, which gets no column of ones unless you give it one. By default the mean is zero.
    smoothness : float, optional
        The smoothness of the family "matern". By default it is estimated, between 0.05 and 20.
    anisotropy : bool, default False
        Whether to add the ratio and, on two coordinates, the angle. Naming either in `fixed` adds them too.
    fixed : dict, optional
        Parameters to hold at given values, as in `{"nugget": 0}`.
    reml : bool, default False
        Whether to maximise the restricted likelihood, which needs `covariates` and a design from `full` or `vecchia`.

    Returns
    -------
    Fit

    Examples
    --------
    >>> import numpy as np, blocklik as bl
    >>> xy = np.random.default_rng(0).random((100, 2))
    >>> z = 7 + bl.simulate(xy, bl.Model("exponential", 0.1, 1, 0.3))[0]
    >>> fit = bl.fit(bl.vecchia(xy), z, "exponential", covariates=np.ones(100))
    >>> fit.converged, fit.coefficients.round()
    (True, array([7.]))
    """
    check_design(design)
    model = requested_model(design.coordinates, family, smoothness, anisotropy, fixed, timed=design.has_time)
    fitter = StationaryFitter(design, model, covariates, reml)
    values = field_array(z, design.n)
    if values.ndim == 1:
        same_rows(z=z, covariates=covariates)
        result = fitter.fit(values)
    else:
        result, coefficients, _ = fitter.pool([Batch.of(lambda: design, values, covariates)])
        if covariates is not None:
            result = replace(result, coefficients=np.array(coefficients))
    fitter.report_doubts(result, values if values.ndim == 1 else values.mean(axis=0))
    if result.needs_warning:
        warn(result.message)
    return result


class StationaryFitter(Fitter):
    """The fitter of a Gaussian field with a linear mean and one covariance everywhere. The others build on it."""

    def __init__(self, design: Design, model: Model, covariates: ArrayLike | None, reml: bool = False) -> None:
        if reml not in (True, False):
            raise BlocklikError(f"reml must be True or False, not {reml!r}.")
        if reml:
            check_call_choices(Choices(reml=True, composite_method=None if design.is_joint_density else design.method))
            check_call_choices(Choices(reml=True, mean="zero" if covariates is None else "constant"))
        self.model = model
        self.design = design
        self.space = ParameterSpace(model)
        self.reml = reml
        self.basis: np.ndarray | None = None
        self._from_basis: np.ndarray | None = None
        if covariates is not None:
            self.basis, self._from_basis = orthonormal_basis(covariates, design.n)
        needed = 1 + len(model.estimated) + (0 if self.basis is None else self.basis.shape[1])
        if design.n < needed:
            raise BlocklikError(f"Too few sites: this fit needs at least {needed}, and there are {design.n}.")
        self.search = SearchRegion(design.points, self.space, design.time_scale)

    def with_covariates(self, covariates: np.ndarray) -> StationaryFitter:
        """Return a copy of this fitter for other covariates, which shares its bounds and its pilots."""
        other = copy(self)
        other.basis, other._from_basis = orthonormal_basis(covariates, self.design.n)
        return other

    def lacks_constant(self, z: np.ndarray) -> bool:
        """Say whether the values lie so far from 0 that the mean plainly needs a constant, which it does not have."""
        return self.search.is_far_from_zero(*split_constant(self.basis, z))

    def report_doubts(self, fit: Fit, z: np.ndarray) -> None:
        """Warn if the values plainly have a constant mean that the model lacks."""
        if self.lacks_constant(z):
            warn(FORGOTTEN_MEAN)

    def fit_together(self, fields: np.ndarray) -> dict[int, Fit]:
        """Fit fields from shared evaluations where that is quicker, and return the fits that this gives, by row."""
        varying = np.flatnonzero(np.ptp(fields, axis=1) > 1e-13 * np.abs(fields[:, 0])).tolist()
        if not shared_fits.sharing_pays(self, len(varying)):
            return {}
        fits = shared_fits.fit_together(self, fields[varying])
        return {varying[row]: fit for row, fit in fits.items()}

    def may_have_other_maxima(self, result: Fit, z: np.ndarray, fields: int = 1) -> bool:
        """Say whether the objective may have a higher maximum than this fit's, so that other starts are worth trying.

        Few sites or outliers can make a short range with no nugget and a long one with much both plausible.
        """
        if fields * self.design.n <= _CHEAP_SITES or unusual_bounds(result.at_bound):
            return True
        if fields * self.design.n > SMALL_SITES:  # a nugget of 0 is common on large, smooth fields
            return False
        if result.at_bound:
            return True
        squares = np.square(z - z.sum() / len(z))
        has_high_kurtosis = len(z) * (squares @ squares) > 5 * squares.sum() ** 2
        return bool(has_high_kurtosis)

    def fit(self, z: np.ndarray, show_progress: bool = True, start: np.ndarray | None = None) -> Fit:
        """Maximise the objective for one field's values, from `start` if given and else from the pilot's point."""
        least_squares = np.zeros(0) if self.basis is None else self.basis.T @ z
        residual = z if self.basis is None else z - self.basis @ least_squares
        scale = _scale_of(residual, z)
        objective = Objective(self.design, self.space, self.basis, self.reml, residual / scale, scale)
        best, end = self._optimise(objective, residual, show_progress, start)
        if self._from_basis is None:
            return best
        # Under REML, this term turns log|B'WB| into log|X'WX|.
        to_covariates = np.linalg.slogdet(self._from_basis)[1] if self.reml else 0.0
        coefficients = self._from_basis @ (least_squares + scale * end.beta)
        return replace(best, loglik=float(best.loglik + to_covariates), coefficients=coefficients)

    def pool(
        self, batches: list[Batch], start: np.ndarray | None = None
    ) -> tuple[Fit, list[np.ndarray], PooledObjective]:
        """Fit one covariance to independent fields. Returns the fit, each field's coefficients and the objective.

        The first batch's sites should be like this fitter's.
        """
        first = batches[0]
        # This call refuses values that are constant, or beyond floating point.
        _scale_of(first.fields, first.fields if first.least_squares is None else first.least_squares)
        objective = PooledObjective(batches, self.space, self.reml)
        best, end = self._optimise(objective, objective.scale * objective.z, True, start)
        coefficients, to_covariates = objective.coefficients(end)
        return replace(best, loglik=float(best.loglik + to_covariates)), coefficients, objective

    def _optimise(
        self, objective: Objective, residual: np.ndarray, show_progress: bool, start: np.ndarray | None
    ) -> tuple[Fit, Evaluation]:
        """Maximise the objective from one start, then from any others worth trying, and return the best fit.

        The evaluation at its maximum is returned too, for the mean's coefficients.
        """
        search = self.search
        bar = progress(None, "Fitting", "evaluations") if show_progress else None

        def evaluate(point: np.ndarray) -> LocalQuadratic:
            """Evaluate the objective at a point, and advance the progress bar."""
            if bar is not None:
                bar.update()
            return objective(point)

        pilot, sill = search.start(residual)
        if start is None:
            start = self._refine_start(objective, pilot)
        for candidate in search.better_conditioned(start):
            if not math.isnan(evaluate(candidate).value):
                start = candidate
                break
        maximum = maximise(evaluate, start, search.lower, search.upper)
        best_value, best, end = self._conclude(objective, maximum)

        is_doubtful = self.may_have_other_maxima(best, objective.z, objective.fields)
        for other in search.other_starts(best.model, objective.z, sill, is_doubtful):
            rough, _ = maximise(evaluate, other, search.lower, search.upper, tolerance=0.01)
            if evaluate(rough).value > best_value + 1e-8:
                maximum = maximise(evaluate, rough, search.lower, search.upper)
                best_value, best, end = self._conclude(objective, maximum)
        if bar is not None:
            bar.close()
        return replace(best, evaluations=len(objective.evaluated)), end

    def _conclude(self, objective: Objective, maximum: Maximum) -> tuple[float, Fit, Evaluation]:
        """Return the objective's value per observation, the fit and the evaluation where the optimiser stopped.

        It raises an error that names the cause if the objective had no value at any point that was tried.
        """
        point, converged = maximum
        end = objective.extrapolate(point)
        if end is None:
            if any(tried.q[0] == 0 and math.isfinite(tried.d[0]) for tried in objective.evaluated.values()):
                raise BlocklikError("The values are 0 at every site that the design uses.")
            raise NotPositiveDefiniteError.of(f"the {self.space.model.family} model, wherever it was tried,")
        value = objective.value(point, end.d[0], end.q[0])
        log_likelihood = float(objective.size * (value - math.log(objective.scale)))
        sill = objective.sill(point, end.q[0]) * objective.scale**2
        fit = self.result(point, sill, log_likelihood, end.quadratic.information, converged, objective.fields)
        return value, fit, end

    def _refine_start(self, objective: Objective, start: np.ndarray) -> np.ndarray:
        """Move a starting point to the maximum for a thinned design, if this design can be thinned.

        That spares a large fit its first, long steps.
        """
        parts = tuple(filter(None, (part.thinned() for part in self.design.parts)))
        if not parts:
            return start
        thinned = Objective(replace(self.design, parts=parts), self.space, None, False, objective.z, objective.scale)
        point, converged = maximise(thinned, start, self.search.lower, self.search.upper, tolerance=1e-3)
        return point if converged else start

    def result(
        self,
        point: np.ndarray,
        sill: float,
        maximum: float,
        information: np.ndarray,
        converged: bool,
        fields: int = 1,
    ) -> Fit:
        """Build the `Fit` for a point of the parameter space, noting what is on a bound or is undetermined there."""
        model = Model(self.space.model.family, **self.space.values(point, sill), fixed=self.space.model.held)
        at_bound = self.search.at_bound(point, model)
        undetermined = () if unusual_bounds(at_bound) else self._undetermined(fields * information)
        fit = Fit(model, maximum, converged, at_bound, 0, undetermined=undetermined)
        if model.nugget < 1e-9 * model.sill and "nugget" in model.estimated and self._duplicates:
            cause = (
                f"{self._duplicates:,} sites repeat others, and with equal values there the objective has no maximum "
                "but grows as the nugget nears 0. Remove rows that were entered twice"
            )
            return replace(fit, converged=False, _cause=cause)
        return fit

    def _undetermined(self, information: np.ndarray) -> tuple[str, ...]:
        """Return the parameters that the information leaves open, even if all sites were as good as independent."""
        variances = coordinate_variances(information, self.space.is_free, float(self.design.n)).tolist()
        flat = set()
        for names, variance in zip(self.space.names, variances, strict=True):
            if variance > _FLAT_VARIANCE:
                flat.update(names)
        return tuple(name for name in self.space.parameters if name in flat)

    @cached_property
    def _duplicates(self) -> int:
        """The number of sites that repeat another site's coordinates exactly."""
        points = self.design.points
        in_order = points[np.lexsort(points.T)]
        is_repeat = (np.diff(in_order, axis=0) == 0).all(axis=1)
        return int(is_repeat.sum())


def _scale_of(residuals: np.ndarray, z: np.ndarray) -> float:
    """Return the largest residual's size, by which a fit divides. Constant or extremely scaled values are refused."""
    scale = float(np.abs(residuals).max())
    if np.ptp(residuals, axis=-1).max() <= 1e-13 * np.abs(z).max():
        cause = "constant" if np.ptp(z) == 0 else "constant once their mean is removed"
        raise BlocklikError(f"The values are {cause}, so there is no covariance to estimate.")
    if not 1e-140 < scale < 1e140:
        raise BlocklikError(f"Values of size {scale:.0e} have a variance beyond floating point. Rescale them.")
    return scale
