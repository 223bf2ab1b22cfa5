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
    """`objective` is one call of `loglik`; `cholesky`, the paper's measure of BCL: m factorisations of order 2n / m."""
    rows = []
    for number, n in enumerate(progress([min(sizes), *sizes], "Timing", "sizes")):
        xy, z = sites_of_size(n, seed), stream(seed, "timing").standard_normal(n)
        designs = {"bi-CL": biconditional(xy, cutoff, configurations=configurations, seed=seed)}
        designs |= {f"BCL{count}": blockwise(xy, count, neighbours=1, seed=seed) for count in blocks}
        timed = [
            (label, "objective", best_time(partial(loglik, design, z, model), repeats))
            for label, design in designs.items()
        ]
        for count in blocks:
            union = as_points(xy[np.argsort(xy[:, 0])[: 2 * n // count]])
            timed.append(
                (f"BCL{count}", "cholesky", count * best_time(partial(cholesky_factor, union, model), repeats))
            )
        if number:  # the first round only compiles
            rows += [(n, *row) for row in timed]
    return pd.DataFrame(rows, columns=["n", "label", "measure", "seconds"])
