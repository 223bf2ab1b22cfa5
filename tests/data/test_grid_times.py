"""Which steps a time selects, and what they are said to be. The value of each step is its position."""

import datetime
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from blocklik import BlocklikError, BlocklikWarning
from blocklik.config.data_sections import Grid
from blocklik.io.grid import field
from blocklik.io.grid.reader import read_grid

pytestmark = pytest.mark.filterwarnings("error::blocklik.BlocklikWarning")
HOURS = pd.date_range("2016-01-01", periods=48, freq="h")
MONTHS = pd.date_range("2001-01", periods=25, freq="MS")


def series(stamps, bounds=None, name="time", kind="bounds", long_name="", **attributes):
    values = np.arange(len(stamps), dtype=float)[:, None, None] + np.zeros((1, 2))
    axes = {name: (name, stamps, attributes), "lat": [0.0], "lon": [0.0, 1.0]}
    dataset = xr.DataArray(values, axes, list(axes), "t", {"long_name": long_name}).to_dataset()
    if bounds is not None:
        dataset["edges"] = ((name, "two"), np.array(bounds))
        dataset[name].attrs[kind] = "edges"
    return dataset


def one_step(stamp, start=None, end=None, **options):
    return series([np.datetime64(stamp, "s")], start and [np.array([start, end], "M8[s]")], **options)


def read(source, time, warning=None, **options):
    with pytest.warns(BlocklikWarning, match=warning) if warning else nullcontext():
        sites = read_grid(source, time=time, **options)
    return sites.values[0], sites.details["period"]


@pytest.mark.parametrize(
    "time",
    [
        "2016-01-02 09:00",
        "2016-01-02T09:00:00Z",
        "2 Jan 2016, 9:00 UTC",
        np.datetime64("2016-01-02T09", "ns"),
        HOURS[33],
    ],
)
def test_the_hour_is_kept(time):
    assert read(series(HOURS), time)[0] == read(series(HOURS), Grid(source="a", time=time).time)[0] == 33


def test_midnight_is_an_hour_and_a_day_is_a_mean():
    assert read(series(HOURS), "2016-01-02 00:00") == (24, "2 January 2016 00:00")
    assert read(series(HOURS), datetime.datetime(2016, 1, 2))[0] == 24
    assert read(series(HOURS), "2016-01-02") == (35.5, "2 January 2016")


def test_an_hourly_mean_goes_by_its_stamp():
    ends = series(HOURS[1:], np.column_stack([HOURS[:-1], HOURS[1:]]))
    assert (read(ends, "2016-01-02 00:00")[0], read(ends, "2016-01-01")[0]) == (23, 11.5)


@pytest.mark.parametrize(
    ("time", "message"), [("2016-01-01 12:30", "on that day, 00:00, 01:00"), ("2016-01-01 12:00+02:00", "are in UTC")]
)
def test_an_hour_that_is_not_there(time, message):
    with pytest.raises(BlocklikError, match=message):
        read(series(HOURS), time)


def test_a_day_or_an_hour_that_selects_nothing_is_pointed_out():
    assert read(series(MONTHS), "2001-03-20", "no step as short") == (2, "March 2001")
    assert read(series(HOURS[12::24]), "2016-01-02 06:00", "no step as short") == (1, "2 January 2016")
    assert read(series(HOURS[12::24]), "2016-01-02 12:00") == (1, "2 January 2016")


def test_a_baseline_is_of_the_same_hour():
    stamps = pd.to_datetime([f"{year}-07-01 {hour}:00" for year in (2001, 2002, 2003) for hour in (0, 12)])
    assert read(series(stamps) ** 2, "2003-07-01 12:00", climatology=[2001, 2002])[0] == 25 - (1 + 9) / 2


