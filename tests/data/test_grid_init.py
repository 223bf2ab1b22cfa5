"""Which variable of a grid `init` takes for the measurement."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from scipy.ndimage import gaussian_filter

from blocklik.cli.main import main

SHAPE = (40, 50)
RANDOM = np.random.default_rng(0)
SURFACE = gaussian_filter(RANDOM.normal(size=SHAPE), 4)
SURFACE /= SURFACE.std()


def patches(codes):
    return np.kron(RANDOM.choice(codes, (8, 10)), np.ones((5, 5), int))


CODES = {
    "land cover": patches([11, 21, 22, 41, 42, 52, 71, 81, 82, 90]),
    "consecutive classes": patches(np.arange(1, 18)),
    "speckled classes": RANDOM.choice([10, 20, 30, 40, 80], SHAPE, p=[0.5, 0.3, 0.1, 0.08, 0.02]),
    "ordered classes": np.digitize(SURFACE, [-0.8, -0.2, 0.2, 0.8]) + 1,
    "mask": SURFACE > 0,
    "zones": patches(np.arange(1000, 1200)),
    "cell numbers": np.arange(2000).reshape(SHAPE),
}
MEASUREMENTS = {
    "elevation": (500 + 100 * SURFACE).round(),
    "a plain": (20 + 2.5 * SURFACE).round(),
    "an island": (300 * SURFACE).clip(0).round(),
    "contours": (10 * SURFACE).round() * 10,
    "resampled": np.kron((500 + 100 * SURFACE).round(), np.ones((3, 3))),
    "rare counts": RANDOM.poisson(0.3 * np.exp(SURFACE / 2)),
    "counts": RANDOM.poisson(4 * np.exp(SURFACE / 4)),
    "counts with many zeros": RANDOM.poisson(5, SHAPE) * (SURFACE > 0),
}


def grid(values, **attributes):
    rows, columns = values.shape[-2:]
    coords = {"y": -10.0 * np.arange(rows), "x": 10.0 * np.arange(columns)}
    return xr.DataArray(values, coords, ("band", "y", "x")[-values.ndim :], "z", attributes)


def init(path, *flags):
    """Run `blocklik init` on a grid, and return the section `grid` that it writes."""
    with tempfile.TemporaryDirectory() as folder:
        main(["init", folder, "--data", str(path), *flags])
        return yaml.safe_load(Path(folder, "config.yaml").read_text())["grid"]


@pytest.mark.parametrize("kind", CODES)
def test_codes_are_refused_unless_they_are_asked_for(tmp_path, kind):
    grid(CODES[kind].astype("i2")).to_netcdf(tmp_path / "a.nc")
    with pytest.raises(SystemExit, match=r"nothing that looks like a measurement: z .* give --value z"):
        init(tmp_path / "a.nc")
    assert init(tmp_path / "a.nc", "--value", "z")["variable"] == "z"


@pytest.mark.parametrize("kind", MEASUREMENTS)
def test_whole_numbers_that_are_measured_pass(tmp_path, kind):
    grid(MEASUREMENTS[kind].astype("i2")).to_netcdf(tmp_path / "a.nc")
    assert init(tmp_path / "a.nc")["variable"] == "z"


def test_what_is_passed_over_is_said(tmp_path, capsys):
    elevation = MEASUREMENTS["elevation"]
    variables = {
        "a": grid(elevation, flag_meanings="water forest"),
        "b": grid(elevation, long_name="Land cover"),
        "c": grid(CODES["zones"]),
        "d": grid(np.full(SHAPE, np.nan)),
        "e": grid(np.ones(SHAPE)),
        "cloud": grid(CODES["ordered classes"], units="okta"),
    }
    xr.Dataset(variables).to_netcdf(tmp_path / "a.nc")
    section = init(tmp_path / "a.nc")
    account = capsys.readouterr().out
    assert section["variable"] == "cloud"
    for reason in (
        "a holds flags",
        "b holds classes",
        "c has only",
        "d has no values",
        "e is the same",
        "--value takes",
    ):
        assert reason in account


def test_pictures_and_colour_tables(tmp_path):
    pytest.importorskip("rioxarray")
    rasterio, shades = pytest.importorskip("rasterio"), (128 + 30 * SURFACE).astype("u1")
    grid(np.stack([shades] * 3)).rio.to_raster(tmp_path / "photo.tif", photometric="RGB")
    with pytest.raises(SystemExit, match=r"red band of a picture.* --value band_data"):
        init(tmp_path / "photo.tif")
    assert init(tmp_path / "photo.tif", "--value", "band_data")["select"] == {"band": 1}

    grid(shades).rio.to_raster(tmp_path / "map.tif")
    assert init(tmp_path / "map.tif")["variable"] == "band_data"
    with rasterio.open(tmp_path / "map.tif", "r+") as file:
        file.write_colormap(1, {k: (k, 0, 0, 255) for k in range(256)})
    with pytest.raises(SystemExit, match="colour table"):
        init(tmp_path / "map.tif")


def test_empty_variables_do_not_hide_those_of_stations(tmp_path):
    lon, lat, rain = RANDOM.random((3, 50))
    variables = {
        "departure": (("site", "check"), np.full((50, 3), np.nan)),
        "snow": ("site", np.where(np.arange(50) < 3, rain, np.nan), {"units": "mm"}),
        "rain": ("site", rain, {"units": "mm"}),
    }
    xr.Dataset(variables | {"lon": ("site", lon), "lat": ("site", lat)}).to_netcdf(tmp_path / "a.nc")
    assert init(tmp_path / "a.nc")["variable"] == "rain"


@pytest.mark.parametrize(("leads", "select"), [([0, 6], None), ([0, 12], {"step": 0})])
def test_a_lead_is_chosen_only_where_forecasts_overlap(tmp_path, leads, select):
    starts = pd.date_range("2016-01-01", periods=2, freq="12h")
    array = grid(SURFACE).expand_dims(time=starts, step=pd.to_timedelta(leads, "h"))
    array.assign_coords(valid_time=array.time + array.step).to_netcdf(tmp_path / "a.nc")
    section = init(tmp_path / "a.nc")
    assert (section.get("select"), section["time"]) == (select, "2016-01-01 12:00" if select else "2016-01-01 18:00")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("dspr.temp.bin", {"variable": "tmax", "time": "2011-10-03"}),
        ("forecast_monthly_ukmo.grib", {"select": {"number": 0, "step": 696}, "time": None}),
        ("triangular_grid_ICON.nc", {"variable": "S", "select": {"depth": 10, "wet_c": 1}}),
        ("pre.8912.mon.nc", {"select": {"time_index": 35}}),
        ("madis-hydro.nc", {"variable": "riverStage"}),
    ],
)
def test_providers_files(real_data, name, expected):
    if not name.endswith(".nc"):
        pytest.importorskip("cfgrib")
    assert expected.items() <= init(real_data / "providers" / name).items()
