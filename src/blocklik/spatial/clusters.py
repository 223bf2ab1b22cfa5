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
    """Return each site's k-means block, by Lloyd's algorithm from a k-means++ start. No block is empty."""
    centres = _seed_centres(points, blocks, stream(seed, "blocks"))
    labels = np.full(len(points), -1)
    columns = np.asfortranarray(points)
    for _ in progress(range(_MAX_SWEEPS), "Clustering sites", "sweeps"):
        previous = labels
        labels = _nearest_centres(points, centres, previous)
        _fill_empty_blocks(points, centres, labels)
        if np.array_equal(labels, previous):
            break
        centres = centroids(columns, labels)
    return labels


def _fill_empty_blocks(points: np.ndarray, centres: np.ndarray, labels: np.ndarray) -> None:
    """Move the centre of each empty block to the site farthest from its own centre, and relabel that site."""
    while True:
        empty = np.flatnonzero(np.bincount(labels, minlength=len(centres)) == 0)
        if not len(empty):
            return
        h = np.linalg.norm(points - centres[labels], axis=1)
        is_farthest = h >= h.max() - tie_margin(h.max(), rounding_of(points))
        farthest = is_farthest.argmax()
        labels[farthest] = empty[0]
        centres[empty[0]] = points[farthest]


def _nearest_centres(points: np.ndarray, centres: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return the number of the centre nearest each site, given the sites' previous `labels`.

    A site keeps its label unsearched while it is less than halfway from its centre to the nearest other.
    """
    tree = build_tree(centres)
    others = nearest(tree, centres, min(2, len(centres)))[:, -1]
    radii = 0.49 * np.linalg.norm(centres - centres[others], axis=1)
    unsure = _sites_beyond(points, centres, labels, radii)
    found = labels.copy()
    found[unsure] = nearest(tree, points.take(unsure, axis=0), 1)[:, 0]
    return found


@kernel
def _sites_beyond(points: np.ndarray, centres: np.ndarray, labels: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """Return the rows of the sites that have no label yet, or are at least their block's radius from its centre."""
    rows = np.empty(len(points), np.int64)
    count = 0
    for k in range(len(points)):
        square = 0.0
        for axis in range(points.shape[1]):
            square += (points[k, axis] - centres[labels[k], axis]) ** 2
        rows[count] = k
        count += labels[k] < 0 or square >= radii[labels[k]] ** 2
    return rows[:count]


def centroids(points: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return the mean point of each block, where `labels` numbers the blocks from 0."""
    sums = np.column_stack([np.bincount(labels, column) for column in points.T])
    return sums / np.bincount(labels)[:, None]


def _seed_centres(points: np.ndarray, blocks: int, random: np.random.Generator) -> np.ndarray:
    """Draw the starting centres by k-means++, each in proportion to its squared distance from those before it."""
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
