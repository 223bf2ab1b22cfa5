"""The dates of a file's time steps, in any CF calendar."""

import datetime
import math
import re
import warnings
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import cftime
import numpy as np

from blocklik.data.grid.dates import When
from blocklik.data.grid.netcdf import text_attribute
from blocklik.data.wording import counted, listed
from blocklik.errors import BlocklikError

CALENDAR_ALIASES = {"": "standard", "360": "360_day", "365": "365_day", "no_leap": "noleap"}
SHORTEST_MONTH = 27.0  # days, with room for stamps that wander
ONE_DAY = datetime.timedelta(days=1)


@dataclass(frozen=True)
class Timeline:
    dates: list[Any]  # cftime dates, in the file's order
    step_days: float | None  # the length of a step, where the file shows it
    is_climatology: bool
    baseline: str | None = None  # the years that a climatology averages, e.g. "1991-2020"
    stated_days: float | None = None  # the length of a step according to its bounds

    @property
    def is_submonthly(self) -> bool:
        return self.step_days is not None and self.step_days < SHORTEST_MONTH

    def steps(self, year: int | None, month: int, day: int | None) -> list[int]:
        """The steps that match; None matches any year or day."""
        return [
            index
            for index, date in enumerate(self.dates)
            if date.month == month and year in (None, date.year) and day in (None, date.day)
        ]

    def when(self, index: int) -> When:
        date = self.dates[index]
        return When(date.year, date.month, date.day if self.is_submonthly else None)

    def coverage(self) -> str:
        order = sorted(range(len(self.dates)), key=self.dates.__getitem__)
        if len(order) <= 4:
            return listed(self.when(index) for index in order)
        months = sorted({date.month for date in self.dates})
        only = f" (only in month {listed(months)})" if len(months) < 12 else ""
        return f"{counted(len(order), 'step')} from {self.when(order[0])} to {self.when(order[-1])}{only}"


def read_timeline(time: Any, description: str, source: str) -> Timeline:
    """`description` is the field's own name for itself, which may be all that says a lone step is a day."""
    stamps = np.atleast_1d(time[...]).astype(np.float64)
    units = text_attribute(time, "units")
    if not re.search(r" (since|as) ", units.lower()) and _are_month_numbers(time.name, stamps):
        months = stamps + (stamps[0] == 0)
        return Timeline([cftime.datetime(1, int(month), 1) for month in months], 30.0, is_climatology=True)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cftime.CFWarning)  # year 0 is customary in climatologies
            return _dated_timeline(time, stamps, description)
    except (ValueError, OverflowError, TypeError):
        raise BlocklikError(
            f"The time axis {time.name!r} of {source} (units {units!r}, calendar {_calendar(time)!r}) does "
            "not give dates: it needs units such as 'days since 1900-01-01', a CF calendar and no gaps."
        ) from None


def _dated_timeline(time: Any, stamps: np.ndarray, description: str) -> Timeline:
    dates = _decode(stamps, time)
    climatology_bounds = _bounds(time, "climatology")
    is_climatology = bool(text_attribute(time, "climatology") or text_attribute(time, "climo_period")) or (
        all(date.year <= 1 for date in dates)
    )
    stated_days = None
    bounds = _bounds(time, "bounds")
    if is_climatology:
        # Year-1 stamps made in the mixed Julian calendar fall two days early if relabelled as proleptic.
        if all(date.year <= 1 and (date + 2 * ONE_DAY).day == 1 for date in dates):
            dates = [date + 2 * ONE_DAY for date in dates]
    elif bounds is not None and np.all((bounds[:, 0] <= stamps) & (stamps <= bounds[:, 1])):
        # Some models stamp a mean at the end of its period, which is the first instant of the next.
        start, end = _decode(bounds[0], time)
        if end - start < 400 * ONE_DAY:
            dates = _decode(bounds.mean(axis=1), time)
            stated_days = (end - start) / ONE_DAY or None

    years = re.findall(r"\d{4}", text_attribute(time, "climo_period"))
    if len(years) != 2 and climatology_bounds is not None:
        first, last = _decode(np.array([climatology_bounds.min(), climatology_bounds.max()]), time)
        years = [first.year, (last - ONE_DAY).year]
    baseline = f"{years[0]}-{years[1]}" if len(years) == 2 else None
    step_days = _step_days(dates, stated_days, description)
    return Timeline(dates, step_days, is_climatology, baseline, stated_days)


def _step_days(dates: list[Any], stated_days: float | None, description: str) -> float | None:
    ordered = sorted(set(dates))
    gaps = [(later - earlier) / ONE_DAY for earlier, later in pairwise(ordered)]
    if gaps and min(gaps) < SHORTEST_MONTH:
        return float(np.median([gap for gap in gaps if gap < SHORTEST_MONTH]))
    # Providers' bounds of a monthly mean are sometimes those of its first day, so the words come first.
    if "month" in description.lower():
        return 30.0
    if stated_days:
        return stated_days
    if gaps:
        return max(30.0, min(gaps))
    return 1.0 if "daily" in description.lower() else None


def _are_month_numbers(name: str, stamps: np.ndarray) -> bool:
    return np.array_equal(stamps, np.arange(1, 13)) or (
        name.lower() == "month"
        and (np.array_equal(stamps, np.arange(12)) or bool(np.isin(stamps, np.arange(1, 13)).all()))
    )


def _bounds(time: Any, attribute: str) -> np.ndarray | None:
    bounds = time.group().variables.get(text_attribute(time, attribute))
    if bounds is None or bounds.size != 2 * time.size:
        return None
    if text_attribute(bounds, "units") not in ("", text_attribute(time, "units")):
        return None
    values = np.sort(np.asarray(bounds[...], dtype=np.float64).reshape(-1, 2), axis=1)
    return values if np.all(np.abs(values) < 1e30) else None


def _calendar(time: Any) -> str:
    calendar = text_attribute(time, "calendar").lower()
    return CALENDAR_ALIASES.get(calendar, calendar)


def _decode(stamps: np.ndarray, time: Any) -> list[Any]:
    units, calendar = text_attribute(time, "units"), _calendar(time)
    if not np.isfinite(stamps).all():
        raise ValueError
    if units.startswith("day as %Y%m%d") or (not units and stamps.min() > 1e7):
        return [
            cftime.datetime(day // 10_000, day // 100 % 100, day % 100, calendar=calendar) + part * ONE_DAY
            for day, part in ((int(stamp), float(stamp % 1)) for stamp in stamps)
        ]
    if match := re.match(r"(month|year)s? since (\d+)-(\d+)(?:-(\d+))?", units.lower()):
        # Providers mean calendar months, not twelfths of a mean year.
        elapsed = stamps * (12 if match[1] == "year" else 1) + (int(match[4] or 1) - 1) / 31
        months = [12 * int(match[2]) + int(match[3]) - 1 + math.floor(each + 0.01) for each in elapsed]
        return [
            cftime.datetime(month // 12, month % 12 + 1, 15, calendar=calendar, has_year_zero=True) for month in months
        ]
    if units.lower().startswith(("nanosecond", "ns ")):
        stamps, units = stamps / 1e9, "seconds " + units.partition(" ")[2]
    # Dates stay in the file's own time zone. In UTC, a month's first instant may fall in the month before.
    units = re.sub(r"(:\d+(?:\.\d*)?\s*|\s)[+-]\d[\d:]*\s*$", r"\1", units).strip()
    year_zero = re.search(r"since 0+-", units) is not None or None
    return list(cftime.num2date(stamps, units, calendar, has_year_zero=year_zero))
