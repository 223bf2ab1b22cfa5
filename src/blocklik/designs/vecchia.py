"""Vecchia's approximation."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from blocklik.checks import whole_number
from blocklik.designs.design import Design
from blocklik.designs.evaluators.base import Evaluator
from blocklik.designs.evaluators.conditionals import Conditionals, require_memory_for_neighbours
from blocklik.designs.evaluators.dense import Dense
from blocklik.designs.placement import Placement, place
from blocklik.model.model import Model
from blocklik.spatial.maxmin import maxmin_order
from blocklik.spatial.neighbours import mix_places_and_times
from blocklik.spatial.tree import build_tree, nearest, set_ranks


def vecchia(xy: ArrayLike, neighbours: int = 30, *, time: ArrayLike | None = None, like: Model | None = None) -> Design:
    """Build the design of Vecchia's approximation, which conditions each site on earlier ones in max-min order.

    Parameters
    ----------
    xy : array of shape (n, d)
        The sites, with one to three coordinates each.
    neighbours : int, default 30
        Each site is conditioned on this many of its nearest predecessors, or on all of them if it has fewer.
    time, like : optional
        Each site's time, and a model by whose distances the sets are chosen, as in `pairwise`.

    Returns
    -------
    Design

    Examples
    --------
    >>> import numpy as np, blocklik as bl
    >>> bl.vecchia(np.random.default_rng(0).random((100, 2)), neighbours=10)
    <Design vecchia: 100 sites, 90 terms>
    """
    return vecchia_on(place(xy, time, like), neighbours)


def vecchia_on(sites: Placement, neighbours: int) -> Design:
    """Build Vecchia's design on sites that are already checked and placed."""
    head, rows, _ = ordered_neighbours(sites.measured, neighbours)
    conditionals: list[Evaluator] = []
    if len(rows):
        conditionals.append(Conditionals(sites.points, rows))
    return sites.design("vecchia", Dense(sites.points, [head]), *conditionals, is_joint_density=True)


def ordered_neighbours(points: np.ndarray, neighbours: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Put the sites in max-min order, and find the nearest earlier ones on which each is conditioned.

    It returns the head of the ordering, a row (neighbours..., site) for each later site, and each site's rank.

    The first `neighbours` + 1 sites are each given all before them, so their product is one joint density.
    The rows run in spatial order, not by rank, so that successive ones share sites in the cache.
    """
    neighbours = whole_number("neighbours", neighbours, at_most=math.inf)
    tree = build_tree(points)
    order = maxmin_order(points, tree)
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order))
    if neighbours + 1 >= len(points):
        return order, np.empty((0, len(points)), np.int32), ranks
    require_memory_for_neighbours(len(points), neighbours)
    set_ranks(tree, ranks)
    later = tree.ranks > neighbours
    queries = tree.points[later]
    limits = tree.ranks[later]
    found = nearest(tree, queries, neighbours, limits)
    found = mix_places_and_times(points, queries, found, ranks, limits)
    del queries, limits  # With millions of sites, these would raise the peak of memory.
    rows = np.column_stack([found, tree.rows[later].astype(np.int32)])
    return order[: neighbours + 1], rows, ranks
