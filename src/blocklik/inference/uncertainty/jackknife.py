"""The pooled estimates with each field left out in turn. Their spread does not assume that the model is true."""

import math

import numpy as np

from blocklik.inference.estimation.fit import StationaryFitter
from blocklik.inference.estimation.optimiser import maximise, propose
from blocklik.inference.estimation.pooled import PooledObjective
from blocklik.model.model import Model
from blocklik.progress import progress

_SHORT_STEP = 0.03  # in coordinates such as log(range). One Newton step then errs by a few hundredths of its length


def left_out_estimates(fitter: StationaryFitter, objective: PooledObjective, model: Model) -> list[dict[str, float]]:
    """Return the pooled estimates with each field left out in turn, or an empty list if any of them fails.

    `model` is the maximum of `objective`. Every field's gradient at the maximum and beside it gives the observed
    Hessian without any one field. If Newton's step from that is short, it is the estimate. Otherwise the other
    fields are fitted again.
    """
    space = fitter.space
    lower, upper = fitter.search.lower, fitter.search.upper
    best = space.point(model.parameters)
    centre = min(objective.evaluated.values(), key=lambda evaluation: math.dist(evaluation.point, best)).point
    gradients = np.array([objective.without(field)(centre).gradient for field in range(objective.fields)])
    is_pinned = (centre == lower) & (gradients < 0).all(axis=0)  # as a nugget of 0 often is
    free = np.flatnonzero(space.is_free & ~is_pinned)
    steps = np.where(centre + 1e-4 < upper, 1e-4, -1e-4)
    if space.is_free[0]:
        steps[0] *= min(1.0, centre[0] + 0.1 / math.sqrt(objective(centre).information[0, 0] + 1e-300))
    beside = centre + np.diag(steps)[free]
    for point in beside:
        objective(point)  # this stores every field's sums there, for the objectives that leave one out

    estimates = []
    for field in progress(range(objective.fields), "Leaving out times", "times"):
        rest = objective.without(field)
        gradient = rest(centre).gradient
        falls = [(gradient - rest(moved).gradient)[free] / steps[k] for k, moved in zip(free, beside, strict=True)]
        hessian = np.eye(len(centre))
        hessian[np.ix_(free, free)] = np.add(falls, np.transpose(falls)) / 2
        step, point = np.empty(len(centre)), np.empty(len(centre))
        length = math.inf
        if np.isfinite(hessian).all() and np.linalg.eigvalsh(hessian)[0] > 0:
            _, length = propose(centre, lower, upper, gradient, hessian, 0 * hessian, step, point)
        if not length < _SHORT_STEP:
            point = maximise(rest, centre, lower, upper, tolerance=1e-4).point
        end = rest.extrapolate(point)
        if end is None:
            return []
        sill = rest.sill(point, end.q[0]) * objective.scale**2
        estimates.append(space.values(point, sill))
    return estimates
