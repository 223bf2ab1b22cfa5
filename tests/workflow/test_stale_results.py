"""Whatever was run in a folder before, a run gives the outputs of its own config, and `load` shows no mixture."""

import html
import os
import random
import re
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr
import yaml
from conftest import ROOT
from project import NO_CHECKS, Project

import blocklik as bl
from blocklik.config.loading import read_config, validate
from blocklik.model.compatibility import merged
from blocklik.pipeline.ownership import RUN_NUMBER, is_abandoned, take_folder

AXES = {"time": pd.date_range("2000-01", periods=5, freq="MS"), "lat": np.arange(40.0, 47), "lon": np.arange(8.0)}
COMMON = {
    "model": {"mean": "constant"},
    "methods": [{"method": "vecchia", "neighbours": 6}],
    "bootstrap": {"replicates": 0},
    "plot": {"dpi": 30},
    "advice": {"cutoffs": [], "blocks": [], "neighbours": [3], "replicates": 10},
    **NO_CHECKS,
}
PERIOD = {"source": "sst.nc", "time": {"from": "2000-01", "to": "2000-03"}}
MODES = {
    "one time": {"grid": {"source": "sst.nc", "time": "2000-01"}, "prediction": {"grid": {"step": 2}, "draws": 3}},
    "separate": {"grid": PERIOD, "scale": {"times_per_job": 2}},
    "joint": {"grid": PERIOD, "model": {"time": "joint"}, "prediction": {"grid": {"step": 2}}},
}
CHANGES = [
    {"model": {"mean": "linear"}},
    {"model": {"transform": "log"}},
    {"model": {"family": "exponential"}},
    {"model": {"sd_trend": {"lat": 1}}},
    {"model": {"fixed": {"nugget": 0.05}}},
    {"projection": {"method": "chordal"}},
    {"grid": {"region": {"west": 0, "east": 6, "south": 40, "north": 46}}},
    {"methods": [{"method": "vecchia", "neighbours": 4}]},
    {"bootstrap": {"replicates": 3}},
    {"godambe": {"enabled": True}},
    {"scale": {"exact_up_to": 10, "loo_neighbours": 8, "simulation_neighbours": 8, "prediction_neighbours": 8}},
    {"seed": 1},
]


def started(folder, mode):
    project = Project(folder, COMMON, **MODES[mode])
    xy = bl.chordal(*np.meshgrid(AXES["lon"], AXES["lat"]))
    values = 9 + bl.simulate(xy, bl.Model("matern32", 0.1, 1, 400), 5).reshape(5, 7, 8)
    xr.DataArray(values, AXES, name="sst", attrs={"long_name": "monthly"}).to_netcdf(folder / "sst.nc")
    return project


def change(project, changes):
    project.configure(merged(read_config(project.folder / "config.yaml"), changes))


def assert_tables_as_in_memory(project):
    """`analyse` keeps nothing from one call to the next, and is much quicker than a clean run."""
    config = validate(read_config(project.folder / "config.yaml")).model_dump()
    settings = {key: config[key] for key in ("seed", "projection", "model", "methods", "bootstrap", "godambe", "scale")}
    fresh = bl.analyse(project.folder / "sst.nc", grid=config["grid"], **settings)
    loaded = bl.load(project.results)
    for ours, expected in ((loaded.estimates, fresh.estimates), (loaded.series, fresh.series)):
        if expected is not None:
            numbers = expected.select_dtypes("number").dropna(axis=1, how="all")
            pd.testing.assert_frame_equal(ours[list(numbers)], numbers, rtol=1e-6, check_dtype=False)


def assert_as_a_clean_run(project, folder):
    shutil.copytree(project.folder, folder, ignore=shutil.ignore_patterns("results", ".snakemake"))
    Project(folder, config=None).run()
    clean = folder / project.results.relative_to(project.folder)
    outputs = [path for path in [*clean.glob("*"), *clean.glob("prediction/*")] if path.is_file()]
    assert len(outputs) > 10
    for path in outputs:
        own = project.results / path.relative_to(clean)
        if path.suffix == ".nc":
            xr.testing.assert_identical(xr.load_dataset(own), xr.load_dataset(path))
        elif path.suffix != ".pdf" and path.name != ".lock":
            assert own.read_bytes() == path.read_bytes(), path.name


