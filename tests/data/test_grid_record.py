"""Several times of a grid, each of which must be what `read_grid` gives for it alone."""

import dataclasses
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from counted_reads import counting_reads

from blocklik import BlocklikError, BlocklikWarning
from blocklik.config.data_sections import Grid
from blocklik.io.grid.reader import read_grid
from blocklik.io.grid.time_series import has_several_times, read_times
from blocklik.io.times import time_number

pytestmark = pytest.mark.filterwarnings("error::blocklik.BlocklikWarning")


def record(start, periods, freq, calendar="standard"):
    times = xr.date_range(start, periods=periods, freq=freq, calendar=calendar)
    values = np.random.default_rng(0).normal(size=(periods, 2, 3))
    return xr.DataArray(values, {"time": times, "lat": [0.0, 1.0], "lon": [0.0, 1.0, 2.0]}, name="t")


MONTHS, DAYS, HOURS = record("2001-01", 36, "MS"), record("2003-01", 731, "D"), record("2001-01", 8, "6h")


def labels(source, time, **options):
    moments = sorted(read_times(source, time=time, **options), key=lambda moment: moment.time)
    for moment in moments:
        assert moment.time == time_number(moment.label, moment.calendar)
        with warnings.catch_warnings(action="ignore", category=BlocklikWarning):
            alone = read_grid(source, time=moment.label, **options)
        np.testing.assert_equal(*(dataclasses.asdict(each) | {"index": 0} for each in (moment.observations, alone)))
    return [moment.label for moment in moments]


@pytest.mark.parametrize(
    ("source", "time", "expected"),
    [
        (MONTHS, {"months": [3]}, ["2001-03", "2002-03", "2003-03"]),
        (MONTHS, {"from": "2003-11-01", "to": "2003-12-31"}, ["2003-11", "2003-12"]),
        (MONTHS, {"from": "2000-07", "to": "2002-01", "months": [3]}, ["2001-03"]),
        (MONTHS, ["2002-05-01", "Jan 2001"], ["2001-01", "2002-05"]),
        (MONTHS, "2002-05", ["2002-05"]),
        (DAYS, {"to": "2003-02"}, ["2003-01", "2003-02"]),
        (DAYS, {"from": "2004-02-28", "to": "2004-02"}, ["2004-02-28", "2004-02-29"]),
        (HOURS, {"from": "2001-01-01"}, ["2001-01-01", "2001-01-02"]),
        (HOURS, {"from": "2001-01-02 12:00"}, ["2001-01-02 12:00", "2001-01-02 18:00"]),
        (HOURS[:2], None, ["2001-01-01 00:00", "2001-01-01 06:00"]),
        (record("2001-02-29", 2, "D", "360_day"), None, ["2001-02-29", "2001-02-30"]),
    ],
)
def test_the_times_taken(source, time, expected):
    assert labels(source, time) == expected


def test_anomalies_in_an_archive(tmp_path):
    for year, part in MONTHS.groupby("time.year"):
        part.to_netcdf(tmp_path / f"{year}.nc")
    assert len(labels(f"{tmp_path}/*.nc", {"from": "2002-12", "to": "2003-01"}, climatology=[2001, 2003])) == 2


def test_days_of_the_year_move_in_a_leap_year():
    normal = DAYS.groupby("time.dayofyear").mean()
    assert len(labels(DAYS, ["2003-03-01", "2004-03-01", "2004-12-31"], climatology=normal)) == 3


def test_each_step_and_normal_is_read_once_and_a_common_warning_is_given_once():
    reads = []
    days = counting_reads(DAYS, reads)
    normal = counting_reads(MONTHS.groupby("time.month").mean(), reads)
    with pytest.warns(BlocklikWarning, match="one day but the climatology") as warned:
        moments = list(read_times(days, time={"months": [2]}, climatology=normal))
    assert (len(moments), len(reads), len(warned)) == (57, 58, 1)
    assert not any(moment.notes for moment in moments)


def test_a_time_that_cannot_be_used_says_why():
    days = DAYS.where(DAYS.time != np.datetime64("2004-03-01"))
    moments = read_times(days, time={"from": "2004-02-28", "to": "2004-03-01"}, climatology=[2003, 2004])
    sound, leap, empty = sorted(moments, key=lambda moment: moment.time)
    assert sound.observations and not sound.notes
    assert leap.observations is None and "lacks 29 February in 2003" in leap.notes[-1]
    assert empty.observations is None and "has no values" in empty.notes[-1]


def test_warnings_of_a_time_and_of_the_source():
    with pytest.warns(BlocklikWarning, match="does not cover .* from 2003-01 to 2003-02 are used"):
        whole, part = read_times(DAYS[:40], time={"from": "2002-12"})
    assert not whole.notes and "2003-02 is incomplete" in part.notes[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": {"from": "2010-01"}}, "no time within"),
        ({"time": ["2001-01", "2010-01"]}, "no data for 2010-01"),
        ({"time": ["2001-01", "2001-01-01"]}, "list only one"),
        ({"climatology": [1990, 2002]}, "does not cover the baseline"),
        ({"climatology": MONTHS}, "is a time series"),
        ({"path": MONTHS.assign_coords(time=np.arange(36))}, "no time axis with dates"),
    ],
)
def test_faults_of_the_settings_come_before_any_values(options, message):
    reads = []
    arguments = {"path": MONTHS} | options
    for key, value in arguments.items():
        if isinstance(value, xr.DataArray):
            arguments[key] = counting_reads(value, reads)
    with pytest.raises(BlocklikError, match=message):
        next(read_times(**arguments))
    assert not reads


def test_whether_a_time_is_needed():
    assert [has_several_times(each) for each in (MONTHS, MONTHS[0], HOURS[:4])] == [True, False, False]
    with pytest.raises(BlocklikError, match="to a list or a range"):
        read_grid(MONTHS)


def test_the_config():
    grid = Grid(source="a.nc", time={"from": pd.Timestamp("1980-03-01").date(), "to": "null", "months": ["12", 1]})
    assert grid.model_dump()["time"] == {"from": "1980-03-01", "to": None, "months": [1, 12]}
    assert Grid(**grid.model_dump()) == grid and grid.has_several_times
    assert Grid(source="a.nc", time=["March 2012"]).time == ["2012-03"]
    for time in ([], ["2012-03", "Mar 2012"], {"form": 1}, {"months": [13]}, {"from": "2012-03", "to": "2012-02"}):
        with pytest.raises(ValueError, match=r"empty|twice|the keys|1 to 12|backwards"):
            Grid(source="a.nc", time=time)
