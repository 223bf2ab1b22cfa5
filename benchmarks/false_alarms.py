"""How often each finding is made of a field that was simulated from the model, and fitted afresh."""

import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

import blocklik as bl
from blocklik.progress import progress
from blocklik.report.markup import Table
from blocklik.studies.demo import ocean_cells

SEED = 2012
KINDS = ["skew", "trend", "variance", "anisotropy", "coverage", "disagreement"]
SMALL_BLOCKS = [
    {"method": "bicl", "neighbours": 6},
    {"method": "bcl", "blocks": 20, "neighbours": 1},
    {"method": "pcl", "neighbours": 10},
]


def scenarios() -> list[tuple[str, pd.DataFrame, np.ndarray, dict]]:
    random = np.random.default_rng(SEED)
    few, more = (pd.DataFrame(random.random((n, 2)), columns=["x", "y"]) for n in (60, 150))
    clustered = pd.DataFrame(
        np.repeat(random.random((40, 2)), 10, 0) + random.normal(0, 0.03, (400, 2)), columns=["x", "y"]
    )
    sea = pd.DataFrame(np.transpose(ocean_cells(4)), columns=["lon", "lat"])
    rough, turned = bl.Model("exponential", 0.2, 1, 0.3), bl.Model("matern32", 0.1, 1, 0.3, ratio=0.4, angle=30)
    compared = {"methods": SMALL_BLOCKS, "bootstrap": {"replicates": 20}}
    return [
        ("60 sites", few, bl.simulate(few, rough, 300, SEED), {"model": {"family": "exponential"}}),
        (
            "150 sites in a degree's square, chordal, anisotropic",
            patch := more.set_axis(["lon", "lat"], axis=1),
            bl.simulate(bl.chordal(patch["lon"], patch["lat"]), bl.Model("matern32", 0.1, 1, 30, ratio=0.5), 200, SEED),
            {"model": {"anisotropy": True}},
        ),
        (
            "150 sites, range as long as the region, positive values",
            more,
            4 + bl.simulate(more, bl.Model("matern32", 0.05, 1, 1), 300, SEED),
            {},
        ),
        (
            "150 sites, lognormal, anisotropic, varying variance",
            more,
            np.exp(np.exp(more["x"].to_numpy() - 1) * bl.simulate(more, turned, 200, SEED)),
            {"model": {"transform": "log", "anisotropy": True, "sd_trend": {"x": 1}}},
        ),
        (
            "400 clustered sites, small blocks",
            clustered,
            bl.simulate(clustered, rough, 200, SEED),
            compared | {"model": {"family": "exponential"}},
        ),
        (
            f"{len(sea):,} ocean cells, smooth, small blocks",
            sea,
            bl.simulate(bl.sinusoidal(sea["lon"], sea["lat"]), bl.Model("matern32", 2e-4, 0.2, 2700), 200, SEED),
            compared | {"model": {"mean": "centred"}, "projection": {"method": "sinusoidal"}},
        ),
    ]


def false_alarms(_: Path) -> list[Table]:
    rows = []
    for name, sites, fields, settings in scenarios():
        counts: Counter[str] = Counter()
        for z in progress(fields, name, "fields"):
            with warnings.catch_warnings(action="ignore", category=bl.BlocklikWarning):
                found = list(
                    bl.analyse(sites.assign(z=z), "z", **{k: k for k in sites}, **settings).findings["finding"]
                )
            counts.update(found + ["any"] * bool(found))
        cells = {kind: f"{counts[kind] / len(fields):.1%}" for kind in [*KINDS, "any"]}
        rows.append(
            [name, str(len(fields)), *(cells | ({} if "methods" in settings else {"disagreement": ""})).values()]
        )
        print(*rows[-1], sep="  ", flush=True)
    return [
        Table(
            "The share of true models with each finding", ["Fields", "Count", *map(str.capitalize, KINDS), "Any"], rows
        )
    ]
