"""What was written against a release, or stored by it, still works and gives the same numbers.

Each folder here was recorded with its release, and never changes. It holds a program with the numbers that it gave, and
one or more finished projects, each of which has a config.yaml, its input files and results/pinned. A result that was
wrong is listed in one of the three tables of corrections below.
"""

import inspect
import json
import runpy
import shutil
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from matplotlib.figure import Figure
from project import Project

import blocklik as bl
from blocklik.config.loading import validate
from blocklik.io.files import read_arrays, read_frame, read_json

# These keys of a release's numbers.json were wrong, each for the reason beside it.
CORRECTED_KEYS = {
    "v0_1_0": {"loo local with a mean": "Each value entered its own prediction, through the mean."},
    "v0_2_0": {
        "area_mean on a stepped grid": "The mean was of the nodes, and not of the region.",
        "predict with a step that does not divide the region": "The grid stopped short of the north and east edges.",
        "draw without a seed": "All calls without a seed shared their random numbers.",
    },
}
# These files held wrong numbers. Each is named by its path in results/pinned, and is corrected in every project of the
# release that has it. It must still open, and a run must still write it.
CORRECTED_FILES = {
    "v0_1_0": {},
    "v0_2_0": {"prediction/grid_mean.csv": "The mean was of the nodes, and not of the region."},
}
# These global attributes of a release's netCDF files are no longer written as they were.
CORRECTED_ATTRIBUTES = {
    "v0_1_0": {},
    "v0_2_0": {"transform": "rioxarray took it for the grid's placement, so it is now value_transform."},
}

HERE = Path(__file__).parent
RESULTS = "results/pinned"
RELEASES = sorted(HERE.glob("v*"))
PROJECTS = sorted(path.parent.parent for path in HERE.glob(f"v*/**/{RESULTS}"))


def for_each(argument, folders, having=""):
    """Run a test on each of the folders that has this file."""
    chosen = [folder for folder in folders if (folder / having).exists()]
    assert chosen, f"No folder has {having}."
    return pytest.mark.parametrize(argument, chosen, ids=lambda path: path.relative_to(HERE).as_posix())


def release_of(project):
    return project.relative_to(HERE).parts[0]


def stored_files(project):
    results = project / RESULTS
    return {path.relative_to(results).as_posix(): path for path in sorted(results.rglob("*.*"))}


def stored_config(project):
    return yaml.safe_load((project / RESULTS / "config.yaml").read_bytes())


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


def assert_same_table(project, name, table):
    """The table has the columns and the values of the stored CSV file, unless that was corrected."""
    if name not in CORRECTED_FILES[release_of(project)]:
        stored = pd.read_csv(project / RESULTS / name).drop(columns="format_version", errors="ignore")
        assert_kept(stored.to_dict("list"), table.to_dict("list"), name)


def attributes_of(dataset):
    """Return the global attributes, with the model read from its JSON so that its numbers can be compared."""
    attributes = {key: value for key, value in dataset.attrs.items() if key != "format_version"}
    if "covariance_model" in attributes:
        attributes["covariance_model"] = json.loads(attributes["covariance_model"])
    return attributes


def assert_same_dataset(project, name, dataset):
    """The dataset has the variables and the attributes of the stored netCDF file, except for what was corrected."""
    if name in CORRECTED_FILES[release_of(project)]:
        return
    stored = xr.load_dataset(project / RESULTS / name)
    xr.testing.assert_allclose(stored, dataset[list(stored)], 1e-6, 1e-6)
    for key, variable in stored.variables.items():
        assert_kept(variable.attrs, dataset[key].attrs, f"{name}/{key}")
    corrected = CORRECTED_ATTRIBUTES[release_of(project)]
    attributes = {key: value for key, value in attributes_of(stored).items() if key not in corrected}
    assert_kept(attributes, attributes_of(dataset), name)


def assert_same_record(project, name, record):
    """The record has what the stored JSON file says of the data and the results, unless that was corrected."""
    if name in CORRECTED_FILES[release_of(project)]:
        return
    stored = json.loads((project / RESULTS / name).read_bytes())
    stored.get("provenance", {}).pop("versions", None)
    for key in ("format_version", "evaluations", "_cause"):
        stored.pop(key, None)
    if name == "work/times.json":
        for time in stored["times"]:
            del time["chunk"]  # This is a digest, which a later release may compute from more keys.
    assert_kept(stored, record, name)


