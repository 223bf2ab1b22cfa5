"""The paper's random pairing of nearby sites."""

import numpy as np

from blocklik.numerics.compiled import kernel
from blocklik.numerics.threads import run_in_ranges
from blocklik.randomness import stream
from blocklik.spatial.tree import MAX_DEPTH, REMOVED, Tree, build_tree, remove, search


def random_pairings(points: np.ndarray, configurations: int, seed: int) -> list[np.ndarray]:
    """For each configuration, the (n // 2, 2) rows of its `a` and `b` sites.

    Points drawn uniformly in the bounding box each take, in turn, the two nearest sites still free.
    """
    full = build_tree(points)
    pairings = [np.empty((len(points) // 2, 2), np.int32) for _ in range(configurations)]

    def pair(start: int, stop: int) -> None:
        for number in range(start, stop):
            low, high = full.boxes[1]
            anchors = stream(seed, "pairing", number).uniform(low, high, (len(points) // 2, 3))
            free = full._replace(ranks=full.ranks.copy(), boxes=full.boxes.copy(), earliest=full.earliest.copy())
            _take_pairs(free, anchors, pairings[number])

    run_in_ranges(pair, configurations, 5e-7 * len(points))
    return pairings


@kernel
def _take_pairs(tree: Tree, anchors: np.ndarray, pairs: np.ndarray) -> None:
    found, squares, stack = np.empty(2, np.int64), np.empty(2), np.empty(MAX_DEPTH, np.int64)
    for k in range(len(anchors)):
        search(tree, anchors[k], np.int64(REMOVED), found, squares, stack)
        for member in range(2):
            pairs[k, member] = tree.rows[found[member]]
            remove(tree, found[member])
