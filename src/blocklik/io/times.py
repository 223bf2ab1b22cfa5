"""Times as numbers, and back. Dates count in days from 1970-01-01 UTC, in a CF calendar."""

import contextlib
import datetime
import math
import warnings
from typing import Any

import cftime
import numpy as np

from blocklik.errors import BlocklikError
from blocklik.io.grid.dates import When, parse_time

DAY = 86_400_000_000  # microseconds, in which a clock is exact


def time_number(value: Any, calendar: str) -> float:
    """Convert a time that the user gave to a number on the data's time axis.

    It must be a plain number if `calendar` is "", and otherwise a date. A month or a day stands for its start.
    """
    if not calendar:
        return _plain_number(value)
    if isinstance(value, int | float | np.number) and not 180_001 <= value < 1e8:  # YAML makes 20120301 a number.
        raise BlocklikError(f"The data's times are dates, and the time {value} is a number: write it as 2012-03-01.")
    when = parse_time(value.astype("M8[us]") if isinstance(value, np.datetime64) else value)
    day = day_number(when.year, when.month, when.day or 1, calendar)
    if math.isnan(day):
        raise BlocklikError(f"The data's calendar, {calendar}, has no day {when}: give another.")
    clock = when.clock or datetime.time()
    since_midnight = datetime.datetime.combine(datetime.date.min, clock, None) - datetime.datetime.min
    ahead_of_utc = clock.utcoffset() or datetime.timedelta()
    microseconds = (since_midnight - ahead_of_utc) // datetime.timedelta(microseconds=1)
    return (day * DAY + microseconds) / DAY


def _plain_number(value: Any) -> float:
    """Convert a time to a float, for data whose times are plain numbers, and refuse anything but a finite number."""
    if not isinstance(value, np.datetime64):
        with contextlib.suppress(ValueError):
            number = float(str(value))
            if math.isfinite(number):
                return number
    raise BlocklikError(f"The data's times are plain numbers, and the time {str(value)!r} is none: give a number.")


def states_zone(value: Any) -> bool:
    """Return whether a date, as `time_number` takes it, has a time zone."""
    clock = parse_time(value).clock
    return clock is not None and clock.utcoffset() is not None


def check_zones(of_data: bool | None, of_new: bool | None, new: str) -> None:
    """Refuse to compare times that have a zone with times that have none. None stands for times that suit both.

    `new` names the new times, as the subject of a sentence.
    """
    if of_data is None or of_new is None or of_data == of_new:
        return
    if of_data:
        raise BlocklikError(
            f"The data's times have a time zone, and {new} have none, so they may be hours off. Give them theirs, as "
            "in 2012-03-01 12:00+01:00 or 2012-03-01 11:00Z, or with pandas' `tz_localize`."
        )
    raise BlocklikError(
        f"The data's times have no time zone, and {new} have one, so they may be hours off. Give them by the data's "
        "own clock and with no zone, as pandas' `tz_convert(zone).tz_localize(None)` does, or give the data their zone."
    )


def time_label(number: float, calendar: str) -> str:
    """Write a time as text: as a date of the calendar, or as a plain number if `calendar` is ""."""
    if not calendar:
        return repr(float(number)).removesuffix(".0")
    since = datetime.timedelta(milliseconds=round(number * 86_400_000))  # Finer digits are rounding error.
    with warnings.catch_warnings(action="ignore", category=cftime.CFWarning):
        date = _calendar_date(1970, 1, 1, calendar) + since
    clock = datetime.time(date.hour, date.minute, date.second, date.microsecond)
    return str(When(date.year, date.month, date.day, None if clock == datetime.time() else clock))


def time_labels(numbers: np.ndarray, calendar: str) -> np.ndarray:
    """Return times as a table's column should show them: dates as text, and plain numbers as they are."""
    if not calendar:
        return numbers
    distinct, time_of_row = np.unique(numbers, return_inverse=True)
    return np.array([time_label(number, calendar) for number in distinct.tolist()])[time_of_row]


def day_number(year: int, month: int, day: int, calendar: str) -> float:
    """Count the days from 1970-01-01 to a date of a CF calendar. Return NaN if the calendar has no such day."""
    with warnings.catch_warnings(action="ignore", category=cftime.CFWarning):
        origin = _calendar_date(1970, 1, 1, calendar)
        try:
            return float((_calendar_date(year, month, day, calendar) - origin).days)
        except ValueError:
            return math.nan


def _calendar_date(year: int, month: int, day: int, calendar: str) -> Any:
    """Make a date in a CF calendar. The year 0 is allowed, because climatologies use it."""
    return cftime.datetime(year, month, day, calendar=calendar, has_year_zero=True)