@pytest.mark.parametrize(
    ("source", "time", "warning", "title"),
    [
        (one_step("2001-04-01", "2001-03-01", "2001-05-01"), None, "61 days", "61 days around March 2001"),
        (series(MONTHS[::2], long_name="Monthly means"), "2001-03", "months apart", "stamped 1 March 2001"),
        (series(MONTHS[6::12], long_name="Annual mean"), "2001-07", "365 days", "365 days around July 2001"),
        (series(MONTHS[6::12], long_name="Monthly means"), "2001-07", None, "July 2001"),
        (one_step("2001-03-05", "2001-03-01", "2001-03-09"), None, "8 days", "8 days around 5 March 2001"),
        (one_step("2001-03-05T06"), None, None, "stamped 5 March 2001 06:00"),
    ],
)
def test_a_title_says_what_the_step_spans(source, time, warning, title):
    assert read(source, time, warning)[1] == title


@pytest.mark.parametrize(
    ("normal", "days"),
    [
        (one_step("1995-07-01", "1995-01-01", "1996-01-01"), 365),
        (one_step("1995-07-01", "1981-01-01", "2011-01-01"), 365),
        (one_step("1995-07-01", "1981-01-01", "2011-01-01", kind="climatology"), 365),
        (one_step("1981-07-16", "1981-06-01", "2010-09-01", kind="climatology"), 91),
        (one_step("1995-07-01", long_name="Annual mean"), 365),
    ],
)
def test_a_longer_mean_is_not_the_climatology_of_a_month(normal, days):
    with pytest.raises(BlocklikError, match=f"mean over {days} days"):
        read(series(MONTHS), "2001-07", climatology=normal)


def test_climatologies_that_suit():
    for kind in ("bounds", "climatology"):
        july = one_step("2010-07-16", "1981-07-01", "2010-08-01", kind=kind)
        sites = read_grid(series(MONTHS), time="2001-07", climatology=july)
        assert (sites.values[0], sites.details["baseline"]) == (6, "1981-2010")
    summer = one_step("1981-07-16", "1981-06-01", "2010-09-01", kind="climatology")
    read(one_step("2001-07-16", "2001-06-01", "2001-09-01"), None, "92 days", climatology=summer)
    assert read(series(MONTHS), "2002-03", climatology=series(MONTHS[:24]).groupby("time.month").mean())[0] == 6


def test_one_ordinary_year_is_not_taken_for_a_climatology_in_silence():
    assert read(series(MONTHS), "2002-03", "ordinary year", climatology=series(MONTHS[:12]))[0] == 12


@pytest.mark.parametrize("decode", [True, False])
def test_stamps_at_the_end_of_each_month(tmp_path, decode):
    edges = np.cumsum([0, *MONTHS[:12].days_in_month])
    whole = series(
        edges[1:], np.column_stack([edges[:-1], edges[1:]]), units="days since 1850-01-01", calendar="noleap"
    )
    whole = xr.decode_cf(whole) if decode else whole
    assert read(whole, "1850-03") == (2, "March 1850")
    whole[["t"]].to_netcdf(tmp_path / "cut.nc")
    for cut in (whole.t, tmp_path / "cut.nc"):
        with pytest.raises(BlocklikError, match="cannot be known"):
            read(cut, "1850-03")
    read(whole.t[1:], "1850-03", "cannot be known")
    read(series(MONTHS[1:13]).t.assign_attrs(cell_methods="time: mean"), "2001-03", "cannot be known")


def test_words_that_resampling_left_behind_are_not_believed_of_a_year():
    years = series(MONTHS, long_name="Monthly means").t.resample(time="YS").mean(keep_attrs=True)
    assert read(years, "2002-01", "do not say what they span")[1] == "stamped 1 January 2002"
    normal = one_step("0001-01-01", long_name="Long term monthly mean")
    read(series(MONTHS), "2002-01", "not an annual mean", climatology=normal)
    assert read(series(MONTHS[2::12], long_name="Monthly means"), "2002-03") == (1, "March 2002")


def test_a_day_is_not_passed_off_as_another_or_as_a_week():
    read(one_step("2002-03-20"), "2002-03-01", "its step stamped 2002-03-20")
    assert read(series(pd.date_range("2002-03-03", periods=4, freq="W")), "2002-03-10") == (1, "stamped 10 March 2002")


