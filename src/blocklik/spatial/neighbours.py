"""Neighbours in space and time that are neither all at one place nor all at one time.

The nearest readings to one at a fixed station can all be that station's, and say nothing of the range in space.
On a fine grid they can all be of one time. So one place may supply half of a set, and one time four fifths.
"""

import numpy as np

from blocklik.spatial.points import diameter, has_time
from blocklik.spatial.tree import build_tree, nearest

_ROUNDS = 10  # each stretches time fourfold
_HASH_MULTIPLIERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0x165667B19E3779F9], np.uint64)


def mix_places_and_times(
    points: np.ndarray,
    queries: np.ndarray,
    found: np.ndarray,
    ranks: np.ndarray | None = None,
    limits: np.ndarray | None = None,
) -> np.ndarray:
    """Replace, in place, the neighbours that one place or one time supplies too many of by the nearest others.

    `found` holds the neighbours of `queries`, from `nearest`, and is returned. Sites without times need no change.
    `ranks` and `limits` are those of the search that found them.
    """
    if not has_time(points):
        return found
    count = found.shape[1]
    most_at_one_place = (count + 1) // 2
    most_at_one_time = max(2, count - max(1, count // 5))
    # Stretching time brings in other places, and shrinking it brings in other times.
    rules = ((points[:, :3], most_at_one_place, 4.0), (points[:, 3:], most_at_one_time, 0.25))
    for columns, most, stretch in rules:
        labels = _labels(columns)
        if most >= count or not 1 < len(np.unique(labels)) < len(labels):
            continue
        found_labels = labels[found]
        commonest = np.sort(found_labels, axis=1)[:, count // 2, None]  # A majority holds the median.
        crowded = np.flatnonzero((found_labels == commonest).sum(axis=1) > most)
        for power in range(1, _ROUNDS + 1):
            if not len(crowded):
                break
            scale = np.array([1, 1, 1, stretch**power])
            tree = build_tree(points * scale, ranks)
            others = nearest(tree, queries[crowded] * scale, count, None if limits is None else limits[crowded])
            is_other = labels[others] != commonest[crowded]
            has_enough = is_other.sum(axis=1) >= count - most
            mended = crowded[has_enough]
            kept = _first_wanted(found[mended], found_labels[mended] == commonest[mended], most)
            added = _first_wanted(others[has_enough], is_other[has_enough], count - most)
            found[mended] = np.hstack([kept, added])
            crowded = crowded[~has_enough]
    return found


def nearest_others(points: np.ndarray, count: int) -> np.ndarray:
    """Return the rows of the `count` sites nearest each site, with the site itself left out."""
    tree = build_tree(points)
    found = np.empty((len(points), count + 1), np.int32)
    found[tree.rows] = nearest(tree, tree.points, count + 1)  # asked in tree order, for the cache's sake
    found = mix_places_and_times(points, points, found)
    is_self = found == np.arange(len(points))[:, None]
    is_self[~is_self.any(axis=1), -1] = True  # a site can lose its own place to its duplicates
    return found[~is_self].reshape(-1, count)


def _labels(columns: np.ndarray) -> np.ndarray:
    """Label each row by a hash of its coordinates, so that rows at one place, or at one time, share a label.

    The hash is equal for rows that differ by rounding alone, as centroids of one station's readings do.
    """
    cell_size = 2.0**-30 * (diameter(columns) or 1.0)
    cells = np.rint((columns - columns.min(axis=0)) / cell_size).astype(np.uint64)
    return cells @ _HASH_MULTIPLIERS[: columns.shape[1]]


def _first_wanted(rows: np.ndarray, is_wanted: np.ndarray, count: int) -> np.ndarray:
    """Return the first `count` wanted entries of each row, which must have at least that many."""
    return rows[is_wanted & (is_wanted.cumsum(axis=1) <= count)].reshape(-1, count)
