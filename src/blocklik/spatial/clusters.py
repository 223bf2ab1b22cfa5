"""k-means blocks. SciPy's compares every site with every centre; a tree keeps thousands of blocks quick."""

import numpy as np

from blocklik.errors import BlocklikError
from blocklik.numerics.compiled import kernel
from blocklik.progress import progress
from blocklik.randomness import stream
from blocklik.spatial.points import rounding_of, tie_margin
from blocklik.spatial.tree import build_tree, nearest

_MAX_SWEEPS = 100


def kmeans_labels(points: np.ndarray, blocks: int, seed: int) -> np.ndarray:
    """Lloyd's algorithm from a k-means++ start. No block is empty."""
    centres = _spread_centres(points, blocks, stream(seed, "blocks"))
    labels, columns = np.full(len(points), -1), np.asfortranarray(points)
    for _ in progress(range(_MAX_SWEEPS), "Clustering sites", "sweeps"):
        previous, labels = labels, _nearest_centres(points, centres, labels)
        while len(empty := np.flatnonzero(np.bincount(labels, minlength=blocks) == 0)):
            h = np.linalg.norm(points - centres[labels], axis=1)
            farthest = (h >= h.max() - tie_margin(h.max(), rounding_of(points))).argmax()
            labels[farthest], centres[empty[0]] = empty[0], points[farthest]
        if np.array_equal(labels, previous):
            break
        centres = centroids(columns, labels)
    return labels


def _nearest_centres(points: np.ndarray, centres: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """A site keeps its label unsearched while it is less than halfway from its centre to the nearest other."""
    tree = build_tree(centres)
    others = nearest(tree, centres, min(2, len(centres)))[:, -1]
    unsure = _beyond(points, centres, labels, 0.49 * np.linalg.norm(centres - centres[others], axis=1))
    found = labels.copy()
    found[unsure] = nearest(tree, points.take(unsure, axis=0), 1)[:, 0]
    return found


@kernel
def _beyond(points: np.ndarray, centres: np.ndarray, labels: np.ndarray, radii: np.ndarray) -> np.ndarray:
    rows, count = np.empty(len(points), np.int64), 0
    for k in range(len(points)):
        square = 0.0
        for axis in range(points.shape[1]):
            square += (points[k, axis] - centres[labels[k], axis]) ** 2
        rows[count] = k
        count += labels[k] < 0 or square >= radii[labels[k]] ** 2
    return rows[:count]


def centroids(points: np.ndarray, labels: np.ndarray) -> np.ndarray:
    return np.column_stack([np.bincount(labels, column) for column in points.T]) / np.bincount(labels)[:, None]


def _spread_centres(points: np.ndarray, blocks: int, random: np.random.Generator) -> np.ndarray:
    """k-means++: each centre is drawn in proportion to its squared distance from those before it."""
    columns = points.T.copy()
    centres = np.empty((blocks, len(columns)))
    squares = np.ones(len(points))
    for block in progress(range(blocks), "Seeding blocks", "blocks"):
        cumulative = squares.cumsum()
        if cumulative[-1] == 0:
            raise BlocklikError(f"There are more blocks ({blocks:,}) than distinct sites ({block:,}).")
        centres[block] = points[np.searchsorted(cumulative, random.uniform(0, cumulative[-1]), side="right")]
        to_new = ((columns - centres[block][:, None]) ** 2).sum(axis=0)
        squares = np.minimum(squares, to_new) if block else to_new
    return centres
