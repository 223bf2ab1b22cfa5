"""The optimiser: bounded Fisher scoring, in any number of coordinates.

Scoring alone converges only linearly on real data, where the model is never quite right and the
information is not the Hessian. Near the maximum a secant (SR1) update learns the difference.

The arithmetic of one step is compiled, because a small design evaluates in microseconds.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blocklik.numerics import lapack
from blocklik.numerics.compiled import helper, kernel

_MAX_EVALUATIONS = 200
_TOLERANCE = 3e-7  # a step this small is taken unchecked, and leaves a far smaller error
_LONGEST_SECANT = 0.3  # secants over longer steps say little of the local curvature
_FLAT = 1e-20  # a gain or a curvature below this counts as none
_LONGEST_STEP = 1.0  # in each coordinate
# Towards a bound of 0 the curvature grows, as the matrices near singular, and a full step would overshoot.
_LONGEST_DESCENT = 0.12  # over the root of the information


class LocalQuadratic(NamedTuple):
    """An objective's value, gradient and information at one point, which give its quadratic approximation there.

    All three are per observation, so that the tolerances mean the same for every design.
    """

    value: float
    gradient: np.ndarray
    information: np.ndarray


class Maximum(NamedTuple):
    """The point at which the optimiser stopped, and whether it is a maximum."""

    point: np.ndarray
    converged: bool


def maximise(
    objective: Callable[[np.ndarray], LocalQuadratic],
    start: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    tolerance: float = _TOLERANCE,
) -> Maximum:
    """Maximise an objective within bounds, by Fisher scoring with a backtracking line search.

    `objective` is NaN where it is undefined. A coordinate with equal bounds stays where it is.
    """
    point = start
    here = objective(point)
    if math.isnan(here.value):
        return Maximum(point, False)

    correction = np.zeros(here.information.shape)
    evaluations = 1
    while evaluations < _MAX_EVALUATIONS:
        step, trial = np.empty(len(point)), np.empty(len(point))
        ascent, length = propose(point, lower, upper, here.gradient, here.information, correction, step, trial)
        if length < tolerance:
            return Maximum(trial, True)
        if ascent < _FLAT:
            return Maximum(point, True)

        fraction = 1.0
        while True:
            there = objective(trial)
            evaluations += 1
            if _is_better(here, there, step, fraction, ascent):
                break
            if fraction * length < tolerance or evaluations >= _MAX_EVALUATIONS:
                # Rounding in a nearly singular matrix can hide the last digits of a true maximum.
                return Maximum(point, length < 1e-4)
            fraction *= _shrinkage(there.value - here.value, fraction * ascent)
            trial = point + fraction * step

        if fraction * length < _LONGEST_SECANT:
            fall = here.gradient - there.gradient
            _update_correction(correction, trial - point, fall, here.information, there.information)
        else:
            correction.fill(0.0)
        point, here = trial, there
    return Maximum(point, False)


def _is_better(
    here: LocalQuadratic, there: LocalQuadratic, step: np.ndarray, fraction: float, full_ascent: float
) -> bool:
    """Say whether the line search accepts this fraction of a step, by Armijo's condition of sufficient increase."""
    ascent = fraction * full_ascent
    if there.value - here.value >= 1e-4 * ascent:
        return True
    # Close to the top, differences of values drown in rounding while the gradient still has digits.
    rounding = 1e-10
    return (
        there.value - here.value > -rounding
        and ascent < rounding
        and fraction * (there.gradient @ step) > -0.8 * ascent
    )


def _shrinkage(change: float, ascent: float) -> float:
    """Return the factor by which the line search shortens a failed step.

    It leads to the top of the parabola through that step, but is kept between a tenth and a half.
    """
    return min(0.5, max(0.1, 0.5 * ascent / (ascent - change))) if change < ascent else 0.5


@kernel
def propose(
    point: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    gradient: np.ndarray,
    information: np.ndarray,
    correction: np.ndarray,
    step: np.ndarray,
    trial: np.ndarray,
) -> tuple[float, float]:
    """Propose the optimiser's next step within the bounds, by filling in `step` and its end, `trial`.

    Returns the gain that the gradient predicts, and the step's length. A coordinate whose lower bound is 0 has its
    length measured against its own size, plus the least change that the objective resolves.
    """
    size = len(point)
    low, high, yardsticks = np.empty(size), np.empty(size), np.empty(size)
    is_held = np.empty(size, np.bool_)
    for k in range(size):
        resolution = 1.0 / math.sqrt(abs(information[k, k]) + _FLAT)
        low[k] = max(
            lower[k] - point[k], -_LONGEST_STEP, -_LONGEST_DESCENT * resolution if lower[k] == 0 else -math.inf
        )
        high[k] = min(upper[k] - point[k], _LONGEST_STEP)
        yardsticks[k] = min(1.0, point[k] + min(0.1, 0.1 * resolution)) if lower[k] == 0 else 1.0
        is_held[k] = (low[k] >= 0.0 and gradient[k] <= 0.0) or (high[k] <= 0.0 and gradient[k] >= 0.0)
    _best_step(gradient, _curvature(information, correction, is_held), low, high, step)

    ascent = length = 0.0
    for k in range(size):
        is_cut_below, is_cut_above = step[k] <= lower[k] - point[k], step[k] >= upper[k] - point[k]
        trial[k] = lower[k] if is_cut_below else upper[k] if is_cut_above else point[k] + step[k]
        ascent += gradient[k] * step[k]
        length = max(length, abs(step[k]) / yardsticks[k])
    return ascent, length


