"""Prediction of held-out data, beside the scores on the training data by which a model would be chosen."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

import blocklik as bl
from benchmarks.field import DATA
from blocklik.model.families import FAMILIES
from blocklik.report.labels import number
from blocklik.report.markup import Table

SCORES = ["RMSE", "MAE", "CRPS", "95% coverage"]


def modis(_: Path) -> list[Table]:
    """Every candidate is shown, by how well it fills the training data's own gaps, mirrored from east to west."""
    train, test = (DATA / f"modis.{part}.csv.gz" for part in ("train", "test"))
    if not train.exists():
        return [Table("MODIS", ["Skipped"], [[f"{train.name} is not in BLOCKLIK_TEST_DATA"]])]
    lon, lat, z = pd.read_csv(train).to_numpy().T
    tree = cKDTree(np.column_stack([lon, lat]))
    cell = np.median(tree.query(tree.data, [2])[0])
    hidden = tree.query(np.column_stack([lon.min() + lon.max() - lon, lat]))[0] > cell / 2
    xy = bl.sinusoidal(lon, lat, (lon.min() + lon.max()) / 2)
    trend, kept = np.column_stack([np.ones(len(z)), xy]), ~hidden
    new_lon, new_lat, new_z = pd.read_csv(test).to_numpy().T
    new_xy = bl.sinusoidal(new_lon, new_lat, (lon.min() + lon.max()) / 2)
    new_trend = np.column_stack([np.ones(len(new_z)), new_xy])
    whole, part, rows = bl.vecchia(xy, 30), bl.vecchia(xy[kept], 30), []
    for family, anisotropy, terms in product(("exponential", "matern32", "matern", "cauchy"), (False, True), (1, 3)):
        x, new_x = trend[:, :terms], new_trend[:, :terms]
        model = bl.fit(part, z[kept], family, x[kept], anisotropy=anisotropy).model
        gaps = bl.predict(xy[kept], z[kept], model, xy[hidden], 120, x[kept], x[hidden]).validate(z[hidden]).rmse
        fit = bl.fit(whole, z, family, x, anisotropy=anisotropy)
        aic, left_out = 2 * (len(fit.model.estimated) + terms - fit.loglik), bl.loo(xy, z, fit.model, 60, x).rmse
        tested = bl.predict(xy, z, fit.model, new_xy, 120, x, new_x).validate(new_z)
        name = FAMILIES[family].title + ", anisotropic" * anisotropy + ", trend" * (terms > 1)
        rows.append(
            (gaps, [name, number(gaps), number(left_out), f"{aic:,.0f}", *map(number, tested.scores().values())])
        )
    caption = (
        f"MODIS: three scores on the training data, the first at {hidden.sum():,} hidden sites, then those of the test"
    )
    return [Table(caption, ["Model", "Gaps", "Leave-one-out", "AIC", *SCORES], [row for _, row in sorted(rows)])]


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
