"""A table's times: plain numbers, or dates that are all read in one way."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from blocklik.errors import BlocklikError, warn
from blocklik.io.table.cells import Cells, Request
from blocklik.io.table.numerals import MISSING_WORDS, as_number, tidy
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


class Days(NamedTuple):
    """A column of dates or durations."""

    days: np.ndarray  # NaN for no time
    calendar: str  # "" for durations
    has_zone: bool | None  # as `Observations.has_time_zone`


def read_days(cells: Cells, request: Request, units: str) -> Days | None:
    """Read the last column in days, or return None if it holds numbers of `units`."""
    column, key = cells.columns[-1], request.key("date_format")
    if column.dtype == object:  # a note below the rows may stand in this column
        x, y = (each == "" if each.dtype == object else np.isnan(each) for each in cells.columns[:2])
        column = np.where(x & y, "", column)
    if pd.api.types.infer_dtype(column[column != ""] if column.dtype == object else column).startswith("timedelta"):
        return Days((pd.to_timedelta(column) / pd.Timedelta(days=1)).to_numpy(), "", None)
    if column.dtype.kind == "f" and not request.date_format and not _lookalike(column, units):
        return None
    which, distinct = pd.factorize(column)
    kept = np.arange(len(distinct))

    def cell(k: int) -> str:
        return cells.cell(-1, int(np.argmax(which == kept[k])))

    def refusal(k: int, fault: str) -> BlocklikError:
        return BlocklikError(f"{cell(k)} {fault}.")

    if column.dtype.kind == "M":
        parts = parts_of_stamps(pd.DatetimeIndex(distinct))
    else:
        texts = np.array([_text(each) for each in distinct.tolist()], dtype=object)
        shape, shapes = shapes_of(texts)
        is_number = np.array([as_number(each) is not None for each in shapes], dtype=bool)[shape]
        numbers = np.full(len(texts), np.nan)
        numbers[is_number] = [as_number(text) for text in texts[is_number]]
        is_gap = pd.Index(texts, dtype=object).isin({*MISSING_WORDS, *request.words, "nat"})
        kept = np.flatnonzero(~is_gap & ~np.isin(numbers, request.codes))
        texts, numbers, is_number = texts[kept], numbers[kept], is_number[kept]
        is_stored = np.array([not isinstance(each, str | float) for each in distinct[kept]], dtype=bool)
        if pattern := request.date_format:
            # As a number, 01032012 has lost its first zero, and 2012.10 its last.
            if form := next((form for known, form, _ in LOOKALIKES if known == pattern), None):
                for k in np.flatnonzero(is_number):
                    is_cut = isinstance(distinct[kept[k]], float) or texts[k].isdigit()
                    if is_cut and float(text := format(numbers[k], form)) == numbers[k]:
                        texts[k] = text
            stored = parts_of_text(texts[is_stored], refusal, key).set_axis(np.flatnonzero(is_stored))
            parts = _by_pattern(texts, is_stored, pattern, refusal, key).fillna(stored)
        else:
            if is_number.all():
                if not (pattern := _lookalike(numbers, units)):
                    return None
                if pattern != "%Y%m%d":  # which is ISO's, and can hardly be anything else
                    fix = f"set {key} to a pattern such as {pattern!r}, or give the heading units, as in 'time (days)'"
                    raise refusal(0, f"may be a date or a number: {fix}")
            elif is_number.any():
                words = np.flatnonzero(~is_number)
                parts_of_text(texts[words], lambda k, fault: refusal(words[k], fault), key)  # which may be no dates
                fix = f"write all as dates or, if it means no time, list it under {request.key('missing')}"
                raise refusal(int(is_number.argmax()), f"is a number among dates: {fix}")
            parts = parts_of_text(texts, refusal, key)
            _settle_order(parts, is_stored, cell, key)
    days = np.full(len(distinct) + 1, np.nan)  # `which` is -1 at a gap
    days[kept] = _count(parts, request.calendar, refusal)
    heading = cells.headings[-1]
    has_zone = cells.has_time_zone if column.dtype.kind == "M" else bool(parts["ahead"].notna().any())
    if not has_zone and re.search(NAMES_UTC, f"{heading} {units}"):  # then the times are right with a zone or without
        return Days(days[which], request.calendar, None)
    return Days(days[which], request.calendar, has_zone)


def report_serials(cells: Cells, numbers: np.ndarray, units: str) -> None:
    """A spreadsheet's date cell that has lost its format is a count of days from 1899-12-30."""
    heading = cells.headings[-1]
    if not units and re.search("(?i)dat(e|um)", heading) and not ((numbers < 10_000) | (numbers > 70_000)).any():
        warn(
            f"Column {heading!r} of {cells.source} was read as plain numbers, but may be a spreadsheet's serial dates: "
            f"format its cells as dates, or give the heading units, as in '{heading} (days)'."
        )


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    text = tidy(str(cell.start_time if isinstance(cell, pd.Period) else cell))
    return " ".join((text if text.isascii() else re.sub("[\u2010-\u2015]", "-", text)).split())


