"""A table's times, as people write and store them. Day 15,412 is 13 March 2012."""

import datetime

import cftime
import numpy as np
import pandas as pd
import pytest

from blocklik import BlocklikError, BlocklikWarning
from blocklik.io.table.reader import read_table
from blocklik.io.times import time_label, time_number

pytestmark = pytest.mark.filterwarnings("error")
DAYS = pd.to_datetime(["2012-03-13", None, "2012-03-01"])


def station(times, heading="t"):
    return pd.DataFrame({heading: times, "x": 1.5, "y": 2.5, "z": np.arange(len(times))})


def read(source, **options):
    return read_table(source, value="z", coordinates=["x", "y"], time="t", **options)


@pytest.fixture
def written(tmp_path):
    def read_written(cells, heading="t", **options):
        station(cells.split("|"), heading).to_csv(tmp_path / "a.csv", index=False)
        return read(tmp_path / "a.csv", **options)

    return read_written


@pytest.mark.parametrize(
    ("cells", "days"),
    [
        ("2012-03-13|2012/3/1|2012.03.02 06:00|2012-03-02T18|20120302T120000.0", [12, 0, 1.25, 1.75, 1.5]),
        ("2012-03-01T12:00:00Z|2012-03-01 00:30+06:30|2012-03-01 12:00 -0600", [0.5, -0.25, 0.75]),
        ("1 Mar 2012|March 2, 2012|03-MAR-2012 6:00|Sun, 4th March 2012|05Mar2012:12:00:00", [0, 1, 2.25, 3, 4.5]),
        ("2012-03|Apr 2012|05/2012", [0, 31, 61]),
        ("01.03.2012|13.03.2012 18:00", [0, 12.75]),
        ("3/1/2012 12:00 AM|3/13/2012 12:00 pm|3/2/2012 6:00:00 p.m.", [0, 12.5, 1.75]),
        ("3/3/2012|4/4/2012", [2, 34]),
        ("20120301|20120313", [0, 12]),
    ],
)
def test_dates_as_written(written, cells, days):
    sites = written(cells)
    assert ((sites.time - 15_400).tolist(), sites.calendar, sites.time_units) == (days, "standard", "days")


@pytest.mark.parametrize(
    ("cells", "pattern"),
    [("01/03/12|02/03/12", "%d/%m/%y"), ("01032012|02032012", "%d%m%Y"), ("1 mar 12 t0|2 Mar 12 T0", "%d %b %y T%H")],
)
def test_a_pattern(written, cells, pattern):
    assert written(cells, date_format=pattern).time.tolist() == [15_400, 15_401]


@pytest.mark.parametrize(
    ("cells", "pattern", "message"),
    [
        ("01/01/2012|01/02/2012", None, r"'01/02/2012' in column 't', line 3 .* day or its month first.*date_format"),
        ("13/03/2012|03/14/2012", None, "line 2 .* day first, and .* line 3 .* its month"),
        ("13/03/12", None, "no year of four digits"),
        ("Mar-12", None, "no year of four digits"),
        ("2012-03-01|2011-02-29", None, "line 3 .* no date and time of the standard calendar"),
        ("20120301|20120302|20120231", None, "line 4 .* no date"),
        ("2012-03-01 25:00", None, "no date and time"),
        ("2012-03-01|40969", None, "line 3 .* a number among dates"),
        ("1|2|soon", None, "'soon' .* not a date or a number"),
        ("201203|201204", None, "may be a date or a number.*'%Y%m'"),
        ("2012030100|2012030106", None, "'%Y%m%d%H'"),
        ("2012.09|2012.10|2012.11", None, "'%Y.%m'"),
        ("12:00|13:00", None, "clock with no date"),
        ("2012-03-01 12:00Z|2012-03-01 13:00", None, "line 3 .* no time zone"),
        ("2012-03-01 12:00 EST", None, "not a date"),
        ("20120301.5|20120302.5", None, "not a date"),
        ("2012-03-01_12-10", None, "not a date"),
        ("2012-03-01", "%Y-%M-%d", "has no month"),
        ("12:00", "%H:%M", "has no year"),
        ("2012-03-01", "%d/%m/%Y", "not a date of the form"),
    ],
)
def test_doubtful_times_are_refused(written, cells, pattern, message):
    with pytest.raises(BlocklikError, match=message):
        written(cells, date_format=pattern)


