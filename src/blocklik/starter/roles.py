"""What a column or a variable is for, as far as its name and its cells tell."""

import re
from collections.abc import Sequence

import numpy as np

from blocklik.data.table.header import BRACKETED_UNITS
from blocklik.data.table.numerals import MISSING_WORDS, as_number, tidy
from blocklik.headings import axis_named

_TIMES = ["datetime", "timestamp", "date", "time", "day", "year"]  # the likeliest to be the whole time comes first
_OF_TIME = {*_TIMES, "month", "hour", "minute", "doy", "yr", "julian", "begin", "start", "end"}
_OBSERVED = {"obs", "observation", "sample", "sampling", "measurement", "event", "acq", "of", "utc", "local"}
_LABELS = {
    "id", "fid", "objectid", "uid", "idx", "unnamed", "row", "col", "number", "nr", "code",
    "wban", "wmo", "fips", "zip", "flag", "flags", "qc", "qa", "quality", "mask", "class", "type", "category",
    "zone", "fold", "zipcode", "postcode", "postal", "rep", "block",
}  # fmt: skip
# These can be the subject, but more often explain or qualify it. A direction is circular, which the model is not.
_ASIDES = {
    "elev", "elevation", "alt", "altitude", "depth", "dist", "distance", "area", "weight", "direction", "dir",
    "se", "sd", "std", "err", "error", "uncertainty", "count", "accuracy", "precision", "hdop",
}  # fmt: skip


def words_in(name: str) -> set[str]:
    """Without the units, as in `rain (mm/day)`."""
    bare = match[1] if (match := BRACKETED_UNITS.fullmatch(name)) else re.sub(r"(?i)[\W_]per[\W_].*", "", name)
    return {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", bare)}


def axis_of(name: str) -> str | None:
    joined = re.fullmatch(r"(?i)([xy])(loc(ation)?|coord\w*|pos(ition)?|utm|[scm])", name)
    if utm := re.fullmatch(r"(?i)utm[\W_]*([en])(ast|orth)?", name):
        return "x" if utm[1] in "eE" else "y"
    return joined[1].lower() if joined else axis_named(name) or {"east": "x", "north": "y"}.get(name.lower())


def named_for(axis: str, names: Sequence[str]) -> list[str]:
    """Those that say so most plainly: `x` outranks `xs`, and `Long` outranks `long_term_mean`."""
    ranks = {name: (name.lower() != axis, len(words_in(name)) > 1) for name in names if axis_of(name) == axis}
    return [name for name, rank in ranks.items() if rank == min(ranks.values())]


def is_about_time(name: str) -> bool:
    return bool(words_in(name) & _OF_TIME)


def plain_time(names: Sequence[str]) -> str | None:
    """The one that is the time of an observation. A day or a year beside other such columns is only a part of it."""
    for kind in _TIMES if len(names) == 1 else _TIMES[:4]:
        found = [name for name in names if words_in(name) - _OBSERVED in ({kind}, {kind, "time"})]
        if found:
            return found[0] if len(found) == 1 else None
    return None


def is_label(name: str) -> bool:
    """Some words make a label only by themselves: `heat index` and `station pressure` are measured."""
    is_numbering = re.search(r"(?i)[a-z][\W_]+(no|num)\.?$|^(index|station|site|sample|plot|point|obs)(id|no)?$", name)
    return bool(words_in(name) & _LABELS or is_numbering)


def is_aside(name: str) -> bool:
    return bool(words_in(name) & _ASIDES)


def is_measured(cells: Sequence[str]) -> bool:
    """Whether cells are numbers, and not flags, classes, serial numbers or dates."""
    texts = [text for text in map(tidy, cells) if text not in MISSING_WORDS]
    numbers = np.array([number for number in map(as_number, texts) if number is not None])
    distinct = np.unique(numbers)
    if len(numbers) < len(texts) / 2 or len(distinct) < 3:
        return False
    if (distinct % 1).any():
        return True
    steps = np.diff(numbers)
    is_serial = (steps > 0).all() or (len(distinct) == len(numbers) and np.ptp(distinct) < 1.5 * len(distinct))
    is_padded = any(re.fullmatch(r"0\d+", text) for text in texts)
    are_dates = all(re.fullmatch(r"(1[89]|20)\d\d[01]\d[0-3]\d(\d{4}|\d{6})?(\.0)?", text) for text in texts)
    return not (is_serial or is_padded or are_dates or len(distinct) < min(8, len(numbers) / 4))
