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
from blocklik.covariance.matrices import lower_covariance
from blocklik.covariance.model import ALWAYS, PARAMETERS, Model, check_model, declared
from blocklik.covariance.parameter import PERIOD
from blocklik.covariance.space import Space
from blocklik.designs.design import Design, check_design
from blocklik.errors import BlocklikError, NotPositiveDefiniteError, warn
from blocklik.estimation.mean import orthonormal_basis
from blocklik.progress import progress
from blocklik.simulation.fields import Simulator

EXACT_UP_TO = 2000
REPLICATES = 1000  # a standard error then carries a Monte Carlo error of about 2%
_SIMULATION_NEIGHBOURS = 60


@dataclass(frozen=True)
class Godambe:
    covariance: np.ndarray  # of the estimates, in the order of `names`
    penalty: float  # tr(J H⁻¹), the effective number of parameters, coefficients included
    replicates: int  # simulated fields behind J; 0 where it is exact
    coefficient_covariance: np.ndarray | None = None
    names: tuple[str, ...] = ALWAYS  # of the parameters that are not fixed

    @property
    def se(self) -> dict[str, float]:
        """An angle's is at most that of an angle drawn at random."""
        return {
            name: min(error, PERIOD / math.sqrt(12)) if PARAMETERS[name].scale == "circular" else error
            for name, error in zip(self.names, np.sqrt(self.covariance.diagonal()).tolist(), strict=True)
        }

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

    It covers the parameters that are named in `model.estimated`.
    J is exact up to 2,000 sites, and from 1,000 simulated fields above; `replicates` sets that number, and 0
    means exact. Warns of a parameter that is within two standard errors of a bound.
    """
    check_design(design)
    check_model(model, design.coordinates)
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
    for name, error in result.se.items():
        parameter, value = declared(name, model.parameters), model.parameters[name]
        gaps = {} if parameter.edge is None else {parameter.edge: abs(value - parameter.edge)}
        if parameter.acts_on == "formula" and parameter.scale == "log":
            gaps = {bound: value * abs(math.log(value / bound)) for bound in parameter.sought}
        if gaps and gaps[edge := min(gaps, key=gaps.__getitem__)] < 2 * error:
            warn(
                f"The {name} is within two standard errors of its bound, {edge:g}, where Godambe standard errors "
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
    """With J from `fields`, or exact if there are none. It works in log(sill) and the coordinates of `Space`."""
    if not model.estimated:
        raise BlocklikError("Every parameter of the covariance is fixed, so there are no standard errors.")
    space = Space(model)
    point = space.point(space.off_isotropy())
    covariance, free = space.covariance(point), np.flatnonzero(space.is_free)
    directions = np.eye(len(point) + 1, len(point), -1)  # from the coordinates to the evaluators' derivatives
    directions[:2, 0] = space.first_direction(point)
    directions = directions[:, free]
    if space.anchor is None:
        directions = np.column_stack([np.eye(len(directions), 1), directions])
    information = design.information(covariance)
    sensitivity, count = 0.5 * directions.T @ information @ directions, directions.shape[1]
    if not np.isfinite(sensitivity).all():
        raise NotPositiveDefiniteError.of(model)
    if not _is_positive_definite(sensitivity):
        raise BlocklikError(
            f"This design cannot tell the parameters of {model} apart, so they have no standard errors."
        )

    # 1 / √i is below the smallest eigenvalue of any set, so the share's step keeps each positive definite.
    share_step = min(1e-4, 0.03 / math.sqrt(information[1, 1]))
    shares = [covariance.at(covariance.share + sign * share_step, covariance.range) for sign in (-1, 1)]
    steps = 1e-4 * np.eye(len(point))[free[free > 0]]
    others = [[space.covariance(point + sign * step, slopes=False) for sign in (-1, 1)] for step in steps]

    def products(stack: np.ndarray) -> Iterator[np.ndarray]:
        """-Wₐ stack for each direction, by central differences."""
        below, above = (design.product(each, stack) for each in shares)
        for by_sill, by_share in directions[:2, : count - len(others)].T:
            yield by_sill * (below + above) / 2 + by_share * (below - above) / (2 * share_step)
        for sides in others:
            yield (design.product(sides[0], stack) - design.product(sides[1], stack)) / 2e-4

    basis, from_basis = (
        (np.empty((design.n, 0)), None) if covariates is None else orthonormal_basis(covariates, design.n)
    )
    weighted = design.product(covariance, basis) if basis.size else basis
    if fields is None:
        require_memory(
            (56 + 8 * count) * design.n**2, f"Exact Godambe information on {design.n:,} sites", "Pass `replicates`."
        )
        matrix = lower_covariance(design.points, covariance).T
        matrix += np.triu(matrix, 1).T
        factors = list(products(matrix))
        variability = 0.5 * np.array([[np.einsum("ij,ji", a, b) for a in factors] for b in factors])
        mean_variability, replicates = weighted.T @ matrix @ weighted, 0
    else:
        scores = np.hstack(
            [
                np.vstack(
                    [*(0.5 * np.einsum("ij,ij->j", stack, product) for product in products(stack)), weighted.T @ stack]
                )
                for stack in progress(fields, "Scoring simulated fields", "batches")
            ]
        )
        joint = np.atleast_2d(np.cov(scores))
        variability, mean_variability, replicates = joint[:count, :count], joint[count:, count:], scores.shape[1]
    if not (np.isfinite(variability).all() and _is_positive_definite(variability)):
        raise NotPositiveDefiniteError.of(model)

    inverse, mean_inverse = np.linalg.inv(sensitivity), np.linalg.inv(weighted.T @ basis)
    bread = space.jacobian(point, model.sill) @ inverse
    mean_bread = None if from_basis is None else from_basis @ mean_inverse
    return Godambe(
        bread @ variability @ bread.T,
        float(np.trace(variability @ inverse) + np.trace(mean_variability @ mean_inverse)),
        replicates,
        None if mean_bread is None else model.sill * mean_bread @ mean_variability @ mean_bread.T,
        model.estimated,
    )


def _is_positive_definite(matrix: np.ndarray) -> bool:
    scale = np.sqrt(np.abs(matrix.diagonal()).clip(1e-150))
    return bool(np.linalg.eigvalsh(matrix / np.outer(scale, scale))[0] >= 1e-12)
