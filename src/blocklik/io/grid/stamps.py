"""Find a field's time axis, and date its steps in any CF calendar and in providers' other ways."""

import datetime
import math
import re
import warnings
from collections.abc import Collection
from typing import Any

import cftime
import numpy as np
import xarray as xr

from blocklik.checks import require_memory
from blocklik.errors import BlocklikError
from blocklik.io.grid.axes import is_numeric
from blocklik.io.grid.packing import coordinate_values, text_attribute
from blocklik.io.grid.timeline import ONE_DAY, Step, Timeline

CALENDAR_ALIASES = {"": "standard", "360": "360_day", "365": "365_day", "no_leap": "noleap"}
TIME_NAMES = ("time", "t", "valid_time", "date", "month", "time_counter", "year")
DAY_NAMES = ("dayofyear", "day_of_year", "doy")
ZONE = r"(:\d+(?:\.\d*)?\s*|\s)([+-])(\d\d?):?(\d\d)?\s*$"
EPOCH = "seconds since 1970-01-01"


def find_time(array: xr.DataArray, taken: Collection[Any]) -> xr.DataArray | None:
    """The coordinate that gives dates, apart from those that are `taken` or lie along dimensions that are."""

    def rank(time: xr.DataArray) -> tuple[object, ...]:
        # A forecast's valid time outranks the time at which it was issued.
        return time.size > 1, _notation(time) == "dates", _is_valid_time(time), time.name in time.dims

    found = [each for each in array.coords.values() if not {each.name, *each.dims} & set(taken)]
    found = [each for each in found if each.ndim <= 1 or (each.ndim == 2 and _is_valid_time(each))]
    return max(filter(_notation, found), key=rank, default=None)


def _is_valid_time(time: xr.DataArray) -> bool:
    """Whether a coordinate says when the values hold. For forecasts it may have two dimensions, start and lead."""
    return time.name == "valid_time" or text_attribute(time, "standard_name") == "time"


