"""Fits with parameters that act on the values: the coefficients γ of a standard deviation, and Box-Cox's power.

Together those parameters are the warp. The Gaussian model sees r = (g(z) - Xβ) / exp(Vγ). The objective gains the log
of that map's Jacobian, in which each site counts by the summed weights of its sets. The evaluators need nothing new,
since W r gives the gradient.
"""

import math
from dataclasses import replace

import numpy as np

from blocklik.designs.design import Design
from blocklik.errors import BlocklikError
from blocklik.inference.estimation.fit import StationaryFitter
from blocklik.inference.estimation.fitter import Fit, Fitter
from blocklik.inference.estimation.mean import orthonormal_basis
from blocklik.inference.estimation.objective import Objective
from blocklik.inference.estimation.optimiser import LocalQuadratic, maximise
from blocklik.model.correlation import covariance_of
from blocklik.model.model import PARAMETERS, Model, covariance_part, with_power
from blocklik.model.transforms import box_cox
from blocklik.progress import progress

_WIDEST = 5.0  # the most by which one column of the basis may spread the log of the standard deviation
_FIRST_POWERS = (0.0, 0.5, 1.0, 1.5)
_COLLAPSED = (
    "the standard deviation runs to 0 at some sites, as it does where the values are all alike. Give it fewer terms"
)


def site_weights(design: Design) -> np.ndarray:
    """Return the summed weights of each site's sets. That is W's diagonal when there is no correlation."""
    if design.is_joint_density:  # each value counts once, and a large set need not be inverted to see that
        return np.ones(design.n)
    return design.diagonal(covariance_of("exponential", {"range": 1.0}, 1.0))


