"""Dense unit-sill covariance matrices. Points are stored as three rows, x, y and z, so that loops vectorise."""

import math

import numpy as np

from blocklik.covariance.families import Correlation, correlate
from blocklik.numerics.compiled import helper, kernel
from blocklik.numerics.threads import run_in_ranges


def upper_covariance(points: np.ndarray, correlation: Correlation, share: float) -> np.ndarray:
    """(1 - ω) R + ω I among (n, 3) points, in the upper triangle only: the rest is never touched."""
    n = len(points)
    matrix, columns = np.zeros((n, n)), points.T.copy()
    run_in_ranges(lambda a, b: fill_upper(*correlation, share, columns, matrix, a, b), n, 2e-9 * n)
    return matrix


def cross_covariance(points: np.ndarray, others: np.ndarray, correlation: Correlation, share: float) -> np.ndarray:
    """(1 - ω) ρ between distinct observations: a row for each of `points`, a column for each of `others`."""
    from scipy.spatial.distance import cdist

    return (1 - share) * correlation(cdist(points, others))


@helper
def distances_to_later(columns: np.ndarray, i: int, scratch: np.ndarray) -> np.ndarray:
    """From point i to each point after it, written in `scratch`."""
    x, y, z = columns[0, i + 1 :], columns[1, i + 1 :], columns[2, i + 1 :]
    x0, y0, z0 = columns[0, i], columns[1, i], columns[2, i]
    for k in range(len(x)):
        scratch[k] = math.sqrt((x[k] - x0) ** 2 + (y[k] - y0) ** 2 + (z[k] - z0) ** 2)
    return scratch[: len(x)]


@kernel
def fill_upper(
    form: int,
    table: np.ndarray,
    range_: float,
    share: float,
    columns: np.ndarray,
    matrix: np.ndarray,
    start: int,
    stop: int,
) -> None:
    scratch, slope = np.empty(len(matrix)), np.empty(len(matrix))
    for i in range(start, stop):
        row = matrix[i, i + 1 :]
        correlate(form, table, range_, distances_to_later(columns, i, scratch), row, slope)
        for k in range(len(row)):
            row[k] *= 1.0 - share
        matrix[i, i] = 1.0
