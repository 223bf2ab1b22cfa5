"""A month, a day or a time of day, or several, as people type them.

The workflow imports this while it plans, so it must load no numerical library.
"""

import datetime
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from blocklik.errors import BlocklikError

# These are spelled out because the names in `calendar` follow the locale.
MONTH_NAMES = (
    "January", "February", "March", "April", "May", "June",
    "July", "August", "September", "October", "November", "December",
)  # fmt: skip
# The file's calendar has the last word: 30 February exists in a 360-day year.
LONGEST_MONTHS = (31, 30, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)

_YEAR = r"(?P<year>\d{4})"
_NUMBER = r"(?P<month>\d{1,2})"
_NAME = r"(?P<month>[a-z]{3,9})"
_DAY = r"(?P<day>\d{1,2})(?:st|nd|rd|th)?"
_GAP = r"[-/.,\s]*"
_CLOCK = (
    r"(?:[t,\s]+(?P<hour>[01]?\d|2[0-3])"
    r"(?P<rest>:[0-5]\d(?::[0-5]\d(?:\.\d+)?)?\s*(?:z|utc|[-+][01]\d(?::?[0-5]\d)?)?))?"
)
FORMS = (
    rf"{_YEAR}[-/]{_NUMBER}",
    rf"{_YEAR}[-/.]{_NUMBER}[-/.]{_DAY}{_CLOCK}",
    rf"{_NUMBER}[-/]{_YEAR}",
    rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
    r"(?P<year>1[89]\d\d|2[01]\d\d)(?P<month>\d\d)",
    rf"{_NAME}{_GAP}{_YEAR}",
    rf"{_YEAR}{_GAP}{_NAME}(?:{_GAP}{_DAY})?",
    rf"{_DAY}{_GAP}{_NAME}{_GAP}{_YEAR}{_CLOCK}",
    rf"{_NAME}{_GAP}{_DAY}[-/.,\s]+{_YEAR}{_CLOCK}",
)
HOW_TO_WRITE = "write a month as 2012-03, a day as 2012-03-01 or an hour as 2012-03-01 12:00"


@dataclass(frozen=True)
class When:
    """A month, a day or a time of day, in no particular calendar."""

    year: int
    month: int
    day: int | None = None
    clock: datetime.time | None = None

    def __str__(self) -> str:
        """Write the time as 2012-03, 2012-03-01 or 2012-03-01 12:00."""
        day = "" if self.day is None else f"-{self.day:02d}"
        return f"{self.year:04d}-{self.month:02d}{day}{self._clock_suffix()}"

    @property
    def parts(self) -> tuple[Any, ...]:
        """The year, month, day and time of day, as far as they are given. Times sort by these."""
        clock = None if self.clock is None else self.clock.replace(tzinfo=None)
        return tuple(part for part in (self.year, self.month, self.day, clock) if part is not None)

    def in_words(self, *, year: bool = True) -> str:
        """Write the time with the month's name, as in "1 March 2012 12:00"."""
        words = MONTH_NAMES[self.month - 1]
        if self.day:
            words = f"{self.day} {words}"
        if year:
            words += f" {self.year}"
        return words + self._clock_suffix()

    def _clock_suffix(self) -> str:
        """Return the time of day as it follows a date, as in " 12:00", or "" if there is none."""
        if self.clock is None:
            return ""
        has_seconds = self.clock.second or self.clock.microsecond
        return " " + self.clock.isoformat("auto" if has_seconds else "minutes")


@dataclass(frozen=True)
class Span:
    """A range of times that includes its ends, and may be limited to some months of the year."""

    first: When | None = None
    last: When | None = None
    months: list[int] | None = None

    def entries(self) -> dict[str, Any]:
        """Return the range as the config writes it, with the keys from, to and months."""
        return {"from": self.first and str(self.first), "to": self.last and str(self.last), "months": self.months}

    def __str__(self) -> str:
        """Write the range for a message, as in "from 2012-01 to 2012-12"."""
        return " ".join(f"{key} {value}" for key, value in self.entries().items() if value)


