"""New times must have a zone if the data's do, and draws with no seed take theirs from the places."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import blocklik as bl
from blocklik.analysis import slots
from blocklik.analysis.prediction_grid import check_grid
from blocklik.analysis.settings import GridSettings
from blocklik.randomness import seed_from

pytestmark = pytest.mark.filterwarnings("error::blocklik.BlocklikWarning")

HOURS = pd.date_range("2024-05-01", periods=6, freq="3h")
ROWS = pd.DataFrame(np.random.default_rng(0).random((60, 3)), columns=["x", "y", "z"]).assign(t=HOURS.repeat(10))
MODEL = {"family": "exponential", "fixed": {"range": 0.1, "nugget": 0.01, "time_range": 0.5}}
PLACE = pd.DataFrame({"x": [0.5], "y": [0.5]})
CELLS = {"y": [0.5, 0.6], "x": [0.5, 0.6]}
NOON = pd.Timestamp("2024-05-01 12:00")
NOON_IN_TOKYO = NOON.tz_localize("Asia/Tokyo")


def analysed(rows):
    return bl.analyse(rows, "z", x="x", y="y", time="t", model=MODEL)


@pytest.fixture(scope="module")
def bare():
    return analysed(ROWS)


@pytest.fixture(scope="module")
def zoned():
    return analysed(ROWS.assign(t=ROWS["t"].dt.tz_localize("Asia/Tokyo")))


def array_at(time):
    return xr.DataArray(np.ones((1, 2, 2)), {"time": pd.DatetimeIndex([time])} | CELLS)


WAYS = {
    "column": lambda a, time: a.predict(PLACE.assign(t=time)),
    "index": lambda a, time: a.predict(PLACE.assign(t=time).set_index("t")),
    "text": lambda a, time: a.predict(PLACE.assign(t=str(time))),
    "argument": lambda a, time: a.predict(PLACE, time=time),
    "grid": lambda a, time: a.predict(step=0.1, region=(0.5, 0.5, 0.6, 0.6), time=[str(time)]),
    "array": lambda a, time: a.predict(array_at(time)),
    "coordinate": lambda a, time: a.predict(PLACE, time=array_at(time)["time"]),
}


@pytest.mark.parametrize("way", WAYS)
def test_times_of_one_kind_agree_and_a_mix_is_refused(bare, zoned, way):
    expected = bare.predict(PLACE.assign(t=NOON))["mean"].item()
    for a, time in ((bare, NOON), (zoned, NOON_IN_TOKYO), (zoned, NOON_IN_TOKYO.tz_convert("UTC"))):
        assert np.ravel(WAYS[way](a, time)["mean"])[0] == pytest.approx(expected, rel=1e-6)
    with pytest.raises(bl.BlocklikError, match=r"times have a time zone, and .* have none.*tz_localize"):
        WAYS[way](zoned, NOON)
    with pytest.raises(bl.BlocklikError, match=r"times have no time zone, and .* have one.*tz_localize"):
        WAYS[way](bare, NOON_IN_TOKYO)


def test_a_predicted_grid_serves_as_new_places(bare, zoned):
    for a, time in ((bare, NOON), (zoned, NOON_IN_TOKYO)):
        grid = a.predict(step=0.5, time=time)
        xr.testing.assert_allclose(a.predict(grid["mean"]), grid)
        xr.testing.assert_allclose(a.predict(grid["mean"][0]), grid)
        xr.testing.assert_allclose(a.predict(step=0.5, time=grid["time"]), grid)


def test_a_grid_in_another_zone_takes_new_times_by_its_own_clock_alone(tmp_path):
    hours = ("time", [0, 3, 6], {"units": "hours since 2024-05-01 09:00 +09:00"})
    values = ROWS["z"].to_numpy().reshape(3, 4, 5)
    axes = {"time": hours, "y": np.arange(4) / 10, "x": np.arange(5) / 10}
    xr.DataArray(values, axes, name="z").to_netcdf(tmp_path / "tokyo.nc")
    a = bl.analyse(
        tmp_path / "tokyo.nc", time={}, model=MODEL | {"time": "joint", "fixed": MODEL["fixed"] | {"nugget": 0}}
    )
    np.testing.assert_allclose(a.predict(time=NOON)["mean"][0], values[1], atol=1e-6)
    for new in ({"time": NOON_IN_TOKYO}, {"new": xr.load_dataarray(tmp_path / "tokyo.nc")}):
        with pytest.raises(bl.BlocklikError, match=r"times have no time zone, and .* have one"):
            a.predict(**new)


def test_gridded_data_are_in_utc_and_take_either_kind():
    cube = xr.DataArray(ROWS["z"].to_numpy().reshape(6, 2, 5), {"time": HOURS, "y": [0.4, 0.6], "x": np.arange(5) / 5})
    a = bl.analyse(cube, time={}, model=MODEL | {"time": "joint"})
    pd.testing.assert_frame_equal(a.predict(PLACE, time=NOON_IN_TOKYO), a.predict(PLACE, time="2024-05-01 03:00"))


def analysed_at(times, heading="t", **options):
    """Analyse the rows as if half were observed at each of two times."""
    rows = ROWS.drop(columns="t").assign(**{heading: 30 * times})
    return bl.analyse(rows, "z", x="x", y="y", time=heading, model=MODEL, **options)


@pytest.mark.parametrize(
    ("times", "options", "expected"),
    [
        (["2024-05-01", "2024-05-02"], {}, False),
        (["2024-05-01T12:00Z", "2024-05-02T12:00Z"], {}, True),
        (["1.5.24 12:00", "2.5.24 12:00"], {"date_format": "%d.%m.%y %H:%M"}, False),
        (["1.5.24 12:00 +0900", "2.5.24 12:00 +0900"], {"date_format": "%d.%m.%y %H:%M %z"}, True),
        (["2024-05-01T12:00Z", "2024-05-02T12:00Z"], {"date_format": "%Y-%m-%dT%H:%MZ"}, True),
        (["2024-05-01 12:00", "2024-05-02 12:00"], {"heading": "time (UTC)"}, None),
        ([NOON, HOURS[0]], {"heading": "time_utc"}, None),
        ([3.5, 4.5], {}, None),
    ],
)
def test_a_table_records_whether_its_times_state_a_zone(times, options, expected):
    assert analysed_at(times, **options).summary["has_time_zone"] is expected


@pytest.mark.parametrize(
    ("times", "pattern"),
    [
        ([NOON, NOON_IN_TOKYO], None),
        ([NOON_IN_TOKYO, "1.5.24 12:00"], "%d.%m.%y %H:%M"),
        ([NOON, "1.5.24 12:00 +0900"], "%d.%m.%y %H:%M %z"),
    ],
)
def test_one_column_may_not_mix_both_kinds(times, pattern):
    with pytest.raises(bl.BlocklikError, match="give a zone to all or to none"):
        analysed_at(times, date_format=pattern)


def test_the_workflow_refuses_a_grids_time_before_the_fits_unless_the_run_is_older(zoned, tmp_path):
    arrays = zoned.save(tmp_path) / "work/observations.nc"
    grid = GridSettings(step=1, region=None, cells="all", max_distance=None, times=[str(NOON)])
    with pytest.raises(bl.BlocklikError, match="times have a time zone"):
        check_grid(slots.OBSERVATIONS.read(arrays), grid, geotiff=False)

    description = json.loads(arrays.with_suffix(".json").read_bytes())
    del description["has_time_zone"]
    arrays.with_suffix(".json").write_text(json.dumps(description))
    older = slots.OBSERVATIONS.read(arrays)
    assert older.has_time_zone is None
    check_grid(older, grid, geotiff=False)


def test_draws_with_no_seed_repeat_and_are_independent_at_other_places_and_times(bare):
    here, there, later = PLACE.assign(t=NOON), PLACE.assign(x=0.9, t=NOON), PLACE.assign(t=HOURS[0])
    draws = [bare.draw(new, 2000)[:, 0] for new in (here, there, later)]
    np.testing.assert_array_equal(bare.draw(here.copy(), 2000)[:, 0], draws[0])
    assert np.abs(np.corrcoef(draws)[np.triu_indices(3, 1)]).max() < 4 / np.sqrt(2000)
    with_one_seed = [bare.draw(new, 200, seed=0)[:, 0] for new in (here, there)]
    assert np.corrcoef(with_one_seed)[0, 1] > 0.9


def test_the_seed_of_places_is_the_same_in_every_process():
    """These are the first 16 bytes of the SHA-256 of eight zero bytes."""
    expected = int.from_bytes(bytes.fromhex("af5570f5a1810b7af78caf4bc70a660f"), "little")
    assert seed_from(np.zeros(1)) == seed_from(-np.zeros(1)) == expected


def test_a_parquet_file_records_whether_its_times_state_a_zone(tmp_path):
    pytest.importorskip("pyarrow")
    for zone, expected in ((None, False), ("Asia/Tokyo", True)):
        ROWS.assign(t=ROWS["t"].dt.tz_localize(zone)).to_parquet(tmp_path / "a.parquet")
        assert analysed(tmp_path / "a.parquet").summary["has_time_zone"] is expected


@pytest.mark.filterwarnings("error")
def test_arrays_of_times_may_not_mix_both_kinds(bare):
    def predict(time, new_time):
        return bl.predict(ROWS[["x", "y"]], ROWS["z"], bare.model, PLACE, time=time, new_time=new_time).mean

    in_tokyo = ROWS["t"].dt.tz_localize("Asia/Tokyo")
    assert predict(in_tokyo, pd.Series([NOON_IN_TOKYO])) == pytest.approx(predict(ROWS["t"], NOON))
    assert predict(in_tokyo, NOON_IN_TOKYO) == pytest.approx(predict(ROWS["t"], NOON))
    for mixed in ((in_tokyo, NOON), (ROWS["t"], NOON_IN_TOKYO)):
        with pytest.raises(bl.BlocklikError, match="has a time zone"):
            predict(*mixed)
