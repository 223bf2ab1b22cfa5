"""`make accuracy`: how close the approximations come. For some parts only: python -m benchmarks.accuracy modis"""

import json
import sys
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

import blocklik as bl
from benchmarks import field
from benchmarks.harness import ROOT, THREADS, report, workflow
from blocklik.config.study import Simulation
from blocklik.covariance.names import FAMILY_TITLES, PARAMETERS, SYMBOLS
from blocklik.designs.methods import build_design
from blocklik.outputs import published
from blocklik.outputs.efficiency import with_published
from blocklik.outputs.estimates import number
from blocklik.outputs.markup import Table
from blocklik.studies.advice import Ladder, compare_designs
from blocklik.studies.efficiency import with_standard_errors
from blocklik.studies.sites import jittered_grid

SEED = 2012
STUDY = Simulation()
SCENARIOS = [bl.Model(family, 0.1, 1, range_) for family, range_ in product(STUDY.families, STUDY.ranges)]
SMALL_BLOCKS = {"bicl": "bi-CL", "pcl": "PCL"}


def study_sites(seed: int) -> np.ndarray:
    return jittered_grid(**STUDY.sites.model_dump(), seed=seed)


def estimates(design: bl.Design, fields: np.ndarray, model: bl.Model) -> np.ndarray:
    return bl.fit_many(design, fields, model.family)[list(PARAMETERS)].to_numpy()


def godambe(_: Path) -> list[Table]:
    xy, rows = study_sites(SEED), []
    designs = {
        "PCL": bl.pairwise(xy, cutoff=0.1),
        "bi-CL": bl.biconditional(xy, cutoff=0.1, seed=SEED),
        "BCL25": bl.blockwise(xy, blocks=25, cutoff=0.25, seed=SEED),
        "Vecchia10": bl.vecchia(xy, neighbours=10),
        "ML": bl.full(xy),
    }
    for model in SCENARIOS:
        fields, ratios = bl.simulate(xy, model, 2000, SEED), []
        for design in designs.values():
            fits = estimates(design, fields, model)
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                ratios.append([*(list(bl.godambe(design, model).se.values()) / fits.std(axis=0, ddof=1)), bool(caught)])
        *by_parameter, warned = np.transpose(ratios)
        spans = [f"{each.min():.2f} to {each.max():.2f}" for each in by_parameter]
        rows.append([FAMILY_TITLES[model.family], f"{model.range:g}", *spans, f"{warned.sum():.0f} of {len(designs)}"])
    caption = f"Godambe standard error over the spread of 2,000 fits at 500 sites, across {', '.join(designs)}"
    return [Table(caption, ["Family", "Range", *SYMBOLS.values(), "Warned of a bound"], rows)]


def forms(_: Path) -> list[Table]:
    (xy, z), rows, count = field.sites_and_values(), [], 400
    for label in ("bi-CL", "BCL", "PCL"):
        design = build_design(xy, field.DESIGNS[label])
        model = bl.fit(design, z, "matern32").model
        exact, local = (bl.loo(xy, z, model, neighbours).rmse for neighbours in (None, 60))
        spreads = []
        for seed, neighbours in enumerate((None, 60)):
            squares = estimates(design, bl.simulate(xy, model, count, seed, neighbours), model)
            squares = (squares - squares.mean(axis=0)) ** 2
            spreads.append((squares.mean(axis=0) ** 0.5, squares.std(axis=0) / squares.mean(axis=0) / 2 / count**0.5))
        (exact_se, exact_error), (sparse_se, sparse_error) = spreads
        ratios = zip(sparse_se / exact_se, np.hypot(exact_error, sparse_error), strict=True)
        rows.append(
            [label, f"{local / exact - 1:+.3%}", *(f"{ratio:.2f} ({ratio * error:.2f})" for ratio, error in ratios)]
        )
    header = ["Fit", "Leave-one-out RMSE", *(f"Bootstrap SE of {symbol}" for symbol in SYMBOLS.values())]
    note = f"The SE columns are ratios, from {count} replicates each way, with Monte Carlo standard errors in brackets."
    return [Table(f"Forms with 60 neighbours against exact ones, on {field.TITLE}", header, rows, [note])]


def published_errors(_: Path) -> list[Table]:
    """A parametric bootstrap needs only the sites and the fit, so the paper's can be repeated without its field."""
    (xy, _), rows, count = field.sites_and_values(), [], 300
    for label in ("bi-CL", "BCL", "PCL"):
        design = build_design(xy, field.DESIGNS[label])
        figures = published.ESTIMATES[design.method]
        model = bl.Model("matern32", *figures[:6:2])
        ours = estimates(design, bl.simulate(xy, model, count, SEED), model).std(axis=0, ddof=1)
        rows.append(
            [label, *(f"{number(se, 3)} ({se / theirs:.2f})" for se, theirs in zip(ours, figures[1::2], strict=True))]
        )
    caption = f"Standard errors from {count} replicates of each published fit, at the sites of {field.TITLE}"
    return [Table(caption, ["Method", *SYMBOLS.values()], rows, ["In brackets, ours over the paper's."])]


