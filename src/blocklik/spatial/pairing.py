"""The paper's random pairing of nearby sites."""

import numpy as np

from blocklik.numerics.compiled import kernel
from blocklik.numerics.threads import run_in_ranges, stop_if_interrupted
from blocklik.randomness import stream
from blocklik.spatial.points import strip_order
from blocklik.spatial.tree import REMOVED, Tree, build_tree, refit_from, search, search_scratch

_ROUNDS = 16


def random_pairings(points: np.ndarray, configurations: int, seed: int) -> list[np.ndarray]:
    """Pair nearby sites at random into blocks: for each configuration, the (n // 2, 2) rows of its a and b sites.

    Points drawn uniformly in the bounding box each take, in turn, the two nearest sites still free.
    The blocks are listed in the tree's order, so that near ones are near in memory.
    """
    tree = build_tree(points)
    leaves = np.arange(len(tree.spans) // 2, len(tree.spans), dtype=np.int32)
    sizes = np.diff(tree.spans)[:, 0]
    leaf_of = np.repeat(leaves, sizes[leaves])
    pairings = [np.empty((len(points) // 2, 2), np.int32) for _ in range(configurations)]

    def pair_configurations(start: int, stop: int) -> None:
        """Draw the pairings of a range of the configurations, each from its own random stream."""
        for number in range(start, stop):
            low, high = tree.boxes[1]
            anchors = stream(seed, "pairing", number).uniform(low, high, (len(points) // 2, len(low)))
            pairings[number][:] = _pair_near_anchors(tree, leaf_of, sizes, anchors)

    run_in_ranges(pair_configurations, configurations, seconds_each=5e-7 * len(points))
    return pairings


def _pair_near_anchors(full: Tree, leaf_of: np.ndarray, sizes: np.ndarray, anchors: np.ndarray) -> np.ndarray:
    """Let each anchor in turn take the two nearest free sites, and return the rows of those pairs in tree order.

    `leaf_of` gives each site's leaf in the tree, and `sizes` each node's number of sites.
    """
    n = len(full.points)
    tree = full._replace(ranks=full.ranks.copy(), boxes=full.boxes.copy(), earliest=full.earliest.copy())
    is_free = np.ones(n, bool)
    free_in = sizes.astype(np.int8)  # read for leaves only
    partner = np.full(n, -1, np.int32)
    rounds = min(len(anchors), _ROUNDS + len(anchors) // 100_000)
    for round_anchors in np.array_split(anchors, rounds):
        stop_if_interrupted()
        pairs = _take_pairs(tree, is_free, leaf_of, free_in, round_anchors, strip_order(round_anchors))
        partner[pairs[:, 0]] = pairs[:, 1]
    a_sites = np.flatnonzero(partner >= 0)
    return np.column_stack([full.rows[a_sites], full.rows[partner[a_sites]]])


@kernel
def _take_pairs(
    tree: Tree, is_free: np.ndarray, leaf_of: np.ndarray, free_in: np.ndarray, anchors: np.ndarray, order: np.ndarray
) -> np.ndarray:
    """Give each anchor of one round its two nearest free sites, remove those from the tree, and return their places.

    Searching in the anchors' random order would miss the cache at every step, so all search first in the spatial
    `order`. Free sites only get fewer: a pair still free at its turn is still the nearest.
    """
    pairs = np.empty((len(anchors), 2), np.int64)
    scratch = search_scratch(np.int64(2))
    for k in order:
        search(tree, anchors[k], np.int64(REMOVED), pairs[k], scratch)
    for k in range(len(anchors)):
        if not (is_free[pairs[k, 0]] and is_free[pairs[k, 1]]):
            search(tree, anchors[k], np.int64(REMOVED), pairs[k], scratch)
        for site in pairs[k]:
            is_free[site] = False
            tree.ranks[site] = REMOVED
            free_in[leaf_of[site]] -= 1
            if not free_in[leaf_of[site]]:  # until then its box is loose, which costs less than refitting it
                refit_from(tree, np.int64(leaf_of[site]))
    return pairs
