"""A design's sites, and the distances by which it chooses its sets."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from blocklik.checks import same_rows, site_array
from blocklik.designs.design import Design
from blocklik.designs.evaluators.base import Evaluator
from blocklik.model.model import Model, check_is_model, check_model, covariance_part, lag_map
from blocklik.spatial.points import as_points, diameter, has_time


class Placement(NamedTuple):
    """The sites of a design, both as they are and as they are measured when its sets are chosen."""

    points: np.ndarray
    coordinates: int
    measured: np.ndarray  # the points, stretched so that plain distances between them choose the sets
    time_scale: float | None = None  # the distance that a unit of time counts as

    def design(self, method: str, *parts: Evaluator, is_joint_density: bool = False) -> Design:
        """Return the design on these sites whose objective is the sum of the evaluators `parts`."""
        return Design(method, self.points, self.coordinates, parts, is_joint_density, self.time_scale)


def place(xy: ArrayLike, time: ArrayLike | None, like: Model | None) -> Placement:
    """Check a design's sites and times, and stretch them into the space in which its neighbours are chosen.

    The stretch is that of the model `like`. With no such model, the times' span counts as the sites' extent, which is
    so in any unit of time.
    """
    sites = site_array(xy, at_least=2)
    same_rows(xy=xy, time=time)
    points = as_points(sites, time)
    matrix = None
    if like is not None:
        check_is_model(like, "like")
        check_model(covariance_part(like), sites.shape[1], has_time(points))
        matrix = lag_map(like.parameters)
    elif has_time(points):
        matrix = lag_map({"range": diameter(sites) or 1.0, "time_range": np.ptp(points[:, 3]) or 1.0})
    if matrix is None:
        return Placement(points, sites.shape[1], points)
    # The origin is not moved, so that `rounding_of` still holds.
    measured = np.einsum("ij,kj->ik", points, matrix, order="C")
    time_scale = float(matrix[3, 3]) if has_time(points) else None
    return Placement(points, sites.shape[1], measured, time_scale)
