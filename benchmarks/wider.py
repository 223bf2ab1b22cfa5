"""The wider models, beside release 0.1.0's plain fit and GPBoost's fits of the same models."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import blocklik as bl
from benchmarks import field, rivals
from benchmarks.harness import THREADS, alone, timed
from benchmarks.release import earlier_source, paper_model
from blocklik.analysis.fitting import fit_method, fit_sites, with_pilot
from blocklik.analysis.frame import Frame
from blocklik.analysis.preparing import prepare_sites
from blocklik.analysis.settings import DesignSettings, FitOptions
from blocklik.analysis.sites import Sites
from blocklik.config.schema import Config
from blocklik.io.table.reader import read_table
from blocklik.report.labels import number
from blocklik.report.markup import Table

# Our options, with a constant mean, and GPBoost's name for that model. Its anisotropy keeps to the axes.
MODELS: dict[str, tuple[dict[str, Any], str | None]] = {
    "A constant mean": ({"family": "matern32"}, "matern"),
    "The mean, by REML": ({"family": "matern32", "reml": True}, None),
    "The mean and the smoothness": ({"family": "matern"}, "matern_estimate_shape"),
    "The mean and anisotropy": ({"family": "matern32", "anisotropy": True}, None),
    "The mean and anisotropy along the axes": ({"family": "matern32", "fixed": {"angle": 90}}, "matern_ard"),
    "The mean, smoothness and anisotropy": ({"family": "matern", "anisotropy": True}, None),
}


def wider(scratch: Path) -> list[Table]:
    bl.set_threads(THREADS)
    xy, z = field.sites_and_values()
    ones, rows = np.ones((len(z), 1)), []
    fits = {name: partial(bl.fit, z=z, covariates=ones, **options) for name, (options, _) in MODELS.items()}
    polynomials = np.polynomial.legendre.legvander(xy[:, 1] / np.abs(xy[:, 1]).max(), 4)[:, 1:]
    for name, transform, values, sd_columns in (
        ("The mean and a variance of degree 4 in latitude", None, z, polynomials - polynomials.mean(axis=0)),
        ("The mean and a Box-Cox power", "boxcox", (1 + z / 5) ** 2, None),
    ):
        sites = Sites(xy, values, ones, Frame(None, None, "constant", 0.0, transform), sd_columns)
        fits[name] = partial(fit_sites, sites=sites, options=FitOptions("matern32", None, False, {}, False))
    with paper_model(scratch, earlier_source(scratch)) as (_, old):
        for name, fit_on in fits.items():
            turns = [
                (old("Vecchia, design and fit")[0], timed(lambda f=fit_on: f(bl.vecchia(xy)))[0]) for _ in range(12)
            ]
            plain, own = np.transpose(turns[1:])
            rows.append([name, number(seconds := np.median(own), 3), f"{np.median(own / plain):.2f}", "", ""])
            if function := MODELS.get(name, ({}, None))[1]:
                rows[-1][3:] = _beside(seconds, alone(rivals.gpboost_with_mean, function))
    header = ["Model", "Seconds", "Plain fits", "GPBoost (s)", "Times as fast"]
    return [Table(f"Vecchia fits to {field.TITLE}, design included", header, rows)]


def space_time(_: Path) -> list[Table]:
    """Ours includes the pilot fits by which `analyse` chooses the neighbours."""
    if not rivals.JASON.exists():
        return [Table("Jason-3", ["Skipped"], [[f"{rivals.JASON.name} is not in BLOCKLIK_TEST_DATA"]])]
    bl.set_threads(THREADS)
    table = {"source": str(rivals.JASON), "value": "windspeed", "lon": "lon", "lat": "lat", "time": "time"}
    config = Config.model_validate({"table": table, "projection": {"method": "chordal"}, "model": {"mean": "constant"}})
    winds = read_table(rivals.JASON, **config.table.reading())

    def fit() -> Any:
        sites, _ = with_pilot(*prepare_sites(winds, config.frame_settings()), winds.calendar)
        return fit_method(sites, DesignSettings(**field.DESIGNS["Vecchia"]), config.model.fit_options())

    print(fit().model)
    seconds = np.median([timed(fit)[0] for _ in range(7)])
    row = [number(seconds, 3), *_beside(seconds, alone(rivals.gpboost_with_mean, "matern_space_time"))]
    caption = f"Matérn (1.5) in space and time with a constant mean, on {len(winds.values):,} Jason-3 wind speeds"
    return [Table(caption, ["Seconds", "GPBoost (s)", "Times as fast"], [row])]


def _beside(seconds: float, peer: dict[str, Any]) -> list[str]:
    print(peer)
    return [
        number(peer["seconds"], 3) + ", not converged" * (not peer["converged"]),
        number(peer["seconds"] / seconds, 3),
    ]
