"""A table's times: plain numbers, or dates that are all read in one way."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from blocklik.errors import BlocklikError, warn
from blocklik.io.table.cell_values import MISSING_WORDS, as_number, tidy
from blocklik.io.table.cells import Cells, Request
from blocklik.io.table.written_dates import Refusal, parts_of_stamps, parts_of_text, shapes_of
from blocklik.io.times import DAY, day_number

# Numbers that may be dates: the pattern, how such a number is written, and how many must fit to rule out chance.
LOOKALIKES = (
    ("%Y%m%d", "08.0f", 1), ("%Y%m", "06.0f", 1), ("%Y%m%d%H", "010.0f", 2), ("%Y%m%d%H%M", "012.0f", 1),
    ("%Y%m%d%H%M%S", "014.0f", 2), ("%d%m%Y", "08.0f", 2), ("%m%d%Y", "08.0f", 2), ("%Y%j", "07.0f", 3),
    ("%y%m%d", "06.0f", 3), ("%Y.%m", "07.2f", 3), ("%m.%Y", "07.4f", 3),
)  # fmt: skip
UNITS_OF_TIME = r"(?i)([mnuµ]?s|\w*sec(ond)?|min(ute)?|h|hr|hour|d|day|week|month|a|yr?|year|step)s?( since .*)?"
NAMES_UTC = r"(?i)(?<![a-z])(utc|gmt)(?![a-z]| ?[-+]\d)"
ZONE_IN_PATTERN = r"%:?[zZ]|Z$|UTC$|GMT$|\+00:?00$"
# A pattern that has the first of these needs one of the letters that follow, which give the part that is named last.
_NEEDED_IN_PATTERN = (("", "YyG", "year"), ("%d", "mbB", "month"), ("%M", "HI", "hour"), ("%I", "p", "am or pm"))


class Days(NamedTuple):
    """A column of dates or durations."""

    days: np.ndarray  # NaN for no time
    calendar: str  # "" for durations
    has_zone: bool | None  # as `Observations.has_time_zone`


class _WrittenTimes(NamedTuple):
    """The distinct times of a column that is not of NumPy's dates, without those that stand for "no time"."""

    positions: np.ndarray  # among all the column's distinct entries
    entries: np.ndarray  # as the source has them
    texts: np.ndarray
    numbers: np.ndarray  # NaN where a text is no number
    is_number: np.ndarray
    is_stored: np.ndarray  # whether the source stores a date as such, and not as text or a number


def read_days(cells: Cells, request: Request, units: str) -> Days | None:
    """Read a table's time column, which is its last, in days. Return None if it holds plain numbers of `units`."""
    column = _without_notes(cells)
    filled = column[column != ""] if column.dtype == object else column
    if pd.api.types.infer_dtype(filled).startswith("timedelta"):
        return Days((pd.to_timedelta(column) / pd.Timedelta(days=1)).to_numpy(), "", None)
    if column.dtype.kind == "f" and not request.date_format and not _date_pattern_of_numbers(column, units):
        return None

    # Each distinct time is read once. `kept` are those that do not stand for "no time".
    time_of_row, distinct = pd.factorize(column)
    written = None if column.dtype.kind == "M" else _written_times(distinct, request)
    kept = np.arange(len(distinct)) if written is None else written.positions

    def quote(k: int) -> str:
        """Quote, for a message, the first cell that holds the kth of the distinct times."""
        return cells.cell(-1, int(np.argmax(time_of_row == kept[k])))

    def refusal(k: int, fault: str) -> BlocklikError:
        """Return the error that says what is wrong with the kth of the distinct times."""
        return BlocklikError(f"{quote(k)} {fault}.")

    key = request.key("date_format")
    if written is None:
        parts = parts_of_stamps(pd.DatetimeIndex(distinct))
    elif request.date_format:
        texts = _with_lost_zeros(written, request.date_format)
        is_stored = written.is_stored
        stored = parts_of_text(texts[is_stored], refusal, key).set_axis(np.flatnonzero(is_stored))
        parts = _parts_by_pattern(texts, is_stored, request.date_format, refusal, key).fillna(stored)
    elif _are_plain_numbers(written, request, units, refusal):
        return None
    else:
        parts = parts_of_text(written.texts, refusal, key)
        _settle_day_and_month(parts, written.is_stored, quote, key)

    days = np.full(len(distinct) + 1, np.nan)  # The spare entry is for the gaps, whose position is -1.
    days[kept] = _days_from_parts(parts, request.calendar, refusal)
    has_zone = cells.has_time_zone if written is None else bool(parts["ahead"].notna().any())
    if not has_zone and re.search(NAMES_UTC, f"{cells.headings[-1]} {units}"):
        return Days(days[time_of_row], request.calendar, None)  # Such times are right with a zone or without.
    return Days(days[time_of_row], request.calendar, has_zone)


