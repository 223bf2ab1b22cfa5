"""Sparse conditional draws against the exact conditional distribution, and the intervals of an area's mean."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

import blocklik as bl
from blocklik.model.correlation import standardised
from blocklik.model.matrices import cross_covariance
from blocklik.report.markup import Table
from blocklik.spatial.points import as_points

SEED, DRAWS = 2012, 4000
MODELS = {
    "Exponential, nugget 10%": bl.Model("exponential", 0.1, 0.9, 20),
    "Matérn (1.5), nugget 10%": bl.Model("matern32", 0.1, 0.9, 20),
    "Matérn (1.5), nugget 0.03%": bl.Model("matern32", 0.0003, 1, 25),
}


def draws(_: Path) -> list[Table]:
    grid, rows = pd.DataFrame(np.indices((60, 60)).reshape(2, -1).T, columns=["x", "y"], dtype=float), []
    hidden = ((3 * (grid["x"] // 6) + 2 * (grid["y"] // 6)) % 7 == 0).to_numpy()
    new, points = grid[hidden], as_points(grid.to_numpy())
    pairs = cKDTree(new).query_pairs(1.5, output_type="ndarray").T
    for name, model in MODELS.items():
        z = bl.simulate(grid, model, seed=SEED)[0][~hidden]
        sigma = model.sill * cross_covariance(points, points, standardised(model)) + model.nugget * np.eye(len(grid))
        system = np.pad(sigma[np.ix_(~hidden, ~hidden)], (0, 1), constant_values=1.0)
        system[-1, -1], right = 0, np.vstack([sigma[np.ix_(~hidden, hidden)], np.ones(len(new))])
        weights = np.linalg.solve(system, right)
        mean, covariance = z @ weights[:-1], sigma[np.ix_(hidden, hidden)] - weights.T @ right
        sd = np.sqrt(covariance.diagonal())
        for form, limit in (("exact", len(grid)), ("sparse", 0)):
            settings = {"model": {"family": model.family, "fixed": model.parameters}, "scale": {"exact_up_to": limit}}
            drawn = bl.analyse(grid[~hidden].assign(z=z), "z", x="x", y="y", **settings).draw(new, DRAWS, SEED)
            correlations = np.corrcoef(drawn.T) - covariance / np.outer(sd, sd)
            cells = [
                np.sqrt(np.mean(((drawn.mean(axis=0) - mean) / sd) ** 2)),
                np.mean(drawn.std(axis=0) / sd),
                np.sqrt(np.mean(correlations[*pairs] ** 2)),
                drawn.mean(axis=1).std() / np.sqrt(covariance.mean()),
            ]
            rows.append([name, form, *(f"{cell:.3f}" for cell in cells)])
    header = ["Model", "Form", "Error of the mean, in SDs", "SD", "Error of near correlations", "SD of the area mean"]
    caption = f"{DRAWS:,} draws at {len(new)} cells in the gaps of a 60 by 60 grid, against the exact distribution"
    return [Table(caption, header, rows, ["Errors are root mean squares, and SDs are over the exact ones."])]


def area_means(_: Path) -> list[Table]:
    sites = pd.DataFrame(np.random.default_rng(SEED).random((300, 2)), columns=["x", "y"])
    truth, hidden, rows = bl.Model("matern32", 0.1, 0.6, 0.25), sites["x"] > 0.6, []
    fields = bl.simulate(sites, truth, 600, SEED)
    for transform, inverse in ((None, np.asarray), ("log", np.exp)):
        rows.append([transform or "none"])
        for fixed in (truth.parameters, {}):
            hits = []
            for k, z in enumerate(inverse(fields)):
                model = {"transform": transform, "fixed": fixed}
                analysis = bl.analyse(sites.assign(z=z)[~hidden], "z", x="x", y="y", model=model)
                limits = analysis.area_mean(sites[hidden], 100, k).iloc[0]
                hits.append(limits["lower"] <= z[hidden].mean() <= limits["upper"])
            rows[-1].append(f"{np.mean(hits):.3f}")
    caption = f"Coverage of the mean of {hidden.sum()} hidden sites, from {(~hidden).sum()} others, in 600 fields"
    return [Table(caption, ["Transform", "True covariance", "Estimated covariance"], rows)]
