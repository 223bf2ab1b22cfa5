"""A k-d tree that can search among the earlier sites of an ordering, and from which sites can be removed.

SciPy's tree does neither, and leaves the order of equal distances open. Here the lower row wins a tie,
and distances that differ by rounding alone are tied.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from blocklik.numerics.compiled import borrowing, helper, inlined, kernel
from blocklik.numerics.threads import run_in_ranges
from blocklik.spatial.points import rounding_of, tie_margin

_LEAF_SIZE = 16
REMOVED = 2**62
_MAX_DEPTH = 64
_ONE = np.uint64(1)
Query = tuple[float, float, float, np.ndarray]  # a point, with its first three coordinates where registers hold them


class Tree(NamedTuple):
    """Node 1 is the root, node k has the children 2k and 2k + 1, and the later half of the nodes are leaves."""

    points: np.ndarray  # in tree order
    rows: np.ndarray  # the caller's row for each of `points`
    ranks: np.ndarray  # for each of `points`; a search sees the ranks below its limit
    spans: np.ndarray  # start and stop of each node in `points`
    boxes: np.ndarray  # low and high corner of each node
    earliest: np.ndarray  # the lowest rank in each node
    rounding: float  # of the coordinates


def build_tree(points: np.ndarray, ranks: np.ndarray | None = None) -> Tree:
    n = len(points)
    nodes = 2 << ((n - 1) // _LEAF_SIZE).bit_length()
    tree = Tree(
        points.copy(),
        np.arange(n),
        np.zeros(n, np.int64),
        np.zeros((nodes, 2), np.int64),
        np.empty((nodes, 2, points.shape[1])),
        np.empty(nodes, np.int64),
        rounding_of(points),
    )
    tree.spans[1, 1], axes = n, points.shape[1] if points[:, 2:].any() else 2
    for level in range(nodes.bit_length() - 2):
        run_in_ranges(partial(_split, tree, axes, 1 << level), 1 << level, 2e-8 * n / (1 << level))
    set_ranks(tree, ranks)
    return tree


def set_ranks(tree: Tree, ranks: np.ndarray | None) -> None:
    if ranks is not None:
        tree.ranks[:] = ranks[tree.rows]
    _fit_all(tree)


def nearest(tree: Tree, queries: np.ndarray, count: int, limits: np.ndarray | None = None) -> np.ndarray:
    """Rows of the `count` sites nearest each query, nearest first, among the ranks below its limit."""
    found = np.empty((len(queries), count), np.int32)
    below = np.full(len(queries), REMOVED) if limits is None else limits.astype(np.int64)
    run_in_ranges(lambda a, b: _nearest(tree, queries[a:b], below[a:b], found[a:b]), len(queries), 1.5e-7 * count)
    return found


@inlined
def squared_distance(points: np.ndarray, k: int, query: Query) -> float:
    x, y, z, whole = query
    square = (points[k, 0] - x) ** 2 + (points[k, 1] - y) ** 2 + (points[k, 2] - z) ** 2
    for axis in range(3, len(whole)):
        square += (points[k, axis] - whole[axis]) ** 2
    return square


@inlined
def _gap(boxes: np.ndarray, node: int, axis: int, place: float) -> float:
    return max(boxes[node, 0, axis] - place, place - boxes[node, 1, axis], 0.0)


@inlined
def squared_gap(boxes: np.ndarray, node: int, query: Query) -> float:
    """From a point to a node's box, shaved so that rounding never hides a site on its face."""
    x, y, z, whole = query
    square = _gap(boxes, node, 0, x) ** 2 + _gap(boxes, node, 1, y) ** 2 + _gap(boxes, node, 2, z) ** 2
    for axis in range(3, len(whole)):
        square += _gap(boxes, node, axis, whole[axis]) ** 2
    return square * (1 - 1e-15)


@inlined
def squared_margin(square: float, rounding: float) -> float:
    """`tie_margin` for a squared distance."""
    h = math.sqrt(square)
    return 2.0 * h * tie_margin(h, rounding)


@helper
def search_scratch(count: int) -> tuple[np.ndarray, ...]:
    """Squared distances and places of the sites found, and a stack of nodes with the squared gap to each."""
    return np.empty(count + 1), np.empty(count + 1, np.int64), np.empty(_MAX_DEPTH, np.int64), np.empty(_MAX_DEPTH)


