"""Pairs closer than a cutoff, with a guard against cutoffs that select too many."""

from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from blocklik.checks import memory_limit
from blocklik.errors import BlocklikError
from blocklik.numerics.threads import interruptibly
from blocklik.spatial.points import distances, rounding_of, tie_margin

_MAX_PAIRS = 1e9
_BYTES_PER_PAIR = 56  # at the peak, while the list grows and its distances are found


def close_pairs(points: np.ndarray, cutoff: float, copies: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Return each pair strictly closer than `cutoff`, once, and its distance.

    It refuses a cutoff that selects too many pairs for memory, given that the caller will hold `copies` such lists.
    """
    tree = _scipy_tree(points)
    count = 0.0
    if copies * len(points) ** 2 > 1e7:
        sample = _sample(tree.data)
        near_each = cKDTree(sample).count_neighbors(tree, cutoff) / len(sample) - 1
        count = copies * len(points) * near_each / 2
        if count > _MAX_PAIRS or count * _BYTES_PER_PAIR > memory_limit():
            raise BlocklikError(
                f"A cutoff of {cutoff:g} selects about {count:,.0f} pairs, which would take "
                f"{count * _BYTES_PER_PAIR / 1e9:,.0f} GB. Use `neighbours`, or a smaller cutoff such as "
                f"{cutoff_for(points, 20):.3g}."
            )
    search = partial(tree.query_pairs, cutoff, output_type="ndarray")
    pairs = interruptibly(search) if count > copies * 1e7 else search()
    pairs = pairs.astype(np.int32)
    h = distances(points, pairs)
    within = h < cutoff - tie_margin(min(cutoff, 1e300), rounding_of(points))
    return (pairs, h) if within.all() else (pairs[within], h[within])


def no_pairs_error(points: np.ndarray, cutoff: float, of_what: str, neighbours: int = 10) -> BlocklikError:
    """Return the error for a cutoff that selects no pairs, which suggests one that gives about `neighbours` each."""
    return BlocklikError(
        f"A cutoff of {cutoff:g} selects no pairs of {of_what}. It is in the units of the coordinates; "
        f"try {1.05 * cutoff_for(points, neighbours):.3g}, or use `neighbours`."
    )


def cutoff_for(points: np.ndarray, neighbours: int) -> float:
    """Return the typical distance from a site to its `neighbours`-th nearest, as a cutoff to suggest."""
    rank = min(neighbours + 1, len(points))
    tree = _scipy_tree(points)
    to_neighbour, _ = tree.query(_sample(tree.data), [rank])
    return float(np.median(to_neighbour))


def _scipy_tree(points: np.ndarray) -> cKDTree:
    """Return SciPy's k-d tree of the points, without the padding of those that are in the plane."""
    return cKDTree(points if points[:, 2:].any() else points[:, :2], balanced_tree=False)


def _sample(points: np.ndarray) -> np.ndarray:
    """Return up to 200 of the points, evenly spaced through their rows."""
    return points[np.linspace(0, len(points) - 1, min(len(points), 200)).astype(int)]