def _lookalike(numbers: np.ndarray, units: str) -> str | None:
    """The pattern of the dates that these may be. One mistyped date must not turn the others into numbers."""
    numbers = numbers[(numbers > 0) & (numbers < np.inf)]
    sample = pd.unique(numbers[:: 1 + len(numbers) // 5000])[:200]
    sample = np.where(sample > 1e7, np.floor(sample), sample).tolist()  # 20120301.5 is noon to CDO
    for pattern, form, fewest in () if re.fullmatch(UNITS_OF_TIME, units) else LOOKALIKES:
        texts = [text for number in sample if float(text := format(number, form)) == number]
        stamps = pd.to_datetime(texts, format=pattern, errors="coerce")
        fitting = ((stamps.strftime(pattern) == texts) & (stamps.year >= 1700) & (stamps.year < 2200)).sum()
        if fitting >= max(fewest, len(sample) * (0.5 if fewest == 1 else 1)):
            return pattern
    return None


def _by_pattern(texts: np.ndarray, is_stored: np.ndarray, pattern: str, refusal: Refusal, key: str) -> pd.DataFrame:
    """NaN for the dates that are stored as such, and need no pattern."""
    try:
        for has, needs, part in (
            ("", "YyG", "year"),
            ("%d", "mbB", "month"),
            ("%M", "HI", "hour"),
            ("%I", "p", "am or pm"),
        ):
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
    if (unread := stamps.isna() & ~is_stored).any():
        raise refusal(int(unread.argmax()), f"is not a date of the form {pattern!r}: correct it, or {key}")
    parts = parts_of_stamps(stamps)
    if re.search(ZONE_IN_PATTERN, pattern):
        parts.loc[~is_stored, "ahead"] = 0.0  # pandas has put them in UTC
    return parts


def _settle_order(parts: pd.DataFrame, is_stored: np.ndarray, cell: Callable[[Any], str], key: str) -> None:
    """Make `first` and `second` the day and the month, in the one order that the whole column allows."""
    first, second = parts["first"], parts["second"]
    if first.isna().all():
        return
    day_first, month_first = (first > 12) & (second <= 12), (second > 12) & (first <= 12)
    if day_first.any() and month_first.any():
        raise BlocklikError(
            f"{cell(day_first.argmax())} has its day first, and {cell(month_first.argmax())} its month: "
            "write all dates in one order."
        )
    if is_stored.any() and (parts["day"][is_stored] <= 12).all():
        raise BlocklikError(
            f"{cell(first.notna().argmax())} is text among date cells, whose day and month a spreadsheet may have "
            "swapped: import the dates again as text, or make them all date cells."
        )
    if not (day_first | month_first).any() and (either := (first != second) & (first <= 12)).any():
        raise BlocklikError(
            f"{cell(either.argmax())} may have its day or its month first, and no other row shows which: set {key} "
            "to the column's pattern, such as '%d/%m/%Y' or '%m/%d/%Y'."
        )
    day, month = (second, first) if month_first.any() else (first, second)
    parts["day"], parts["month"] = day.fillna(parts["day"]), month.fillna(parts["month"])


def _count(parts: pd.DataFrame, calendar: str, refusal: Refusal) -> np.ndarray:
    if (is_bare := parts["ahead"].isna()).any() and not is_bare.all():
        raise refusal(int(is_bare.argmax()), "has no time zone, and other rows have one: give a zone to all or to none")
    which, dates = pd.factorize((10_000 * parts["year"] + 100 * parts["month"] + parts["day"]).astype(int))
    days = np.array([day_number(date // 10_000, date // 100 % 100, date % 100, calendar) for date in dates])[which]
    days = (days * DAY + (parts["clock"] - parts["ahead"].fillna(0)).to_numpy()) / DAY
    if np.isnan(days).any():
        raise refusal(int(np.isnan(days).argmax()), f"is no date and time of the {calendar} calendar: correct it")
    return days