@pytest.mark.long
@pytest.mark.parametrize("seed", range(int(os.environ.get("BLOCKLIK_TEST_SEQUENCES", 1))))
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.filterwarnings("ignore::blocklik.BlocklikWarning")
def test_after_any_changes_and_targets_the_outputs_are_those_of_a_clean_run(tmp_path, mode, seed):
    """Each change comes by itself, since one that reruns much would hide another that reruns too little."""
    project, chance = started(tmp_path / "used", mode), random.Random(f"{mode} {seed}")
    project.run()
    changes = [*CHANGES, {"grid": {"time": "2000-02" if mode == "one time" else {"to": "2000-05"}}}]
    chance.shuffle(changes)
    for each in changes:
        change(project, each)
        if chance.random() < 0.25:
            project.run(chance.choice(["fit", "prepare", "figures", "advise"]))
        project.run("tables")
        assert_tables_as_in_memory(project)
    project.run()
    assert_as_a_clean_run(project, tmp_path / "clean")
    assert project.planned() == {}


@pytest.fixture
def series(tmp_path):
    project = started(tmp_path / "series", "separate")
    project.run("tables")
    return project


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:Each time's own mean")
def test_a_series_fits_every_time_again_under_another_model(series):
    change(series, {"model": {"mean": "linear", "family": "exponential"}, "grid": {"time": {"to": "2000-04"}}})
    series.run("tables")
    settings = {"model": {"mean": "linear", "family": "exponential"}, "methods": COMMON["methods"]}
    fresh = bl.analyse(series.folder / "sst.nc", time={"to": "2000-04"}, projection={}, **settings)
    np.testing.assert_allclose(series.table("series.csv")["loglik"], fresh.series["loglik"], rtol=1e-9)


@pytest.mark.long
def test_other_libraries_rerun_the_stages_that_use_them(series, tmp_path):
    def pretend_another(library):
        (metadata := tmp_path / library / f"{library}-99.dist-info").mkdir(parents=True)
        (metadata / "METADATA").write_text(f"Name: {library}\nVersion: 99\n")
        series.environment["PYTHONPATH"] = os.pathsep.join([str(metadata.parent), str(ROOT / "src")])

    pretend_another("scipy")
    assert {"choose_typical_time", "summarise_data"} <= set(series.planned("tables"))
    pretend_another("matplotlib")
    assert set(series.planned("tables")) == {"summarise_data", "tabulate_series", "tabulate_estimates"}
    series.run("tables")
    assert series.json()["provenance"]["versions"]["matplotlib"] == "99"


@pytest.mark.long
def test_advice_on_another_model_leaves_the_tables_with_their_own_config(tmp_path):
    project = started(tmp_path, "one time")
    project.run("tables")
    stored, estimates = project.text("config.yaml"), bl.load(project.results).estimates
    project.run("advise", "--config", "model.anisotropy=true")
    assert project.text("config.yaml") == stored
    pd.testing.assert_frame_equal(bl.load(project.results).estimates, estimates)

    project.run("figures", "--config", "plot.title=Other")
    assert "title: Other" in project.text("config.yaml")

    project.run("advise", "--config", "grid.time=2000-02")
    with pytest.raises(bl.BlocklikError, match="older than other stages"):
        bl.load(project.results)

    # The tables are finished before the prediction fails, and they have their config.
    (tmp_path / "new.csv").write_text("lon,lat\n1,41\n")
    sites = "prediction.sites={source: new.csv, lon: lon, lat: latitude}"
    project.run("--keep-going", "--config", "model.family=cauchy", sites, fails=True)
    assert bl.load(project.results).model.family == "cauchy"


