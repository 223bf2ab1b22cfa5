"""Sites as the kernels take them, and the distances between chosen pairs."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from blocklik.checks import time_array
from blocklik.numerics.compiled import inlined, kernel, step
from blocklik.numerics.threads import run_in_ranges


def as_points(sites: np.ndarray, time: ArrayLike | None = None, name: str = "time") -> np.ndarray:
    """Return the sites padded with zeros to three coordinates, with any time as a fourth.

    One loop then serves the line, the plane and the sphere.
    """
    points = np.zeros((len(sites), 3 if time is None else 4))
    points[:, : sites.shape[1]] = sites
    if time is not None:
        points[:, 3] = time_array(time, len(sites), name)
    return points


def has_time(points: np.ndarray) -> bool:
    """Return whether points from `as_points` have a time, which is their fourth coordinate."""
    return points.shape[1] == 4


def diameter(points: np.ndarray) -> float:
    """Return the length of the diagonal of the points' bounding box."""
    return math.hypot(*(np.ptp(column) for column in points.T))


def rounding_of(points: np.ndarray) -> float:
    """Return how far floating-point rounding may have moved a coordinate of these points."""
    return 8 * np.finfo(float).eps * float(max(points.max(), -points.min()))


@step
def tie_margin(h: Any, rounding: float) -> Any:
    """Return how near a distance must be to `h` to count as equal to it.

    Without this margin, the units and the origin would decide ties on a grid.
    """
    return 1e-9 * h + rounding


def strip_order(points: np.ndarray) -> np.ndarray:
    """Return the rows in a rough spatial order, in which successive points share their neighbours in the cache."""
    columns = points.T.copy()
    columns -= columns.min(axis=1, keepdims=True)
    columns /= columns.max(axis=1, keepdims=True) + 1e-300
    x, y = (255 * columns[:2]).astype(np.uint16)
    return np.argsort(x << 8 | y, kind="stable")  # 16-bit keys get a radix sort


def distances(points: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Return the distance between the two points in each row of `pairs`, an (m, 2) array of int32."""
    h = np.empty(len(pairs))
    run_in_ranges(lambda a, b: _distances(points, pairs[a:b], h[a:b]), len(pairs), 3e-9)
    return h


@kernel
def appearances(pairs: np.ndarray, n: int) -> np.ndarray:
    """Count how often each of n rows stands first in `pairs`, and how often second. NumPy would copy the pairs."""
    counts = np.zeros((2, n), np.int64)
    for k in range(len(pairs)):
        counts[0, np.uint32(pairs[k, 0])] += 1
        counts[1, np.uint32(pairs[k, 1])] += 1
    return counts


@inlined
def distance(points: np.ndarray, first: int, second: int) -> float:
    """Return the Euclidean distance between two rows of `points`."""
    i, j = np.uint32(first), np.uint32(second)  # unsigned, to skip the test for negative indices
    dx, dy, dz = points[i, 0] - points[j, 0], points[i, 1] - points[j, 1], points[i, 2] - points[j, 2]
    square = dx * dx + dy * dy + dz * dz
    for axis in range(3, points.shape[1]):
        square += (points[i, axis] - points[j, axis]) ** 2
    return math.sqrt(square)


@kernel
def _distances(points: np.ndarray, pairs: np.ndarray, h: np.ndarray) -> None:
    """Fill `h` with the distance between the two points of each pair."""
    for k in range(len(pairs)):
        h[k] = distance(points, pairs[k, 0], pairs[k, 1])
