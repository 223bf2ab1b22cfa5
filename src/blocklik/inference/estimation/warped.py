"""Fits with parameters that act on the values: the coefficients γ of a standard deviation, and Box-Cox's power.

The Gaussian model sees r = (g(z) - Xβ) / exp(Vγ). The objective gains the log of that map's Jacobian, in which each
site counts by the summed weights of its sets. The evaluators need nothing new, since W r gives the gradient.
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

_WIDEST = 5.0  # that one column of the basis may spread the log of the standard deviation
_FIRST_POWERS = (0.0, 0.5, 1.0, 1.5)
_COLLAPSED = (
    "the standard deviation runs to 0 at some sites, as it does where the values are all alike. Give it fewer terms"
)


def site_weights(design: Design) -> np.ndarray:
    """The summed weights of each site's sets. That is W's diagonal when there is no correlation."""
    if design.is_joint_density:  # each value counts once, and a large set need not be inverted to see that
        return np.ones(design.n)
    return design.diagonal(covariance_of("exponential", {"range": 1.0}, 1.0))


def sd_basis(sd_columns: np.ndarray | None, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Orthogonal columns of unit variance that span V, and the matrix that turns their coefficients into V's."""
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
        self.plain, self.covariates = StationaryFitter(design, covariance_part(model), covariates, reml), covariates
        self.model, self.has_power, self.weights = model, "power" in model.estimated, site_weights(design)
        self.sd_basis, self.from_sd_basis = sd_basis(sd_columns, design.n)
        terms = self.sd_basis.shape[1]
        needed = 1 + len(model.estimated) + terms + (0 if covariates is None else covariates.shape[1])
        if design.n < needed:
            raise BlocklikError(f"Too few sites: this fit needs at least {needed}, and there are {design.n}.")
        bounds = np.array([(-_WIDEST, _WIDEST)] * terms + [PARAMETERS["power"].search_bounds] * self.has_power)
        self.lower = np.append(self.plain.search.lower, bounds[:, 0])
        self.upper = np.append(self.plain.search.upper, bounds[:, 1])

    def fit(self, z: np.ndarray, show_progress: bool = True) -> Fit:
        """A plain fit, with its many starts, begins each climb in all the parameters and checks where it ends."""
        objective, space = _Objective(self, z, show_progress), self.plain.space
        own = slice(len(space.is_free))
        point = np.append(np.zeros(own.stop), objective.first)
        best = self._given(objective, point[own.stop :], None)
        evaluations, converged = best.evaluations, False
        for _ in range(4):
            start = np.append(space.point(best.model.parameters), point[own.stop :]).clip(self.lower, self.upper)
            if converged and np.allclose(start, point, rtol=0, atol=1e-3):
                break
            point, converged = maximise(objective, start, self.lower, self.upper)
            best = self._given(objective, point[own.stop :], point[own])
            evaluations += best.evaluations
        objective.close()
        best = replace(best, evaluations=evaluations + objective.evaluations, converged=converged and best.converged)
        if (np.abs(point[own.stop :]) >= _WIDEST).any():
            return replace(best, converged=False, _cause=_COLLAPSED)
        return best

    def report_doubts(self, fit: Fit, z: np.ndarray) -> None:
        if not self.has_power:
            self.plain.report_doubts(fit, z)

    def _given(self, objective: "_Objective", warp: np.ndarray, start: np.ndarray | None) -> Fit:
        """The plain fit at these values of γ and the power, restated for the data's own values."""
        y, sd = objective.values(warp)
        power, log_unit = (float(warp[-1]), objective.log_unit) if self.has_power else (1.0, 0.0)
        fitter = self.plain if self.covariates is None else self.plain.with_covariates(self.covariates / sd[:, None])
        fit = fitter.fit(math.exp(power * log_unit) * y / sd, show_progress=False, start=start)
        jacobian = (power - 1) * log_unit * self.plain.design.size - float(self.weights @ np.log(sd))
        fit = replace(
            fit,
            loglik=fit.loglik + jacobian,
            sd_coefficients=self.from_sd_basis @ warp[: len(self.from_sd_basis)] if self.sd_basis.size else None,
        )
        if not self.has_power:
            return fit
        return replace(
            fit,
            model=with_power(fit.model, power, is_held=False),
            at_bound=fit.at_bound + ("power",) * (power in PARAMETERS["power"].search_bounds),
            coefficients=fit.coefficients + box_cox(np.array(log_unit), power) * constant_in(self.covariates),
        )


