"""Separate times, and one field in space and time, through the workflow."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from project import NO_CHECKS, Project

import blocklik as bl
from blocklik.analysis import slots
from blocklik.analysis.store import FolderStore
from blocklik.config.loading import validate
from blocklik.io.grid.time_series import read_times

MODEL = bl.Model("matern32", 0.1, 1, 600)
AXES = {"time": pd.date_range("2000-01", periods=8, freq="MS"), "lat": np.arange(40.0, 49), "lon": np.arange(10.0)}
SETTINGS = {
    "projection": {"method": "chordal"},
    "model": {"mean": "constant"},
    "methods": [{"method": "pcl", "neighbours": 8}],
    "bootstrap": {"replicates": 3},
    "plot": {"dpi": 30},
}
TABLE = {"source": "t.csv", "value": "z", "lon": "lon", "lat": "lat"}
RANGE = {"source": "sst.nc", "time": {"from": "2000-01"}}


def record():
    xy = bl.chordal(*np.meshgrid(AXES["lon"], AXES["lat"]))
    cube = xr.DataArray(bl.simulate(xy, MODEL, 8).reshape(8, 9, 10), AXES, name="sst", attrs={"long_name": "monthly"})
    cube[1, :2], cube[2] = np.nan, np.nan
    return cube


def assert_same_numbers(table, stored):
    assert list(table) == list(stored)
    numbers = stored.select_dtypes("number").dropna(axis=1, how="all")
    pd.testing.assert_frame_equal(table[list(numbers)], numbers, rtol=1e-6, check_dtype=False)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"table": TABLE, "model": {"time": "joint"}}, "needs table.time"),
        ({"grid": RANGE | {"time": "2000-01"}, "model": {"time": "joint"}}, "and one grid.time"),
        ({"grid": RANGE, "model": {"fixed": {"time_range": 3}}}, "model.time joint"),
        ({"grid": RANGE, "prediction": {"grid": {}}}, "say nothing of each other"),
        ({"table": TABLE | {"time": "t"}, "prediction": {"sites": TABLE}}, "needs prediction.sites.time"),
        ({"table": TABLE | {"time": "t"}, "prediction": {"grid": {"step": 1}}}, "needs prediction.grid.time"),
        ({"table": TABLE, "prediction": {"grid": {"step": 1, "time": 3}}}, "needs one field in space and time"),
        ({"grid": RANGE, "model": {"time": "joint"}, "prediction": {"grid": {"geotiff": True}}}, "holds no times"),
        ({"grid": RANGE, "model": {"time": "joint"}, "prediction": {"grid": {"time": "04/05/2000"}}}, "ambiguous"),
    ],
)
def test_what_a_mode_cannot_do_is_refused_with_the_config(changes, message):
    with pytest.raises(bl.BlocklikError, match=message):
        validate(changes)


def test_a_chunk_is_kept_until_none_of_its_times_is_wanted_as_it_is(tmp_path):
    def stored(cube):
        store = FolderStore(tmp_path)
        entries = store.add_times(read_times(cube), lambda n: 2)
        for entry in (entry for entry in entries if entry.chunk):
            (moment,) = (each for each in store[slots.chunk(entry.chunk)] if each.label == entry.label)
            expected = cube.sel(time=moment.label).values.ravel()
            np.testing.assert_array_equal(moment.observations.values, expected[np.isfinite(expected)])
        return {entry.label[-1]: entry.chunk for entry in entries}

    first, longer = stored(record()[:4]), stored(cube := record())
    assert first["1"] == first["2"] != first["4"] and first["3"] is None and first.items() < longer.items()
    cube[[0, 3]] += 1
    revised = stored(cube[:5])
    assert [revised[month] == longer[month] for month in "1245"] == [False, True, False, True]
    assert {path.stem for path in (tmp_path / "work/times").iterdir()} == set(revised.values()) - {None}


@pytest.mark.long
def test_a_series_is_extended_by_its_new_times_alone(tmp_path):
    project = Project(tmp_path, SETTINGS | NO_CHECKS, grid=RANGE, scale={"times_per_job": 3})
    record()[:5].to_netcdf(tmp_path / "sst.nc")
    assert "4 separate times" in project.run("fit")
    old = {path: path.stat().st_mtime_ns for path in project.results.glob("work/*/times/*")}
    record().to_netcdf(tmp_path / "sst.nc")  # the file grows, as a provider's does
    assert "jackknife over the times" in project.run()
    now = {path: path.stat().st_mtime_ns for path in project.results.glob("work/*/times/*")}
    assert (len(old), len(now)) == (2, 3) and old.items() < now.items()
    assert project.planned() == {} and (project.results / "series.png").exists()

    fresh, loaded = bl.analyse(tmp_path / "sst.nc", **SETTINGS), bl.load(project.results)
    for a in (fresh, loaded):
        assert_same_numbers(a.estimates, project.table())
        assert_same_numbers(a.series.assign(format_version=1), project.table("series.csv"))
        assert_same_numbers(a.variogram().assign(format_version=1), project.table("variogram.csv"))
    assert "no values" in loaded.series.loc[2, "notes"]
    assert project.planned("-R", "fit")["fit_times"] == 3
    next(project.results.glob("work/times/*.nc")).unlink()
    assert "read_times" in project.run("-n", "-R", "loo")


@pytest.mark.long
def test_a_table_with_dates_is_one_field(tmp_path):
    rows = record().to_dataframe("z").dropna().reset_index().sample(260, random_state=0)
    rows["day"] = rows["time"].dt.strftime("%d %b %Y")
    columns = {"value": "z", "lon": "lon", "lat": "lat", "time": "day"}
    model = bl.Model("matern32", 0.1, 1, 600, time_range=120)
    rows["z"] = bl.simulate(bl.chordal(rows["lon"], rows["lat"]), model, time=rows["time"])[0]
    rows[:250].to_csv(tmp_path / "t.csv", index=False)
    rows[250:].to_csv(tmp_path / "new.csv", index=False)
    grid = {"step": 2, "time": ["2000-02-10", "2000-09"]}
    prediction = {"sites": columns | {"source": "new.csv"}, "grid": grid, "draws": 10}
    advice = {"cutoffs": [200], "blocks": [], "neighbours": [5]}
    project = Project(tmp_path, SETTINGS, table=TABLE | columns, prediction=prediction, advice=advice)
    assert "count a day as a distance of" in project.run("all", "advise")

    sites, field = project.table("prediction/sites.csv"), xr.load_dataset(project.results / "prediction/grid.nc")
    assert sites["time"].tolist() == rows["time"][250:].dt.strftime("%Y-%m-%d").tolist()
    assert {"lag", "lag_class"} < set(project.table("variogram.csv"))
    assert "time_range_efficiency" in project.table("advice.csv")
    for a in (bl.analyse(tmp_path / "t.csv", **columns, **SETTINGS), bl.load(project.results)):
        assert_same_numbers(a.estimates, project.table())
        np.testing.assert_allclose(a.predict(rows[250:])["mean"], sites["mean"], 1e-6)
        xr.testing.assert_allclose(a.predict(**grid), field)


@pytest.mark.long
def test_a_table_that_gains_rows_among_its_old_ones_fits_only_its_new_time(tmp_path):
    rows = record().to_dataframe("z").dropna().reset_index().sort_values(["lon", "lat"])
    rows = rows.assign(t=rows["time"].dt.month, soil=np.where(rows["lat"] % 2, "clay", "sand"))
    model = {"time": "separate", "covariates": ["soil"]}
    project = Project(tmp_path, SETTINGS, table=TABLE | {"time": "t"}, model=model, bootstrap={"replicates": 0})
    for last in (2, 4):
        rows[rows["t"] <= last].to_csv(tmp_path / "t.csv", index=False)
        project.run("tables")
    fits = [list(project.json(path)["rows"]) for path in sorted(project.results.glob("work/*/times/*"))]
    assert fits == [["1", "2"], ["4"]] and project.json()["details"]["rows_read"] == 250
    assert project.table("series.csv")["coefficient_soil=sand"].notna().tolist() == [True] * 3
