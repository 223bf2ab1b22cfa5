"""Standard errors of the smoothness and the anisotropy, and the coverage of intervals."""

import warnings
from pathlib import Path

import numpy as np

import blocklik as bl
from blocklik.model.model import PARAMETERS
from blocklik.model.request import options_of
from blocklik.progress import progress
from blocklik.report.markup import Table
from blocklik.studies.sites import sites_of_size

SEED = 2012
SHOWN = {name: each for name, each in PARAMETERS.items() if each.acts_on != "values"}
PLANAR = bl.Model("matern", 0.1, 1, 0.25, smoothness=1, ratio=0.5, angle=30, fixed=())
ON_SPHERE = bl.Model("matern32", 0.1, 1, 1200, ratio=0.6)


def further_errors(_: Path) -> list[Table]:
    square, rows, count = sites_of_size(1000, SEED), [], 400
    for place, xy, model, cutoff in (
        ("plane, 1,000", square, PLANAR, 0.1),
        ("plane, 4,000", 2 * sites_of_size(4000, SEED), PLANAR, 0.1),
        ("sphere, 1,000", bl.chordal(*(60 * square - 30).T), ON_SPHERE, 600),
    ):
        fields = bl.simulate(xy, model, count, SEED)
        designs = {
            "PCL": bl.pairwise(xy, cutoff),
            "bi-CL": bl.biconditional(xy, cutoff, seed=SEED),
            "BCL": bl.blockwise(xy, len(xy) // 40, 2, seed=SEED),
            "Vecchia": bl.vecchia(xy, 20),
        } | ({"ML": bl.full(xy)} if len(xy) <= 1000 else {})
        for label, design in designs.items():
            fits = bl.fit_many(design, fields, **options_of(model))
            ratios = bl.intervals(model, bl.godambe(design, model))["se"] / bl.intervals(model, fits)["se"]
            cells = [f"{ratios[name]:.2f}" if name in ratios else "" for name in SHOWN]
            rows.append([f"{label}, {place}", *cells, str(((fits["at_bound"] != "") | ~fits["converged"]).sum())])
    header = ["Design, place and sites", *(each.symbol for each in SHOWN.values()), "On a bound or failed"]
    return [Table(f"Godambe standard error over the spread of {count} fits", header, rows)]


def coverage(_: Path) -> list[Table]:
    few, more, rows = sites_of_size(500, SEED), sites_of_size(1000, SEED), []
    for label, xy, design, truth, count, refits in (
        ("The paper's model", few, bl.biconditional(few, 0.1, seed=SEED), bl.Model("matern32", 0.1, 1, 0.15), 500, 100),
        ("Smoothness and anisotropy", more, bl.vecchia(more, 10), PLANAR, 200, 40),
        ("Near isotropy", few, bl.vecchia(few, 10), bl.Model("matern32", 0.1, 1, 0.15, ratio=0.9, angle=30), 200, 40),
    ):
        covered: dict[str, list[list[bool]]] = {"Godambe": [], "bootstrap": []}
        for k, z in enumerate(progress(bl.simulate(xy, truth, count, SEED), label, "fields")):
            with warnings.catch_warnings(action="ignore", category=bl.BlocklikWarning):  # every fit counts as it is
                model = bl.fit(design, z, **options_of(truth)).model
                fits = bl.fit_many(design, bl.simulate(xy, model, refits, k), **options_of(truth))
                for hits, source in zip(
                    covered.values(), (bl.godambe(design, model, replicates=200, seed=k), fits), strict=True
                ):
                    limits = bl.intervals(model, source)
                    hits.append(
                        [_holds(truth.parameters[name], *row) for name, row in limits[["lower", "upper"]].iterrows()]
                    )
        for source, hits in covered.items():
            shares = dict(zip(truth.estimated, np.mean(hits, axis=0), strict=True))
            rows.append(
                [
                    f"{label}, {source}",
                    str(count),
                    *(f"{shares[name]:.3f}" if name in shares else "" for name in SHOWN),
                ]
            )
    return [
        Table("Coverage of 95% intervals", ["Intervals", "Fields", *(each.symbol for each in SHOWN.values())], rows)
    ]


def _holds(value: float, lower: float, upper: float) -> bool:
    """An angle's interval may pass through north."""
    return lower <= value <= upper if lower <= upper else value >= lower or value <= upper