def constant_in(covariates: np.ndarray | None) -> np.ndarray:
    """The coefficients that give a mean of 1 everywhere."""
    assert covariates is not None
    basis, from_basis = orthonormal_basis(covariates, len(covariates))
    return from_basis @ basis.sum(axis=0)


class _Objective:
    """Of the covariance's coordinates, then the coefficients of the basis of V, then the power.

    Box-Cox acts on the values over their geometric mean, so that the power hardly moves the sill or the mean.
    """

    def __init__(self, fitter: WarpedFitter, z: np.ndarray, show_progress: bool) -> None:
        self.fitter, self.z, self.evaluations = fitter, z, 0
        self._bar = progress(None, "Fitting", "evaluations") if show_progress else None
        self.slopes, self.first = -fitter.sd_basis, np.zeros(fitter.sd_basis.shape[1])  # of each site's log Jacobian
        if fitter.has_power:
            logs = np.log(z)
            self.log_unit = float(np.average(logs, weights=fitter.weights))
            self.slopes, level = np.column_stack([self.slopes, logs - self.log_unit]), logs - logs.mean()
            power = min(_FIRST_POWERS, key=lambda each: self._less_mean(box_cox(level, each)).var())
            self.first = np.append(self.first, power)
        self.scale = float(np.abs(self._less_mean(self.values(self.first)[0])).max())
        centred = self.slopes - np.average(self.slopes, axis=0, weights=fitter.weights)
        self._own_curvature = np.einsum("i,ij,ik", fitter.weights, centred, centred)

    def values(self, warp: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The transformed values, and their standard deviations over a typical site's."""
        y = box_cox(self.slopes[:, -1], warp[-1]) if self.fitter.has_power else self.z
        return y, np.exp(np.einsum("ij,j", self.fitter.sd_basis, warp[: self.fitter.sd_basis.shape[1]]))

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def __call__(self, point: np.ndarray) -> LocalQuadratic:
        """The information leaves out the terms between the covariance and the warp, which the optimiser learns."""
        self.evaluations += 1
        if self._bar is not None:
            self._bar.update()
        plain, weights = self.fitter.plain, self.fitter.weights
        place, warp = np.split(point, [len(plain.space.is_free)])
        y, sd = self.values(warp)
        basis = None if plain.basis is None else plain.basis / sd[:, None]
        inner = Objective(
            plain.design, plain.space, basis, plain.reml, self._less_mean(y) / sd / self.scale, self.scale
        )
        here, information = inner.evaluate(place), np.zeros((len(point), len(point)))
        if math.isnan(here.quadratic.value):
            return LocalQuadratic(math.nan, np.zeros(len(point)), information)

        mean = np.empty((len(y), 0)) if basis is None else basis
        residual = inner.z - np.einsum("ij,j", mean, here.beta)
        changes = residual[:, None] * self.slopes  # the derivatives of r
        if self.fitter.has_power:
            changes[:, -1] = box_cox(self.slopes[:, -1], warp[-1], 1) / sd / self.scale
        stack, k = np.column_stack([changes, residual, mean]), len(warp)
        weighted = plain.design.product(plain.space.covariance(place, slopes=False), stack)
        gram, sill = np.einsum("ij,ik", stack, weighted), inner.sill(place, here.q[0])
        if plain.reml:  # log|X'WX| moves with each site's standard deviation by its leverage
            weights = weights - np.einsum(
                "ij,jk,ik->i", mean, np.linalg.inv(gram[k + 1 :, k + 1 :]), weighted[:, k + 1 :]
            )
        gradient = np.einsum("i,ij", weights, self.slopes) - gram[:k, k] / sill
        beyond_sill_and_mean = gram[:k, :k] - gram[:k, k:] @ np.linalg.solve(gram[k:, k:], gram[k:, :k])
        information[:-k, :-k] = here.quadratic.information
        information[-k:, -k:] = (beyond_sill_and_mean / sill + self._own_curvature) / inner.size
        jacobian = np.einsum("i,ij,j", self.fitter.weights, self.slopes, warp)
        return LocalQuadratic(
            here.quadratic.value + jacobian / inner.size,
            np.append(here.quadratic.gradient, gradient / inner.size),
            information,
        )

    def _less_mean(self, y: np.ndarray) -> np.ndarray:
        basis = self.fitter.plain.basis
        return y if basis is None else y - np.einsum("ij,j", basis, np.einsum("ij,i", basis, y))
