"""Bounded Fisher scoring in two parameters: the nugget's share and the log of the range.

Scoring alone converges only linearly on real data, where the model is never quite right and the
information is not the Hessian. Near the maximum a secant (SR1) update learns the difference.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

Pair = tuple[float, float]
Symmetric = tuple[float, float, float]  # entries 11, 12 and 22

_MAX_EVALUATIONS = 200
_LONGEST_STEP = 1.0  # in log(range)
_TOLERANCE = 3e-7  # a step this small is taken unchecked, and leaves a far smaller error
_NEAR = 0.3  # secants over longer steps say little of the local curvature
_FLAT = 1e-20


class Local(NamedTuple):
    """An objective around one point. It is per observation, so that the tolerances mean the same for all."""

    value: float
    gradient: Pair
    information: Symmetric


class Maximum(NamedTuple):
    point: Pair
    converged: bool


def maximise(
    objective: Callable[[Pair], Local], start: Pair, lower: Pair, upper: Pair, tolerance: float = _TOLERANCE
) -> Maximum:
    """`objective` is NaN where it is undefined. It must be defined at `start` or at a larger share."""
    point, here = start, objective(start)
    while math.isnan(here.value) and point[0] < 0.5 * upper[0]:
        point = (min(10 * point[0] + 1e-8, 0.5 * upper[0]), point[1])
        here = objective(point)
    if math.isnan(here.value):
        return Maximum(point, False)

    correction: Symmetric = (0.0, 0.0, 0.0)
    evaluations = 1
    while evaluations < _MAX_EVALUATIONS:
        curvature = _curvature(here.information, correction)
        low = (lower[0] - point[0], max(lower[1] - point[1], -_LONGEST_STEP))
        high = (upper[0] - point[0], min(upper[1] - point[1], _LONGEST_STEP))
        step = _best_step(here.gradient, curvature, low, high)
        ascent = _dot(here.gradient, step)
        length = _relative_length(step, point, here.information)
        if length < tolerance:
            return Maximum(_moved(point, step, 1.0, lower, upper), True)
        if ascent < _FLAT:
            return Maximum(point, True)

        fraction = 1.0
        while True:
            trial = _moved(point, step, fraction, lower, upper)
            there = objective(trial)
            evaluations += 1
            if _is_better(here, there, step, fraction):
                break
            if fraction * length < tolerance or evaluations >= _MAX_EVALUATIONS:
                # Rounding in a nearly singular matrix can hide the last digits of a true maximum.
                return Maximum(point, length < 1e-4)
            fraction *= _shrinkage(there.value - here.value, fraction * ascent)

        moved = (trial[0] - point[0], trial[1] - point[1])
        correction = _learn(correction, moved, here, there) if fraction * length < _NEAR else (0.0, 0.0, 0.0)
        point, here = trial, there
    return Maximum(point, False)


def _is_better(here: Local, there: Local, step: Pair, fraction: float) -> bool:
    ascent = fraction * _dot(here.gradient, step)
    if there.value - here.value >= 1e-4 * ascent:
        return True
    # Close to the top, differences of values drown in rounding while the gradient still has digits.
    rounding = 1e-10
    return (
        there.value - here.value > -rounding
        and ascent < rounding
        and fraction * _dot(there.gradient, step) > -0.8 * ascent
    )


def _shrinkage(change: float, ascent: float) -> float:
    """The top of the parabola through a failed step, kept between a tenth and a half of it."""
    return min(0.5, max(0.1, 0.5 * ascent / (ascent - change))) if change < ascent else 0.5


def _best_step(gradient: Pair, curvature: Symmetric, low: Pair, high: Pair) -> Pair:
    """The maximum of g's - s'Bs / 2 in a box: the Newton step if that is inside, else the best on an edge."""
    (g1, g2), (b11, b12, b22) = gradient, curvature
    determinant = b11 * b22 - b12 * b12
    if determinant > 0:
        newton = ((b22 * g1 - b12 * g2) / determinant, (b11 * g2 - b12 * g1) / determinant)
        if low[0] <= newton[0] <= high[0] and low[1] <= newton[1] <= high[1]:
            return newton
    edges = [(s1, min(high[1], max(low[1], (g2 - b12 * s1) / b22))) for s1 in (low[0], high[0])]
    edges += [(min(high[0], max(low[0], (g1 - b12 * s2) / b11)), s2) for s2 in (low[1], high[1])]
    return max(edges, key=lambda s: _dot(gradient, s) - 0.5 * _dot(s, _apply(curvature, s)))


def _curvature(information: Symmetric, correction: Symmetric) -> Symmetric:
    b11, b12, b22 = (a + b for a, b in zip(information, correction, strict=True))
    if not (b11 > 0 and b11 * b22 > b12 * b12):
        b11, b12, b22 = information
    return max(b11, 0.0) + _FLAT, b12, max(b22, 0.0) + _FLAT


def _learn(correction: Symmetric, step: Pair, before: Local, after: Local) -> Symmetric:
    """Update the gap between Hessian and information, so that their sum explains the change of gradient."""
    explained = [_apply(matrix, step) for matrix in (before.information, after.information, correction)]
    r1, r2 = (
        before.gradient[k] - after.gradient[k] - 0.5 * (explained[0][k] + explained[1][k]) - explained[2][k]
        for k in range(2)
    )
    along = r1 * step[0] + r2 * step[1]
    if abs(along) <= 1e-3 * (abs(r1 * step[0]) + abs(r2 * step[1])):
        return correction
    return correction[0] + r1 * r1 / along, correction[1] + r1 * r2 / along, correction[2] + r2 * r2 / along


def _relative_length(step: Pair, point: Pair, information: Symmetric) -> float:
    # A share of 0 has no size of its own, so its yardstick includes the change that the objective can feel.
    yardstick = point[0] + min(0.1, 0.1 / math.sqrt(abs(information[0]) + _FLAT))
    return max(abs(step[0]) / yardstick, abs(step[1]))


def _moved(point: Pair, step: Pair, fraction: float, lower: Pair, upper: Pair) -> Pair:
    """point + fraction * step, exactly on a bound where the step was cut to it."""

    def along(k: int) -> float:
        change = fraction * step[k]
        if change <= lower[k] - point[k]:
            return lower[k]
        return upper[k] if change >= upper[k] - point[k] else point[k] + change

    return along(0), along(1)


def _dot(u: Pair, v: Pair) -> float:
    return u[0] * v[0] + u[1] * v[1]


def _apply(matrix: Symmetric, v: Pair) -> Pair:
    return matrix[0] * v[0] + matrix[1] * v[1], matrix[1] * v[0] + matrix[2] * v[1]