def is_several(value: object) -> bool:
    """Tell whether a setting is a collection of values, and not a single one such as a string."""
    return isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "ndim", 1) > 0


def parse_times(value: Any) -> Span | list[When]:
    """Parse a setting that is a range {from, to, months}, a list of times, or one time."""
    if isinstance(value, Mapping):
        return _parse_range(value)
    items = value if is_several(value) else [value]
    times = [parse_instant(item) for item in items]
    if not times:
        raise BlocklikError("The list of times is empty: fill it, or write {} for every time.")
    for when, count in Counter(times).items():
        if count > 1:
            raise BlocklikError(f"The time {when} is listed twice: remove one.")
    return times


def _parse_range(entries: Mapping[Any, Any]) -> Span:
    """Parse a range of times with the keys from, to and months, each of which may be left out."""
    for key in entries:
        if key not in ("from", "to", "months"):
            raise BlocklikError(f"A range of times has the keys from, to and months, and not {key!r}.")
    first = None if entries.get("from") is None else parse_instant(entries["from"])
    last = None if entries.get("to") is None else parse_instant(entries["to"])
    if first and last and first.parts[: len(last.parts)] > last.parts:
        raise BlocklikError(f"The range from {first} to {last} runs backwards: swap its ends.")
    months = entries.get("months")
    return Span(first, last, None if months is None else _parse_months(months))


def _parse_months(months: Any) -> list[int]:
    """Parse a range's month or list of months into ascending numbers from 1 to 12."""
    items = months if is_several(months) else [months]
    texts = [str(item) for item in items]
    numbers = sorted({int(text) for text in texts if re.fullmatch("0?[1-9]|1[012]", text)})
    if not numbers or len(numbers) < len(texts):
        raise BlocklikError(f"A range's months are distinct numbers from 1 to 12, as in [12, 1, 2], not {months!r}.")
    return numbers


def parse_instant(value: object) -> When:
    """Parse one time as `parse_time` does, but take a datetime at midnight as that instant, as xarray does."""
    return parse_time(str(value) if isinstance(value, datetime.datetime) else value)


def parse_time(value: object) -> When:
    """Parse a month, a day or a time of day in any of the `FORMS`. A datetime at midnight is taken as its day."""
    if isinstance(value, When):
        return value
    if isinstance(value, datetime.date) and str(value)[10:] in ("", " 00:00:00"):
        return When(value.year, value.month, value.day)
    text = re.sub("[\u2010-\u2015\u2212]", "-", str(value)).strip().lower()
    if re.fullmatch(r"\d+\.\d+", text):
        raise BlocklikError(
            f"The time {value} is ambiguous, as YAML reads 2012.1 and 2012.10 as one number: {HOW_TO_WRITE}."
        )
    if re.fullmatch(r"\d\d?[-/.]\d\d?[-/.]\d{2,4}", text):
        raise BlocklikError(f"The time {value} is ambiguous, as the day or the month may come first: {HOW_TO_WRITE}.")
    for form in FORMS:
        match = re.fullmatch(form, text)
        if match is None:
            continue
        month = month_number(match["month"])
        day = int(match["day"]) if match.groupdict().get("day") else None
        if 1 <= month <= 12 and (day is None or 1 <= day <= LONGEST_MONTHS[month - 1]):
            return When(int(match["year"]), month, day, _time_of_day(match))
    raise BlocklikError(f"The time {str(value)!r} is not a month or a day: {HOW_TO_WRITE}.")


def _time_of_day(match: re.Match[str]) -> datetime.time | None:
    """Return the time of day in a match of one of the `FORMS`, with any zone, or None if it has none."""
    if not match.groupdict().get("hour"):
        return None
    after_hour = "".join(match["rest"].split())
    return datetime.time.fromisoformat(match["hour"].zfill(2) + re.sub("z|utc", "Z", after_hour))


def month_number(text: str) -> int:
    """Return the number of a month from its digits or the start of its lower-case name, or 0 for another word."""
    if text.isdigit():
        return int(text)
    return next((number for number, name in enumerate(MONTH_NAMES, 1) if name.lower().startswith(text)), 0)
