"""Godambe's H J⁻¹ H from simulated fields, since neither part has a closed form here."""

import math
from itertools import chain

import numpy as np

from blocklik.designs.design import Design
from blocklik.errors import BlocklikError
from blocklik.inference.nongaussian.objective import FullParameterSpace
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
    """Estimate the Godambe covariance of a wrapped or skew fit from simulated fields, and warn of nearby bounds.

    J is the covariance of the fields' scores. Each term is a density, so H is the mean outer product of the terms' own
    scores. Neither depends on the mean, which is therefore 0.
    """
    replicates = replicates or REPLICATES
    terms = terms_of(design, model.distribution)
    space = FullParameterSpace(model, design.points, covariates, math.sqrt(model.sill))
    point = space.point(model.parameters | space.covariance_space.off_isotropy(), np.zeros(len(space.basis)))
    simulator = simulator_for(design.points, model, SIMULATION_NEIGHBOURS)
    batches = (simulator.draw(seed, "godambe", numbers) for numbers in simulator.batches(range(replicates)))
    fields = progress(chain.from_iterable(batches), "Scoring simulated fields", "fields")
    quadratics = [space.log_likelihood(terms, z, point, exact=True) for z in fields]

    free = np.ix_(space.is_free, space.is_free)
    sensitivity = np.mean([quadratic.information for quadratic in quadratics], axis=0)[free]
    variability = np.cov([quadratic.gradient for quadratic in quadratics], rowvar=False)[free]
    if not (np.isfinite(sensitivity + variability).all() and is_positive_definite(sensitivity)):
        raise BlocklikError(f"The information of {model} is singular on this design.")
    inverse = np.linalg.inv(sensitivity)
    bread = space.jacobian(point) @ inverse
    joint = bread @ variability @ bread.T
    count = len(model.estimated)
    result = Godambe(
        covariance=joint[:count, :count],
        penalty=float(np.trace(variability @ inverse)),
        replicates=replicates,
        coefficient_covariance=None if covariates is None else joint[count:, count:],
        names=model.estimated,
    )
    report_near_bounds(model, result.se)
    return result