def sd_basis(sd_columns: np.ndarray | None, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Return orthogonal columns of unit variance that span V, and the matrix that turns their coefficients into V's."""
    if sd_columns is None:
        return np.empty((n, 0)), np.empty((0, 0))
    basis, from_basis = orthonormal_basis(sd_columns, n)
    return math.sqrt(n) * basis, math.sqrt(n) * from_basis


class WarpedFitter(Fitter):
    """The fitter of a Gaussian field whose standard deviation varies, or whose Box-Cox power is estimated.

    `sd_columns` must be centred. If the power is estimated, `covariates` must span a constant.
    """

    def __init__(
        self, design: Design, model: Model, covariates: np.ndarray | None, reml: bool, sd_columns: np.ndarray | None
    ) -> None:
        self.stationary = StationaryFitter(design, covariance_part(model), covariates, reml)
        self.covariates = covariates
        self.model = model
        self.has_power = "power" in model.estimated
        self.weights = site_weights(design)
        self.sd_basis, self.from_sd_basis = sd_basis(sd_columns, design.n)
        terms = self.sd_basis.shape[1]
        needed = 1 + len(model.estimated) + terms + (0 if covariates is None else covariates.shape[1])
        if design.n < needed:
            raise BlocklikError(f"Too few sites: this fit needs at least {needed}, and there are {design.n}.")
        bounds = [(-_WIDEST, _WIDEST)] * terms
        if self.has_power:
            bounds.append(PARAMETERS["power"].search_bounds)
        lower, upper = np.array(bounds).T
        self.lower = np.append(self.stationary.search.lower, lower)
        self.upper = np.append(self.stationary.search.upper, upper)

    def fit(self, z: np.ndarray, show_progress: bool = True) -> Fit:
        """Maximise the objective over the covariance and the warp together, for one field's values.

        A stationary fit at a fixed warp, with its many starts, begins each joint optimisation and checks where it ends.
        """
        objective = _WarpedObjective(self, z, show_progress)
        space = self.stationary.space
        count = len(space.is_free)  # of the covariance's coordinates, which come before the warp's
        point = np.append(np.zeros(count), objective.first_warp)
        best = self._fit_at_warp(objective, point[count:], None)
        evaluations = best.evaluations
        converged = False
        for _ in range(4):
            start = np.append(space.point(best.model.parameters), point[count:]).clip(self.lower, self.upper)
            if converged and np.allclose(start, point, rtol=0, atol=1e-3):
                break
            point, converged = maximise(objective, start, self.lower, self.upper)
            best = self._fit_at_warp(objective, point[count:], point[:count])
            evaluations += best.evaluations
        objective.close()
        best = replace(best, evaluations=evaluations + objective.evaluations, converged=converged and best.converged)
        if (np.abs(point[count:]) >= _WIDEST).any():
            return replace(best, converged=False, _cause=_COLLAPSED)
        return best

    def report_doubts(self, fit: Fit, z: np.ndarray) -> None:
        """Warn if the mean plainly lacks a constant. With an estimated power it always has one."""
        if not self.has_power:
            self.stationary.report_doubts(fit, z)

    def _fit_at_warp(self, objective: "_WarpedObjective", warp: np.ndarray, start: np.ndarray | None) -> Fit:
        """Fit the covariance with γ and the power held at `warp`, and restate that fit for the data's own values."""
        y, sd = objective.values_and_sds(warp)
        power = float(warp[-1]) if self.has_power else 1.0
        log_unit = objective.log_unit if self.has_power else 0.0
        fitter = self.stationary
        if self.covariates is not None:
            fitter = fitter.with_covariates(self.covariates / sd[:, None])
        fit = fitter.fit(math.exp(power * log_unit) * y / sd, show_progress=False, start=start)
        jacobian = (power - 1) * log_unit * self.stationary.design.size - float(self.weights @ np.log(sd))
        fit = replace(
            fit,
            loglik=fit.loglik + jacobian,
            sd_coefficients=self.from_sd_basis @ warp[: len(self.from_sd_basis)] if self.sd_basis.size else None,
        )
        if not self.has_power:
            return fit
        at_bound = fit.at_bound
        if power in PARAMETERS["power"].search_bounds:
            at_bound += ("power",)
        return replace(
            fit,
            model=with_power(fit.model, power, is_held=False),
            at_bound=at_bound,
            coefficients=fit.coefficients + box_cox(np.array(log_unit), power) * constant_in(self.covariates),
        )


def constant_in(covariates: np.ndarray | None) -> np.ndarray:
    """Return the coefficients of these covariates that give a mean of 1 everywhere."""
    assert covariates is not None
    basis, from_basis = orthonormal_basis(covariates, len(covariates))
    return from_basis @ basis.sum(axis=0)


class _WarpedObjective:
    """The log-likelihood of one field as a function of the covariance and the warp together.

    A point holds the covariance's coordinates, then the coefficients of the basis of V, then the power.
    Box-Cox acts on the values over their geometric mean, so that the power hardly moves the sill or the mean.
    """

    def __init__(self, fitter: WarpedFitter, z: np.ndarray, show_progress: bool) -> None:
        self.fitter = fitter
        self.z = z
        self.evaluations = 0
        self._bar = progress(None, "Fitting", "evaluations") if show_progress else None
        self.slopes = -fitter.sd_basis  # of each site's log Jacobian, in each parameter of the warp
        self.first_warp = np.zeros(fitter.sd_basis.shape[1])
        if fitter.has_power:
            logs = np.log(z)
            self.log_unit = float(np.average(logs, weights=fitter.weights))
            self.slopes = np.column_stack([self.slopes, logs - self.log_unit])
            centred_logs = logs - logs.mean()
            first_power = min(_FIRST_POWERS, key=lambda power: self._less_mean(box_cox(centred_logs, power)).var())
            self.first_warp = np.append(self.first_warp, first_power)
        y, _ = self.values_and_sds(self.first_warp)
        self.scale = float(np.abs(self._less_mean(y)).max())
        centred = self.slopes - np.average(self.slopes, axis=0, weights=fitter.weights)
        self._jacobian_curvature = np.einsum("i,ij,ik", fitter.weights, centred, centred)

    def values_and_sds(self, warp: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the transformed values at this warp, and each site's standard deviation over a typical site's."""
        y = box_cox(self.slopes[:, -1], warp[-1]) if self.fitter.has_power else self.z
        basis = self.fitter.sd_basis
        log_sd = np.einsum("ij,j", basis, warp[: basis.shape[1]])
        return y, np.exp(log_sd)

    def close(self) -> None:
        """Close the progress bar, if there is one."""
        if self._bar is not None:
            self._bar.close()

    def __call__(self, point: np.ndarray) -> LocalQuadratic:
        """Return the value, gradient and information per observation, in the covariance and the warp together.

        The information leaves out the terms between the covariance and the warp, which the optimiser learns.
        """
        self.evaluations += 1
        if self._bar is not None:
            self._bar.update()
        fitter = self.fitter.stationary
        covariance_point, warp = np.split(point, [len(fitter.space.is_free)])
        y, sd = self.values_and_sds(warp)
        basis = None if fitter.basis is None else fitter.basis / sd[:, None]
        scaled = self._less_mean(y) / sd / self.scale
        gaussian = Objective(fitter.design, fitter.space, basis, fitter.reml, scaled, self.scale)
        here = gaussian.evaluate(covariance_point)
        information = np.zeros((len(point), len(point)))
        if math.isnan(here.quadratic.value):
            return LocalQuadratic(math.nan, np.zeros(len(point)), information)

        mean = np.empty((len(y), 0)) if basis is None else basis
        residual = gaussian.z - np.einsum("ij,j", mean, here.beta)
        changes = residual[:, None] * self.slopes  # the derivatives of r
        if self.fitter.has_power:
            changes[:, -1] = box_cox(self.slopes[:, -1], warp[-1], 1) / sd / self.scale
        k = len(warp)
        stack = np.column_stack([changes, residual, mean])
        weighted = fitter.design.product(fitter.space.covariance(covariance_point, slopes=False), stack)
        gram = np.einsum("ij,ik", stack, weighted)
        sill = gaussian.sill(covariance_point, here.q[0])
        weights = self.fitter.weights
        if fitter.reml:  # log|X'WX| moves with each site's standard deviation by its leverage
            leverages = np.einsum("ij,jk,ik->i", mean, np.linalg.inv(gram[k + 1 :, k + 1 :]), weighted[:, k + 1 :])
            weights = weights - leverages

        by_warp = np.einsum("i,ij", weights, self.slopes) - gram[:k, k] / sill
        gradient = np.append(here.quadratic.gradient, by_warp / gaussian.size)
        beyond_sill_and_mean = gram[:k, :k] - gram[:k, k:] @ np.linalg.solve(gram[k:, k:], gram[k:, :k])
        information[:-k, :-k] = here.quadratic.information
        information[-k:, -k:] = (beyond_sill_and_mean / sill + self._jacobian_curvature) / gaussian.size
        jacobian = np.einsum("i,ij,j", self.fitter.weights, self.slopes, warp)
        return LocalQuadratic(here.quadratic.value + jacobian / gaussian.size, gradient, information)

    def _less_mean(self, y: np.ndarray) -> np.ndarray:
        """Return the residuals of y from its least-squares mean in the covariates."""
        basis = self.fitter.stationary.basis
        return y if basis is None else y - np.einsum("ij,j", basis, np.einsum("ij,i", basis, y))