@borrowing
def search(tree: Tree, point: np.ndarray, limit: int, found: np.ndarray, scratch: tuple[np.ndarray, ...]) -> None:
    """Fill `found` with the places in the tree of the nearest sites."""
    points, rows, ranks, spans, boxes, earliest, rounding = tree
    squares, places, stack, gaps = scratch
    query, last = (point[0], point[1], point[2], point), len(found) - 1
    for rank in range(len(found)):
        squares[rank], places[rank] = np.inf, 0
    stack[0], gaps[0], depth = 1, 0.0, 1
    reach = slack = np.inf  # the farthest that a site can be and still tie, and by how much that is past the last
    while depth:
        depth -= 1
        node = stack[depth]
        if gaps[depth] > reach or earliest[node] >= limit:
            continue
        if 2 * node < len(spans):
            left, right = squared_gap(boxes, 2 * node, query), squared_gap(boxes, 2 * node + 1, query)
            nearer = 2 * node + (right < left)
            stack[depth], gaps[depth] = nearer ^ 1, max(left, right)
            stack[depth + 1], gaps[depth + 1] = nearer, min(left, right)
            depth += 2
            continue
        for site in range(spans[node, 0], spans[node, 1]):
            square = squared_distance(points, site, query)
            if square > reach or ranks[site] >= limit:
                continue
            # Unsigned, to skip the test for negative indices. The place after the last takes what drops out.
            k, margin = np.uint64(last + 1), squared_margin(square, rounding)
            low, high = square - margin, square + margin
            while k and high < squares[k - _ONE]:
                squares[k], places[k], k = squares[k - _ONE], places[k - _ONE], k - _ONE
            while k and low <= squares[k - _ONE] and rows[site] < rows[places[k - _ONE]]:
                squares[k], places[k], k = squares[k - _ONE], places[k - _ONE], k - _ONE
            if k <= np.uint64(last):
                squares[k], places[k] = square, site
                if slack == np.inf and squares[last] < np.inf:
                    slack = squared_margin(squares[last], rounding)
                reach = squares[last] + slack
    for rank in range(len(found)):
        found[rank] = places[rank]


@borrowing
def fit_node(tree: Tree, node: int) -> None:
    """Shrink a node's box around the sites that it still holds."""
    points, _, ranks, spans, boxes, earliest, _ = tree
    if 2 * node < len(spans):
        earliest[node] = min(earliest[2 * node], earliest[2 * node + 1])
        for axis in range(points.shape[1]):
            boxes[node, 0, axis] = min(boxes[2 * node, 0, axis], boxes[2 * node + 1, 0, axis])
            boxes[node, 1, axis] = max(boxes[2 * node, 1, axis], boxes[2 * node + 1, 1, axis])
        return
    earliest[node] = REMOVED
    for axis in range(points.shape[1]):
        low, high = np.inf, -np.inf
        for site in range(spans[node, 0], spans[node, 1]):
            if ranks[site] != REMOVED:
                earliest[node] = min(earliest[node], ranks[site])
                low, high = min(low, points[site, axis]), max(high, points[site, axis])
        boxes[node, 0, axis], boxes[node, 1, axis] = low, high


@borrowing
def refit_from(tree: Tree, node: int) -> None:
    """Refit a node and those above it, after the ranks of some of its sites were set to REMOVED."""
    while node:
        fit_node(tree, node)
        node //= 2


@kernel
def _split(tree: Tree, axes: int, level: int, first: int, last: int) -> None:
    """Halve some nodes of the level that starts at node `level`, at the median of its longest axis, found by Hoare's selection."""
    points, rows, _, spans, _, _, rounding = tree
    for node in range(level + first, level + last):
        start, stop = spans[node, 0], spans[node, 1]
        axis, longest = 0, -1.0
        for candidate in range(axes):
            low, high = np.inf, -np.inf
            for site in range(start, stop):
                low, high = min(low, points[site, candidate]), max(high, points[site, candidate])
            if high - low > longest + tie_margin(high - low, rounding):
                axis, longest = candidate, high - low
        middle, left, right = (start + stop) // 2, start, stop - 1
        margin = tie_margin(longest, rounding)
        while left < right:
            pivot, i, j = points[middle, axis], left, right
            while i <= j:
                while points[i, axis] < pivot - margin:
                    i += 1
                while points[j, axis] > pivot + margin:
                    j -= 1
                if i <= j:
                    for column in range(points.shape[1]):
                        points[i, column], points[j, column] = points[j, column], points[i, column]
                    rows[i], rows[j] = rows[j], rows[i]
                    i, j = i + 1, j - 1
            left, right = i if j < middle else left, j if middle < i else right
        spans[2 * node, 0], spans[2 * node, 1] = start, middle
        spans[2 * node + 1, 0], spans[2 * node + 1, 1] = middle, stop


@kernel
def _fit_all(tree: Tree) -> None:
    for node in range(len(tree.spans) - 1, 0, -1):
        fit_node(tree, node)


@kernel
def _nearest(tree: Tree, queries: np.ndarray, limits: np.ndarray, rows: np.ndarray) -> None:
    count = rows.shape[1]
    found, scratch = np.empty(count, np.int64), search_scratch(count)
    for q in range(len(queries)):
        search(tree, queries[q], limits[q], found, scratch)
        for k in range(count):
            rows[q, k] = tree.rows[found[k]]
