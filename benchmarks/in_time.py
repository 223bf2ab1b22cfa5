"""Separate times, and one field in space and time: their speed, their errors and their held-out predictions."""

import shutil
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import blocklik as bl
from benchmarks.field import DATA, DESIGNS, REAL, REGION
from benchmarks.harness import OUT, THREADS, alone, workflow
from benchmarks.held_out import SCORES
from blocklik.designs.builders import build_design
from blocklik.report.labels import number
from blocklik.report.markup import Table

ATLANTIC = DATA / "cobe2.north-atlantic.1970-1999.nc"
NAMES = ("nugget", "variance", "range")


def _skipped(path: Path) -> list[Table]:
    return [Table(path.stem, ["Skipped"], [[f"{path.name} is not in BLOCKLIK_TEST_DATA"]])]


def months(last: str) -> dict[str, Any]:
    """The paper's three methods on each month from 1970."""
    grid = {"source": str(ATLANTIC), "time": {"from": "1970-01", "to": last}, "climatology": [1970, 1999]}
    return {"name": "months", "grid": grid, "bootstrap": {"replicates": 0}}


def bare_fits() -> dict[str, Any]:
    """On designs that are built already, of fields that are in memory."""
    from blocklik.io.grid.time_series import read_times

    bl.set_threads(THREADS)
    fields = [each.observations for each in read_times(ATLANTIC, climatology=[1970, 1999]) if each.observations]
    xy = bl.sinusoidal(*fields[0].coordinates.T)
    designs = [build_design(xy, DESIGNS[label]) for label in ("bi-CL", "BCL", "PCL")]
    for design in designs:  # load the kernels
        bl.fit(design, fields[0].values - fields[0].values.mean(), "matern32")
    start = time.perf_counter()
    fits = [bl.fit(design, each.values - each.values.mean(), "matern32") for design in designs for each in fields]
    return {"seconds": time.perf_counter() - start, "fits": len(fits)}


def series(scratch: Path) -> list[Table]:
    if not ATLANTIC.exists():
        return _skipped(ATLANTIC)
    workflow(scratch / "warm", months("1970-02"))
    rows = []
    for turn in range(3):
        start, whole = (workflow(scratch / f"{last} {turn}", months(last)) for last in ("1970-02", "1999-12"))
        bare = alone(bare_fits)["seconds"]
        figures = (bare, start.seconds, whole.seconds, (whole.seconds - start.seconds) / bare, whole.peak_gb)
        rows.append([number(each, 3) for each in figures])
    header = ["1,080 bare fits (s)", "Two months (s)", "360 months (s)", "Their difference, in bare fits", "GB"]
    return [Table("The whole workflow on the North Atlantic's months by three methods, three times", header, rows)]


def marches(scratch: Path) -> list[Table]:
    if not REAL.exists():
        return _skipped(REAL)
    grid = {"source": str(REAL), "time": {"months": [3]}, "climatology": [1980, 2009], "region": REGION}
    methods = [{"method": "bicl", "cutoff": 500}, {"method": "pcl", "cutoff": 500}, {"method": "vecchia"}]
    config = {"name": "marches", "grid": grid, "methods": methods, "bootstrap": {"replicates": 0}}
    more = {"godambe": {"enabled": True, "replicates": 100}, "scale": {"exact_up_to": 0}, "plot": {"dpi": 130}}
    workflow(scratch / "run", config | more)
    shutil.copytree(results := scratch / "run/results/marches", OUT / "marches", dirs_exist_ok=True)
    pooled, each = (pd.read_csv(results / f"{name}.csv") for name in ("estimates", "series"))
    rows = []
    for row, (_, own) in zip(pooled.to_dict("records"), each.groupby("label", sort=False), strict=True):
        single = (own["range"].median(), own["range"].std(), own["range_godambe_se"].median())
        together = (row["range"], row["range_jackknife_se"], row["range_godambe_se"])
        rows.append([row["label"], *(f"{km:,.0f}" for km in (*single, *together))])
    header = ["Method", "Median", "Standard deviation", "Median Godambe error", "Pooled", "Jackknife", "Godambe"]
    return [Table("The range over thirty Marches, in km", header, rows)]


