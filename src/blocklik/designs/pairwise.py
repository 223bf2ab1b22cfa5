"""Pairwise composite likelihood (PCL)."""

import numpy as np
from numpy.typing import ArrayLike

from blocklik.checks import exactly_one, positive_number, require_memory, whole_number
from blocklik.covariance.model import Model
from blocklik.designs.design import Design, check_neighbours, report_left_out
from blocklik.designs.placement import place
from blocklik.evaluators.pairs import Pairs
from blocklik.spatial.close_pairs import close_pairs, no_pairs_error
from blocklik.spatial.mixing import nearest_others
from blocklik.spatial.points import appearances, distances


def pairwise(
    xy: ArrayLike,
    cutoff: float | None = None,
    neighbours: int | None = None,
    *,
    time: ArrayLike | None = None,
    like: Model | None = None,
) -> Design:
    """Each pair closer than `cutoff`, or each site with its `neighbours` nearest (a mutual pair counts twice).

    As in every design, `time` gives each site's time, and `like` a model by whose distances the sets are chosen.
    """
    points = (sites := place(xy, time, like)).measured
    exactly_one("pcl", cutoff=cutoff, neighbours=neighbours)
    if neighbours is not None:
        pairs = nearest_pairs(points, neighbours, "sites")
        h = distances(sites.points, pairs)
    else:
        cutoff = positive_number("cutoff", cutoff)
        pairs, h = close_pairs(points, cutoff)
        h = h if points is sites.points else distances(sites.points, pairs)
        if not len(pairs):
            raise no_pairs_error(points, cutoff, "sites")
        used = appearances(pairs, len(points)).any(axis=0)
        report_left_out("pcl", cutoff, len(points) - int(used.sum()), len(points))
    return sites.design("pcl", Pairs(sites.points, pairs, h, np.ones(len(h))))


def nearest_pairs(points: np.ndarray, neighbours: int, of_what: str) -> np.ndarray:
    """The rows (i, j) for each point i and each of its `neighbours` nearest j."""
    neighbours = whole_number("neighbours", neighbours)
    check_neighbours(neighbours, len(points) - 1, of_what)
    count = len(points) * neighbours
    require_memory(48 * count, f"{count:,} pairs of {of_what}", "Use fewer neighbours.")
    own = np.repeat(np.arange(len(points), dtype=np.int32), neighbours)
    return np.column_stack([own, nearest_others(points, neighbours).ravel()])
