"""`make accuracy`: how close the approximations come. For some parts only: python -m benchmarks.accuracy modis"""

import sys
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import blocklik as bl
from benchmarks import field
from benchmarks.draws import area_means, draws
from benchmarks.false_alarms import false_alarms
from benchmarks.harness import ROOT, THREADS, report
from benchmarks.held_out import modis, sic97
from benchmarks.in_time import jason3, marches, pooled_errors
from benchmarks.nongaussian import limits, recovery, waves
from benchmarks.uncertainty import coverage, further_errors
from benchmarks.value_models import gaps, rainfall, value_errors
from blocklik.analysis.advice import Ladder, compare_designs
from blocklik.config.study import Simulation
from blocklik.designs.builders import build_design
from blocklik.model.families import FAMILIES
from blocklik.model.model import ALWAYS, PARAMETERS
from blocklik.paper import published
from blocklik.paper.study_tables import with_published
from blocklik.report.labels import number
from blocklik.report.markup import Table
from blocklik.studies.efficiency import with_standard_errors
from blocklik.studies.sites import jittered_grid

SEED = 2012
STUDY = Simulation()
SCENARIOS = [bl.Model(family, 0.1, 1, range_) for family, range_ in product(STUDY.families, STUDY.ranges)]
SYMBOLS = [PARAMETERS[name].symbol for name in ALWAYS]
SMALL_BLOCKS = {"bicl": "bi-CL", "pcl": "PCL"}


def study_sites(seed: int) -> np.ndarray:
    return jittered_grid(**STUDY.sites.model_dump(), seed=seed)


def estimates(design: bl.Design, fields: np.ndarray, model: bl.Model) -> np.ndarray:
    return bl.fit_many(design, fields, model.family)[list(ALWAYS)].to_numpy()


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
        rows.append([FAMILIES[model.family].title, f"{model.range:g}", *spans, f"{warned.sum():.0f} of {len(designs)}"])
    caption = f"Godambe standard error over the spread of 2,000 fits at 500 sites, across {', '.join(designs)}"
    return [Table(caption, ["Family", "Range", *SYMBOLS, "Warned of a bound"], rows)]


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
    header = ["Fit", "Leave-one-out RMSE", *(f"Bootstrap SE of {symbol}" for symbol in SYMBOLS)]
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
    return [Table(caption, ["Method", *SYMBOLS], rows, ["In brackets, ours over the paper's."])]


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
        rows.append([FAMILIES[family].title, f"{range_:g}"])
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
        rows.append([FAMILIES[model.family].title, f"{model.range:g}"])
        for method in SMALL_BLOCKS:
            advised = table["global_efficiency"][method]
            rows[-1] += [f"{advised:.3f}", f"{advised - simulated[model.family, model.range, method]:+.3f}"]
    header = ["Family", "Range", "bi-CL", "Less the study's", "PCL", "Less the study's"]
    return [Table("The advice's global efficiency at 500 sites and cutoff 0.10", header, rows)]


if __name__ == "__main__":
    bl.set_threads(THREADS)
    parts = [godambe, further_errors, value_errors, coverage, forms, draws, published_errors, modis, sic97, gaps]
    parts += [
        rainfall,
        jason3,
        marches,
        pooled_errors,
        area_means,
        false_alarms,
        advice,
        seeds,
        recovery,
        limits,
        waves,
    ]
    report("accuracy", {part.__name__: part for part in parts})
