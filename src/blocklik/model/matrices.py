"""Dense unit-sill covariance matrices. Kernels take a row for each coordinate, so that loops vectorise."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from blocklik.checks import require_memory
from blocklik.errors import NotPositiveDefiniteError
from blocklik.model.correlation import Covariance, correlate, standardised
from blocklik.model.model import Model
from blocklik.numerics import tiled
from blocklik.numerics.compiled import helper, kernel
from blocklik.numerics.threads import run_in_ranges

Factorise = Callable[[np.ndarray, Model], np.ndarray]  # `cholesky_factor`, or a store of its results
_SMALLEST_PIVOT = 1e-13  # a conditional variance below this is rounding error


def lower_covariance(points: np.ndarray, covariance: Covariance) -> np.ndarray:
    """Return the lower triangle of the points' covariance matrix, in Fortran order.

    The rest is zeros that are never touched, and so take no memory.
    """
    n = len(points)
    require_memory(
        8 * n**2,
        f"Exact algebra on {n:,} sites",
        "Pass `neighbours` for the sparse or local form; in the workflow, lower `scale.exact_up_to`.",
    )
    matrix = np.zeros((n, n))
    columns = covariance.stretched(points).T.copy()
    run_in_ranges(partial(fill_upper, covariance, columns, matrix), n, seconds_each=2e-9 * n)
    return matrix.T


def cholesky_factor(points: np.ndarray, model: Model) -> np.ndarray:
    """Return the Cholesky factor of the points' covariance matrix at unit sill, or refuse a singular one.

    It is lower triangular, with zeros above. It is made in place, so that it takes one n x n array in all.
    """
    factor = lower_covariance(points, standardised(model))
    if not tiled.cholesky(factor) or factor.diagonal().min() ** 2 < _SMALLEST_PIVOT:
        raise NotPositiveDefiniteError.of(model)
    return factor


def cross_covariance(points: np.ndarray, others: np.ndarray, covariance: Covariance) -> np.ndarray:
    """Return the covariances (1 - ω) ρ of distinct observations: a row for each of `points`, a column for `others`."""
    from scipy.spatial.distance import cdist

    both = covariance.stretched(np.vstack([points, others]))
    h = cdist(both[: len(points)], both[len(points) :])
    return (1 - covariance.share) * covariance.correlation(h)


@helper
def distances_to_later(columns: np.ndarray, i: int, scratch: np.ndarray) -> np.ndarray:
    """Return the distances from point i to each point after it, which are written in `scratch`."""
    x, y, z = columns[0, i + 1 :], columns[1, i + 1 :], columns[2, i + 1 :]
    x0, y0, z0 = columns[0, i], columns[1, i], columns[2, i]
    for k in range(len(x)):
        scratch[k] = math.sqrt((x[k] - x0) ** 2 + (y[k] - y0) ** 2 + (z[k] - z0) ** 2)
    for axis in range(3, len(columns)):  # all points have three, and a loop over those would cost more
        for k in range(len(x)):
            scratch[k] = math.sqrt(scratch[k] ** 2 + (columns[axis, i + 1 + k] - columns[axis, i]) ** 2)
    return scratch[: len(x)]


@kernel
def fill_upper(covariance: Covariance, columns: np.ndarray, matrix: np.ndarray, start: int, stop: int) -> None:
    """Fill the rows `start` to `stop` of a unit-sill covariance matrix, on and above its diagonal."""
    scratch, slope = np.empty(len(matrix)), np.empty(len(matrix))
    for i in range(start, stop):
        row = matrix[i, i + 1 :]
        correlate(covariance, distances_to_later(columns, i, scratch), row, slope)
        for k in range(len(row)):
            row[k] *= 1.0 - covariance.share
        matrix[i, i] = 1.0
