"""Block composite likelihood with large blocks (BCL), and the full likelihood that is its limit."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from blocklik.checks import exactly_one, positive_number, same_rows, whole_number
from blocklik.designs.design import Design, report_left_out
from blocklik.designs.evaluators.dense import Dense
from blocklik.designs.pairwise import nearest_pairs
from blocklik.designs.placement import place
from blocklik.errors import BlocklikError
from blocklik.model.model import Model
from blocklik.spatial.close_pairs import close_pairs, no_pairs_error
from blocklik.spatial.clusters import centroids, kmeans_labels


def blockwise(
    xy: ArrayLike,
    blocks: int | None = None,
    neighbours: int | None = None,
    cutoff: float | None = None,
    seed: int = 0,
    labels: ArrayLike | None = None,
    *,
    time: ArrayLike | None = None,
    like: Model | None = None,
) -> Design:
    """Build the design of the block composite likelihood (BCL), whose sets are unions of two blocks, each once.

    Give either `blocks` or `labels`, and either `neighbours` or `cutoff`. One block is the full likelihood.

    Parameters
    ----------
    xy : array of shape (n, d)
        The sites, with one to three coordinates each.
    blocks : int, optional
        The number of k-means clusters that serve as blocks.
    neighbours : int, optional
        Join each block with each of this many nearest blocks, by centroid.
    cutoff : float, optional
        Join the blocks whose centroids are closer than this, in the sites' units.
    seed : int, default 0
        The seed of k-means.
    labels : array of shape (n,), optional
        Each site's block, in place of k-means.
    time, like : optional
        Each site's time, and a model by whose distances the sets are chosen, as in `pairwise`.

    Returns
    -------
    Design

    Examples
    --------
    >>> import numpy as np, blocklik as bl
    >>> bl.blockwise(np.random.default_rng(0).random((100, 2)), blocks=4, neighbours=3)
    <Design bcl: 100 sites, 6 terms>
    """
    sites = place(xy, time, like)
    points = sites.measured
    exactly_one("bcl", blocks=blocks, labels=labels)
    exactly_one("bcl", cutoff=cutoff, neighbours=neighbours)
    if labels is None:
        count = whole_number("blocks", blocks)
        if count > len(points):
            raise BlocklikError(f"There are more blocks ({count:,}) than sites ({len(points):,}).")
        labels = kmeans_labels(points, count, seed)
    same_rows(xy=xy, labels=labels)
    labels = _checked_labels(labels, len(points))
    _, block, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    members = np.split(np.argsort(block, kind="stable"), sizes.cumsum()[:-1])
    if len(members) == 1:
        return sites.design("bcl", Dense(sites.points, members), is_joint_density=True)

    centres = centroids(points, block)
    if neighbours is not None:
        links = nearest_pairs(centres, neighbours, "blocks")
    else:
        cutoff = positive_number("cutoff", cutoff)
        links = close_pairs(centres, cutoff, copies=int(sizes.mean()) + 1)[0]
        if not len(links):
            raise no_pairs_error(centres, cutoff, "blocks", neighbours=2)
        unlinked_sizes = np.delete(sizes, links.ravel())
        report_left_out("bcl", cutoff, int(unlinked_sizes.sum()), len(points))
    distinct_links = np.unique(np.sort(links, axis=1), axis=0)
    unions = [np.concatenate([members[i], members[j]]) for i, j in distinct_links]
    return sites.design("bcl", Dense(sites.points, unions))


def _checked_labels(labels: ArrayLike, n: int) -> np.ndarray:
    """Return the sites' block labels as an array, or refuse them unless each of the n sites has one."""
    array = np.asarray(labels)
    if array.shape != (n,) or np.ma.is_masked(labels) or (array != array).any():  # NaN differs from itself
        raise BlocklikError(f"labels needs one label, not missing, for each of the {n:,} sites.")
    return array


def full(xy: ArrayLike, *, time: ArrayLike | None = None, like: Model | None = None) -> Design:
    """Build the design of the exact Gaussian likelihood, which has one set, of all the sites.

    Parameters
    ----------
    xy : array of shape (n, d)
        The sites, with one to three coordinates each.
    time, like : optional
        Each site's time, and a model by whose distances the sets are chosen, as in `pairwise`.

    Returns
    -------
    Design

    Examples
    --------
    >>> import numpy as np, blocklik as bl
    >>> bl.full(np.random.default_rng(0).random((100, 2))).terms
    1
    """
    sites = place(xy, time, like)
    every_row = np.arange(len(sites.points))
    return sites.design("ml", Dense(sites.points, [every_row]), is_joint_density=True)
