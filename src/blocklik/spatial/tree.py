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
_MAX_DEPTH = 64 + _LEAF_SIZE
_ONE = np.uint64(1)
Query = tuple[float, float, float, np.ndarray]  # a point, with its first three coordinates where registers hold them


class Tree(NamedTuple):
    """A k-d tree, held in arrays so that kernels can search it.

    Node 1 is the root, node k has the children 2k and 2k + 1, and the later half of the nodes are leaves.
    """

    points: np.ndarray  # in tree order
    rows: np.ndarray  # the caller's row for each of `points`
    ranks: np.ndarray  # for each of `points`; a search sees the ranks below its limit
    spans: np.ndarray  # start and stop of each node in `points`
    boxes: np.ndarray  # low and high corner of each node
    earliest: np.ndarray  # the lowest rank in each node
    rounding: float  # of the coordinates


def build_tree(points: np.ndarray, ranks: np.ndarray | None = None) -> Tree:
    """Build the k-d tree of the points. With `ranks`, a search can be limited to the earlier sites of an ordering."""
    n = len(points)
    nodes = 2 << ((n - 1) // _LEAF_SIZE).bit_length()
    tree = Tree(
        points=points.copy(),
        rows=np.arange(n),
        ranks=np.zeros(n, np.int64),
        spans=np.zeros((nodes, 2), np.int64),
        boxes=np.empty((nodes, 2, points.shape[1])),
        earliest=np.empty(nodes, np.int64),
        rounding=rounding_of(points),
    )
    tree.spans[1, 1] = n
    axes = points.shape[1] if points[:, 2:].any() else 2
    for level in range(nodes.bit_length() - 2):
        level_nodes = 1 << level  # This is also the number of the level's first node.
        run_in_ranges(partial(_split, tree, axes, level_nodes), level_nodes, seconds_each=2e-8 * n / level_nodes)
    set_ranks(tree, ranks)
    return tree


def set_ranks(tree: Tree, ranks: np.ndarray | None) -> None:
    """Give the tree's sites their ranks in an ordering, if there is one, and refit each node's box and lowest rank."""
    if ranks is not None:
        tree.ranks[:] = ranks[tree.rows]
    _fit_all(tree)


def nearest(tree: Tree, queries: np.ndarray, count: int, limits: np.ndarray | None = None) -> np.ndarray:
    """Return the rows of the `count` sites nearest each query, nearest first, among the ranks below its limit."""
    found = np.empty((len(queries), count), np.int32)
    below = np.full(len(queries), REMOVED) if limits is None else limits.astype(np.int64)

    def search_queries(start: int, stop: int) -> None:
        """Find the nearest sites to a range of the queries."""
        _nearest(tree, queries[start:stop], below[start:stop], found[start:stop])

    run_in_ranges(search_queries, len(queries), seconds_each=1.5e-7 * count)
    return found


@inlined
def squared_distance(points: np.ndarray, k: int, query: Query) -> float:
    """Return the squared distance from point k to the query point."""
    x, y, z, whole = query
    square = (points[k, 0] - x) ** 2 + (points[k, 1] - y) ** 2 + (points[k, 2] - z) ** 2
    for axis in range(3, len(whole)):
        square += (points[k, axis] - whole[axis]) ** 2
    return square


@inlined
def _gap(boxes: np.ndarray, node: int, axis: int, coordinate: float) -> float:
    """Return how far a coordinate lies outside a node's box along one axis, which is 0 if it is inside."""
    return max(boxes[node, 0, axis] - coordinate, coordinate - boxes[node, 1, axis], 0.0)


@inlined
def squared_gap(boxes: np.ndarray, node: int, query: Query) -> float:
    """Return the squared distance from a point to a node's box, shaved so that rounding hides no site on its face."""
    x, y, z, whole = query
    square = _gap(boxes, node, 0, x) ** 2 + _gap(boxes, node, 1, y) ** 2 + _gap(boxes, node, 2, z) ** 2
    for axis in range(3, len(whole)):
        square += _gap(boxes, node, axis, whole[axis]) ** 2
    return square * (1 - 1e-15)


@inlined
def squared_margin(square: float, rounding: float) -> float:
    """Return how near a squared distance must be to `square` to count as tied with it, as `tie_margin` does."""
    h = math.sqrt(square)
    return 2.0 * h * tie_margin(h, rounding)


@helper
def search_scratch(count: int) -> tuple[np.ndarray, ...]:
    """Allocate the scratch arrays for a search for `count` neighbours.

    They hold the squared distances and places of the sites found, and a stack of nodes with the squared gap to each.
    """
    return np.empty(count + 1), np.empty(count + 1, np.int64), np.empty(_MAX_DEPTH, np.int64), np.empty(_MAX_DEPTH)


@borrowing
def search(tree: Tree, point: np.ndarray, limit: int, found: np.ndarray, scratch: tuple[np.ndarray, ...]) -> None:
    """Fill `found` with the places in the tree of the sites nearest `point`, among those of rank below `limit`."""
    points, rows, ranks, spans, boxes, earliest, rounding = tree
    squares, places, stack, gaps = scratch
    query = (point[0], point[1], point[2], point)
    last = len(found) - 1
    for rank in range(len(found)):
        squares[rank], places[rank] = np.inf, 0
    stack[0], gaps[0] = 1, 0.0
    depth = 1
    # `reach` is the farthest that a site can be and still tie, and `slack` is how far that is past the last found.
    reach = slack = np.inf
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
        # A leaf's candidates are listed above the stack, with no branch to mispredict. Indices are unsigned, to skip
        # the test for negative ones.
        listed = np.uint64(depth)
        for site in range(np.uint64(spans[node, 0]), np.uint64(spans[node, 1])):
            stack[listed], gaps[listed] = site, squared_distance(points, site, query)
            listed += np.uint64((gaps[listed] <= reach) & (ranks[site] < limit))
        for candidate in range(np.uint64(depth), listed):
            site, square = stack[candidate], gaps[candidate]
            if square > reach:
                continue
            # Insert the site by distance, and by row among ties. The place after the last takes what drops out.
            k = np.uint64(last + 1)
            margin = squared_margin(square, rounding)
            low, high = square - margin, square + margin
            while k and high < squares[k - _ONE]:
                squares[k], places[k] = squares[k - _ONE], places[k - _ONE]
                k = k - _ONE
            while k and low <= squares[k - _ONE] and rows[site] < rows[places[k - _ONE]]:
                squares[k], places[k] = squares[k - _ONE], places[k - _ONE]
                k = k - _ONE
            if k <= np.uint64(last):
                squares[k], places[k] = square, site
                if slack == np.inf and squares[last] < np.inf:
                    slack = squared_margin(squares[last], rounding)
                reach = squares[last] + slack
    for rank in range(len(found)):
        found[rank] = places[rank]


@borrowing
def fit_node(tree: Tree, node: int) -> None:
    """Shrink a node's box around the sites that it still holds, and record the lowest rank among them."""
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
    """Halve some nodes of the level that starts at node `level`, by Hoare's selection along their longest axes."""
    points, rows, _, spans, _, _, rounding = tree
    for node in range(level + first, level + last):
        start, stop = spans[node, 0], spans[node, 1]
        axis = 0
        longest = -1.0
        for candidate in range(axes):
            low, high = np.inf, -np.inf
            for site in range(start, stop):
                low, high = min(low, points[site, candidate]), max(high, points[site, candidate])
            if high - low > longest + tie_margin(high - low, rounding):
                axis, longest = candidate, high - low
        middle = (start + stop) // 2
        left, right = start, stop - 1
        margin = tie_margin(longest, rounding)
        while left < right:
            pivot = points[middle, axis]
            i, j = left, right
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
            left = i if j < middle else left
            right = j if middle < i else right
        spans[2 * node, 0], spans[2 * node, 1] = start, middle
        spans[2 * node + 1, 0], spans[2 * node + 1, 1] = middle, stop


@kernel
def _fit_all(tree: Tree) -> None:
    """Fit the box and the lowest rank of every node of the tree, from the leaves up."""
    for node in range(len(tree.spans) - 1, 0, -1):
        fit_node(tree, node)


@kernel
def _nearest(tree: Tree, queries: np.ndarray, limits: np.ndarray, rows: np.ndarray) -> None:
    """Fill each row of `rows` with the caller's rows of the sites nearest one query, among ranks below its limit."""
    count = rows.shape[1]
    found = np.empty(count, np.int64)
    scratch = search_scratch(count)
    for q in range(len(queries)):
        search(tree, queries[q], limits[q], found, scratch)
        for k in range(count):
            rows[q, k] = tree.rows[found[k]]