def pooled_errors(_: Path) -> list[Table]:
    """In the second setting, the model is false: each time has a range of its own."""
    count, times, axis, rows = 150, 12, np.arange(20.0), []
    xy, random = np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2), np.random.default_rng(2012)
    coordinates = {"time": pd.date_range("2000-01", periods=times, freq="MS"), "y": axis, "x": axis}
    keys: dict[str, Any] = {"model": {"mean": "zero"}, "methods": [{"method": "pcl", "cutoff": 3}]}
    for setting, spread in {"One covariance": 0.0, "A range for each time": 0.4}.items():
        tables = []
        for record in range(count):
            models = [bl.Model("matern32", 0.2, 1, 6 * random.lognormal(0, spread)) for _ in range(times)]
            fields = [bl.simulate(xy, model, seed=record, first=k) for k, model in enumerate(models)]
            cube = xr.DataArray(np.reshape(fields, (times, 20, 20)), coordinates, name="z")
            # The errors that assume the model hardly change from one record to the next.
            errors = {"bootstrap": {"replicates": 100}, "godambe": {"enabled": True}} if record < 5 else {}
            with warnings.catch_warnings(action="ignore", category=bl.BlocklikWarning):
                tables.append(bl.analyse(cube, **keys, **errors, seed=record).estimates)
        table = pd.concat(tables)
        for name in NAMES:
            kinds = ("_jackknife_se", "_se", "_godambe_se")
            ratios = [np.sqrt((table[name + kind] ** 2).mean()) / table[name].std() for kind in kinds]
            held = table.eval(f"{name}_lower < {table[name].mean()} < {name}_upper").mean()
            rows.append([setting, name, *(f"{ratio:.2f}" for ratio in ratios), f"{held:.2f}"])
    caption = f"Pooled PCL fits of {times} times at 400 sites: standard errors over the spread of {count} records"
    return [Table(caption, ["Fields", "Parameter", "Jackknife", "Bootstrap", "Godambe", "Coverage"], rows)]


def jason3(_: Path) -> list[Table]:
    """Every candidate is shown, in the order of AIC on the training rows. Those with a time share their design."""
    if not (path := DATA / "tables/jason3.csv.gz").exists():
        return _skipped(path)
    winds, tables = pd.read_csv(path), []
    tasks = {"every tenth row": winds.index % 10 == 9, "hours 72 to 78": (winds["time"] // 21_600 == 12).to_numpy()}
    keys: dict[str, Any] = {"lon": "lon", "lat": "lat", "diagnostics": {"enabled": False}}
    for task, hidden in tasks.items():
        rows = []
        for family, column in [
            *((name, "time") for name in ("exponential", "matern32", "cauchy", "matern")),
            ("matern", None),
        ]:
            with warnings.catch_warnings(action="ignore", category=bl.BlocklikWarning):
                a = bl.analyse(winds[~hidden], "windspeed", time=column, model={"family": family}, **keys)
            predicted, aic = a.predict(winds[hidden]), 2 * (len(a.model.estimated) - a.estimates["loglik"][0])
            scores = (
                bl.Prediction(*predicted[["mean", "sd"]].to_numpy().T).validate(winds["windspeed"][hidden]).scores()
            )
            name = f"{family}, {'space and time' if column else 'space alone'}"
            rows.append((aic, [name, f"{aic:,.0f}", *map(number, scores.values())]))
            print(a.model, a.summary["times"])
        caption = f"Jason-3 wind speeds: Vecchia fits to {(~hidden).sum():,} rows, scored at {task}"
        tables.append(Table(caption, ["Model", "AIC", *SCORES], [row for _, row in sorted(rows)]))
    return tables