def test_a_pattern_restores_the_zeros_that_numbers_lose():
    assert read(station([1032012]), date_format="%d%m%Y").time.tolist() == [15_400]
    assert read(station([2012.01, 2012.10]), date_format="%Y.%m").time.tolist() == [15_340, 15_614]


def test_numbers(written):
    sites = written("201203|201204", "t (s)")
    assert (sites.time.tolist(), sites.calendar, sites.time_units) == ([201203, 201204], "", "s")
    with pytest.warns(BlocklikWarning, match="serial dates"):
        read_table(station([40969, 40970], "Date"), value="z", coordinates=["x", "y"], time="date")
    with pytest.raises(BlocklikError, match="inf in column 't'"):
        read(station([1, np.inf]))
    assert written("1330560000|1330563600").calendar == ""
    assert written("0|1,5|2", missing=[0.0], keep_missing=True).time.tolist() == [0, 1.5, 2]


@pytest.mark.parametrize(
    "times",
    [
        DAYS.as_unit("s"),
        DAYS.as_unit("ns"),
        DAYS.tz_localize("UTC").tz_convert("Asia/Tokyo"),
        DAYS.to_period("D"),
        DAYS.date,
        pd.Categorical(DAYS),
        ["2012-03-13", "NA", "2012-03-01"],
        DAYS - pd.Timestamp(0),
    ],
    ids=lambda times: str(getattr(times, "dtype", "text")),
)
@pytest.mark.parametrize("form", ["column", "index", "parquet"])
def test_stored_times(tmp_path, times, form):
    source = station(times).set_index("t") if form == "index" else station(times)
    if form == "parquet":
        pytest.importorskip("pyarrow")
        station(times).to_parquet(source := tmp_path / "a.parquet")
    with pytest.warns(BlocklikWarning, match="Dropped 1 row .* column 't'"):
        sites = read(source)
    assert (sites.time.tolist(), sites.time_units) == ([15_412, 15_400], "days")
    assert sites.calendar == ("" if isinstance(times, pd.TimedeltaIndex) else "standard")


def test_date_cells(tmp_path):
    def from_workbook(*cells, **options):
        station(cells).to_excel(tmp_path / "a.xlsx", index=False)
        return read(tmp_path / "a.xlsx", **options).time.tolist()

    assert from_workbook(datetime.datetime(2012, 3, 1, 6), datetime.date(2012, 3, 13)) == [15_400.25, 15_412]
    assert from_workbook(datetime.date(2012, 3, 13), "1.3.12", date_format="%d.%m.%y") == [15_412, 15_400]
    with pytest.raises(BlocklikError, match="may have swapped"):
        from_workbook(datetime.date(2012, 1, 3), "13/03/2012")


def test_rows_that_are_no_sites_and_duplicates(tmp_path):
    for units in ("", "UTC,m,m,K\n"):
        (path := tmp_path / "a.csv").write_text(f"t,x,y,z\n{units}Mar 2012,1,2,3\nApr 2012,1,2,4\nSource: us,,,\n")
        with pytest.warns(BlocklikWarning, match="Skipped|Dropped"):
            assert read(path).time.tolist() == [15_400, 15_431]
    with pytest.warns(BlocklikWarning, match="1 duplicate site at one time"):
        read(station([1, 2, 1]))


def test_other_calendars(written):
    assert written("1971-02-30", calendar="360_day").time.tolist() == [419]
    assert time_number(cftime.datetime(1971, 2, 30, 12, calendar="360_day"), "360_day") == 419.5
    assert time_label(419.5, "360_day") == "1971-02-30 12:00"
    with pytest.raises(BlocklikError, match="noleap, has no day 2012-02-29"):
        time_number("2012-02-29", "noleap")


def test_one_time_as_a_number_and_back(written):
    stamp = pd.Timestamp("2012-03-01 07:10:01")
    forms = [stamp, stamp.to_pydatetime(), stamp.to_datetime64(), "2012-03-01T09:10:01+02:00"]
    (number,) = {time_number(each, "standard") for each in forms}
    assert number == written(str(stamp)).time[0] == read(station([stamp])).time[0]
    assert time_label(number, "standard") == str(stamp)
    assert time_label(time_number("March 2009", "standard"), "standard") == "2009-03-01"
    assert [time_label(time_number(each, ""), "") for each in ("3", 736330.125)] == ["3", "736330.125"]
    for value, calendar in (("2012-03", ""), (np.datetime64("2012"), ""), (15_400, "standard")):
        with pytest.raises(BlocklikError, match="The data's times are"):
            time_number(value, calendar)
