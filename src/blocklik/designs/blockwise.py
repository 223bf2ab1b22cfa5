"""Block composite likelihood with large blocks (BCL), and the full likelihood that is its limit."""

import numpy as np
from numpy.typing import ArrayLike

from blocklik.checks import exactly_one, positive_number, same_rows, whole_number
from blocklik.covariance.model import Model
from blocklik.designs.design import Design, report_left_out
from blocklik.designs.pairwise import nearest_pairs
from blocklik.designs.placement import place
from blocklik.errors import BlocklikError
from blocklik.evaluators.dense import Dense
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
    """Unions of two blocks, each once: centroids closer than `cutoff`, or each block with its `neighbours` nearest.

    The blocks are `blocks` k-means clusters, or given by a label for each site. One block is the full likelihood.
    """
    points = (sites := place(xy, time, like)).measured
    exactly_one("bcl", blocks=blocks, labels=labels)
    exactly_one("bcl", cutoff=cutoff, neighbours=neighbours)
    if labels is None:
        count = whole_number("blocks", blocks)
        if count > len(points):
            raise BlocklikError(f"There are more blocks ({count:,}) than sites ({len(points):,}).")
        labels = kmeans_labels(points, count, seed)
    same_rows(xy=xy, labels=labels)
    is_masked, labels = np.ma.is_masked(labels), np.asarray(labels)
    if labels.shape != (len(points),) or is_masked or (labels != labels).any():
        raise BlocklikError(f"labels needs one label, not missing, for each of the {len(points):,} sites.")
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
        report_left_out("bcl", cutoff, int(np.delete(sizes, links.ravel()).sum()), len(points))
    unions = [np.concatenate([members[i], members[j]]) for i, j in np.unique(np.sort(links, axis=1), axis=0)]
    return sites.design("bcl", Dense(sites.points, unions))


def full(xy: ArrayLike, *, time: ArrayLike | None = None, like: Model | None = None) -> Design:
    """The exact Gaussian likelihood: one set, of all the sites."""
    points = (sites := place(xy, time, like)).points
    return sites.design("ml", Dense(points, [np.arange(len(points))]), is_joint_density=True)
