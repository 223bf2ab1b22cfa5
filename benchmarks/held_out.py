"""Prediction of held-out data, by a model that is chosen from the training data alone."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

import blocklik as bl
from benchmarks.field import DATA
from benchmarks.harness import workflow
from blocklik.covariance.families import FAMILIES
from blocklik.outputs.estimates import number
from blocklik.outputs.markup import Table

SCORES = ["RMSE", "MAE", "CRPS", "95% coverage"]


def modis(scratch: Path) -> list[Table]:
    """The model is chosen by filling gaps in the training data: their own gaps, mirrored from east to west."""
    train, test = (DATA / f"modis.{part}.csv.gz" for part in ("train", "test"))
    if not train.exists():
        return [Table("MODIS", ["Skipped"], [[f"{train.name} is not in BLOCKLIK_TEST_DATA"]])]
    lon, lat, z = pd.read_csv(train).to_numpy().T
    tree = cKDTree(np.column_stack([lon, lat]))
    cell = np.median(tree.query(tree.data, [2])[0])
    hidden = tree.query(np.column_stack([lon.min() + lon.max() - lon, lat]))[0] > cell / 2
    xy = bl.sinusoidal(lon, lat, (lon.min() + lon.max()) / 2)
    design, trend = bl.vecchia(xy[~hidden], 30), np.column_stack([np.ones(len(z)), xy])
    families, means = ["exponential", "matern32", "matern", "cauchy"], {"constant": trend[:, :1], "linear": trend}
    scores = {}
    for family, anisotropy, (mean, x) in product(families, (False, True), means.items()):
        model = bl.fit(design, z[~hidden], family, x[~hidden], anisotropy=anisotropy).model
        filled = bl.predict(xy[~hidden], z[~hidden], model, xy[hidden], 120, x[~hidden], x[hidden])
        scores[family, anisotropy, mean] = filled.validate(z[hidden]).rmse
    best = dict(zip(("family", "anisotropy", "mean"), min(scores, key=scores.__getitem__), strict=True))

    columns = {"lon": "lon", "lat": "lat", "value": "temperature"}
    config = {
        "table": {"source": str(train), **columns},
        "model": best,
        "methods": [{"method": "vecchia", "neighbours": 30}],
        "bootstrap": {"replicates": 0},
        "prediction": {"sites": {"source": str(test), **columns}},
    }
    finished = workflow(scratch / "modis", config, "predict")
    tested = json.loads((scratch / "modis/results/analysis/prediction/sites.json").read_bytes())
    rows = [[FAMILIES[own].title, *(number(rmse) for key, rmse in scores.items() if key[0] == own)] for own in families]
    header = ["Family", "Constant mean", "Linear trend", "Anisotropic, constant", "Anisotropic, linear"]
    return [
        Table(f"MODIS: RMSE at {hidden.sum():,} hidden training sites", header, rows),
        Table(
            f"MODIS: the test sites, with the chosen model and a {best['mean']} mean",
            [*SCORES, "Seconds of `predict`"],
            [[*map(number, tested["scores"].values()), number(finished.seconds, 2)]],
            [str(bl.Model(**tested["model"]))],
        ),
    ]


def sic97(_: Path) -> list[Table]:
    """Every candidate is shown, in the order of AIC on the training gauges."""
    if not (path := DATA / "tables/sic97.csv").exists():
        return [Table("Swiss rainfall", ["Skipped"], [[f"{path.name} is not in BLOCKLIK_TEST_DATA"]])]
    table, rows = pd.read_csv(path), []
    (new, new_z), (xy, z) = ((part[["X", "Y"]] / 1000, part["rainfall"]) for _, part in table.groupby("in_train"))
    for family, anisotropy in product(("exponential", "matern", "spherical", "gaussian"), (False, True)):
        fit = bl.fit(bl.full(xy), z, family, np.ones(len(z)), anisotropy=anisotropy)
        tested = bl.predict(xy, z, fit.model, new, None, np.ones(len(z)), np.ones(len(new))).validate(new_z)
        aic = 2 * (len(fit.model.estimated) + 1 - fit.loglik)
        rows.append(
            (
                aic,
                [
                    FAMILIES[family].title + ", anisotropic" * anisotropy,
                    number(aic, 5),
                    *map(number, tested.scores().values()),
                ],
            )
        )
    caption = f"Swiss rainfall: fitted to {len(z)} gauges with a constant mean, and scored at the other {len(new_z)}"
    return [Table(caption, ["Model", "AIC", *SCORES], [row for _, row in sorted(rows)])]