@kernel
def _update_correction(
    correction: np.ndarray, step: np.ndarray, fall: np.ndarray, before: np.ndarray, after: np.ndarray
) -> None:
    """Make a secant (SR1) update of `correction`, the gap between the negative Hessian and the information.

    Afterwards the information plus the correction explains the gradient's `fall` over `step`. `before` and `after`
    are the information at the step's two ends. An update that would be unstable is skipped.
    """
    residual, along, scale = np.empty(len(step)), 0.0, 0.0
    for i in range(len(step)):
        residual[i] = fall[i]
        for j in range(len(step)):
            residual[i] -= (0.5 * (before[i, j] + after[i, j]) + correction[i, j]) * step[j]
        along += residual[i] * step[i]
        scale += abs(residual[i] * step[i])
    for i in range(len(step) if abs(along) > 1e-3 * scale else 0):
        for j in range(len(step)):
            correction[i, j] += residual[i] * residual[j] / along


@kernel
def coordinate_variances(information: np.ndarray, is_free: np.ndarray, n: float) -> np.ndarray:
    """Return each coordinate's variance from n observations, as the diagonal of the inverse information.

    Along a direction with no information the variances are huge, and not infinite.
    """
    matrix, variances = np.empty(information.shape), np.empty(len(is_free))
    for i in range(len(is_free)):
        for j in range(len(is_free)):
            matrix[i, j] = n * information[i, j] if is_free[i] and is_free[j] else 1.0 * (i == j)
        matrix[i, i] += 1e-12 * abs(matrix[i, i]) + 1e-9
    is_regular = lapack.cholesky(matrix)
    lapack.invert(matrix)
    for i in range(len(is_free)):
        variances[i] = matrix[i, i] if is_regular else 1e9 * is_free[i]
    return variances


@helper
def _curvature(information: np.ndarray, correction: np.ndarray, is_held: np.ndarray) -> np.ndarray:
    """Return the curvature for a step: information plus correction if positive definite, or else the information.

    A coordinate that is held on its bound is set apart, since its part of the sum need not be positive.
    A slight ridge leaves no step worth taking in a direction in which the objective is flat.
    """
    curvature, factor = np.empty(information.shape), np.empty(information.shape)
    trust, ridge = 1.0, 1.0
    while ridge < 1e40:
        for i in range(len(factor)):
            for j in range(len(factor)):
                nudge = ridge * (1e-10 * abs(information[i, i]) + _FLAT) if i == j else 0.0
                both = information[i, j] + trust * correction[i, j] + nudge
                factor[i, j] = curvature[i, j] = 1.0 * (i == j) if is_held[i] or is_held[j] else both
        if lapack.cholesky(factor):
            break
        trust, ridge = 0.0, ridge if trust else 100.0 * ridge  # rounding can leave the information below singular
    return curvature


@helper
def _best_step(
    gradient: np.ndarray, curvature: np.ndarray, low: np.ndarray, high: np.ndarray, step: np.ndarray
) -> None:
    """Fill `step` with the s that maximises g's - s'Bs / 2 within bounds that hold 0, by the active-set method."""
    size = len(step)
    is_free, move, factor = np.empty(size, np.bool_), np.empty(size), np.empty((size, size))
    for k in range(size):
        step[k], is_free[k] = 0.0, low[k] < 0.0 < high[k]
    for _ in range(8 * size):
        for i in range(size):
            move[i] = _quadratic_slope(gradient, curvature, step, i) if is_free[i] else 0.0
            for j in range(size):
                factor[i, j] = curvature[i, j] if is_free[i] and is_free[j] else 1.0 * (i == j)
        lapack.cholesky(factor)
        lapack.solve(factor, move)

        # Go to the maximum over the free coordinates, or to the first bound on the way, and hold that coordinate.
        fraction, blocked, bound = 1.0, -1, 0.0
        for k in range(size):
            ahead = high[k] if move[k] > 0 else low[k]
            if move[k] and (ahead - step[k]) / move[k] < fraction:
                fraction, blocked, bound = (ahead - step[k]) / move[k], k, ahead
        for k in range(size):
            step[k] = bound if k == blocked else step[k] + fraction * move[k]
        if blocked >= 0:
            is_free[blocked] = False
            continue
        # The first held coordinate whose slope leads away from its bound is freed.
        for k in range(size):
            slope = _quadratic_slope(gradient, curvature, step, k)
            if not is_free[k] and (step[k] < high[k] if slope > 0 else slope < 0 and step[k] > low[k]):
                is_free[k] = True
                break
        else:
            return


@helper
def _quadratic_slope(gradient: np.ndarray, curvature: np.ndarray, step: np.ndarray, k: int) -> float:
    """Return the slope in coordinate k of the quadratic g's - s'Bs / 2, at s = `step`."""
    slope = gradient[k]
    for j in range(len(step)):
        slope -= curvature[k, j] * step[j]
    return slope
