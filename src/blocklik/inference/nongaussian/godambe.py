"""Godambe's H J⁻¹ H from simulated fields, since neither part has a closed form here."""

import math

import numpy as np

from blocklik.designs.design import Design
from blocklik.errors import BlocklikError
from blocklik.inference.nongaussian.objective import Coordinates
from blocklik.inference.nongaussian.sums import terms_of
from blocklik.inference.simulation import simulator_for
from blocklik.inference.uncertainty.godambe import (
    REPLICATES,
    SIMULATION_NEIGHBOURS,
    Godambe,
    is_positive_definite,
    report_near_bounds,
)
from blocklik.model.model import Model
from blocklik.progress import progress


def simulated_godambe(
    design: Design, model: Model, covariates: np.ndarray | None, replicates: int | None, seed: int
) -> Godambe:
    """J is the covariance of the fields' scores. Each term is a density, so H is the mean outer product of their own.

    Neither depends on the mean, which is therefore 0.
    """
    replicates, terms = replicates or REPLICATES, terms_of(design, model.distribution)
    at = Coordinates(model, design.points, covariates, math.sqrt(model.sill))
    point = at.point(model.parameters | at.space.off_isotropy(), np.zeros(len(at.basis)))
    simulator = simulator_for(design.points, model, SIMULATION_NEIGHBOURS)
    fields = (z for batch in simulator.batches(range(replicates)) for z in simulator.draw(seed, "godambe", batch))
    each = [at.local(terms, z, point, exact=True) for z in progress(fields, "Scoring simulated fields", "fields")]
    free = np.ix_(at.is_free, at.is_free)
    sensitivity = np.mean([local.information for local in each], axis=0)[free]
    variability = np.cov([local.gradient for local in each], rowvar=False)[free]
    if not (np.isfinite(sensitivity + variability).all() and is_positive_definite(sensitivity)):
        raise BlocklikError(f"The information of {model} is singular on this design.")
    bread = at.jacobian(point) @ (inverse := np.linalg.inv(sensitivity))
    joint, count = bread @ variability @ bread.T, len(model.estimated)
    of_mean = None if covariates is None else joint[count:, count:]
    result = Godambe(
        joint[:count, :count], float(np.trace(variability @ inverse)), replicates, of_mean, model.estimated
    )
    report_near_bounds(model, result.se)
    return result