def test_the_reports_config_inherits_nothing_as_an_overlay(tmp_path):
    started(tmp_path, "one time")
    one_month = xr.load_dataarray(tmp_path / "sst.nc")[0]
    one_month.to_netcdf(source := tmp_path / "month.nc")
    page = bl.analyse(source, plot={"dpi": 30}, **NO_CHECKS).report(tmp_path / "report.html").read_text("utf-8")
    shown = yaml.safe_load(html.unescape(re.search("<pre>(.*)</pre>", page, re.DOTALL)[1]))
    overlaid = validate(merged(read_config(ROOT / "config.yaml"), shown))
    assert overlaid.grid.region is overlaid.grid.time is overlaid.grid.climatology is None
    assert overlaid.model_dump() == validate(shown).model_dump()


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.long
@pytest.mark.parametrize("is_suspended", [False, True], ids=["running", "suspended"])
def test_no_job_outlives_a_killed_run_to_overwrite_the_next(tmp_path, is_suspended):
    project = started(tmp_path, "one time")
    slow = ("--config", "prediction={grid: {step: 0.01}, draws: 50}")
    with project.start("predict", *slow) as run:
        while not (project.results / "logs/predict_grid.log").exists():
            assert run.poll() is None, run.stdout.read()
            time.sleep(0.01)
        left = psutil.Process(run.pid).children(recursive=True)
        for process in left if is_suspended else []:
            process.send_signal(signal.SIGSTOP)
        run.kill()
    try:
        if is_suspended:
            project.run("predict")
        deadline = time.monotonic() + 10
        while not all(map(has_ended, left)):
            assert time.monotonic() < deadline
            time.sleep(0.05)
    finally:
        for process in left:
            if not has_ended(process):
                process.kill()
    assert is_suspended or not (project.results / "prediction/grid.nc").exists()
    project.run("predict")
    assert float(xr.load_dataset(project.results / "prediction/grid.nc")["lon"].diff("lon")[0]) == 2


@pytest.mark.long
def test_a_queued_job_keeps_the_config_that_its_run_started_with(tmp_path):
    project = started(tmp_path, "one time")
    (tmp_path / "submit.sh").write_text('sed -i s/2000-01/2000-05/ config.yaml; sh "$1" >/dev/null 2>&1 & echo $!')
    cluster = ("--executor", "cluster-generic", "--cluster-generic-submit-cmd", "sh submit.sh", "--jobs", 2)
    project.run("prepare", *cluster, "--seconds-between-status-checks", 1)
    assert read_config(tmp_path / "config.yaml")["grid"]["time"] == "2000-05"
    assert project.json("work/observations.json")["details"]["time"] == "2000-01"


def test_a_run_kills_the_scripts_of_the_earlier_owner_unless_they_work_in_another_folder(tmp_path, monkeypatch):
    command = [sys.executable, "-c", "import time; time.sleep(60)", ".snakemake/scripts/job.py"]
    (elsewhere := tmp_path / "original").mkdir()
    (tmp_path / ".lock").write_text('{"run": 5, "jobs_see_the_lock": true}')
    monkeypatch.chdir(tmp_path)
    left, *others = (
        subprocess.Popen(command, cwd=folder, env=os.environ | {RUN_NUMBER: run})
        for folder, run in ((tmp_path, "5"), (elsewhere, "5"), (tmp_path, "6"))
    )
    try:
        take_folder(tmp_path, is_local=True).close()
        assert left.wait(10) == -signal.SIGKILL and [each.poll() for each in others] == [None, None]
    finally:
        for each in (left, *others):
            each.kill()
            each.wait()


@pytest.mark.parametrize("is_local", [True, False], ids=["local", "cluster"])
def test_a_job_is_abandoned_when_its_run_ends_or_is_replaced(tmp_path, monkeypatch, is_local):
    with take_folder(tmp_path, is_local):
        owner = yaml.safe_load((tmp_path / ".lock").read_text())["run"]
        with pytest.raises(bl.BlocklikError, match="Another run is writing"):
            take_folder(tmp_path, is_local)
        for run, expected in ((owner - 1, True), (owner + 1, False), ("", False), (owner, False)):
            monkeypatch.setenv(RUN_NUMBER, str(run))
            assert is_abandoned(tmp_path) == expected
    assert is_abandoned(tmp_path) == is_local  # a cluster's jobs may be meant to go on, as with --immediate-submit
