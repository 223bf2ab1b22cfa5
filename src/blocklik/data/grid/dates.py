"""A month, a day or a time of day, as people type it."""

import datetime
import re
from dataclasses import dataclass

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

    def in_words(self, *, year: bool = True) -> str:
        return f"{self.day or ''} {MONTH_NAMES[self.month - 1]}{f' {self.year}' * year}{self._hour()}".strip()

    def _hour(self) -> str:
        if self.clock is None:
            return ""
        return " " + self.clock.isoformat("auto" if self.clock.second or self.clock.microsecond else "minutes")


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
            month = _month_number(match["month"])
            day = int(match["day"]) if match.groupdict().get("day") else None
            if 1 <= month <= 12 and (day is None or 1 <= day <= LONGEST_MONTHS[month - 1]):
                return When(int(match["year"]), month, day, _clock(match) if match.groupdict().get("hour") else None)
    raise BlocklikError(f"The time {str(value)!r} is not a month or a day: {HOW_TO_WRITE}.")


def _clock(match: re.Match[str]) -> datetime.time:
    return datetime.time.fromisoformat(match["hour"].zfill(2) + re.sub("z|utc", "Z", "".join(match["rest"].split())))


def _month_number(text: str) -> int:
    if text.isdigit():
        return int(text)
    return next((number for number, name in enumerate(MONTH_NAMES, 1) if name.lower().startswith(text)), 0)
