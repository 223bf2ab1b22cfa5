"""Neighbours in space and time that are neither all at one place nor all at one time.

The nearest readings to one at a fixed station can all be that station's, and say nothing of the range in space.
On a fine grid they can all be of one time. So one place may supply half of a set, and one time four fifths.
"""

import numpy as np

from blocklik.spatial.points import diameter, has_time
from blocklik.spatial.tree import build_tree, nearest

_ROUNDS = 10  # each stretches time fourfold
_ODD = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0x165667B19E3779F9], np.uint64)


def nearest_mixed(
    points: np.ndarray,
    queries: np.ndarray,
    found: np.ndarray,
    ranks: np.ndarray | None = None,
    limits: np.ndarray | None = None,
) -> np.ndarray:
    """`found`, from `nearest`, with what a place or a time has too many of replaced by the nearest others."""
    if not has_time(points):
        return found
    count = found.shape[1]
    rules = ((points[:, :3], (count + 1) // 2, 4.0), (points[:, 3:], max(2, count - max(1, count // 5)), 0.25))
    for columns, most, stretch in rules:
        labels = _labels(columns)
        if most >= count or not 1 < len(np.unique(labels)) < len(labels):
            continue
        commonest = np.sort(own := labels[found], axis=1)[:, count // 2, None]  # a majority holds the median
        rows = np.flatnonzero((own == commonest).sum(axis=1) > most)
        for power in range(1, _ROUNDS + 1):
            if not len(rows):
                break
            scale = np.array([1, 1, 1, stretch**power])
            tree = build_tree(points * scale, ranks)
            others = nearest(tree, queries[rows] * scale, count, None if limits is None else limits[rows])
            is_other = labels[others] != commonest[rows]
            done = rows[enough := is_other.sum(axis=1) >= count - most]
            kept = _first(found[done], own[done] == commonest[done], most)
            found[done], rows = np.hstack([kept, _first(others[enough], is_other[enough], count - most)]), rows[~enough]
    return found


def nearest_others(points: np.ndarray, count: int) -> np.ndarray:
    """Rows of the `count` sites nearest each site, itself left out."""
    tree = build_tree(points)
    found = np.empty((len(points), count + 1), np.int32)
    found[tree.rows] = nearest(tree, tree.points, count + 1)  # asked in tree order, for the cache's sake
    found = nearest_mixed(points, points, found)
    is_self = found == np.arange(len(points))[:, None]
    is_self[~is_self.any(axis=1), -1] = True  # a site can lose its own place to its duplicates
    return found[~is_self].reshape(-1, count)


def _labels(columns: np.ndarray) -> np.ndarray:
    """A hash that is equal for rows that differ by rounding alone, as centroids of one station's readings do."""
    cells = np.rint((columns - columns.min(axis=0)) / (2.0**-30 * (diameter(columns) or 1.0))).astype(np.uint64)
    return cells @ _ODD[: columns.shape[1]]


def _first(rows: np.ndarray, is_wanted: np.ndarray, count: int) -> np.ndarray:
    return rows[is_wanted & (is_wanted.cumsum(axis=1) <= count)].reshape(-1, count)
