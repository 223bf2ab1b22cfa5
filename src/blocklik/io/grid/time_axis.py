"""A field's time axis: finding it, lining up a forecast's steps, and dating them in any calendar and notation."""

import datetime
import math
import re
import warnings
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import cftime
import numpy as np
import xarray as xr

from blocklik.checks import require_memory
from blocklik.errors import BlocklikError, warn
from blocklik.io.grid import grib
from blocklik.io.grid.coordinates import is_numeric
from blocklik.io.grid.packing import coordinate_values, text_attribute
from blocklik.io.grid.timeline import ONE_DAY, Step, Timeline
from blocklik.io.grid.variables import INDEX, labels

CALENDAR_ALIASES = {"": "standard", "360": "360_day", "365": "365_day", "no_leap": "noleap"}
TIME_NAMES = ("time", "t", "valid_time", "date", "month", "time_counter", "year")
DAY_NAMES = ("dayofyear", "day_of_year", "doy")
ZONE = r"(:\d+(?:\.\d*)?\s*|\s)([+-])(\d\d?):?(\d\d)?\s*$"
EPOCH = "seconds since 1970-01-01"

_ALONG = "valid_step"  # the dimension along which a forecast's steps are lined up
_BOUNDS = "valid_step_bounds"
_REMOVE = "remove the duplicate steps or files"
_MONTHLY_STATISTICS = ("fcmean", "fcmax", "fcmin", "fcstdev")  # of ECMWF's archive, whose messages say "instant"


def find_time(array: xr.DataArray, taken: Collection[Any]) -> xr.DataArray | None:
    """Return the coordinate that dates an array, or None. Coordinates and dimensions in `taken` do not count."""

    def rank(time: xr.DataArray) -> tuple[object, ...]:
        """Return a key that is greatest for the likeliest time coordinate."""
        # A forecast's valid time outranks the time at which it was issued.
        return time.size > 1, _notation(time) == "dates", _is_valid_time(time), time.name in time.dims

    candidates = []
    for coordinate in array.coords.values():
        is_free = {coordinate.name, *coordinate.dims}.isdisjoint(taken)
        has_shape_of_time = coordinate.ndim <= 1 or (coordinate.ndim == 2 and _is_valid_time(coordinate))
        if is_free and has_shape_of_time and _notation(coordinate):
            candidates.append(coordinate)
    return max(candidates, key=rank, default=None)


def _is_valid_time(time: xr.DataArray) -> bool:
    """Tell whether a coordinate says when the values hold. A forecast's may have two dimensions, start and lead."""
    return time.name == "valid_time" or text_attribute(time, "standard_name") == "time"


