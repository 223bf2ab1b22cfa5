"""Which sites a local prediction uses."""

import numpy as np

from blocklik.spatial.maxmin import maxmin_order
from blocklik.spatial.mixing import nearest_mixed
from blocklik.spatial.tree import build_tree, nearest

_THINNINGS = (4, 16, 64, 256)


def surrounding_sites(points: np.ndarray, targets: np.ndarray, count: int) -> np.ndarray:
    """`count` distinct rows for each target: half of them its nearest sites, the rest from farther and farther.

    In a gap, such as a cloud leaves, the nearest sites all lie on one edge. The others therefore come from
    the first 1/4, 1/16, 1/64 and 1/256 of the max-min order, which are even thinnings and reach all round.
    """
    ranks = np.argsort(maxmin_order(points))
    tree = build_tree(points, ranks)
    each = count // (2 * len(_THINNINGS))
    sizes = [len(points) // step for step in _THINNINGS if each and len(points) // step >= count]
    closest = nearest_mixed(points, targets, nearest(tree, targets, count - each * len(sizes)))
    chosen = np.empty((len(targets), count), np.int32)
    for start in range(0, len(targets), 2048):
        batch = targets[start : start + 2048]
        found = closest[start : start + 2048]
        for size in sizes:
            candidates = nearest(tree, batch, found.shape[1] + each, np.full(len(batch), size))
            taken = _is_among(candidates, found, len(points))
            fresh = np.argsort(taken, axis=1, kind="stable")[:, :each]
            found = np.hstack([found, np.take_along_axis(candidates, fresh, axis=1)])
        chosen[start : start + 2048] = found
    return chosen


def _is_among(candidates: np.ndarray, found: np.ndarray, n: int) -> np.ndarray:
    """Row by row. Offsetting each row by a multiple of n turns that into one search of a sorted list."""
    offsets = n * np.arange(len(found))[:, None]
    keys, wanted = (np.sort(found, axis=1) + offsets).ravel(), candidates + offsets
    return keys[np.searchsorted(keys, wanted).clip(max=len(keys) - 1)] == wanted
