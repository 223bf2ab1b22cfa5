"""Wrapped and skew-Gaussian fields: the cost of their fits, their bias and standard errors, and real directions."""

from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

import blocklik as bl
from benchmarks.field import DATA, DESIGNS, TITLE, sites_and_values
from benchmarks.harness import THREADS, timed
from blocklik.designs.builders import build_design
from blocklik.inference.distributions import DISTRIBUTIONS
from blocklik.inference.nongaussian.godambe import simulated_godambe
from blocklik.model.directions import turn_between
from blocklik.report.labels import number
from blocklik.report.markup import Table
from blocklik.studies.sites import sites_of_size

SEED = 2012


def other_distributions(_: Path) -> list[Table]:
    """Each fits a field of its own model, with a constant mean. They take turns, and the design is not counted."""
    bl.set_threads(THREADS)
    (xy, _), rows = sites_and_values(), []
    ones, shape = np.ones((len(xy), 1)), {"family": "matern32", "nugget": 0.1, "range": 2000, "fixed": ()}
    models = {
        "wrapped, σ² 1": bl.WrappedModel(variance=1, **shape),
        "wrapped, σ² 3": bl.WrappedModel(variance=3, **shape),
        "skew, η 3": bl.SkewModel(variance=1, skew=3, **shape),
    }
    (plain,) = bl.simulate(xy, bl.Model(variance=1, **shape), seed=SEED, neighbours=60)
    for label in ("PCL", "bi-CL"):
        design = build_design(xy, DESIGNS[label])
        for name, model in models.items():
            if isinstance(model, bl.SkewModel) and label == "bi-CL":
                continue  # which takes minutes; the study times it on fewer sites
            (z,) = bl.simulate(xy, model, seed=SEED, neighbours=60)
            gaussian = partial(bl.fit, design, plain, "matern32")
            fits = partial(_fit, design, model, z), partial(gaussian, ones), gaussian
            turns = np.array([[timed(fit)[0] for fit in fits] for _ in range(6)][1:])
            ratios = (f"{median(turns[:, 0] / turns[:, k]):.1f}" for k in (1, 2))
            rows.append([label, name, number(median(turns[:, 0]), 3), *ratios])
    header = ["Design", "Field", "Seconds", "Over a Gaussian fit", "Over one with no mean"]
    return [Table(f"Fits of other distributions, at the sites of {TITLE}", header, rows)]


def _fit(design: bl.Design, model: bl.Model, z: np.ndarray) -> bl.Fit:
    fitter = DISTRIBUTIONS[model.distribution].fitter(design, model, np.ones((design.n, 1)), False, None)
    return fitter.fit(z, show_progress=False)


def recovery(_: Path) -> list[Table]:
    """Simulation is exact. Skew bi-CL has fewer terms, for its cost."""
    xy, count, rows = sites_of_size(10_000, SEED), 200, []
    shape = {"family": "matern32", "nugget": 0.2, "variance": 1, "range": 0.04, "fixed": ()}
    wrapped, skew = bl.WrappedModel(**shape), bl.SkewModel(**shape, skew=2)
    pairs = bl.pairwise(xy, neighbours=10)
    cases = [(wrapped, pairs), (wrapped, bl.biconditional(xy, neighbours=4, seed=SEED)), (skew, pairs)]
    for model, design in [*cases, (skew, bl.biconditional(xy, neighbours=1, configurations=1, seed=SEED))]:
        fits = [_fit(design, model, z) for z in bl.simulate(xy, model, count, SEED)]
        errors = pd.DataFrame([fit.model.parameters for fit in fits]) - pd.Series(model.parameters)
        errors["mean"] = [turn_between(fit.coefficients[0], 0) for fit in fits]
        sandwich = simulated_godambe(design, model, np.ones((len(xy), 1)), 400, SEED)
        stated = pd.Series(sandwich.se | {"mean": sandwich.coefficient_se[0]})
        failed = sum(not fit.converged for fit in fits)
        for name, own in errors.items():
            cells = f"{own.mean():+.2g} ({own.sem():.2g})", f"{stated[name] / own.std():.2f}", str(failed)
            rows.append([model.distribution, design.method, name, f"{model.parameters.get(name, 0):g}", *cells])
    header = ["Field", "Design", "Parameter", "Truth", "Bias (its error)", "Godambe / spread", "Not converged"]
    return [Table(f"{count} fits at {len(xy):,} sites", header, rows)]


def limits(_: Path) -> list[Table]:
    xy, rows = sites_of_size(500, SEED), []
    models = [bl.WrappedModel(family, 0.01, v, 0.3) for family in ("exponential", "matern32") for v in (0.1, 1, 3)]
    for model in [
        *models,
        bl.SkewModel("exponential", 0.1, 0.5, 0.2, skew=2),
        bl.SkewModel("matern32", 0.01, 0.3, 0.3, skew=3),
    ]:
        known = {"distribution": model.distribution, "family": model.family, "fixed": model.parameters, "mean": "zero"}
        frames = (pd.DataFrame(xy, columns=["x", "y"]).assign(z=z) for z in bl.simulate(xy, model, 40, SEED))
        held = pd.concat(
            bl.analyse(frame, "z", x="x", y="y", model=known).estimates["loo_coverage"] for frame in frames
        )
        rows.append([repr(model), f"{held.mean():.3f} ({held.sem():.3f})"])
    return [Table("The share of values within their 95% leave-one-out limits, in 40 fields", ["Model", "Share"], rows)]


def waves(_: Path) -> list[Table]:
    if not (path := DATA / "tables/waves.csv").exists():
        return [Table("Waves", ["Skipped"], [[f"{path.name} is not in BLOCKLIK_TEST_DATA"]])]
    methods, rows = [{"method": "pcl", "neighbours": 10}, {"method": "bicl", "neighbours": 10}], []
    for family in ("exponential", "matern32", "matern"):
        model = {"distribution": "wrapped", "family": family}
        analysis = bl.analyse(
            path, "direction", lon="lon", lat="lat", model=model, methods=methods, godambe={"enabled": True}
        )
        for row in analysis.estimates.itertuples():
            scores = f"{row.clic:,.0f}", f"{row.loo_one_minus_cos:.4f}", f"{row.loo_mae:.2f}", f"{row.loo_coverage:.3f}"
            rows.append([family, row.label, *scores])
    header = ["Family", "Design", "CLIC", "1 - cos", "MAE (°)", "95% coverage"]
    return [Table("Wave directions in the Adriatic: leave-one-out", header, rows)]
