"""The paper's random pairing of nearby sites."""

import numpy as np

from blocklik.numerics.compiled import kernel
from blocklik.numerics.threads import run_in_ranges, stop_if_interrupted
from blocklik.randomness import stream
from blocklik.spatial.points import strip_order
from blocklik.spatial.tree import REMOVED, Tree, build_tree, refit_from, search, search_scratch

_ROUNDS = 16


def random_pairings(points: np.ndarray, configurations: int, seed: int) -> list[np.ndarray]:
    """For each configuration, the (n // 2, 2) rows of its `a` and `b` sites.

    Points drawn uniformly in the bounding box each take, in turn, the two nearest sites still free.
    The blocks are listed in the tree's order, so that near ones are near in memory.
    """
    full = build_tree(points)
    leaves = np.arange(len(full.spans) // 2, len(full.spans), dtype=np.int32)
    sizes = np.diff(full.spans)[:, 0]
    leaf_of = np.repeat(leaves, sizes[leaves])
    pairings = [np.empty((len(points) // 2, 2), np.int32) for _ in range(configurations)]

    def pair(start: int, stop: int) -> None:
        for number in range(start, stop):
            low, high = full.boxes[1]
            anchors = stream(seed, "pairing", number).uniform(low, high, (len(points) // 2, len(low)))
            tree = full._replace(ranks=full.ranks.copy(), boxes=full.boxes.copy(), earliest=full.earliest.copy())
            is_free, free_in = np.ones(len(points), bool), sizes.astype(np.int8)  # read for leaves only
            places = []
            for own in np.array_split(anchors, min(len(anchors), _ROUNDS + len(anchors) // 100_000)):
                stop_if_interrupted()
                places.append(_take_pairs(tree, is_free, leaf_of, free_in, own, strip_order(own)))
            partner = np.full(len(points), -1, np.int32)
            for a, b in map(np.transpose, places):
                partner[a] = b
            first = np.flatnonzero(partner >= 0)
            pairings[number][:] = np.column_stack([full.rows[first], full.rows[partner[first]]])

    run_in_ranges(pair, configurations, 5e-7 * len(points))
    return pairings


@kernel
def _take_pairs(
    tree: Tree, is_free: np.ndarray, leaf_of: np.ndarray, free_in: np.ndarray, anchors: np.ndarray, order: np.ndarray
) -> np.ndarray:
    """One round of anchors. Searching in their random order would miss the cache at every step, so all search
    first in the spatial `order`. Free sites only get fewer: a pair still free at its turn is still the nearest.
    """
    pairs, scratch = np.empty((len(anchors), 2), np.int64), search_scratch(np.int64(2))
    for k in order:
        search(tree, anchors[k], np.int64(REMOVED), pairs[k], scratch)
    for k in range(len(anchors)):
        if not (is_free[pairs[k, 0]] and is_free[pairs[k, 1]]):
            search(tree, anchors[k], np.int64(REMOVED), pairs[k], scratch)
        for site in pairs[k]:
            is_free[site], tree.ranks[site] = False, REMOVED
            free_in[leaf_of[site]] -= 1
            if not free_in[leaf_of[site]]:  # until then its box is loose, which costs less than refitting it
                refit_from(tree, np.int64(leaf_of[site]))
    return pairs
