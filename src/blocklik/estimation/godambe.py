"""Standard errors from the Godambe information H J⁻¹ H, with no refitting.

Each score is a constant plus a quadratic form -z' (Wₐ / sill) z / 2, where Wₐ is a derivative of the
design's W. Its covariance J is then tr(Wₐ C W_b C) / 2 for few sites, and is estimated from the scores
of simulated fields for many. H is the sum of the sets' own Fisher information.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from blocklik.checks import require_memory, whole_number
from blocklik.covariance.matrices import upper_covariance
from blocklik.covariance.model import Model, check_model, standardised
from blocklik.covariance.names import PARAMETERS
from blocklik.designs.design import Design, check_design
from blocklik.errors import BlocklikError, NotPositiveDefiniteError, warn
from blocklik.estimation.mean import orthonormal_basis
from blocklik.prediction.simulation import Simulator
from blocklik.progress import progress

EXACT_UP_TO = 2000
REPLICATES = 1000  # a standard error then carries a Monte Carlo error of about 2%
_SIMULATION_NEIGHBOURS = 60


@dataclass(frozen=True)
class Godambe:
    covariance: np.ndarray  # of the estimates of nugget, variance and range, in that order
    penalty: float  # tr(J H⁻¹), the effective number of parameters, coefficients included
    replicates: int  # simulated fields behind J; 0 where it is exact
    coefficient_covariance: np.ndarray | None = None

    @property
    def se(self) -> dict[str, float]:
        return dict(zip(PARAMETERS, np.sqrt(self.covariance.diagonal()).tolist(), strict=True))

    @property
    def coefficient_se(self) -> list[float]:
        covariance = self.coefficient_covariance
        return [] if covariance is None else np.sqrt(covariance.diagonal()).tolist()

    def clic(self, loglik: float) -> float:
        """The composite likelihood information criterion. Lower is better, among models on one design."""
        return -2 * loglik + 2 * self.penalty


def godambe(
    design: Design, model: Model, covariates: ArrayLike | None = None, replicates: int | None = None, seed: int = 0
) -> Godambe:
    """The large-sample covariance of the design's estimates, if `model` is true.

    J is exact up to 2,000 sites, and from 1,000 simulated fields above; `replicates` sets that number, and 0
    means exact. Warns if the nugget or the variance is within two standard errors of 0.
    """
    check_design(design)
    check_model(model)
    if replicates is None:
        replicates = 0 if design.n <= EXACT_UP_TO else REPLICATES
    if (replicates := whole_number("replicates", replicates, 0)) in range(1, 10):
        raise BlocklikError(f"replicates must be 0, for exact, or at least 10, not {replicates}.")
    if not 1e-150 < model.sill < 1e150:
        raise BlocklikError(
            f"The square of a variance of {model.sill:.0e} is beyond floating point. Rescale the values."
        )
    fields = unit_fields(design.points, model, replicates, seed) if replicates else None
    result = sandwich(design, model, covariates, fields)
    for name in ("nugget", "variance"):
        if getattr(model, name) < 2 * result.se[name]:
            warn(
                f"The {name} is within two standard errors of its bound, 0, where Godambe standard errors "
                "are unreliable. Prefer the bootstrap's."
            )
    return result


def unit_fields(points: np.ndarray, model: Model, replicates: int, seed: int) -> Iterator[np.ndarray]:
    """Sparse simulations at unit sill, in stacks (n, count) small enough to hold a few of."""
    simulator = Simulator(points, model, _SIMULATION_NEIGHBOURS)
    for numbers in simulator.batches(range(replicates)):
        fields = simulator.draw(seed, "godambe", numbers)
        yield np.ascontiguousarray(fields.T) / math.sqrt(model.sill)


def sandwich(
    design: Design, model: Model, covariates: ArrayLike | None, fields: Iterable[np.ndarray] | None
) -> Godambe:
    """With J from `fields`, or exact if there are none. It works in (log sill, share, log range)."""
    correlation, share = standardised(model)
    i = np.sum([part.information(correlation, share, design.n) for part in design.parts], axis=0)
    sensitivity = 0.5 * np.array([[design.size, i[0], i[1]], [i[0], i[2], i[3]], [i[1], i[3], i[4]]])
    if not np.isfinite(sensitivity).all():
        raise NotPositiveDefiniteError.of(model)
    if not _is_positive_definite(sensitivity):
        raise BlocklikError(
            f"This design cannot tell the parameters of {model} apart, so they have no standard errors."
        )

    # 1 / √i is below the smallest eigenvalue of any set, so these steps keep each positive definite.
    share_step, range_step = min(1e-4, 0.03 / math.sqrt(i[2])), 1e-4

    def products(stack: np.ndarray) -> Iterator[np.ndarray]:
        """-Wₐ stack for each parameter, by central differences."""

        def at(share_change: float, range_change: float) -> np.ndarray:
            return design.product(correlation.at(model.range * math.exp(range_change)), share + share_change, stack)

        below, above = at(-share_step, 0), at(share_step, 0)
        yield (below + above) / 2
        yield (below - above) / (2 * share_step)
        yield (at(0, -range_step) - at(0, range_step)) / (2 * range_step)

    basis, from_basis = (
        (np.empty((design.n, 0)), None) if covariates is None else orthonormal_basis(covariates, design.n)
    )
    weighted = design.product(correlation, share, basis) if basis.size else basis
    if fields is None:
        require_memory(80 * design.n**2, f"Exact Godambe information on {design.n:,} sites", "Pass `replicates`.")
        upper = upper_covariance(design.points, correlation, share)
        covariance = upper + np.triu(upper, 1).T
        factors = list(products(covariance))
        variability = 0.5 * np.array([[np.einsum("ij,ji", a, b) for a in factors] for b in factors])
        mean_variability, replicates = weighted.T @ covariance @ weighted, 0
    else:
        scores = np.hstack(
            [
                np.vstack(
                    [*(0.5 * np.einsum("ij,ij->j", stack, product) for product in products(stack)), weighted.T @ stack]
                )
                for stack in progress(fields, "Scoring simulated fields", "batches")
            ]
        )
        joint = np.cov(scores)
        variability, mean_variability, replicates = joint[:3, :3], joint[3:, 3:], scores.shape[1]
    if not (np.isfinite(variability).all() and _is_positive_definite(variability)):
        raise NotPositiveDefiniteError.of(model)

    inverse, mean_inverse = np.linalg.inv(sensitivity), np.linalg.inv(weighted.T @ basis)
    jacobian = np.array([[model.nugget, model.sill, 0], [model.variance, -model.sill, 0], [0, 0, model.range]])
    bread = jacobian @ inverse
    mean_bread = None if from_basis is None else from_basis @ mean_inverse
    return Godambe(
        bread @ variability @ bread.T,
        float(np.trace(variability @ inverse) + np.trace(mean_variability @ mean_inverse)),
        replicates,
        None if mean_bread is None else model.sill * mean_bread @ mean_variability @ mean_bread.T,
    )


def _is_positive_definite(matrix: np.ndarray) -> bool:
    scale = np.sqrt(np.abs(matrix.diagonal()).clip(1e-150))
    return bool(np.linalg.eigvalsh(matrix / np.outer(scale, scale))[0] >= 1e-12)
