"""Conditional simulation: a free draw at all the sites, plus the kriging of what the data differ from it by.

The error of universal kriging does not depend on β, so the draws carry the mean's uncertainty too.
"""

import numpy as np

from blocklik.checks import require_memory
from blocklik.prediction.kriging import Kriging
from blocklik.simulation.fields import Simulator
from blocklik.spatial.points import as_points, rounding_of


def draw_given(
    kriging: Kriging,
    new_xy: np.ndarray,
    new_covariates: np.ndarray | None,
    replicates: int,
    seed: int,
    simulation_neighbours: int | None,
    kriging_neighbours: int | None,
) -> np.ndarray:
    """New observations at `new_xy`, as (replicates, m). With no neighbours of either kind, they are exact."""
    n, points = len(kriging.points), np.vstack([kriging.points, as_points(new_xy)])
    require_memory(40 * replicates * len(points), f"{replicates:,} draws at {len(new_xy):,} places", "Draw fewer.")
    first = rows = np.arange(len(points))
    if kriging.model.nugget == 0:  # one place then has one value, and a second row would make the matrices singular
        places = np.round(points / (1e3 * rounding_of(points))) + 0.0
        _, first, rows = np.unique(places, axis=0, return_index=True, return_inverse=True)
    simulator = Simulator(points[first], kriging.model, simulation_neighbours)
    free = simulator.draw(seed, "conditional", range(replicates))
    del simulator  # kriging needs the memory of its factor
    means, _ = kriging.krige(kriging.data[:, :1] - free[:, rows[:n]].T, new_xy, new_covariates, kriging_neighbours)
    return free[:, rows[n:]] + means.T
