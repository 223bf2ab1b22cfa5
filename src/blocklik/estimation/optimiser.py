"""Bounded Fisher scoring, in any number of coordinates.

Scoring alone converges only linearly on real data, where the model is never quite right and the
information is not the Hessian. Near the maximum a secant (SR1) update learns the difference.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blocklik.estimation.steps import FLAT, learn, propose

_MAX_EVALUATIONS = 200
_TOLERANCE = 3e-7  # a step this small is taken unchecked, and leaves a far smaller error
_NEAR = 0.3  # secants over longer steps say little of the local curvature


class Local(NamedTuple):
    """An objective around one point. It is per observation, so that the tolerances mean the same for all."""

    value: float
    gradient: np.ndarray
    information: np.ndarray


class Maximum(NamedTuple):
    point: np.ndarray
    converged: bool


def maximise(
    objective: Callable[[np.ndarray], Local],
    start: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    tolerance: float = _TOLERANCE,
) -> Maximum:
    """`objective` is NaN where it is undefined. A coordinate with equal bounds stays where it is."""
    point, here = start, objective(start)
    if math.isnan(here.value):
        return Maximum(point, False)

    correction, evaluations = np.zeros(here.information.shape), 1
    while evaluations < _MAX_EVALUATIONS:
        step, trial = np.empty(len(point)), np.empty(len(point))
        ascent, length = propose(point, lower, upper, here.gradient, here.information, correction, step, trial)
        if length < tolerance:
            return Maximum(trial, True)
        if ascent < FLAT:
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

        if fraction * length < _NEAR:
            learn(correction, trial - point, here.gradient - there.gradient, here.information, there.information)
        else:
            correction.fill(0.0)
        point, here = trial, there
    return Maximum(point, False)


def _is_better(here: Local, there: Local, step: np.ndarray, fraction: float, full_ascent: float) -> bool:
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
    """The top of the parabola through a failed step, kept between a tenth and a half of it."""
    return min(0.5, max(0.1, 0.5 * ascent / (ascent - change))) if change < ascent else 0.5