def assert_same_simulation(stored_path, folder):
    """The record of the refits in the folder says what the stored file said of how their fields were simulated."""
    stored = json.loads(stored_path.read_bytes())
    (path,) = folder.glob(f"refits_{stored.pop('first')}-*.json")
    assert_kept(stored, json.loads(path.read_bytes()), path.name)


@for_each("release", RELEASES)
def test_each_correction_has_a_reason_and_names_something_that_was_recorded(release):
    keys = json.loads((release / "numbers.json").read_bytes())
    files, attributes = set(), set()
    for project in PROJECTS:
        if release_of(project) == release.name:
            files.update(stored_files(project))
    for path in release.glob(f"**/{RESULTS}/**/*.nc"):
        attributes.update(xr.load_dataset(path).attrs)
    assert files
    for table, recorded in ((CORRECTED_KEYS, keys), (CORRECTED_FILES, files), (CORRECTED_ATTRIBUTES, attributes)):
        for name, reason in table[release.name].items():
            assert name in recorded and reason, name


@for_each("release", RELEASES)
@pytest.mark.filterwarnings("error::blocklik.BlocklikWarning")
def test_a_program_gives_the_same_numbers(release):
    recorded = json.loads((release / "numbers.json").read_bytes())
    for name in CORRECTED_KEYS[release.name]:
        del recorded[name]
    results, changes = runpy.run_path(release / "program.py")["run"](), []
    for name, value in recorded.items():
        try:
            assert_kept(value, results[name], name)
        except AssertionError as error:
            changes.append(str(error))
    assert not changes, "\n".join(changes)


@for_each("release", RELEASES, having="interface.json")
def test_the_public_names_and_their_arguments_remain(release):
    interface = json.loads((release / "interface.json").read_bytes())
    assert set(interface["__all__"]) <= set(bl.__all__)
    for name in interface["__all__"]:
        assert hasattr(bl, name), name
    for name, old in interface["signatures"].items():
        signature = inspect.signature(reduce(getattr, name.split("."), bl))
        parameters = signature.parameters.values()
        positional = [each.name for each in parameters if each.kind == each.POSITIONAL_OR_KEYWORD]
        keyword_only = [each.name for each in parameters if each.kind == each.KEYWORD_ONLY]
        required = {each.name for each in parameters if each.default is each.empty} & {*positional, *keyword_only}
        assert positional[: len(old["positional"])] == old["positional"], name
        assert set(old["keyword_only"]) <= {*positional, *keyword_only}, name
        assert required <= set(old["required"]), name
        if old["takes_any_keyword"]:
            assert any(each.kind == each.VAR_KEYWORD for each in parameters), name


@for_each("project", PROJECTS)
def test_the_stored_files_open_whole(project):
    for name, path in stored_files(project).items():
        if path.suffix == ".json":
            stored = json.loads(path.read_bytes())
            del stored["format_version"]
            assert_kept(stored, read_json(path), name)
        elif path.suffix == ".nc":
            arrays = read_arrays(path)
            for key, values in xr.load_dataset(path, decode_times=False).variables.items():
                np.testing.assert_array_equal(arrays[key], values)
        elif path.suffix == ".csv" and "format_version" in (table := pd.read_csv(path)):
            pd.testing.assert_frame_equal(read_frame(path), table.drop(columns="format_version"))
        if path.name == "fit.json":
            assert bl.Model(**read_json(path)["model"]).range > 0


@for_each("project", PROJECTS)
def test_the_stored_config_keeps_its_meaning_and_defaults(project):
    filled_in, as_written = stored_config(project), yaml.safe_load((project / "config.yaml").read_bytes())
    assert_kept(validate(filled_in).model_dump(), validate(as_written).model_dump())


@pytest.mark.long
@for_each("project", PROJECTS)
@pytest.mark.parametrize("arguments", [(), ("--forceall",)], ids=["plain", "forced"])
def test_a_run_in_the_stored_folder_gives_the_same_numbers(project, arguments, tmp_path):
    """A plain run remakes everything too, because the folder has no .snakemake/ to say how it was made."""
    shutil.copytree(project, tmp_path, dirs_exist_ok=True)
    assert "Warning" not in Project(tmp_path, config=None).run(*arguments)
    for name, old in stored_files(project).items():
        if old.parent.name == "times":
            continue  # Chunks of times are named by a digest and never rewritten. Their fits are in series.csv.
        new = tmp_path / RESULTS / name
        if old.match("fields_*.nc"):
            continue  # The bootstrap no longer stores its fields. The refits_*.csv beside them are the fits to each.
        if old.match("fields_*.json"):
            assert_same_simulation(old, new.parent)
            continue
        assert new.stat().st_mtime > old.stat().st_mtime, name
        if old.suffix == ".csv":
            assert_same_table(project, name, pd.read_csv(new))
        elif old.suffix == ".nc":
            assert_same_dataset(project, name, xr.load_dataset(new))
        elif old.suffix == ".json":
            assert_same_record(project, name, json.loads(new.read_bytes()))
    assert_same_table(project, "estimates.csv", bl.load(tmp_path / RESULTS).estimates.replace("", np.nan))


