"""A month, a day or a time of day, or several, as people type them."""

import datetime
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from blocklik.errors import BlocklikError

# Not from `calendar`, whose names follow the locale.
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
    year: int
    month: int
    day: int | None = None
    clock: datetime.time | None = None

    def __str__(self) -> str:
        return f"{self.year:04d}-{self.month:02d}" + ("" if self.day is None else f"-{self.day:02d}") + self._hour()

    @property
    def parts(self) -> tuple[Any, ...]:
        """Those that it has, by which times sort."""
        clock = self.clock and self.clock.replace(tzinfo=None)
        return tuple(part for part in (self.year, self.month, self.day, clock) if part is not None)

    def in_words(self, *, year: bool = True) -> str:
        return f"{self.day or ''} {MONTH_NAMES[self.month - 1]}{f' {self.year}' * year}{self._hour()}".strip()

    def _hour(self) -> str:
        if self.clock is None:
            return ""
        return " " + self.clock.isoformat("auto" if self.clock.second or self.clock.microsecond else "minutes")


@dataclass(frozen=True)
class Span:
    """A range of times, with its ends."""

    first: When | None = None
    last: When | None = None
    months: list[int] | None = None

    def entries(self) -> dict[str, Any]:
        return {"from": self.first and str(self.first), "to": self.last and str(self.last), "months": self.months}

    def __str__(self) -> str:
        return " ".join(f"{key} {value}" for key, value in self.entries().items() if value)


def is_several(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "ndim", 1) > 0


def parse_times(value: Any) -> Span | list[When]:
    """A range {from, to, months}, a list, or one time."""
    if not isinstance(value, Mapping):
        if not (times := [parse_instant(each) for each in (value if is_several(value) else [value])]):
            raise BlocklikError("The list of times is empty: fill it, or write {} for every time.")
        if repeated := [when for when, count in Counter(times).items() if count > 1]:
            raise BlocklikError(f"The time {repeated[0]} is listed twice: remove one.")
        return times
    if unknown := [key for key in value if key not in ("from", "to", "months")]:
        raise BlocklikError(f"A range of times has the keys from, to and months, and not {unknown[0]!r}.")
    first, last = (None if value.get(key) is None else parse_instant(value[key]) for key in ("from", "to"))
    if first and last and first.parts[: len(last.parts)] > last.parts:
        raise BlocklikError(f"The range from {first} to {last} runs backwards: swap its ends.")
    if (months := value.get("months")) is None:
        return Span(first, last)
    texts = [str(month) for month in (months if is_several(months) else [months])]
    numbers = sorted({int(text) for text in texts if re.fullmatch("0?[1-9]|1[012]", text)})
    if not numbers or len(numbers) < len(texts):
        raise BlocklikError(f"A range's months are distinct numbers from 1 to 12, as in [12, 1, 2], not {months!r}.")
    return Span(first, last, numbers)


def parse_instant(value: object) -> When:
    """A datetime at midnight is that instant, as in xarray, and not its day."""
    return parse_time(str(value) if isinstance(value, datetime.datetime) else value)


def parse_time(value: object) -> When:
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
        if match := re.fullmatch(form, text):
            month = month_number(match["month"])
            day = int(match["day"]) if match.groupdict().get("day") else None
            if 1 <= month <= 12 and (day is None or 1 <= day <= LONGEST_MONTHS[month - 1]):
                return When(int(match["year"]), month, day, _clock(match) if match.groupdict().get("hour") else None)
    raise BlocklikError(f"The time {str(value)!r} is not a month or a day: {HOW_TO_WRITE}.")


def _clock(match: re.Match[str]) -> datetime.time:
    return datetime.time.fromisoformat(match["hour"].zfill(2) + re.sub("z|utc", "Z", "".join(match["rest"].split())))


def month_number(text: str) -> int:
    if text.isdigit():
        return int(text)
    return next((number for number, name in enumerate(MONTH_NAMES, 1) if name.lower().startswith(text)), 0)
