"""GRIB's orders of cells, its periods, and forecasts by their valid time."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from scipy.spatial import KDTree

from blocklik import BlocklikError, BlocklikWarning
from blocklik.io.grid.reader import read_grid
from blocklik.io.grid.time_series import read_times

eccodes = pytest.importorskip("eccodes")
pytestmark = pytest.mark.filterwarnings("error::blocklik.BlocklikWarning")

WESTWARD, NORTHWARD, BY_COLUMNS, ALTERNATING = 128, 64, 32, 16  # the bits of a scanning mode
COLUMNS, ROWS = 5, 4
SPACING = {"DxInMetres": 1e5, "DyInMetres": 1e5}
# Each has its template's number, its definition for PROJ, and its own keys.
PROJECTIONS = {
    "mercator": (10, "+proj=merc +lat_ts=20", {"LaDInDegrees": 20, "DiInMetres": 1e5, "DjInMetres": 1e5}),
    "polar": (
        20,
        "+proj=stere +lat_0=90 +lat_ts=60 +lon_0=10",
        {"LaDInDegrees": 60, "orientationOfTheGridInDegrees": 10} | SPACING,
    ),
    "lambert": (
        30,
        "+proj=lcc +lat_1=40 +lat_2=40 +lat_0=40 +lon_0=10",
        {"LaDInDegrees": 40, "LoVInDegrees": 10, "Latin1InDegrees": 40, "Latin2InDegrees": 40} | SPACING,
    ),
}


def write(path, messages, sample="regular_ll_sfc_grib2"):
    """Each message is its keys, and its values or the number from which they count."""
    with path.open("wb") as file:
        for keys, values in messages:
            message = eccodes.codes_grib_new_from_samples(sample)
            for key, value in keys.items():
                eccodes.codes_set(message, key, value)
            eccodes.codes_set_values(message, values if np.ndim(values) else values + np.arange(496.0))
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)
    return path


def total(hours, first_value, day=1, hour=0, **more):
    when = {"dataDate": 20160100 + day, "dataTime": 100 * hour, "stepType": "accum", "stepRange": hours}
    return {"productDefinitionTemplateNumber": 8} | when | more, first_value


def first_value(path, **keys):
    return read_grid(path, **keys).values.min()


def scanned(grid, mode):
    """Return a message whose value in each cell is its longitude plus ten times its latitude. It crosses Greenwich."""
    east = np.arange(COLUMNS)[:: -1 if mode & WESTWARD else 1]
    north = np.arange(ROWS)[:: 1 if mode & NORTHWARD else -1]
    if grid in PROJECTIONS:
        template, definition, own = PROJECTIONS[grid]
        projection = pyproj.Proj(definition + " +R=6371229")
        x, y = projection(-2, 40)
        lon, lat = projection(*np.meshgrid(x + 1e5 * east, y + 1e5 * north), inverse=True)
    else:
        template, own = {"regular": 0, "rotated": 1, "gaussian": 40}[grid], {"iDirectionIncrementInDegrees": 1}
        parallels = 40.0 + np.arange(ROWS)
        if grid == "gaussian":
            own["N"], parallels = 2, np.degrees(np.arcsin(np.polynomial.legendre.leggauss(ROWS)[0]))
        else:
            own["jDirectionIncrementInDegrees"] = 1
        if grid == "rotated":
            own |= {"latitudeOfSouthernPoleInDegrees": -90, "longitudeOfSouthernPoleInDegrees": 0}
        lon, lat = np.meshgrid(east - 2.0, parallels[north])
    keys = {"gridDefinitionTemplateNumber": template, "shapeOfTheEarth": 6, "Nx": COLUMNS, "Ny": ROWS} | own
    keys |= {"scanningMode": mode, "numberOfDataPoints": lon.size, "bitsPerValue": 24}
    ends = {"First": 0} if grid in ("polar", "lambert") else {"First": 0, "Last": -1}
    for end, k in ends.items():
        keys[f"longitudeOf{end}GridPointInDegrees"] = lon[k, k] % 360
        keys[f"latitudeOf{end}GridPointInDegrees"] = lat[k, k]

    lines = (lon + 10 * lat).T.copy() if mode & BY_COLUMNS else lon + 10 * lat
    if mode & ALTERNATING:
        lines[1::2] = lines[1::2, ::-1]
    return keys, lines.ravel()


@pytest.mark.parametrize("grid", ["regular", "rotated", "gaussian", *PROJECTIONS])
def test_every_scanning_mode_puts_each_value_in_its_cell(tmp_path, grid):
    for mode in range(0, 256, 16):
        is_disputed = grid in ("polar", "lambert") and (mode & WESTWARD or not mode & NORTHWARD)
        with pytest.warns(BlocklikWarning, match="runs south or west") if is_disputed else nullcontext():
            sites = read_grid(write(tmp_path / str(mode), [scanned(grid, mode)]))
        lon, lat = sites.coordinates.T
        assert len(np.unique(sites.values)) == ROWS * COLUMNS
        np.testing.assert_allclose(sites.values, (lon + 180) % 360 - 180 + 10 * lat, atol=1e-3, err_msg=f"{mode=}")


def test_a_region_and_a_time_of_alternating_rows(tmp_path):
    keys, values = scanned("mercator", NORTHWARD | ALTERNATING)
    path = write(tmp_path / "a", [(keys | {"dataDate": 20160101 + k}, values + 1000 * k) for k in range(3)])
    sites = read_grid(path, time="2016-01-02", region={"west": -1.5, "east": 1, "south": 40.5, "north": 42})
    assert len(sites.values) == 6
    np.testing.assert_allclose(sites.values, 1000 + sites.coordinates @ [1, 10], atol=1e-3)


def test_a_variable_that_changes_its_order_is_refused_where_it_does(tmp_path):
    messages = [scanned("regular", mode) for mode in (0, NORTHWARD)]
    path = write(tmp_path / "a", [(keys | {"dataDate": 20160101 + k}, z) for k, (keys, z) in enumerate(messages)])
    assert len(read_grid(path, time="2016-01-01").values) == ROWS * COLUMNS
    with pytest.raises(BlocklikError, match="changes its grid"):
        read_grid(path, time="2016-01-02")


def test_ndfd_reads_as_gdal_reads_it(real_data):
    rasterio, path = pytest.importorskip("rasterio"), real_data / "providers/dspr.temp.bin"
    with rasterio.open(path) as file:
        celsius, crs = file.read(4, masked=True), pyproj.CRS(file.crs.to_wkt())
        centres = file.xy(*np.nonzero(~celsius.mask))
    places = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True).transform(*centres)
    sites = read_grid(path, time="2011-10-03")
    distances, nearest = KDTree(sites.coordinates).query(np.column_stack(places))
    assert len(sites.values) == celsius.count() and distances.max() < 1e-6
    np.testing.assert_allclose(sites.values[nearest] - 273.15, celsius.compressed(), atol=1e-4)


def test_a_seasonal_mean_is_of_its_verifying_month(tmp_path):
    def monthly(month, hours):
        keys = {"setLocalDefinition": 1, "localDefinitionNumber": 16, "verifyingMonth": month, "dataDate": 20151201}
        return keys | {"dataTime": 0, "timeRangeIndicator": 10, "step": hours}, month % 100

    path = write(tmp_path / "a", [monthly(201512, 744), monthly(201601, 1488)], "regular_ll_sfc_grib1")
    assert [(each.label, each.observations.values.min()) for each in read_times(path)] == [
        ("2015-12", 12),
        ("2016-01", 1),
    ]
    assert read_grid(path, select={"step": 744}).title.endswith("December 2015")


def test_a_monthly_mean_of_forecasts_is_of_the_month_in_which_they_start(tmp_path):
    keys = {"dataTime": 0, "timeRangeIndicator": 113, "P1": 24, "P2": 24}
    messages = [(keys | {"dataDate": 20160001 + 100 * month}, month) for month in (1, 2, 3)]
    assert first_value(write(tmp_path / "a", messages, "regular_ll_sfc_grib1"), time="2016-02") == 2


def test_the_met_offices_seasonal_forecast(real_data):
    path = real_data / "providers/forecast_monthly_ukmo.grib"
    for select in ({"number": 0, "step": 696}, {"number": 0, "time": "2016-02-01"}):
        assert read_grid(path, select=select, time="2016-02").values.mean() == pytest.approx(282.707, abs=1e-3)
    with pytest.raises(BlocklikError, match="no data for 2016-03"):
        read_grid(path, select={"number": 0, "step": 696}, time="2016-03")
    with pytest.raises(BlocklikError, match="no message for number 0, step 864"):
        read_grid(path, select={"number": 0, "step": 864})


def test_a_total_belongs_to_the_day_that_it_covers(tmp_path):
    path = write(tmp_path / "a", [total(f"{hour}-{hour + 12}", hour) for hour in (0, 12, 24, 36)])
    assert first_value(path, time="2016-01-01") == (0 + 12) / 2
    assert first_value(path, time="2016-01-02") == (24 + 36) / 2
    assert first_value(path, time="2016-01-02 00:00") == 12
    path = write(tmp_path / "b", [total(hours, day, day) for day in (1, 2, 3) for hours in ("0-24", "24-48")])
    assert first_value(path, time="2016-01-03", select={"step": 48}) == 2


def test_running_totals_are_dated_by_their_ends(tmp_path):
    path = write(tmp_path / "a", [total(f"0-{hour}", hour) for hour in (24, 48, 72)])
    with pytest.warns(BlocklikWarning, match="overlap, so each is dated by its end"):
        assert first_value(path, time="2016-01-03") == 48


def test_totals_that_end_together_must_be_chosen(tmp_path):
    path = write(tmp_path / "a", [total("0-3", 1), total("0-3", 1), total("0-6", 2), total("3-6", 3)])
    with pytest.warns(BlocklikWarning, match="dated by its end"):
        with pytest.raises(BlocklikError, match=r"end together.*select\.stepRange .* of 0-6, 3-6"):
            read_grid(path, time="2016-01-01 06:00")
        assert first_value(path, time="2016-01-01 03:00") == 1
        assert first_value(path, select={"startStep": 0}, time="2016-01-01 06:00") == 2
    assert first_value(path, select={"stepRange": "3-6"}) == 3
    assert [each.observations.values.min() for each in read_times(path, select={"stepLength": 3})] == [1, 3]
    with pytest.raises(BlocklikError, match=r"no stepRange of 1-6.*select\.stepRange .* 0-3, 0-6, 3-6"):
        read_grid(path, select={"stepRange": "1-6"})


def test_totals_that_end_together_in_two_files_are_not_averaged(tmp_path):
    paths = [write(tmp_path / hours, [total(hours, 1)]) for hours in ("0-6", "3-6")]
    with pytest.raises(BlocklikError, match="repeats a time stamp"):
        read_grid(paths, time="2016-01-01 06:00")


def test_percentiles_and_statistics_of_one_name_must_be_chosen(tmp_path):
    percentiles = [({"productDefinitionTemplateNumber": 6, "percentileValue": k}, k) for k in (10, 90)]
    path = write(tmp_path / "a", percentiles)
    with pytest.raises(BlocklikError, match="percentileValue to one of 10, 90"):
        read_grid(path)
    assert first_value(path, select={"percentileValue": 90}) == 90
    path = write(tmp_path / "b", [({}, 1), total("0-6", 2)])
    with pytest.raises(BlocklikError, match=r"stepType to one of (instant, accum|accum, instant)"):
        read_grid(path, variable="t")
    assert first_value(path, variable="t", select={"stepType": "accum"}) == 2


def test_quantities_with_no_name_must_be_chosen(tmp_path):
    path = write(tmp_path / "a", [({"parameterCategory": 190, "parameterNumber": k}, k) for k in (201, 202)])
    with pytest.raises(BlocklikError, match="parameterNumber to one of 201, 202"):
        read_grid(path)
    assert first_value(path, select={"parameterNumber": 202}) == 202


@pytest.fixture
def era5(tmp_path):
    """Two days of hourly totals from forecasts at 06:00 and 18:00. Each counts from the hour at which it ends."""
    messages = []
    for end in range(25, 73):
        step = (end - 7) % 12 + 1
        day, hour = divmod(end - step, 24)
        messages.append(total(f"{step - 1}-{step}", end, day + 1, hour))
    return write(tmp_path / "era5", messages)


def test_time_by_step_is_chosen_by_valid_time(era5):
    assert first_value(era5, time="2016-01-02 07:00") == 31
    assert first_value(era5, time="2016-01-03") == np.mean(range(49, 73))
    hours = list(read_times(era5, time={"from": "2016-01-02 05:00", "to": "2016-01-02 08:00"}))
    assert [each.observations.values.min() for each in hours] == [29, 30, 31, 32]
    assert [each.observations.values.min() for each in read_times(era5)] == list(range(25, 73))
    assert first_value(era5, time="2016-01-02 07:00", select={"step": 1}) == 31
    with pytest.raises(BlocklikError, match="no data for 2016-01-01 20:00"):  # a place in the layout with no message
        read_grid(era5, time="2016-01-01 20:00")


def forecasts(leads):
    starts, steps = pd.date_range("2016-01-01", periods=4, freq="12h"), pd.to_timedelta(leads, "h")
    axes = {"time": starts, "step": steps, "lat": [0.0, 1], "lon": [0.0, 1]}
    array = xr.DataArray(np.zeros((4, len(leads), 2, 2)), axes, list(axes))
    valid = array.time + array.step
    return (array + (valid - starts[0].to_numpy()) / np.timedelta64(1, "h")).assign_coords(valid_time=valid).rename("t")


def test_time_by_step_in_memory_and_in_netcdf(tmp_path):
    array = forecasts([0, 6]).transpose("step", "lat", "time", "lon")
    array.to_netcdf(tmp_path / "a.nc")
    for source in (array, tmp_path / "a.nc"):
        assert first_value(source, time="2016-01-01 18:00") == 18
        assert first_value(source, time="2016-01-02") == np.mean([24, 30, 36, 42])


def test_forecasts_that_reach_one_time_must_be_chosen():
    with pytest.raises(BlocklikError, match=r"several forecasts.*grid\.select\.step"):
        read_grid(forecasts([0, 12]), time="2016-01-02 00:00")
    assert first_value(forecasts([0, 12]), time="2016-01-02 00:00", select={"step": "12h"}) == 24
