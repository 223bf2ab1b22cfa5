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
from blocklik.inference.estimation.optimiser import LocalQuadratic, coordinate_variances, maximise
from blocklik.inference.estimation.pooled import Batch, PooledObjective
from blocklik.inference.estimation.starting_values import SMALL_SITES, Search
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
    d, q = np.sum([part.objective(standardised(model), each) for part in design.parts for each in fields], axis=0)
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
    if (values := field_array(z, design.n)).ndim == 1:
        same_rows(z=z, covariates=covariates)
        result = fitter.fit(values)
    else:
        result, coefficients, _ = fitter.pool([Batch.of(lambda: design, values, covariates)])
        result = result if covariates is None else replace(result, coefficients=np.array(coefficients))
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
        self.design, self.space, self.reml = design, ParameterSpace(model), reml
        self.basis: np.ndarray | None
        self._from_basis: np.ndarray | None
        self.basis, self._from_basis = (None, None) if covariates is None else orthonormal_basis(covariates, design.n)
        needed = 1 + len(model.estimated) + (0 if self.basis is None else self.basis.shape[1])
        if design.n < needed:
            raise BlocklikError(f"Too few sites: this fit needs at least {needed}, and there are {design.n}.")
        self.search = Search(design.points, self.space, design.time_scale)

    def with_covariates(self, covariates: np.ndarray) -> StationaryFitter:
        other = copy(self)
        other.basis, other._from_basis = orthonormal_basis(covariates, self.design.n)
        return other

    def lacks_constant(self, z: np.ndarray) -> bool:
        return self.search.is_far_from_zero(*split_constant(self.basis, z))

    def report_doubts(self, fit: Fit, z: np.ndarray) -> None:
        if self.lacks_constant(z):
            warn(FORGOTTEN_MEAN)

    def fit_together(self, fields: np.ndarray) -> dict[int, Fit]:
        varying = np.flatnonzero(np.ptp(fields, axis=1) > 1e-13 * np.abs(fields[:, 0])).tolist()
        if not shared_fits.sharing_pays(self, len(varying)):
            return {}
        fits = shared_fits.fit_together(self, fields[varying])
        return {varying[row]: fit for row, fit in fits.items()}

    def may_have_other_maxima(self, result: Fit, z: np.ndarray, fields: int = 1) -> bool:
        """Few sites or outliers can make a short range with no nugget and a long one with much both plausible."""
        if fields * self.design.n <= _CHEAP_SITES or unusual_bounds(result.at_bound):
            return True
        if fields * self.design.n > SMALL_SITES:  # a nugget of 0 is common on large, smooth fields
            return False
        squares = np.square(z - z.sum() / len(z))
        return bool(result.at_bound) or len(z) * (squares @ squares) > 5 * squares.sum() ** 2  # the kurtosis

    def fit(self, z: np.ndarray, show_progress: bool = True, start: np.ndarray | None = None) -> Fit:
        """`start` takes the place of the pilot's."""
        ordinary = np.zeros(0) if self.basis is None else self.basis.T @ z
        residual = z if self.basis is None else z - self.basis @ ordinary
        objective = Objective(
            self.design, self.space, self.basis, self.reml, residual / (scale := _scale_of(residual, z)), scale
        )
        best, end = self._climb(objective, residual, show_progress, start)
        if self._from_basis is None:
            return best
        to_covariates = self.reml * np.linalg.slogdet(self._from_basis)[1]  # from log|B'WB| to log|X'WX|
        coefficients = self._from_basis @ (ordinary + scale * end.beta)
        return replace(best, loglik=float(best.loglik + to_covariates), coefficients=coefficients)

    def pool(
        self, batches: list[Batch], start: np.ndarray | None = None
    ) -> tuple[Fit, list[np.ndarray], PooledObjective]:
        """With each field's coefficients, and the objective. The first batch's sites should be like this fitter's."""
        _scale_of((first := batches[0]).fields, first.fields if first.ordinary is None else first.ordinary)
        objective = PooledObjective(batches, self.space, self.reml)
        best, end = self._climb(objective, objective.scale * objective.z, True, start)
        coefficients, to_covariates = objective.coefficients(end)
        return replace(best, loglik=float(best.loglik + to_covariates)), coefficients, objective

    def _climb(
        self, objective: Objective, residual: np.ndarray, show_progress: bool, start: np.ndarray | None
    ) -> tuple[Fit, Evaluation]:
        search, bar = self.search, progress(None, "Fitting", "evaluations") if show_progress else None

        def evaluate(point: np.ndarray) -> LocalQuadratic:
            if bar is not None:
                bar.update()
            return objective(point)

        def climb(start: np.ndarray) -> tuple[float, Fit, Evaluation]:
            point, converged = maximise(evaluate, start, search.lower, search.upper)
            if (end := objective.extrapolate(point)) is None:
                if not any(each.q[0] == 0 and math.isfinite(each.d[0]) for each in objective.evaluated.values()):
                    raise NotPositiveDefiniteError.of(f"the {self.space.model.family} model, wherever it was tried,")
                raise BlocklikError("The values are 0 at every site that the design uses.")
            value = objective.value(point, end.d[0], end.q[0])
            maximum = float(objective.size * (value - math.log(objective.scale)))
            sill = objective.sill(point, end.q[0]) * objective.scale**2
            return value, self.result(point, sill, maximum, end.quadratic.information, converged, objective.fields), end

        pilot, sill = search.start(residual)
        first = self._nearer(objective, pilot) if start is None else start
        height, best, end = climb(
            next((each for each in search.better_conditioned(first) if not math.isnan(evaluate(each).value)), first)
        )
        is_doubtful = self.may_have_other_maxima(best, objective.z, objective.fields)
        for other in search.other_starts(best.model, objective.z, sill, is_doubtful):
            rough, _ = maximise(evaluate, other, search.lower, search.upper, tolerance=0.01)
            if evaluate(rough).value > height + 1e-8:
                height, best, end = climb(rough)
        if bar is not None:
            bar.close()
        return replace(best, evaluations=len(objective.evaluated)), end

    def _nearer(self, objective: Objective, start: np.ndarray) -> np.ndarray:
        """The maximum for a thinned design, where there is one. It spares a large fit its first, long steps."""
        if not (parts := tuple(filter(None, (part.thinned() for part in self.design.parts)))):
            return start
        rough = Objective(replace(self.design, parts=parts), self.space, None, False, objective.z, objective.scale)
        point, converged = maximise(rough, start, self.search.lower, self.search.upper, tolerance=1e-3)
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
        model = Model(self.space.model.family, **self.space.values(point, sill), fixed=self.space.model.held)
        at_bound = self.search.at_bound(point, model)
        undetermined = () if unusual_bounds(at_bound) else self._flat(fields * information)
        fit = Fit(model, maximum, converged, at_bound, 0, undetermined=undetermined)
        if model.nugget < 1e-9 * model.sill and "nugget" in model.estimated and self._duplicates:
            cause = (
                f"{self._duplicates:,} sites repeat others, and with equal values there the objective has no maximum "
                "but grows as the nugget nears 0. Remove rows that were entered twice"
            )
            return replace(fit, converged=False, _cause=cause)
        return fit

    def _flat(self, information: np.ndarray) -> tuple[str, ...]:
        """The parameters that the information leaves open, even if all sites were as good as independent."""
        variances = coordinate_variances(information, self.space.is_free, float(self.design.n)).tolist()
        names = {
            name
            for own, variance in zip(self.space.names, variances, strict=True)
            if variance > _FLAT_VARIANCE
            for name in own
        }
        return tuple(name for name in self.space.parameters if name in names)

    @cached_property
    def _duplicates(self) -> int:
        points = self.design.points
        return int((np.diff(points[np.lexsort(points.T)], axis=0) == 0).all(axis=1).sum())


def _scale_of(residuals: np.ndarray, z: np.ndarray) -> float:
    scale = float(np.abs(residuals).max())
    if np.ptp(residuals, axis=-1).max() <= 1e-13 * np.abs(z).max():
        cause = "constant" if np.ptp(z) == 0 else "constant once their mean is removed"
        raise BlocklikError(f"The values are {cause}, so there is no covariance to estimate.")
    if not 1e-140 < scale < 1e140:
        raise BlocklikError(f"Values of size {scale:.0e} have a variance beyond floating point. Rescale them.")
    return scale
