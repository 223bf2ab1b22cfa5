"""Models that act on the values: their held-out predictions, and their standard errors."""

import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import blocklik as bl
from benchmarks.field import DATA, REAL, REGION
from benchmarks.held_out import SCORES
from blocklik.io.grid.reader import read_grid
from blocklik.report.labels import number
from blocklik.report.markup import Table
from blocklik.studies.sites import sites_of_size

SEED = 2012
WIDER = {"family": "matern", "anisotropy": True, "sd_trend": {"lat": 4}}


def ocean() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The benchmark field, less a seventh of its 6° squares; and those."""
    field = read_grid(REAL, variable="sst", time="2009-03", climatology=[1980, 2009], region=REGION)
    rows = pd.DataFrame(field.coordinates, columns=["lon", "lat"]).assign(z=field.values)
    hidden = (3 * (rows["lon"] // 6) + 2 * (rows["lat"] // 6)) % 7 == 0
    return rows[~hidden], rows[hidden]


def scores(analysis: bl.Analysis, test: pd.DataFrame, value: str) -> list[str]:
    predictive = analysis._predictor(analysis._find_places(test, {}).places, None).predict()
    return [number(score) for score in predictive.scores(test[value].to_numpy()).values()]


def gaps(_: Path) -> list[Table]:
    if not REAL.exists():
        return [Table("Gaps", ["Skipped"], [[f"{REAL.name} is not in BLOCKLIK_TEST_DATA"]])]
    (train, test), rows = ocean(), []
    paper = {"model": {"mean": "centred"}, "projection": {"method": "sinusoidal"}}
    for name, settings in {"The paper's": paper, "Wider": {"model": WIDER}}.items():
        analysis = bl.analyse(train, "z", lon="lon", lat="lat", **settings)
        spreads = analysis.loo()["standardised"].groupby((train["lat"] + 70) // 20).std()
        found = ", ".join(analysis.findings["finding"])
        rows.append([name, *scores(analysis, test, "z"), f"{spreads.min():.2f} to {spreads.max():.2f}", found])
        print(analysis)
    caption = f"The benchmark field: Vecchia fits to {len(train):,} sites, scored at the {len(test):,} in its gaps"
    return [Table(caption, ["Model", *SCORES, "Spread by band", "Findings"], rows)]


def rainfall(_: Path) -> list[Table]:
    """Every candidate is shown, in the order of AIC on the training stations."""
    if not (path := DATA / "tables/rainfall.csv").exists():
        return [Table("Rainfall", ["Skipped"], [[f"{path.name} is not in BLOCKLIK_TEST_DATA"]])]
    table, rows = pd.read_csv(path).eval("product = xs * ys"), []
    train, test = table[table.index % 10 != 9], table[9::10]
    varying = {"sd_covariates": ["elevation", "product"], "sd_trend": {"x": 2, "y": 2}}
    for transform, sd in product((None, "sqrt", "log", "boxcox"), ({}, varying)):
        model = {"family": "exponential", "covariates": ["elevation"], "transform": transform} | sd
        analysis = bl.analyse(train, "precip", x="xs", y="ys", model=model)
        count = len(analysis.model.estimated) + len(analysis.summary["mean_terms"] + analysis.summary["sd_terms"])
        aic = 2 * (count - analysis.estimates["loglik"][0])
        name = (transform or "none") + (f" ({analysis.model.power:.2f})" if transform == "boxcox" else "")
        rows.append((aic, [name, "varies" if sd else "constant", f"{aic:,.0f}", *scores(analysis, test, "precip")]))
    caption = f"North American rainfall: Vecchia fits to {len(train):,} stations, scored at every tenth"
    return [Table(caption, ["Transform", "Standard deviation", "AIC", *SCORES], [row for _, row in sorted(rows)])]


def value_errors(_: Path) -> list[Table]:
    xy, count, rows = sites_of_size(1000, SEED), 200, []
    (noise,) = bl.simulate(xy, bl.Model("matern32", 0.1, 1, 0.15), seed=SEED)
    frame = pd.DataFrame(xy, columns=["x", "y"]).assign(z=(1 + 0.3 * (5 + np.exp(xy[:, 0] - 0.5) * noise)) ** (1 / 0.3))
    methods = [
        {"method": "pcl", "cutoff": 0.1},
        {"method": "bicl", "cutoff": 0.1},
        {"method": "bcl", "blocks": 25, "neighbours": 2},
        {"method": "vecchia", "neighbours": 20},
    ]
    settings = {"methods": methods, "bootstrap": {"replicates": count}, "godambe": {"enabled": True}}
    with warnings.catch_warnings(action="ignore", category=bl.BlocklikWarning):
        analysis = bl.analyse(frame, "z", x="x", y="y", model={"transform": "boxcox", "sd_trend": {"x": 1}}, **settings)
    names = ["power", "sd_coefficient_x_1", "range", "variance", "nugget", "coefficient_constant"]
    for row in analysis.estimates.to_dict("records"):
        ratios = (f"{row[f'{name}_godambe_se'] / row[f'{name}_se']:.2f}" for name in names)
        rows.append([row["label"], *ratios, str(row["bootstrap_failed"])])
    caption = f"With a power and a varying standard deviation: Godambe standard errors over the spread of {count} fits"
    return [Table(caption, ["Method", "λ", "γ", "φ", "σ²", "τ²", "Constant", "Failed"], rows)]
