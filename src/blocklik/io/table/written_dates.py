"""Dates as people write them, to their parts. Texts of one shape, such as 11 mar 1111, are read together."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from blocklik.errors import BlocklikError
from blocklik.io.grid.dates import month_number

# `first` and `second` are a day and a month in either order. `clock` is in microseconds, and `ahead` of UTC too.
PARTS = ["year", "month", "day", "first", "second", "clock", "ahead"]
_Y, _M, _D, _NAME = r"(?P<year>1111)", r"(?P<month>11?)", r"(?P<day>11?)(?:st|nd|rd|th)?", r"(?P<name>[a-z]{3,9})"
_MARK, _GAP = r"(?:[-/.] ?| )", r"[-/., ]*"
# An offset needs minutes before it, as 12-10 is more likely ten past twelve.
_ZONE = r" *(?P<zone>(?:z|utc|gmt)?(?:(?(m)|(?!))(?P<sign>[-+])(?P<zh>11?)(?::?(?P<zm>11))?)?(?: utc)?)"
_SECONDS = r"(?::?(?P<s>11)(?:[.,](?P<f>1{1,6})1*)?)?"
_CLOCK = rf"(?:[t_,: ]+(?:at )?(?P<h>11|1(?!1))(?:[:h]?(?P<m>11){_SECONDS})? *(?:(?P<half>[ap])\.?m\.?)?{_ZONE})?"
_DAYS = (
    rf"{_Y}{_MARK}{_M}{_MARK}{_D}",
    rf"{_Y}(?P<month>11)(?P<day>11)",
    rf"(?P<first>11?){_MARK}(?P<second>11?){_MARK}{_Y}",
    rf"{_D}(?: of)?{_GAP}{_NAME}{_GAP}{_Y}",
    rf"{_NAME}{_GAP}{_D}[-/., ]+{_Y}",
    rf"{_Y}{_GAP}{_NAME}{_GAP}{_D}",
)
FORMS = (
    *(rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+)?{day}{_CLOCK}" for day in _DAYS),
    *(rf"{_Y}[-/m]{_M}", rf"{_M}[-/]{_Y}", rf"{_NAME}{_GAP}{_Y}", rf"{_Y}{_GAP}{_NAME}"),
)
Refusal = Callable[[int, str], BlocklikError]  # from a text's position, and what is wrong with it


def shapes_of(texts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Group texts by their shape, which is the text with every digit a 1. Return each text's group, and the shapes."""
    ones = "\n".join(texts).translate(str.maketrans("023456789", "1" * 9)).split("\n")
    return pd.factorize(np.array(ones[: len(texts)], dtype=object))


def parts_of_text(texts: np.ndarray, refusal: Refusal, key: str) -> pd.DataFrame:
    """Split tidy texts of dates into `PARTS`. A part that a text lacks is NaN, as is an impossible clock."""
    shape_of_text, shapes = shapes_of(texts)
    parts = np.full((len(PARTS), len(texts)), np.nan)
    for k, rows in pd.Series(shape_of_text).groupby(shape_of_text).indices.items():
        match = _match_date_form(shapes[k])
        if match is None or not month_number(match.groupdict().get("name", "1")):
            raise refusal(rows[0], _why_no_date(shapes[k], key))
        letters = np.frombuffer("".join(texts[rows]).encode("ascii"), np.uint8).reshape(len(rows), -1)
        for part, values in _parts_of_one_shape(match, letters).items():
            parts[PARTS.index(part), rows] = values
    return pd.DataFrame(parts.T, columns=PARTS)


def _match_date_form(shape: str) -> re.Match[str] | None:
    """Match a text's shape with the first of the known forms of date that fits it."""
    for form in FORMS:
        match = re.fullmatch(form, shape)
        if match:
            return match
    return None


def parts_of_stamps(stamps: pd.DatetimeIndex) -> pd.DataFrame:
    """Split pandas' own dates, which are in UTC if they have a zone, into `PARTS`."""
    clock = (stamps - stamps.normalize()) // pd.Timedelta(1, "us")
    parts = {"year": stamps.year, "month": stamps.month, "day": stamps.day, "clock": clock}
    return pd.DataFrame(parts, dtype=float).reindex(columns=PARTS)


def _parts_of_one_shape(match: re.Match[str], letters: np.ndarray) -> dict[str, np.ndarray | float]:
    """Read the year, month, day, clock and zone from texts of one shape, at the places that `match` found.

    `letters` has a row of ASCII codes for each text.
    """
    found = {name: text for name, text in match.groupdict().items() if text}

    def number(name: str) -> np.ndarray:
        """Read the digits in a named group of the match as a number for each text, or as 0 if it is absent."""
        start, end = match.span(name) if name in found else (0, 0)
        return (letters[:, start:end] - ord("0")) @ 10.0 ** np.arange(end - start)[::-1]

    hour, minute, second = number("h"), number("m"), number("s")
    is_sound = (minute < 60) & (second <= 60) & (number("zh") < 15) & (number("zm") < 60)
    if "half" in found:
        is_sound &= hour <= 12
        hour = hour % 12
        if found["half"] == "p":
            hour = hour + 12
    microseconds = number("f") * 10 ** (6 - len(found.get("f", "")))
    clock = 1e6 * (3600 * hour + 60 * minute + second) + microseconds
    parts = {"day": 1.0} | {name: number(name) for name in PARTS if name in found}
    if "name" in found:
        parts["month"] = month_number(found["name"])
    if "zone" in found:
        parts["ahead"] = (-6e7 if found.get("sign") == "-" else 6e7) * (60 * number("zh") + number("zm"))
    return parts | {"clock": np.where(is_sound & (clock <= 864e8), clock, np.nan)}


def _why_no_date(shape: str, key: str) -> str:
    """Say why a text of this shape cannot be read as a date, and what the user should do."""
    if re.fullmatch(r"11?:11[1:.]* *([ap]m|z)?", shape):
        return "is a clock with no date: put the date and the clock in one column"
    if re.match(r"(11?[-/. ](11?|[a-z]{3,9})[-/. ]|[a-z]{3,9}[-/. ](11?,? )?)11(?![1:])", shape):
        return f"has no year of four digits: set {key} to its pattern, such as '%d/%m/%y'"
    return f"is not a date or a number: correct it, or set {key} to its pattern, such as '%d/%m/%Y %H:%M'"
