"""The workflow, `analyse` and `load` give the same numbers for a model that acts on the values."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from project import Project
from samples import field

import blocklik as bl

XY, NOISE = field(160)
ROWS = pd.DataFrame({"lon": 10 * XY[:, 0], "lat": 40 + 10 * XY[:, 1], "soil": np.arange(160) % 2})
ROWS["z"] = (1 + 0.3 * (5 + ROWS["soil"] + np.exp(XY[:, 1] - 0.5) * NOISE)) ** (1 / 0.3)
COLUMNS = {"value": "z", "lon": "lon", "lat": "lat"}
SETTINGS = {
    "projection": {"method": "chordal"},
    "model": {"transform": "boxcox", "covariates": ["soil"], "classes": ["soil"], "sd_trend": {"lat": 1}},
    "methods": [{"method": "vecchia", "neighbours": 8}],
    "bootstrap": {"replicates": 4},
    "godambe": {"enabled": True, "replicates": 50},
    "plot": {"dpi": 30},
}


@pytest.mark.filterwarnings("ignore:The .* is within two standard errors")
def test_three_routes_give_the_same_numbers(tmp_path):
    prediction = {"sites": COLUMNS | {"source": "new.csv"}, "draws": 20}
    project = Project(tmp_path, SETTINGS, table=COLUMNS | {"source": "sites.csv"}, prediction=prediction)
    ROWS[:150].to_csv(tmp_path / "sites.csv", index=False)
    ROWS[150:].to_csv(tmp_path / "new.csv", index=False)
    output = project.run()
    assert "Box-Cox transform of z" in output and "Findings" in output and "The predicted places" in output
    assert "Scores at 10 of 10 predicted sites" in output and len(output.splitlines()) <= 40

    predicted, draws = (
        project.table("prediction/sites.csv"),
        xr.load_dataset(project.results / "prediction/sites_draws.nc"),
    )
    assert list(predicted)[:6] == ["lon", "lat", "mean", "sd", "line", "observed"]
    assert project.json("prediction/sites.json")["scores"]["mae"] == pytest.approx(
        abs(predicted.eval("mean - observed")).mean()
    )
    fresh, loaded = bl.analyse(tmp_path / "sites.csv", **COLUMNS, **SETTINGS), bl.load(project.results)
    pd.testing.assert_frame_equal(fresh.loo(), loaded.loo(), rtol=1e-6)
    for a in (fresh, loaded):
        stored = project.table()
        assert list(a.estimates) == list(stored) and {"power_se", "sd_coefficient_lat_1_godambe_se"} < set(stored)
        pd.testing.assert_frame_equal(
            a.estimates[list(numbers := stored.select_dtypes("number").dropna(axis=1))], numbers, rtol=1e-6
        )
        np.testing.assert_allclose(a.refits["power"], project.table("bootstrap.csv")["power"], atol=1e-6)
        np.testing.assert_allclose(ours := a.predict(ROWS[150:]), predicted[list(ours)], rtol=1e-6)
        np.testing.assert_allclose(a.draw(ROWS[150:], 20, 2012), draws["draws"], rtol=1e-6)
        np.testing.assert_allclose(
            a.area_mean(ROWS[150:], 20, 2012).iloc[:, :5],
            project.table("prediction/sites_mean.csv").iloc[:, 1:6],
            rtol=1e-6,
        )
        np.testing.assert_allclose(
            a.variogram()["semivariance"], project.table("variogram.csv")["semivariance"], rtol=1e-6
        )
        assert list(a.findings["message"]) == list(project.table("findings.csv")["message"])

    fit = next(project.results.glob("work/*/fit.json"))
    fit.write_text(fit.read_text().replace('"loglik": -', '"loglik": -1'))
    with pytest.raises(bl.BlocklikError, match="older than other stages"):
        bl.load(project.results)
    shutil.rmtree(fit.parent)
    with pytest.raises(bl.BlocklikError, match=r"not finished: it has no .*json"):
        bl.load(project.results)


@pytest.mark.long
def test_a_fields_gaps_are_filled_drawn_and_written_as_geotiff(tmp_path):
    rioxarray = pytest.importorskip("rioxarray")
    axes = {"lat": np.arange(40.0, 50), "lon": np.arange(12.0)}
    z = bl.simulate(bl.chordal(*np.meshgrid(axes["lon"], axes["lat"])), bl.Model("matern32", 0.05, 1, 500))
    whole = xr.DataArray(np.exp(z).reshape(10, 12), axes, name="t")
    (gappy := whole.where(whole.lat + whole.lon < 56)).to_netcdf(tmp_path / "field.nc")
    config = {
        "grid": {"source": "field.nc"},
        "methods": [{"method": "pcl", "neighbours": 5}],
        "model": {"mean": "constant", "transform": "log"},
        "prediction": {"grid": {"cells": "gaps", "geotiff": True}, "draws": 30},
        "plot": {"dpi": 30},
    }
    (project := Project(tmp_path, config)).run("predict")
    grid, draws = (xr.load_dataset(project.results / f"prediction/{name}.nc") for name in ("grid", "grid_draws"))
    xr.testing.assert_equal(grid["filled"], gappy.fillna(grid["mean"]))
    assert (grid["mean"].isnull() == gappy.notnull()).all() and ((draws["draws"] == gappy) | gappy.isnull()).all()
    assert list(project.table("prediction/grid_mean.csv")["places"]) == [15, 120]
    with rioxarray.open_rasterio(project.results / "prediction/grid.tif") as image:
        assert image.rio.crs == "EPSG:4326" and image.rio.bounds() == (-0.5, 39.5, 11.5, 49.5)
        np.testing.assert_array_equal(image[0, ::-1], grid["mean"])


@pytest.mark.long
def test_a_stepped_grid_has_its_regions_mean_and_new_times_need_the_datas_zone(tmp_path):
    random = np.random.default_rng(0)
    rows = pd.DataFrame(random.uniform(0, 1000, (80, 2)), columns=["x", "y"])
    rows["z"] = 0.02 * rows["x"] + 0.01 * rows["y"] + random.normal(0, 0.3, 80)
    rows["t"] = [f"2024-05-01 {k % 8:02d}:00+09:00" for k in range(80)]
    rows.to_csv(tmp_path / "sites.csv", index=False)
    centre = pd.DataFrame({"x": [500], "y": 500, "t": "2024-05-01 03:00"})
    centre.to_csv(tmp_path / "new.csv", index=False)
    columns = {"x": "x", "y": "y", "time": "t"}
    grid = {"step": 150, "region": {"west": 0, "east": 1000, "south": 0, "north": 1000}, "time": "2024-05-01 03:00"}
    config = {
        "table": columns | {"source": "sites.csv", "value": "z"},
        "model": {"mean": "linear", "family": "exponential", "fixed": {"range": 1e-3, "nugget": 0.01, "time_range": 1}},
        "methods": [{"method": "ml"}],
        "prediction": {"sites": columns | {"source": "new.csv"}, "grid": grid, "draws": 5},
        "plot": {"dpi": 30},
    }
    project = Project(tmp_path, config)
    assert "times have a time zone" in project.run("predict", fails=True)
    assert not list(project.results.glob("work/*/fit.json"))

    grid["time"] += "+09:00"
    project.configure(config)
    assert "those of the new sites have none" in " ".join(project.run("predict", fails=True).split())

    centre.assign(t="2024-04-30 18:00Z").to_csv(tmp_path / "new.csv", index=False)
    project.run("predict")
    means = [project.table(f"prediction/{name}.csv")["mean"].item() for name in ("grid_mean", "sites")]
    assert means[0] == pytest.approx(means[1])
