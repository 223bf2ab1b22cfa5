"""Conditional simulation: a free draw at all the sites, plus the kriging of what the data differ from it by.

The error of universal kriging does not depend on β, so the draws carry the mean's uncertainty too.
"""

import numpy as np

from blocklik.checks import require_memory
from blocklik.prediction.kriging import Kriging
from blocklik.simulation.fields import Simulator
from blocklik.spatial.points import rounding_of


def draw_given(
    kriging: Kriging,
    targets: np.ndarray,
    new_covariates: np.ndarray | None,
    replicates: int,
    seed: int,
    simulation_neighbours: int | None,
    kriging_neighbours: int | None,
) -> np.ndarray:
    """New observations at `targets`, as (replicates, m). With no neighbours of either kind, they are exact."""
    n, points = len(kriging.points), np.vstack([kriging.points, targets])
    require_memory(40 * replicates * len(points), f"{replicates:,} draws at {len(targets):,} places", "Draw fewer.")
    first = rows = np.arange(len(points))
    if kriging.model.nugget == 0:  # one place then has one value, and a second row would make the matrices singular
        roundings = [rounding_of(points[:, :3])] * 3 + [rounding_of(column) for column in points.T[3:]]
        places = np.round(points / (1e3 * np.maximum(roundings, 1e-300))) + 0.0
        _, first, rows = np.unique(places, axis=0, return_index=True, return_inverse=True)
    simulator = Simulator(points[first], kriging.model, simulation_neighbours)
    free = simulator.draw(seed, "conditional", range(replicates))
    del simulator  # kriging needs the memory of its factor
    means, _ = kriging.krige(kriging.data[:, :1] - free[:, rows[:n]].T, targets, new_covariates, kriging_neighbours)
    return free[:, rows[n:]] + means.T
