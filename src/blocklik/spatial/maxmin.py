"""The exact max-min ordering: each site in turn is the one farthest from all before it."""

import numpy as np

from blocklik.numerics.compiled import kernel
from blocklik.progress import progress
from blocklik.spatial.points import diameter, tie_margin
from blocklik.spatial.tree import Tree, build_tree, squared_distance, squared_gap, squared_margin

_BATCH = 50_000


def maxmin_order(points: np.ndarray, tree: Tree | None = None) -> np.ndarray:
    """Return the rows in max-min order, starting from the site nearest the centroid.

    `tree` is that of the points, if one is at hand.
    """
    n = len(points)
    tree = tree or build_tree(points)
    order = np.empty(n, np.int64)
    to_centroid = np.linalg.norm(tree.points - points[0] - (points - points[0]).mean(axis=0), axis=1)
    is_nearest = to_centroid <= to_centroid.min() + tie_margin(diameter(points), tree.rounding)
    order[0] = is_nearest.argmax()
    squares = np.full(n, np.inf)
    widest = np.full(len(tree.spans), np.inf)
    for start in progress(range(0, n, _BATCH), "Ordering sites", "batches"):
        _extend_order(tree, squares, widest, order, start, min(n, start + _BATCH))
    return tree.rows[order]


@kernel
def _extend_order(
    tree: Tree, squares: np.ndarray, widest: np.ndarray, order: np.ndarray, start: int, stop: int
) -> None:
    """Choose the sites at the places `start` to `stop` of the max-min order, each farthest from those before it.

    `squares` holds each site's squared distance to the chosen ones, and `widest` its maximum by node.
    A new site can lower only the nodes nearer to it than their `widest`, so the work is near n log n.
    """
    points, spans, boxes = tree.points, tree.spans, tree.boxes
    visited = np.empty(len(spans), np.int64)
    for step in range(start, stop):
        if step:
            # Descend to the first site that is farthest from the chosen ones, or tied with the farthest.
            node = 1
            enough = widest[1] - min(widest[1], squared_margin(widest[1], tree.rounding))
            while 2 * node < len(spans):
                node = 2 * node + (widest[2 * node] < enough)
            order[step] = spans[node, 0]
            while squares[order[step]] < enough:
                order[step] += 1
        chosen = order[step]
        squares[chosen] = -1.0
        query = points[chosen, 0], points[chosen, 1], points[chosen, 2], points[chosen]

        # List the nodes that the new site can bring nearer, from the root down.
        visited[0] = 1
        count = 1
        k = 0
        while k < count and 2 * visited[k] < len(spans):
            for child in range(2 * visited[k], 2 * visited[k] + 2):
                if squared_gap(boxes, child, query) <= widest[child]:
                    visited[count] = child
                    count += 1
            k += 1

        # Update those nodes, from the leaves up.
        for k in range(count - 1, -1, -1):
            node = visited[k]
            if 2 * node < len(spans):
                widest[node] = max(widest[2 * node], widest[2 * node + 1])
                continue
            largest = -1.0
            for site in range(spans[node, 0], spans[node, 1]):
                squares[site] = min(squares[site], squared_distance(points, site, query))
                largest = max(largest, squares[site])
            widest[node] = largest
