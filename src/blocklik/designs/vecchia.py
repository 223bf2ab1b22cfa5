"""Vecchia's approximation."""

import math

import numpy as np
from numpy.typing import ArrayLike

from blocklik.checks import whole_number
from blocklik.designs.design import Design, design_points
from blocklik.evaluators.base import Evaluator
from blocklik.evaluators.conditionals import Conditionals, require_room_for
from blocklik.evaluators.dense import Dense
from blocklik.spatial.maxmin import maxmin_order
from blocklik.spatial.tree import build_tree, nearest


def vecchia(xy: ArrayLike, neighbours: int = 30) -> Design:
    """Each site given its `neighbours` nearest predecessors in max-min order, or all of them if it has fewer."""
    points, coordinates = design_points(xy)
    head, rows, _ = ordered_neighbours(points, neighbours)
    parts: list[Evaluator] = [Dense(points, [head])]
    if len(rows):
        parts.append(Conditionals(points, rows))
    return Design("vecchia", points, coordinates, tuple(parts), is_joint_density=True)


def ordered_neighbours(points: np.ndarray, neighbours: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The head of the ordering, a row (neighbours..., site) for each later site, and each site's rank.

    The first `neighbours` + 1 sites are each given all before them, so their product is one joint density.
    The rows run in spatial order, not by rank, so that successive ones share sites in the cache.
    """
    neighbours = whole_number("neighbours", neighbours, at_most=math.inf)
    order = maxmin_order(points)
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order))
    if neighbours + 1 >= len(points):
        return order, np.empty((0, len(points)), np.int32), ranks
    require_room_for(len(points), neighbours)
    tree = build_tree(points, ranks)
    later = tree.ranks > neighbours
    found = nearest(tree, tree.points[later], neighbours, tree.ranks[later])
    return order[: neighbours + 1], np.column_stack([found, tree.rows[later].astype(np.int32)]), ranks
