"""What was written against a release, or stored by it, still works and gives the same numbers.

Each folder here was recorded with its release, and never changes. A result that was wrong is listed in CORRECTED.
"""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from project import Project

import blocklik as bl
from blocklik.config.loading import read_config, validate
from blocklik.storage.files import read_arrays, read_frame, read_json

RELEASES = sorted(Path(__file__).parent.glob("v*"))
CORRECTED = {"v0_1_0": {"loo local with a mean"}}  # each value entered its own prediction, through the mean

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def assert_kept(old, new, place=""):
    """Everything in `old` is in `new`, which may have more keys."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert key in new, f"{place}/{key}"
            assert_kept(value, new[key], f"{place}/{key}")
    elif isinstance(old, list):
        assert len(old) == len(new), place
        for k, pair in enumerate(zip(old, new, strict=True)):
            assert_kept(*pair, f"{place}/{k}")
    else:
        assert new == (pytest.approx(old, rel=1e-6, abs=1e-9, nan_ok=True) if isinstance(old, float) else old), place


def stored_files(release):
    results = release / "results/pinned"
    return {path.relative_to(results): path for path in sorted(results.rglob("*.*"))}


@pytest.mark.filterwarnings("error::blocklik.BlocklikWarning")
def test_a_program_gives_the_same_numbers(release):
    recorded = json.loads((release / "numbers.json").read_bytes())
    for name in CORRECTED[release.name]:
        del recorded[name]
    assert_kept(recorded, runpy.run_path(release / "program.py")["run"]())


def test_the_stored_files_open_whole(release):
    for name, path in stored_files(release).items():
        if path.suffix == ".json":
            stored = json.loads(path.read_bytes())
            del stored["format_version"]
            assert_kept(stored, read_json(path), name)
        elif path.suffix == ".nc":
            for key, values in xr.load_dataset(path).variables.items():
                np.testing.assert_array_equal(read_arrays(path)[key], values)
        elif path.suffix == ".csv" and "format_version" in (table := pd.read_csv(path)):
            pd.testing.assert_frame_equal(read_frame(path), table.drop(columns="format_version"))
        if path.name == "fit.json":
            assert bl.Model(**read_json(path)["model"]).range > 0


def test_the_stored_config_keeps_its_meaning_and_defaults(release):
    filled_in = read_config(release / "results/pinned/config.yaml")
    assert_kept(validate(filled_in).model_dump(), validate(read_config(release / "config.yaml")).model_dump())


@pytest.mark.long
def test_a_run_in_the_stored_folder_gives_the_same_numbers(release, tmp_path):
    shutil.copytree(release, tmp_path, dirs_exist_ok=True)
    project = Project(tmp_path, config=None)
    assert "Warning" not in project.run("--forceall")
    for name, old in stored_files(release).items():
        new = tmp_path / "results/pinned" / name
        assert new.stat().st_mtime > old.stat().st_mtime, name
        if old.suffix == ".csv":
            before, after = pd.read_csv(old), pd.read_csv(new)
            assert_kept(
                before.drop(columns="format_version", errors="ignore").to_dict("list"), after.to_dict("list"), name
            )
        elif old.suffix == ".nc":
            xr.testing.assert_allclose(before := xr.load_dataset(old), xr.load_dataset(new)[list(before)], 1e-6, 1e-6)
        elif old.suffix == ".json":
            before = json.loads(old.read_bytes())
            before.get("provenance", {}).pop("versions", None)
            for key in ("format_version", "evaluations", "_cause"):
                before.pop(key, None)
            assert_kept(before, json.loads(new.read_bytes()), name)


def test_load_opens_the_stored_folder_ready_to_predict_and_plot(release):
    results = release / "results/pinned"
    a, table = bl.load(results), pd.read_csv(results / "estimates.csv")
    numbers = table.select_dtypes("number").dropna(axis=1)
    pd.testing.assert_frame_equal(a.estimates[list(numbers)], numbers)
    assert np.sqrt(np.mean(a.loo()["residual"] ** 2)) == pytest.approx(table["loo_rmse"][0])
    predicted = a.predict(pd.read_csv(release / "new.csv"))[["mean", "sd"]]
    pd.testing.assert_frame_equal(predicted, pd.read_csv(results / "prediction/sites.csv")[["mean", "sd"]], rtol=1e-6)
    sample = a.plot_variogram(Figure().subplots()).lines[0].get_ydata()
    np.testing.assert_allclose(sample, pd.read_csv(results / "variogram.csv")["semivariance"])
    assert len(a.refits) == 3 * 12 and "Findings" in repr(a) and (a.estimates["range_lower"] < table["range"]).all()
