"""Bi-conditional likelihood (bi-CL)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from blocklik.checks import exactly_one, positive_number, require_memory, whole_number
from blocklik.designs.design import Design, report_left_out
from blocklik.designs.evaluators.block_pairs import BlockPairs
from blocklik.designs.evaluators.pairs import Pairs
from blocklik.designs.pairwise import nearest_pairs
from blocklik.designs.placement import Placement, place
from blocklik.errors import BlocklikError
from blocklik.model.model import Model
from blocklik.numerics.threads import run_in_ranges
from blocklik.spatial.close_pairs import close_pairs, no_pairs_error
from blocklik.spatial.pairing import random_pairings
from blocklik.spatial.points import appearances


def biconditional(
    xy: ArrayLike,
    cutoff: float | None = None,
    neighbours: int | None = None,
    configurations: int | None = None,
    seed: int = 0,
    pairings: Sequence[ArrayLike] | None = None,
    *,
    time: ArrayLike | None = None,
    like: Model | None = None,
) -> Design:
    """Build the design of the bi-conditional likelihood (bi-CL). Give either `cutoff` or `neighbours`.

    A configuration pairs the sites into blocks of two, `a` and `b`, and conditions each block on each one near it.

    Parameters
    ----------
    xy : array of shape (n, d)
        The sites, with one to three coordinates each.
    cutoff : float, optional
        Blocks are near if their `a` sites are closer than this, in the sites' units.
    neighbours : int, optional
        Each block is conditioned in turn on this many of its nearest, by centroid.
    configurations : int, optional
        The number of random pairings over which the objective is summed, 5 by default.
    seed : int, default 0
        The seed of those pairings.
    pairings : list of integer arrays of shape (m, 2), optional
        The `a` and `b` rows of `xy` in each configuration, which replace the random ones.
    time, like : optional
        Each site's time, and a model by whose distances the sets are chosen, as in `pairwise`.

    Returns
    -------
    Design

    Examples
    --------
    >>> import numpy as np, blocklik as bl
    >>> bl.biconditional(np.random.default_rng(0).random((100, 2)), neighbours=4, configurations=3)
    <Design bicl: 100 sites, 600 terms>
    """
    sites = place(xy, time, like)
    points = sites.measured
    exactly_one("bicl", cutoff=cutoff, neighbours=neighbours)
    if len(points) < 4:
        raise BlocklikError(f"Too few sites: bicl needs at least 4, and there are {len(points)}.")
    if pairings is None:
        count = whole_number("configurations", 5 if configurations is None else configurations)
        _check_memory(count, len(points), neighbours)
        chosen = random_pairings(points, count, seed)
    else:
        chosen = _checked_pairings(pairings, configurations, len(points))
    if neighbours is not None:
        return _design_by_neighbours(sites, chosen, neighbours)
    return _design_by_cutoff(sites, chosen, positive_number("cutoff", cutoff))


def _design_by_neighbours(sites: Placement, pairings: list[np.ndarray], neighbours: int) -> Design:
    """Build the bi-CL design that conditions each block on each of its nearest in the same configuration."""
    centroids = (sites.measured[pairing].mean(axis=1) for pairing in pairings)
    links = _join_links([nearest_pairs(centres, neighbours, "blocks") for centres in centroids], pairings)
    return sites.design("bicl", BlockPairs(sites.points, np.concatenate(pairings), links, weight=1.0))


def _design_by_cutoff(sites: Placement, pairings: list[np.ndarray], cutoff: float) -> Design:
    """Build the bi-CL design that conditions each block on all whose `a` site is within `cutoff` of its own."""
    points = sites.measured
    blocks = np.concatenate(pairings)
    links = _close_blocks(points, pairings, cutoff)
    if not len(links):
        raise no_pairs_error(points[pairings[0][:, 0]], cutoff, "blocks")
    as_i, as_j = appearances(links, len(blocks))
    left_out = np.zeros(len(points), bool)
    left_out[blocks] = True
    left_out[blocks[as_i + as_j > 0]] = False
    report_left_out("bicl", cutoff, int(left_out.sum()), len(points))

    # Both orders of a link count, and l(i|j) + l(j|i) = 2 l(i|j) + l(j) - l(i): half the four-site terms.
    conditionals = BlockPairs(sites.points, blocks, links, weight=2.0)
    margins = Pairs(sites.points, blocks, conditionals.within, weights=(as_j - as_i).astype(float))
    return sites.design("bicl", conditionals, margins)


def _close_blocks(points: np.ndarray, pairings: list[np.ndarray], cutoff: float) -> np.ndarray:
    """Return each two blocks of one configuration whose `a` sites are closer than `cutoff`, in one order only."""
    links: dict[int, np.ndarray] = {}

    def link_configurations(start: int, stop: int) -> None:
        """Find and store the close pairs of blocks in a range of the configurations."""
        for number in range(start, stop):
            a_sites = points.take(pairings[number][:, 0], axis=0)
            links[number] = close_pairs(a_sites, cutoff, copies=len(pairings))[0]

    run_in_ranges(link_configurations, len(pairings), seconds_each=4e-7 * len(points))
    return _join_links([links.pop(number) for number in range(len(pairings))], pairings)


def _check_memory(configurations: int, n: int, neighbours: int | None) -> None:
    """Refuse a bi-CL design whose blocks and links to neighbours would not fit in memory.

    The links that a cutoff selects are not known yet, and `close_pairs` checks those.
    """
    blocks = n // 2
    if neighbours is None:
        links = 0
        fix = "Use fewer configurations."
    else:
        links = blocks * min(whole_number("neighbours", neighbours), blocks)
        fix = "Use fewer configurations or neighbours."
    size = configurations * (500 + 60 * blocks + 40 * links)
    require_memory(size, f"{configurations:,} configurations of {n:,} sites", fix)


def _join_links(links: list[np.ndarray], pairings: list[np.ndarray]) -> np.ndarray:
    """Join the links of all configurations, renumbered in place as rows of their joined list of blocks."""
    offset = 0
    for configuration_links, pairing in zip(links, pairings, strict=True):
        configuration_links += offset
        offset += len(pairing)
    return np.concatenate(links)


def _checked_pairings(pairings: Sequence[ArrayLike], configurations: int | None, n: int) -> list[np.ndarray]:
    """Return a user's pairings as int32 arrays, or refuse them unless each pairs distinct rows of the n sites."""
    arrays = [np.asarray(pairing) for pairing in pairings]
    if not arrays or configurations not in (None, len(arrays)):
        raise BlocklikError(f"pairings holds {len(arrays)} configurations, and {configurations or 1} are needed.")
    for number, rows in enumerate(arrays):
        if rows.ndim != 2 or rows.shape[1] != 2 or len(rows) < 2 or rows.dtype.kind not in "iu":
            raise BlocklikError(f"pairings[{number}] must be an (m, 2) array of integer rows, with m >= 2.")
        if rows.min() < 0 or rows.max() >= n or len(np.unique(rows)) < rows.size:
            raise BlocklikError(f"pairings[{number}] must hold rows from 0 to {n - 1}, each at most once.")
    return [np.ascontiguousarray(rows, np.int32) for rows in arrays]
