"""Pairwise composite likelihood (PCL)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from blocklik.checks import exactly_one, positive_number, require_memory, whole_number
from blocklik.designs.design import Design, check_neighbours, report_left_out
from blocklik.designs.evaluators.pairs import Pairs
from blocklik.designs.placement import place
from blocklik.model.model import Model
from blocklik.spatial.close_pairs import close_pairs, no_pairs_error
from blocklik.spatial.neighbours import nearest_others
from blocklik.spatial.points import appearances, distances


def pairwise(
    xy: ArrayLike,
    cutoff: float | None = None,
    neighbours: int | None = None,
    *,
    time: ArrayLike | None = None,
    like: Model | None = None,
) -> Design:
    """Build the design of the pairwise composite likelihood (PCL). Give either `cutoff` or `neighbours`.

    Parameters
    ----------
    xy : array of shape (n, d)
        The sites, with one to three coordinates each.
    cutoff : float, optional
        Use each pair that is closer than this, in the sites' units. A warning counts any sites that are left out.
    neighbours : int, optional
        Pair each site with this many of its nearest, so that a mutual pair counts twice.
    time : array of shape (n,), optional
        Each site's time, for one field in space and time. Dates count in days.
    like : Model, optional
        A model by whose distances the sets are chosen, which follow its anisotropy and time range. Without one,
        distances are plain, and the span of any times counts as the extent of the sites.

    Returns
    -------
    Design

    Examples
    --------
    >>> import numpy as np, blocklik as bl
    >>> bl.pairwise(np.random.default_rng(0).random((100, 2)), neighbours=5)
    <Design pcl: 100 sites, 500 terms>
    """
    sites = place(xy, time, like)
    points = sites.measured
    exactly_one("pcl", cutoff=cutoff, neighbours=neighbours)
    if neighbours is not None:
        pairs = nearest_pairs(points, neighbours, "sites")
        h = distances(sites.points, pairs)
    else:
        cutoff = positive_number("cutoff", cutoff)
        pairs, h = close_pairs(points, cutoff)
        if points is not sites.points:
            h = distances(sites.points, pairs)
        if not len(pairs):
            raise no_pairs_error(points, cutoff, "sites")
        used = appearances(pairs, len(points)).any(axis=0)
        report_left_out("pcl", cutoff, len(points) - int(used.sum()), len(points))
    return sites.design("pcl", Pairs(sites.points, pairs, h, np.ones(len(h))))


def nearest_pairs(points: np.ndarray, neighbours: int, of_what: str) -> np.ndarray:
    """Return the pairs (i, j) of each point i with each of its `neighbours` nearest j.

    `of_what` is what error messages call the points.
    """
    neighbours = whole_number("neighbours", neighbours)
    check_neighbours(neighbours, len(points) - 1, of_what)
    count = len(points) * neighbours
    require_memory(48 * count, f"{count:,} pairs of {of_what}", "Use fewer neighbours.")
    firsts = np.repeat(np.arange(len(points), dtype=np.int32), neighbours)
    return np.column_stack([firsts, nearest_others(points, neighbours).ravel()])