def _notation(time: xr.DataArray) -> str | None:
    """Tell how a coordinate writes time, or return None if it is no time.

    It holds "dates", "days" of the year, "months" of the year, or decimal "years".
    """
    if not is_numeric(time):
        is_decoded = time.dtype.kind == "M" or isinstance(time.values.flat[0], cftime.datetime)
        return "dates" if is_decoded else None
    name = str(time.name).lower()
    units = text_attribute(time, "units").lower()
    if re.search(r" (since|as) ", units):
        return "dates"
    if name not in TIME_NAMES + DAY_NAMES and text_attribute(time, "axis").upper() != "T":
        return None

    stamps = np.atleast_1d(coordinate_values(time))
    if name in DAY_NAMES:
        return "days" if time.ndim and np.isin(stamps, np.arange(1, 367)).all() else None
    months = np.arange(1, 13)
    if np.array_equal(stamps, months) and not units.startswith(("h", "d", "s", "min", "y")):
        return "months"
    if name == "month" and (np.array_equal(stamps, months - 1) or np.isin(stamps, months).all()):
        return "months"
    if not units and ((stamps > 1e7) & (stamps < 3e7) & np.isin(stamps // 100 % 100, months)).all():
        return "dates"  # They are written as YYYYMMDD.
    says_years = re.search(r"\b(year|yr)", f"{name} {units} {text_attribute(time, 'long_name').lower()}")
    steps_by_twelfths = not units and stamps.size > 1 and np.allclose(np.diff(stamps), 1 / 12, rtol=0.1)
    if (says_years or steps_by_twelfths) and stamps.min() > 1000 and (stamps % 1).any():
        return "years"
    return None


def read_timeline(dataset: xr.Dataset, time: xr.DataArray, description: str, new_year: Any, source: str) -> Timeline:
    """Date the steps of a time axis, in whatever notation. Days of the year are counted from the date `new_year`."""
    require_memory(600 * time.size, f"The {time.size:,} time steps of {source}", "Cut a period out first.")
    notation = _notation(time)
    if notation in ("months", "days"):
        return _yearless_timeline(time, new_year, counts_days=notation == "days")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cftime.CFWarning)  # Year 0 is customary in climatologies.
            return _dated_timeline(dataset, time, description, source)
    except BlocklikError:
        raise
    except (ValueError, OverflowError, TypeError):
        raise BlocklikError(
            f"The time axis {time.name!r} of {source} (units {text_attribute(time, 'units')!r}, calendar "
            f"{_calendar(time)!r}) does not give dates: it needs units such as 'days since 1900-01-01', a CF calendar "
            f"and no gaps. Or choose a step by its value, with grid.select.{time.name}."
        ) from None


def _yearless_timeline(time: xr.DataArray, new_year: Any, *, counts_days: bool) -> Timeline:
    """Date the steps of a climatology whose axis numbers the months of the year, or its days from `new_year`."""
    numbers = [int(number) for number in np.atleast_1d(coordinate_values(time))]
    if counts_days:
        dates = [new_year + (number - 1) * ONE_DAY for number in numbers]
    else:
        january = 0 if numbers[0] == 0 else 1
        dates = [cftime.datetime(1, number - january + 1, 1) for number in numbers]
    days = 1.0 if counts_days else 30.0
    # Day 366 is left out of a year that has none.
    steps = [Step(date, date, days, k) for k, date in enumerate(dates) if date.year <= max(1, new_year.year)]
    return Timeline(steps, "", is_climatology=True, counts_days=counts_days)


def _dated_timeline(dataset: xr.Dataset, time: xr.DataArray, description: str, source: str) -> Timeline:
    """Date the steps of an axis that holds dates, by its bounds if it has any, and tell whether it is a climatology."""
    numbers = _as_numbers(time)
    stamps = _decode(numbers, time)
    years: list[Any] = re.findall(r"\d{4}", text_attribute(time, "climo_period"))
    in_year_one = all(stamp.year <= 1 for stamp in stamps)
    is_climatology = bool(text_attribute(time, "climatology") or years or in_year_one)
    # Year-1 stamps made in the mixed Julian calendar fall two days early if relabelled as proleptic.
    if in_year_one and all((stamp + 2 * ONE_DAY).day == 1 for stamp in stamps):
        stamps = [stamp + 2 * ONE_DAY for stamp in stamps]

    dates = stamps
    spans: list[Any] = [None] * len(stamps)
    doubt = ""
    bounds = _bounds(dataset, time, "climatology" if text_attribute(time, "climatology") else "bounds")
    if bounds is not None and (is_climatology or np.all((bounds[:, 0] <= numbers) & (numbers <= bounds[:, 1]))):
        starts = _decode(bounds[:, 0], time)
        ends = _decode(bounds[:, 1], time)
        spans = [(end - start) / ONE_DAY or None for start, end in zip(starts, ends, strict=True)]
        spans_years = (spans[0] or 0) >= 400
        # CDO's climatologies have ordinary bounds, which run over all their years.
        if spans_years and (is_climatology or len({stamp.year for stamp in stamps}) <= 2):
            is_climatology = True
            spans = list(map(_days_a_year, starts, ends, stamps))
            if len(years) != 2:
                years = [min(starts).year, (max(ends) - ONE_DAY).year]
        if is_climatology:
            dates = list(map(_date_within_period, stamps, spans, ends))
        elif not spans_years:
            dates = _decode(bounds.mean(axis=1), time)
    elif not is_climatology:
        doubt = _doubt_about_stamps(dataset, time, stamps, source)

    zone = ahead_of_utc(text_attribute(time, "units") if is_numeric(time) else "")
    steps = [Step(dates[k], stamps[k], spans[k], position=k) for k in range(len(stamps))]
    baseline = f"{years[0]}-{years[1]}" if len(years) == 2 else None
    return Timeline(steps, description, is_climatology, baseline, zone, doubt)


def _date_within_period(stamp: Any, days: float | None, end: Any) -> Any:
    """Move a stamp that lies at the `end` of its period of so many `days` back to the period's middle.

    Some models stamp a mean at the end of its period, which is the first instant of the next.
    """
    return stamp - days / 2 * ONE_DAY if days and stamp == end else stamp


def ahead_of_utc(units: str) -> datetime.timedelta:
    """Return the offset of the zone that CF's units of time end with, which is 0 if they state none."""
    zone = re.search(ZONE, units)
    if zone is None:
        return datetime.timedelta()
    offset = datetime.timedelta(hours=int(zone[3]), minutes=int(zone[4] or 0))
    return -offset if zone[2] == "-" else offset


def _days_a_year(start: Any, end: Any, stamp: Any) -> float | None:
    """Return how many days of each year a climatology's step averages, or None if its bounds do not tell.

    Climatological bounds run from the start of a period in the first year to its end in the last.
    """
    months = end.month - start.month + (end.day - start.day + (end.hour - start.hour) / 24) / 30.4
    # Equal bounds mean the whole year, except from providers who give the first day of each month twice.
    return months % 12 * 30.4 or (None if stamp.month == start.month else 365.0)


def _doubt_about_stamps(dataset: xr.Dataset, time: xr.DataArray, stamps: list[Any], source: str) -> str:
    """Return a warning if stamps with no usable bounds may be the ends of their periods, or else "".

    A stamp on the edge between two periods may belong to either. Stamps like CESM's that have lost their bounds are
    refused.
    """
    if {"avg_period", "coordinate_defines"} & set(time.attrs):
        return ""  # PSL, whose attributes these are, stamps the start.
    if any(stamp.hour or stamp.minute for stamp in stamps):
        return ""
    monthly = all(stamp.day == 1 for stamp in stamps)
    daily = len(stamps) > 1 and stamps[1] - stamps[0] == ONE_DAY
    # CESM stamps the months of whole years from February to January.
    like_cesm = monthly and [stamp.month for stamp in (*stamps[:2], stamps[-1])] == [2, 3, 1]
    unknown = (
        f"it cannot be known whether each stamp starts its {'month' if monthly else 'day'} or, as in CESM, ends it"
    )
    bounds = text_attribute(time, "bounds")
    if bounds and (monthly or daily):
        message = (
            f"{source} lacks usable time bounds, so {unknown}. Keep {bounds!r} beside the variable or, if the stamps "
            f"are starts, delete the attribute `bounds` of {time.name!r}."
        )
        if like_cesm:
            raise BlocklikError(message)
        return f"{message} They were taken as starts."
    has_means = any("time: mean" in text_attribute(variable, "cell_methods") for variable in dataset.variables.values())
    if like_cesm and has_means:
        return f"{source} runs from February to January with no time bounds, so {unknown}. They were taken as starts."
    return ""


def _bounds(dataset: xr.Dataset, time: xr.DataArray, attribute: str) -> np.ndarray | None:
    """Return each step's start and end in the time axis's units, or None if the file has no usable bounds.

    They are in the variable that the axis names in its `attribute`.
    """
    bounds = dataset.get(text_attribute(time, attribute))
    if bounds is None or bounds.size != 2 * time.size:
        return None
    units = text_attribute(bounds, "units")
    has_other_units = units not in ("", text_attribute(time, "units"))
    if is_numeric(bounds) and has_other_units and " since " not in units:
        return None
    values = _as_numbers(bounds.transpose(*time.dims, ...))
    if not np.all(np.abs(values) < 1e30):
        return None
    if is_numeric(bounds) != is_numeric(time) or (is_numeric(time) and has_other_units):
        labelled = bounds.assign_attrs(units=units or text_attribute(time, "units"), calendar=_calendar(time))
        values = np.asarray(cftime.date2num(_decode(values, labelled), _units(time)), dtype=np.float64)
    return np.sort(values.reshape(-1, 2), axis=1)


def _as_numbers(time: xr.DataArray) -> np.ndarray:
    """Return a time coordinate as flat numbers, in the units that `_units` gives.

    Dates that xarray has decoded become numbers again, so that all take one path.
    """
    if is_numeric(time):
        return coordinate_values(time.astype(np.float64) if time.dtype.kind == "f" else time).ravel()
    if time.dtype.kind == "M":
        return (time.values.ravel() - np.datetime64("1970-01-01")) / np.timedelta64(1, "s")
    return np.asarray(cftime.date2num(time.values.ravel(), EPOCH), dtype=np.float64)


def _units(time: xr.DataArray) -> str:
    """Return a time coordinate's units without their zone, or seconds since 1970 if it is decoded already."""
    # Dates stay in the file's own time zone. In UTC, a month's first instant may fall in the month before.
    return re.sub(ZONE, r"\1", text_attribute(time, "units")).strip() if is_numeric(time) else EPOCH


def _calendar(time: xr.DataArray) -> str:
    """Return the CF name of a time coordinate's calendar."""
    if not is_numeric(time):
        return "proleptic_gregorian" if time.dtype.kind == "M" else time.values.flat[0].calendar
    calendar = text_attribute(time, "calendar").lower()
    return CALENDAR_ALIASES.get(calendar, calendar)


def _decode(stamps: np.ndarray, time: xr.DataArray) -> list[Any]:
    """Turn numbers into cftime dates, by the notation, units and calendar of the coordinate `time`."""
    units = _units(time)
    calendar = _calendar(time)
    if not np.isfinite(stamps).all():
        raise ValueError
    if _notation(time) == "years":
        return _decode_decimal_years(stamps, calendar)
    if units.startswith("day as %Y%m%d") or not units:
        return [_decode_yyyymmdd(stamp, calendar) for stamp in stamps]

    match = re.match(r"(month|year)s? since (\d+)-(\d+)(?:-(\d+))?", units.lower())
    if match:
        # Providers mean calendar months, not twelfths of a mean year.
        unit, year, month, day = match.groups(default="1")
        months_per_unit = 12 if unit == "year" else 1
        elapsed = stamps * months_per_unit + (int(day) - 1) / 31
        return _mid_months(12 * int(year) + int(month) - 1 + elapsed + 0.01, calendar)

    if units.lower().startswith(("nanosecond", "ns ")):
        stamps = stamps / 1e9
        units = "seconds " + units.partition(" ")[2]
    has_year_zero = True if re.search(r"since 0+-", units) else None  # None leaves it to the calendar.
    return list(cftime.num2date(stamps, units, calendar, has_year_zero=has_year_zero))


def _decode_decimal_years(stamps: np.ndarray, calendar: str) -> list[Any]:
    """Turn years with fractions into dates: months, days or minutes, according to how close they are."""
    hundredths = np.round(stamps % 1 * 100, 1)
    if stamps.size > 2 and np.isin(hundredths, np.arange(1, 13)).all() and np.ptp(hundredths):  # 2002.03 is March.
        return _mid_months(12 * (stamps // 1) + hundredths - 1, calendar)
    gap = np.diff(np.unique(stamps)).min(initial=1)
    if gap > 0.07:  # The first of a month is near a twelfth, on either side.
        return _mid_months(12 * stamps + 0.1, calendar)
    starts = [cftime.datetime(int(stamp), 1, 1, calendar=calendar) for stamp in stamps]
    year_lengths = [(start.replace(year=start.year + 1) - start).days for start in starts]
    days = stamps % 1 * year_lengths
    days = np.floor(days + 0.25) if gap > 0.002 else np.round(days * 1440) / 1440
    return [start + elapsed * ONE_DAY for start, elapsed in zip(starts, days.tolist(), strict=True)]


def _decode_yyyymmdd(stamp: float, calendar: str) -> Any:
    """Turn a number such as 20120301.5 into a date. Its fraction is that of a day."""
    digits = int(stamp)
    midnight = cftime.datetime(digits // 10_000, digits // 100 % 100, digits % 100, calendar=calendar)
    return midnight + float(stamp % 1) * ONE_DAY


def _mid_months(counts: np.ndarray, calendar: str) -> list[Any]:
    """Return the 15th of the month in which each count of months since the start of year 0 falls."""
    months = map(math.floor, counts)
    return [cftime.datetime(k // 12, k % 12 + 1, 15, calendar=calendar, has_year_zero=True) for k in months]


@dataclass(frozen=True)
class TimeAxis:
    """A field's time steps in one line, though a forecast stores them by its start and its lead."""

    stamps: xr.DataArray  # of one dimension at most
    dataset: xr.Dataset  # which holds their bounds, if they have any
    dims: tuple[Any, ...]  # of the field, along which the steps lie
    indices: np.ndarray  # of each step along those, as (steps, dims)
    on_repeats: str  # advice on how to choose among steps of one time

    def blocks(self, positions: slice) -> Iterator[dict[Any, Any]]:
        """Yield the arguments of `isel` that read the steps at these positions in order, in as few blocks as can be."""
        indices = self.indices[positions]
        next_in_line = np.eye(len(self.dims), dtype=int)[-1]
        breaks = np.flatnonzero((np.diff(indices, axis=0) != next_in_line).any(axis=1)) + 1
        for run in np.split(indices, breaks):
            *leading, first = run[0].tolist()
            yield dict(zip(self.dims, [*leading, slice(first, first + len(run))], strict=True))


def line_up_steps(
    dataset: xr.Dataset, array: xr.DataArray, time: xr.DataArray, described: str, *, has_leads: bool
) -> TimeAxis:
    """Put the time steps of `array` in one line. It has no dimensions but those of its cells and of `time`.

    A file that `has_leads` holds several steps of a forecast, of which one may have been selected.
    """
    indices = np.argwhere(np.ones(time.shape, bool))
    is_from_messages = grib.IS_STORED in array.coords
    if not is_from_messages and _is_over_period(array):  # cfgrib has opened it, and has not kept its periods.
        warn(f"Each step of {described} is over a period, and is dated by its end: mind that in grid.time.")
    if not is_from_messages and time.ndim < 2:
        advice = _REMOVE
        if time.ndim:
            advice += f", or choose one by its position, from 0, with grid.select.{time.dims[0]}{INDEX}"
        return TimeAxis(time, dataset, time.dims, indices, advice)

    is_stored = array[grib.IS_STORED] if is_from_messages else time.notnull()
    kept = is_stored.transpose(*time.dims).values.ravel()
    if not kept.any():  # A member or a level has yet to be chosen, and the first stands in for it.
        kept = ~kept

    def in_line(coordinate: xr.DataArray) -> np.ndarray:
        """Flatten a coordinate's time dimensions into one, and keep the steps that are stored."""
        values = coordinate.transpose(*time.dims, ...).values
        return values.reshape(kept.size, *values.shape[time.ndim :])[kept]

    stamps = xr.DataArray(in_line(time), dims=_ALONG, name=time.name, attrs=time.attrs)
    bounds = None
    if is_from_messages:
        periods = np.column_stack([in_line(array[grib.START]), in_line(array[grib.END])])
        if has_leads and _overlap(periods):
            warn(f"The steps of {described} are over periods that overlap, so each is dated by its end.")
        elif (periods[:, 0] < periods[:, 1]).any():
            stamps = stamps.copy(data=periods[:, 1])
            bounds = xr.Variable((_ALONG, "edge"), periods)
    else:
        declared = dataset.get(text_attribute(time, "bounds"))
        if declared is not None and declared.size == 2 * time.size:
            bounds = xr.Variable((_ALONG, "edge"), in_line(declared), declared.attrs)
    holder = xr.Dataset()
    if bounds is not None:
        stamps = stamps.assign_attrs(bounds=_BOUNDS)
        holder = xr.Dataset({_BOUNDS: bounds})
    return TimeAxis(stamps, holder, time.dims, indices[kept], _advice_on_repeats(time, indices[kept]))


def _is_over_period(array: xr.DataArray) -> bool:
    """Tell whether cfgrib's attributes say that each step is a mean, a total or the like, and not an instant."""
    is_instant = text_attribute(array, "GRIB_stepType") in ("", "instant")
    return not is_instant or text_attribute(array, "GRIB_dataType") in _MONTHLY_STATISTICS


def _overlap(periods: np.ndarray) -> bool:
    """Tell whether any of the periods (start, end) overlap, as running totals do, whose middles date nothing."""
    distinct = np.unique(periods, axis=0)
    return bool((distinct[1:, 0] < distinct[:-1, 1]).any())


def _advice_on_repeats(time: xr.DataArray, indices: np.ndarray) -> str:
    """Say how to choose among steps that hold for one time, as those of several forecasts may."""
    if time.ndim < 2:
        return _REMOVE
    start, lead = time.dims
    leads = time[lead][np.unique(indices[:, 1])]
    return (
        f"several forecasts reach it, so set grid.select.{lead} to one of {labels(leads)}, or "
        f"grid.select.{start} to the start of one forecast"
    )