@for_each("project", PROJECTS)
def test_load_gives_the_stored_estimates(project):
    a, table = bl.load(project / RESULTS), pd.read_csv(project / RESULTS / "estimates.csv")
    config = stored_config(project)
    numbers = table.select_dtypes("number").dropna(axis=1)
    pd.testing.assert_frame_equal(a.estimates[list(numbers)], numbers)
    assert (a.estimates["range_lower"] < table["range"]).all()
    has_checks = config.get("diagnostics", {"enabled": True})["enabled"]  # Release 0.1.0 had no such section.
    assert ("Findings" in repr(a)) == has_checks
    if config["bootstrap"]["replicates"]:
        assert len(a.refits) == len(config["methods"]) * config["bootstrap"]["replicates"]
    else:
        assert a.refits is None
    if a.series is None:
        assert np.sqrt(np.mean(a.loo()["residual"] ** 2)) == pytest.approx(table["loo_rmse"][0])
    else:  # The table's score is of every time, and the residuals are of the typical one.
        assert a.loo()["residual"].count() == a.summary["n"]


@for_each("project", PROJECTS)
def test_load_gives_and_plots_the_stored_variogram(project):
    a, results = bl.load(project / RESULTS), project / RESULTS
    assert_same_table(project, "variogram.csv", a.variogram())
    # The first line of the plot is the sample in the first direction, or at the first time lag.
    shown = pd.read_csv(results / ("variogram.csv" if a.model.ratio is None else "variogram_directions.csv"))
    for column in {"direction", "lag_class"} & set(shown):
        shown = shown[shown[column] == shown[column].iloc[0]]
    sample = a.plot_variogram(Figure().subplots()).lines[0].get_ydata()
    np.testing.assert_allclose(sample, shown["semivariance"])


@for_each("project", PROJECTS, having=f"{RESULTS}/series.csv")
def test_load_gives_the_stored_series(project):
    a = bl.load(project / RESULTS)
    assert_same_table(project, "series.csv", a.series)
    assert all(ax.has_data() for ax in a.plot_series(Figure().subplots(len(a.model.estimated))))


@for_each("project", PROJECTS, having=f"{RESULTS}/prediction/sites.csv")
def test_load_predicts_as_stored_at_sites(project):
    predicted = bl.load(project / RESULTS).predict(pd.read_csv(project / "new.csv"))
    stored = pd.read_csv(project / RESULTS / "prediction/sites.csv")
    columns = ["mean", "sd", *(name for name in ("lower", "upper", "median") if name in stored)]
    pd.testing.assert_frame_equal(predicted[columns], stored[columns], rtol=1e-6)


@for_each("project", PROJECTS, having=f"{RESULTS}/prediction/sites_draws.nc")
def test_load_draws_as_stored_at_sites(project):
    a, config = bl.load(project / RESULTS), stored_config(project)
    arguments = pd.read_csv(project / "new.csv"), config["prediction"]["draws"], config["seed"]
    stored = xr.load_dataset(project / RESULTS / "prediction/sites_draws.nc")
    np.testing.assert_allclose(a.draw(*arguments), stored["draws"], rtol=1e-6)
    assert_same_table(project, "prediction/sites_mean.csv", a.area_mean(*arguments).reset_index())


@for_each("project", PROJECTS, having=f"{RESULTS}/prediction/grid_draws.nc")
def test_load_predicts_and_draws_as_stored_on_a_grid(project):
    a, config = bl.load(project / RESULTS), stored_config(project)
    grid = {key: config["prediction"]["grid"][key] for key in ("step", "region", "time")}
    draws = {"replicates": config["prediction"]["draws"], "seed": config["seed"]}
    assert_same_dataset(project, "prediction/grid.nc", a.predict(**grid))
    stored = xr.load_dataset(project / RESULTS / "prediction/grid_draws.nc")
    xr.testing.assert_allclose(a.draw(**draws, **grid), stored["draws"], rtol=1e-6)
    assert_same_table(project, "prediction/grid_mean.csv", a.area_mean(**draws, **grid).reset_index())