def modis(scratch: Path) -> list[Table]:
    """The model is chosen by filling gaps in the training data: their own gaps, mirrored from east to west."""
    train, test = (field.DATA / f"modis.{part}.csv.gz" for part in ("train", "test"))
    if not train.exists():
        return [Table("MODIS", ["Skipped"], [[f"{train.name} is not in BLOCKLIK_TEST_DATA"]])]
    lon, lat, z = pd.read_csv(train).to_numpy().T
    tree = cKDTree(np.column_stack([lon, lat]))
    cell = np.median(tree.query(tree.data, [2])[0])
    hidden = tree.query(np.column_stack([lon.min() + lon.max() - lon, lat]))[0] > cell / 2
    xy = bl.sinusoidal(lon, lat, (lon.min() + lon.max()) / 2)
    design, trend = bl.vecchia(xy[~hidden], 30), np.column_stack([np.ones(len(z)), xy])
    families = [
        ("matern", 0.3),
        ("exponential", None),
        ("matern", 0.75),
        ("matern", 1.0),
        ("matern32", None),
        ("cauchy", None),
    ]
    scores = {}
    for (family, smoothness), (mean, x) in product(families, {"constant": trend[:, :1], "linear": trend}.items()):
        model = bl.fit(design, z[~hidden], family, x[~hidden], smoothness).model
        filled = bl.predict(xy[~hidden], z[~hidden], model, xy[hidden], 120, x[~hidden], x[hidden])
        scores[family, smoothness, mean] = filled.validate(z[hidden]).rmse
    best = dict(zip(("family", "smoothness", "mean"), min(scores, key=scores.__getitem__), strict=True))

    columns = {"lon": "lon", "lat": "lat", "value": "temperature"}
    config = {
        "table": {"source": str(train), **columns},
        "model": best,
        "methods": [{"method": "vecchia", "neighbours": 30}],
        "bootstrap": {"replicates": 0},
        "prediction": {"sites": {"source": str(test), **columns}},
    }
    finished = workflow(scratch / "modis", config, "predict")
    tested = json.loads((scratch / "modis/results/analysis/prediction/sites.json").read_bytes())["scores"]
    rows = [
        [
            FAMILY_TITLES[family] + (f" ({nu:g})" if nu else ""),
            *(number(scores[family, nu, mean]) for mean in ("constant", "linear")),
        ]
        for family, nu in families
    ]
    chosen = ", ".join(str(value) for value in best.values() if value)
    return [
        Table(
            f"MODIS: RMSE at {hidden.sum():,} hidden training sites", ["Family", "Constant mean", "Linear trend"], rows
        ),
        Table(
            f"MODIS: the test sites, with the chosen model ({chosen})",
            ["RMSE", "MAE", "CRPS", "95% coverage", "Seconds of `predict`"],
            [[*map(number, tested.values()), number(finished.seconds, 2)]],
        ),
    ]


def global_efficiencies(seed: int) -> pd.DataFrame:
    """The study's 18 global efficiencies at cutoff 0.10, with this seed's sites, pairings and replicates."""
    print("study with seed", seed, file=sys.stderr)
    xy, rows = study_sites(seed), []
    designs = bl.full(xy), bl.biconditional(xy, cutoff=0.1, seed=seed), bl.pairwise(xy, cutoff=0.1)
    for model in SCENARIOS:
        fields = bl.simulate(xy, model, STUDY.replicates, seed)
        reference, *others = (estimates(design, fields, model) - [0.1, 1, model.range] for design in designs)
        for method, errors in zip(SMALL_BLOCKS, others, strict=True):
            rows.append((model.family, model.range, method, with_standard_errors(reference, errors)[0][-1]))
    return pd.DataFrame(rows, columns=["family", "range", "method", "efficiency"]).assign(
        cutoff=0.1, parameter="global"
    )


def seeds(_: Path) -> list[Table]:
    """How far the study's figures move with its random draws, which tells what a gap to the paper means."""
    table = with_published(pd.concat(map(global_efficiencies, range(1, 11)), ignore_index=True))
    rows = []
    for (family, range_), scenario in table.groupby(["family", "range"], sort=False):
        rows.append([FAMILY_TITLES[family], f"{range_:g}"])
        for _, cells in scenario.groupby("method"):
            rows[-1] += [
                f"{cells['efficiency'].mean():.3f} ({cells['efficiency'].std():.3f})",
                f"{cells['published'].iloc[0]:.3f}",
            ]
    within = (table["difference"].abs().to_numpy().reshape(10, -1) <= 0.04).all(axis=1).sum()
    caption = "Global efficiency at cutoff 0.10 over seeds 1 to 10: mean (standard deviation)"
    note = f"With {within} of the 10 seeds, all 18 figures are within 0.04 of the paper's."
    return [Table(caption, ["Family", "Range", "bi-CL", "Paper", "PCL", "Paper"], rows, [note])]


def advice(_: Path) -> list[Table]:
    study = pd.read_csv(ROOT / "docs/study/efficiency.csv").query("parameter == 'global' and cutoff == 0.1")
    simulated, rows = study.set_index(["family", "range", "method"])["efficiency"], []
    for model in SCENARIOS:
        table = compare_designs(study_sites(SEED), model, Ladder([0.1], [], []), 0, SEED).set_index("method")
        rows.append([FAMILY_TITLES[model.family], f"{model.range:g}"])
        for method in SMALL_BLOCKS:
            advised = table["global_efficiency"][method]
            rows[-1] += [f"{advised:.3f}", f"{advised - simulated[model.family, model.range, method]:+.3f}"]
    header = ["Family", "Range", "bi-CL", "Less the study's", "PCL", "Less the study's"]
    return [Table("The advice's global efficiency at 500 sites and cutoff 0.10", header, rows)]


if __name__ == "__main__":
    bl.set_threads(THREADS)
    report("accuracy", {part.__name__: part for part in (godambe, forms, published_errors, modis, advice, seeds)})