def _notation(time: xr.DataArray) -> str | None:
    name, units = str(time.name).lower(), text_attribute(time, "units").lower()
    if not is_numeric(time):
        return "dates" if time.dtype.kind == "M" or isinstance(time.values.flat[0], cftime.datetime) else None
    if re.search(r" (since|as) ", units):
        return "dates"
    if name not in TIME_NAMES + DAY_NAMES and text_attribute(time, "axis").upper() != "T":
        return None
    stamps = np.atleast_1d(coordinate_values(time))
    if name in DAY_NAMES:
        return "days" if time.ndim and np.isin(stamps, np.arange(1, 367)).all() else None
    if (np.array_equal(stamps, np.arange(1, 13)) and not units.startswith(("h", "d", "s", "min", "y"))) or (
        name == "month" and (np.array_equal(stamps, np.arange(12)) or np.isin(stamps, np.arange(1, 13)).all())
    ):
        return "months"
    if not units and ((stamps > 1e7) & (stamps < 3e7) & np.isin(stamps // 100 % 100, np.arange(1, 13))).all():
        return "dates"
    in_years = re.search(r"\b(year|yr)", f"{name} {units} {text_attribute(time, 'long_name').lower()}")
    monthly = not units and stamps.size > 1 and np.allclose(np.diff(stamps), 1 / 12, rtol=0.1)
    return "years" if (in_years or monthly) and stamps.min() > 1000 and (stamps % 1).any() else None


def read_timeline(dataset: xr.Dataset, time: xr.DataArray, description: str, new_year: Any, source: str) -> Timeline:
    """Days of the year are counted from the date `new_year`."""
    require_memory(600 * time.size, f"The {time.size:,} time steps of {source}", "Cut a period out first.")
    notation = _notation(time)
    if notation in ("months", "days"):
        numbers = [int(each) for each in np.atleast_1d(coordinate_values(time))]
        if notation == "months":
            dates = [cftime.datetime(1, number + (numbers[0] == 0), 1) for number in numbers]
        else:
            dates = [new_year + (number - 1) * ONE_DAY for number in numbers]
        days = 30.0 if notation == "months" else 1.0
        steps = [Step(date, date, days, k) for k, date in enumerate(dates) if date.year <= max(1, new_year.year)]
        return Timeline(steps, "", is_climatology=True, counts_days=notation == "days")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cftime.CFWarning)  # year 0 is customary in climatologies
            return _dated_timeline(dataset, time, description, source)
    except BlocklikError:
        raise
    except (ValueError, OverflowError, TypeError):
        raise BlocklikError(
            f"The time axis {time.name!r} of {source} (units {text_attribute(time, 'units')!r}, calendar "
            f"{_calendar(time)!r}) does not give dates: it needs units such as 'days since 1900-01-01', a CF calendar "
            f"and no gaps. Or choose a step by its value, with grid.select.{time.name}."
        ) from None


def _dated_timeline(dataset: xr.Dataset, time: xr.DataArray, description: str, source: str) -> Timeline:
    numbers = _numbers(time)
    dates = stamps = _decode(numbers, time)
    spans: list[Any] = [None] * len(dates)
    years = re.findall(r"\d{4}", text_attribute(time, "climo_period"))
    in_year_one = all(date.year <= 1 for date in dates)
    is_climatology = bool(text_attribute(time, "climatology") or years or in_year_one)
    # Year-1 stamps made in the mixed Julian calendar fall two days early if relabelled as proleptic.
    if in_year_one and all((date + 2 * ONE_DAY).day == 1 for date in dates):
        dates = stamps = [date + 2 * ONE_DAY for date in dates]

    doubt = ""
    bounds = _bounds(dataset, time, "climatology" if text_attribute(time, "climatology") else "bounds")
    if bounds is not None and (is_climatology or np.all((bounds[:, 0] <= numbers) & (numbers <= bounds[:, 1]))):
        edges = list(zip(_decode(bounds[:, 0], time), _decode(bounds[:, 1], time), strict=True))
        spans = [(end - start) / ONE_DAY or None for start, end in edges]
        # CDO's climatologies have ordinary bounds, which run over all their years.
        if (spans[0] or 0) >= 400 and (is_climatology or len({date.year for date in dates}) <= 2):
            is_climatology, spans = True, [_days_a_year(*pair, date) for pair, date in zip(edges, dates, strict=True)]
            years = years if len(years) == 2 else [min(edges)[0].year, (max(end for _, end in edges) - ONE_DAY).year]
        # Some models stamp a mean at the end of its period, which is the first instant of the next.
        if is_climatology:
            ends = zip(stamps, spans, edges, strict=True)
            dates = [date - days / 2 * ONE_DAY if days and date == end else date for date, days, (_, end) in ends]
        elif (spans[0] or 0) < 400:
            dates = _decode(bounds.mean(axis=1), time)
    elif not is_climatology:
        doubt = _doubt(dataset, time, stamps, source)

    ahead = ahead_of_utc(text_attribute(time, "units") if is_numeric(time) else "")
    steps = [Step(*each, k) for k, each in enumerate(zip(dates, stamps, spans, strict=True))]
    baseline = f"{years[0]}-{years[1]}" if len(years) == 2 else None
    return Timeline(steps, description, is_climatology, baseline, ahead, doubt)


def ahead_of_utc(units: str) -> datetime.timedelta:
    """Return the offset of the zone that CF's units of time end with, which is 0 if they state none."""
    zone = re.search(ZONE, units)
    if zone is None:
        return datetime.timedelta()
    offset = datetime.timedelta(hours=int(zone[3]), minutes=int(zone[4] or 0))
    return -offset if zone[2] == "-" else offset


def _days_a_year(start: Any, end: Any, stamp: Any) -> float | None:
    """Climatological bounds run from the start of a period in the first year to its end in the last."""
    months = end.month - start.month + (end.day - start.day + (end.hour - start.hour) / 24) / 30.4
    # Equal bounds mean the whole year, except from providers who give the first day of each month twice.
    return months % 12 * 30.4 or (None if stamp.month == start.month else 365.0)


def _doubt(dataset: xr.Dataset, time: xr.DataArray, stamps: list[Any], source: str) -> str:
    """Without its bounds, a stamp on the edge between two periods may belong to either."""
    if {"avg_period", "coordinate_defines"} & set(time.attrs) or any(each.hour or each.minute for each in stamps):
        return ""  # PSL, whose attributes these are, stamps the start
    monthly, daily = all(each.day == 1 for each in stamps), len(stamps) > 1 and stamps[1] - stamps[0] == ONE_DAY
    # As whole years are stamped.
    like_cesm = monthly and [each.month for each in (*stamps[:2], stamps[-1])] == [2, 3, 1]
    unknown = (
        f"it cannot be known whether each stamp starts its {'month' if monthly else 'day'} or, as in CESM, ends it"
    )
    if (bounds := text_attribute(time, "bounds")) and (monthly or daily):
        message = (
            f"{source} lacks usable time bounds, so {unknown}. Keep {bounds!r} beside the variable or, if the stamps "
            f"are starts, delete the attribute `bounds` of {time.name!r}."
        )
        if like_cesm:
            raise BlocklikError(message)
        return f"{message} They were taken as starts."
    means = any("time: mean" in text_attribute(each, "cell_methods") for each in dataset.variables.values())
    if like_cesm and means:
        return f"{source} runs from February to January with no time bounds, so {unknown}. They were taken as starts."
    return ""


def _bounds(dataset: xr.Dataset, time: xr.DataArray, attribute: str) -> np.ndarray | None:
    bounds = dataset.get(text_attribute(time, attribute))
    if bounds is None or bounds.size != 2 * time.size:
        return None
    units = text_attribute(bounds, "units")
    if is_numeric(bounds) and units not in ("", text_attribute(time, "units")) and " since " not in units:
        return None
    values = _numbers(bounds.transpose(*time.dims, ...))
    if not np.all(np.abs(values) < 1e30):
        return None
    if is_numeric(bounds) != is_numeric(time) or (
        is_numeric(time) and units not in ("", text_attribute(time, "units"))
    ):
        own = bounds.assign_attrs(units=units or text_attribute(time, "units"), calendar=_calendar(time))
        values = np.asarray(cftime.date2num(_decode(values, own), _units(time)), dtype=np.float64)
    return np.sort(values.reshape(-1, 2), axis=1)


def _numbers(time: xr.DataArray) -> np.ndarray:
    """In `_units`. Dates that xarray has decoded become numbers again, so that all take one path."""
    if is_numeric(time):
        return coordinate_values(time.astype(np.float64) if time.dtype.kind == "f" else time).ravel()
    if time.dtype.kind == "M":
        return (time.values.ravel() - np.datetime64("1970-01-01")) / np.timedelta64(1, "s")
    return np.asarray(cftime.date2num(time.values.ravel(), EPOCH), dtype=np.float64)


def _units(time: xr.DataArray) -> str:
    # Dates stay in the file's own time zone. In UTC, a month's first instant may fall in the month before.
    return re.sub(ZONE, r"\1", text_attribute(time, "units")).strip() if is_numeric(time) else EPOCH


def _calendar(time: xr.DataArray) -> str:
    if not is_numeric(time):
        return "proleptic_gregorian" if time.dtype.kind == "M" else time.values.flat[0].calendar
    calendar = text_attribute(time, "calendar").lower()
    return CALENDAR_ALIASES.get(calendar, calendar)


def _decode(stamps: np.ndarray, time: xr.DataArray) -> list[Any]:
    units, calendar = _units(time), _calendar(time)

    def mid_months(counts: Any) -> list[Any]:
        months = map(math.floor, counts)
        return [cftime.datetime(k // 12, k % 12 + 1, 15, calendar=calendar, has_year_zero=True) for k in months]

    if not np.isfinite(stamps).all():
        raise ValueError
    if _notation(time) == "years":
        gap, hundredths = np.diff(np.unique(stamps)).min(initial=1), np.round(stamps % 1 * 100, 1)
        if stamps.size > 2 and np.isin(hundredths, np.arange(1, 13)).all() and np.ptp(hundredths):  # 2002.03 is March
            return mid_months(12 * (stamps // 1) + hundredths - 1)
        if gap > 0.07:  # the first of a month is near a twelfth, on either side
            return mid_months(12 * stamps + 0.1)
        starts = [cftime.datetime(int(stamp), 1, 1, calendar=calendar) for stamp in stamps]
        days = stamps % 1 * [(start.replace(year=start.year + 1) - start).days for start in starts]
        days = np.floor(days + 0.25) if gap > 0.002 else np.round(days * 1440) / 1440
        return [start + each * ONE_DAY for start, each in zip(starts, days.tolist(), strict=True)]
    if units.startswith("day as %Y%m%d") or not units:
        return [
            cftime.datetime(day // 10_000, day // 100 % 100, day % 100, calendar=calendar) + part * ONE_DAY
            for day, part in ((int(stamp), float(stamp % 1)) for stamp in stamps)
        ]
    if match := re.match(r"(month|year)s? since (\d+)-(\d+)(?:-(\d+))?", units.lower()):
        # Providers mean calendar months, not twelfths of a mean year.
        elapsed = stamps * (12 if match[1] == "year" else 1) + (int(match[4] or 1) - 1) / 31
        return mid_months(12 * int(match[2]) + int(match[3]) - 1 + elapsed + 0.01)
    if units.lower().startswith(("nanosecond", "ns ")):
        stamps, units = stamps / 1e9, "seconds " + units.partition(" ")[2]
    year_zero = re.search(r"since 0+-", units) is not None or None
    return list(cftime.num2date(stamps, units, calendar, has_year_zero=year_zero))