def _without_notes(cells: Cells) -> np.ndarray:
    """Return the time column, blank in the rows that have no coordinates, where a note may stand in it."""
    column = cells.columns[-1]
    if column.dtype != object:
        return column
    lacks_x, lacks_y = (axis == "" if axis.dtype == object else np.isnan(axis) for axis in cells.columns[:2])
    return np.where(lacks_x & lacks_y, "", column)


def _written_times(distinct: Any, request: Request) -> _WrittenTimes:
    """Turn a time column's distinct entries into tidy text, and leave out those that stand for "no time"."""
    texts = np.array([_tidy_date_text(stored) for stored in distinct.tolist()], dtype=object)
    shape_of_text, shapes = shapes_of(texts)
    is_number = np.array([as_number(shape) is not None for shape in shapes], dtype=bool)[shape_of_text]
    numbers = np.full(len(texts), np.nan)
    numbers[is_number] = [as_number(text) for text in texts[is_number]]
    is_gap = pd.Index(texts, dtype=object).isin({*MISSING_WORDS, *request.words, "nat"})
    kept = np.flatnonzero(~is_gap & ~np.isin(numbers, request.codes))
    entries = distinct[kept]
    is_stored = np.array([not isinstance(stored, str | float) for stored in entries], dtype=bool)
    return _WrittenTimes(kept, entries, texts[kept], numbers[kept], is_number[kept], is_stored)


def _with_lost_zeros(written: _WrittenTimes, pattern: str) -> np.ndarray:
    """Return the dates' texts with the zeros that they lost as numbers: the first of 01032012, the last of 2012.10."""
    texts = written.texts.copy()
    form = next((form for known, form, _ in LOOKALIKES if known == pattern), None)
    if form is None:
        return texts
    for k in np.flatnonzero(written.is_number):
        may_be_cut = isinstance(written.entries[k], float) or texts[k].isdigit()
        padded = format(written.numbers[k], form)
        if may_be_cut and float(padded) == written.numbers[k]:
            texts[k] = padded
    return texts


def _are_plain_numbers(written: _WrittenTimes, request: Request, units: str, refusal: Refusal) -> bool:
    """Return whether times are plain numbers and not dates. Refuse them if they could be either, or are a mixture."""
    key = request.key("date_format")
    if written.is_number.all():
        pattern = _date_pattern_of_numbers(written.numbers, units)
        if not pattern:
            return True
        if pattern != "%Y%m%d":  # This one is ISO's, and can hardly be anything else.
            fix = f"set {key} to a pattern such as {pattern!r}, or give the heading units, as in 'time (days)'"
            raise refusal(0, f"may be a date or a number: {fix}")
    elif written.is_number.any():
        # If the words are no dates either, that is the fault to report.
        words = np.flatnonzero(~written.is_number)
        parts_of_text(written.texts[words], lambda k, fault: refusal(words[k], fault), key)
        fix = f"write all as dates or, if it means no time, list it under {request.key('missing')}"
        raise refusal(int(written.is_number.argmax()), f"is a number among dates: {fix}")
    return False


def report_serial_dates(cells: Cells, numbers: np.ndarray, units: str) -> None:
    """Warn if times that were read as plain numbers may be a spreadsheet's dates that have lost their format.

    Such a date is a count of days from 1899-12-30.
    """
    heading = cells.headings[-1]
    if not units and re.search("(?i)dat(e|um)", heading) and not ((numbers < 10_000) | (numbers > 70_000)).any():
        warn(
            f"Column {heading!r} of {cells.source} was read as plain numbers, but may be a spreadsheet's serial dates: "
            f"format its cells as dates, or give the heading units, as in '{heading} (days)'."
        )


def _tidy_date_text(stored: Any) -> str:
    """Return an entry of a time column as tidy text, with plain hyphens and single spaces."""
    if isinstance(stored, float):
        return repr(stored).removesuffix(".0")
    text = tidy(str(stored.start_time if isinstance(stored, pd.Period) else stored))
    if not text.isascii():
        text = re.sub("[\u2010-\u2015]", "-", text)
    return " ".join(text.split())


