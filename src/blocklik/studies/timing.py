"""The time of one evaluation of each objective, as the number of sites grows."""

from functools import partial

import numpy as np
import pandas as pd

from blocklik.analysis.advice import best_time
from blocklik.designs.biconditional import biconditional
from blocklik.designs.blockwise import blockwise
from blocklik.inference.estimation.fit import loglik
from blocklik.model.matrices import cholesky_factor
from blocklik.model.model import Model
from blocklik.progress import progress
from blocklik.randomness import stream
from blocklik.spatial.points import as_points
from blocklik.studies.sites import sites_of_size


def time_evaluations(
    sizes: list[int], blocks: list[int], cutoff: float, configurations: int, repeats: int, model: Model, seed: int
) -> pd.DataFrame:
    """Tabulate the seconds that one evaluation of bi-CL and of each BCL takes, for each number of sites.

    The measure `objective` is one call of `loglik`. `cholesky` is the paper's measure of BCL with m blocks, which is
    m factorisations of order 2n / m.
    """
    rows = []
    for round_number, n in enumerate(progress([min(sizes), *sizes], "Timing", "sizes")):
        xy = sites_of_size(n, seed)
        z = stream(seed, "timing").standard_normal(n)
        designs = {"bi-CL": biconditional(xy, cutoff, configurations=configurations, seed=seed)}
        for count in blocks:
            designs[f"BCL{count}"] = blockwise(xy, count, neighbours=1, seed=seed)

        timings = []
        for label, design in designs.items():
            seconds = best_time(partial(loglik, design, z, model), repeats)
            timings.append((n, label, "objective", seconds))
        for count in blocks:
            westernmost = np.argsort(xy[:, 0])[: 2 * n // count]
            seconds = best_time(partial(cholesky_factor, as_points(xy[westernmost]), model), repeats)
            timings.append((n, f"BCL{count}", "cholesky", count * seconds))
        if round_number > 0:  # The first round only compiles.
            rows += timings
    return pd.DataFrame(rows, columns=["n", "label", "measure", "seconds"])