def test_years_with_the_month_after_the_point():
    assert read(series(2002 + np.arange(1, 13) / 100, units="year"), "2002-03") == (2, "March 2002")


def test_packed_time_and_bounds():
    starts = np.int16([0, 31, 61, 92])
    time = {"units": "days since 2001-01-01", "add_offset": 120.0, "scale_factor": 0.5}
    assert read(series(2 * starts, **time), "2001-06") == (1, "June 2001")
    ends = series(2 * starts[1:], np.column_stack([starts[:-1], starts[1:]]), **time)
    ends.edges.attrs["add_offset"] = 120.0
    assert read(ends, "2001-06") == (1, "June 2001")


@given(
    year=st.integers(1850, 2100),
    month=st.integers(1, 12),
    notation=st.sampled_from(["starts", "middles", "true starts", "packed", "yyyymmdd", "360_day", "datetime64"]),
    kind=st.sampled_from(["f4", "f8"]),
)
def test_a_month_in_any_notation(year, month, notation, kind):
    k, dates = np.arange(12), pd.date_range(str(year), periods=12, freq="MS")
    since = {"units": f"days since {year}-01-01"}
    stamps, attributes = {
        "starts": ((year + k / 12).round(3).astype(kind), {}),
        "middles": ((year + (k + 0.5) / 12).astype(kind), {"units": "year A.D."}),
        "true starts": ((year + (dates.day_of_year - 1) / (365 + dates.is_leap_year)).astype(kind), {"units": "years"}),
        "packed": ((dates.day_of_year - 101).astype("i2"), since | {"add_offset": np.dtype(kind).type(100)}),
        "yyyymmdd": (dates.strftime("%Y%m%d").astype(int), {}),
        "360_day": ((30 * k).astype(kind), since | {"calendar": "360_day"}),
        "datetime64": (dates, {}),
    }[notation]
    assert read(series(np.asarray(stamps), **attributes), f"{year}-{month}")[0] == month - 1


def test_days_in_decimal_years():
    assert read(series((2004 + np.arange(366) / 366).round(4), units="decimal year"), "2004-03-01")[0] == 60


@pytest.mark.parametrize(("day", "number"), [("2003-03-01", 60), ("2004-03-01", 61), ("2003-01-01", 1)])
def test_days_of_the_year_are_counted_as_xarray_counts_them(day, number):
    normal, days = series(np.arange(1, 367), name="dayofyear"), series(pd.date_range("2003", periods=731)) * 0
    assert read(days, day, climatology=normal)[0] == 1 - number
    assert read(normal, day)[0] == number - 1


def test_an_axis_with_no_dates_goes_by_its_values():
    assert read(series([10, 20]), None, select={"time": 20}) == (1, None)
    with pytest.raises(BlocklikError, match=r"grid\.select\.time to one of 10, 20"):
        read(series([10, 20]), None)
    with pytest.raises(BlocklikError, match=r"grid\.select\.time"):
        read(series(np.arange(1, 13), units="hours"), None)


@given(seed=st.integers(0, 999), block=st.sampled_from([1, 100, 10**6]), code=st.sampled_from([np.nan, -999, 1e20]))
def test_a_baseline_of_days_with_gaps(seed, block, code):
    rng = np.random.default_rng(seed)
    days = pd.to_datetime([f"{year}-02-{day}" for year in (2001, 2002) for day in range(1, 29)])[rng.permutation(56)]
    array = xr.DataArray(rng.normal(size=(56, 5, 6)), {"time": days, "lat": range(5), "lon": range(6)})
    array = array.where((rng.random(array.shape) > 0.1) | (rng.random((56, 1, 1)) > 0.2))
    monthly = array.groupby("time.year").mean()
    with pytest.MonkeyPatch.context() as patch, pytest.warns(BlocklikWarning):
        patch.setattr(field, "BLOCK", block)
        sites = read_grid(array.fillna(code), time="2002-02", climatology=[2001, 2002])
    np.testing.assert_allclose(sites.values, (monthly[1] - monthly.mean("year")).values.ravel(), atol=1e-14)