def _date_pattern_of_numbers(numbers: np.ndarray, units: str) -> str | None:
    """Return the pattern by which numbers such as 20120301 may be dates, or None if there is none.

    Not all need fit it, since one mistyped date must not turn the others into numbers.
    """
    if re.fullmatch(UNITS_OF_TIME, units):
        return None
    numbers = numbers[(numbers > 0) & (numbers < np.inf)]
    sample = pd.unique(numbers[:: 1 + len(numbers) // 5000])[:200]
    sample = np.where(sample > 1e7, np.floor(sample), sample).tolist()  # 20120301.5 is noon to CDO.
    for pattern, form, fewest in LOOKALIKES:
        texts = [format(number, form) for number in sample if float(format(number, form)) == number]
        stamps = pd.to_datetime(texts, format=pattern, errors="coerce")
        fitting = ((stamps.strftime(pattern) == texts) & (stamps.year >= 1700) & (stamps.year < 2200)).sum()
        least_share = 0.5 if fewest == 1 else 1
        if fitting >= max(fewest, len(sample) * least_share):
            return pattern
    return None


def _parts_by_pattern(
    texts: np.ndarray, is_stored: np.ndarray, pattern: str, refusal: Refusal, key: str
) -> pd.DataFrame:
    """Split dates into year, month, day and clock by the user's pattern. Those that are stored as dates get NaN."""
    try:
        for has, needs, part in _NEEDED_IN_PATTERN:
            if has in pattern and not re.search(f"%[{needs}]", pattern):
                raise ValueError(f"it has no {part}, %{needs[0]}")
        stamps = pd.to_datetime(
            [None if skip else text.upper() for text, skip in zip(texts, is_stored, strict=True)],
            format=pattern,
            errors="coerce",
            utc=True,
        )
    except (ValueError, re.error) as error:
        raise BlocklikError(f"{key} is {pattern!r}, and no pattern such as '%d/%m/%Y' ({error}).") from None
    unread = stamps.isna() & ~is_stored
    if unread.any():
        raise refusal(int(unread.argmax()), f"is not a date of the form {pattern!r}: correct it, or {key}")
    parts = parts_of_stamps(stamps)
    if re.search(ZONE_IN_PATTERN, pattern):
        parts.loc[~is_stored, "ahead"] = 0.0  # pandas has put them in UTC.
    return parts


def _settle_day_and_month(parts: pd.DataFrame, is_stored: np.ndarray, quote: Callable[[Any], str], key: str) -> None:
    """Fill in the day and the month of dates such as 03/04/2012, in the one order that the whole column allows."""
    first, second = parts["first"], parts["second"]
    if first.isna().all():
        return
    day_first = (first > 12) & (second <= 12)
    month_first = (second > 12) & (first <= 12)
    if day_first.any() and month_first.any():
        raise BlocklikError(
            f"{quote(day_first.argmax())} has its day first, and {quote(month_first.argmax())} its month: "
            "write all dates in one order."
        )
    if is_stored.any() and (parts["day"][is_stored] <= 12).all():
        raise BlocklikError(
            f"{quote(first.notna().argmax())} is text among date cells, whose day and month a spreadsheet may have "
            "swapped: import the dates again as text, or make them all date cells."
        )
    either = (first != second) & (first <= 12)
    if not (day_first | month_first).any() and either.any():
        raise BlocklikError(
            f"{quote(either.argmax())} may have its day or its month first, and no other row shows which: set {key} "
            "to the column's pattern, such as '%d/%m/%Y' or '%m/%d/%Y'."
        )
    day, month = (second, first) if month_first.any() else (first, second)
    parts["day"] = day.fillna(parts["day"])
    parts["month"] = month.fillna(parts["month"])


def _days_from_parts(parts: pd.DataFrame, calendar: str, refusal: Refusal) -> np.ndarray:
    """Count the days from 1970-01-01 to each date, given as its parts, and refuse one that the calendar lacks."""
    is_bare = parts["ahead"].isna()
    if is_bare.any() and not is_bare.all():
        raise refusal(int(is_bare.argmax()), "has no time zone, and other rows have one: give a zone to all or to none")
    as_yyyymmdd = (10_000 * parts["year"] + 100 * parts["month"] + parts["day"]).astype(int)
    date_of_row, dates = pd.factorize(as_yyyymmdd)
    whole_days = np.array([day_number(date // 10_000, date // 100 % 100, date % 100, calendar) for date in dates])
    clock_in_utc = (parts["clock"] - parts["ahead"].fillna(0)).to_numpy()
    days = (whole_days[date_of_row] * DAY + clock_in_utc) / DAY
    if np.isnan(days).any():
        raise refusal(int(np.isnan(days).argmax()), f"is no date and time of the {calendar} calendar: correct it")
    return days
