"""What a column or a variable is for, as far as its name and its cells tell."""

import re
from collections.abc import Sequence

import numpy as np

from blocklik.headings import axis_named
from blocklik.io.table.cell_values import MISSING_WORDS, as_number, tidy
from blocklik.io.table.header import BRACKETED_UNITS, units_in
from blocklik.io.units import cf_units

_TIMES = ["datetime", "timestamp", "date", "time", "day", "year"]  # The likeliest to be the whole time is first.
_OF_TIME = {*_TIMES, "month", "hour", "minute", "doy", "yr", "julian", "begin", "start", "end"}
_OBSERVED = {"obs", "observation", "sample", "sampling", "measurement", "event", "acq", "of", "utc", "local"}
_LABELS = {
    "id", "fid", "objectid", "uid", "idx", "unnamed", "row", "col", "number", "nr", "code",
    "wban", "wmo", "fips", "zip", "flag", "flags", "qc", "qa", "quality", "mask", "class", "type", "category",
    "zone", "fold", "zipcode", "postcode", "postal", "rep", "block",
}  # fmt: skip
# These can be the subject, but more often explain or qualify it. A direction is circular, which the model is not.
_AUXILIARIES = {
    "elev", "elevation", "alt", "altitude", "depth", "dist", "distance", "area", "weight", "direction", "dir",
    "se", "sd", "std", "err", "error", "uncertainty", "count", "accuracy", "precision", "hdop",
}  # fmt: skip
# The next four say what a column of whole numbers is.
_IDENTIFIERS = {
    "key", "serial", "ref", "reference", "tag", "gid", "oid", "geoid", "usaf", "stn", "stnid", "tract", "parcel",
    "well", "borehole", "sensor", "transect", "quadrat", "permit",
}  # fmt: skip
_CLASSES = {
    "soil", "geology", "lithology", "habitat", "biome", "ecoregion", "crop", "stratum", "group",
    "region", "country", "state", "county", "district", "province", "status",
}  # fmt: skip
_LAND_COVER = r"land(cover|use)|lulc|nlcd|corine|igbp|worldcover|lccs|^(clc|lc)\d*$"
_QUANTITIES = {
    "count", "counts", "total", "abundance", "cases", "deaths", "pop", "population", "price", "income", "yield",
    "rain", "rainfall", "precip", "precipitation", "prcp", "snow", "temp", "temperature", "pressure", "gravity",
    "elev", "elevation", "alt", "altitude", "height", "depth", "thickness", "density", "concentration", "value",
    "slp", "mslp", "mag", "magnetic", "co2", "ch4", "ppm", "ppb", "mm", "cm", "pa", "hpa", "percent", "pct",
}  # fmt: skip

_DATE = r"(1[89]|20)\d\d[01]\d[0-3]\d(\d{4}|\d{6})?(\.0)?"


def words_in(name: str) -> set[str]:
    """Split a name into its words, in lower case, and without units such as those of `rain (mm/day)`."""
    with_units = BRACKETED_UNITS.fullmatch(name)
    bare = with_units[1] if with_units else re.sub(r"(?i)[\W_]per[\W_].*", "", name)
    return {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", bare)}


def axis_of(name: str) -> str | None:
    """Return the axis that a column's name stands for, such as "x" for `UTM_E`, or None if it is no coordinate."""
    utm = re.fullmatch(r"(?i)utm[\W_]*([en])(ast|orth)?", name)
    if utm:
        return "x" if utm[1] in "eE" else "y"
    with_suffix = re.fullmatch(r"(?i)([xy])(loc(ation)?|coord\w*|pos(ition)?|utm|[scm])", name)
    if with_suffix:
        return with_suffix[1].lower()
    return axis_named(name) or {"east": "x", "north": "y"}.get(name.lower())


def named_for(axis: str, names: Sequence[str]) -> list[str]:
    """Return the names that stand most plainly for an axis: `x` outranks `xs`, and `Long` `long_term_mean`."""
    ranks = {name: (name.lower() != axis, len(words_in(name)) > 1) for name in names if axis_of(name) == axis}
    return [name for name, rank in ranks.items() if rank == min(ranks.values())]


def is_about_time(name: str) -> bool:
    """Return whether a name has a word of time in it, such as date or month."""
    return bool(words_in(name) & _OF_TIME)


def time_of_observation(names: Sequence[str]) -> str | None:
    """Return the one name that is plainly the time of an observation, or None.

    A day or a year beside other such columns is only a part of the time.
    """
    kinds = _TIMES if len(names) == 1 else _TIMES[:4]
    for kind in kinds:
        found = [name for name in names if words_in(name) - _OBSERVED in ({kind}, {kind, "time"})]
        if found:
            return found[0] if len(found) == 1 else None
    return None


def is_label(name: str) -> bool:
    """Return whether a name is that of an identifier, a flag or a class.

    Some words make a label only by themselves: `heat index` and `station pressure` are measured.
    """
    is_numbering = re.search(r"(?i)[a-z][\W_]+(no|num)\.?$|^(index|station|site|sample|plot|point|obs)(id|no)?$", name)
    return bool(words_in(name) & _LABELS or is_numbering)


def is_auxiliary(name: str) -> bool:
    """Return whether a name is of something that more often explains a measurement than is one, such as elevation."""
    return bool(words_in(name) & _AUXILIARIES)


def why_not_measured(name: str, cells: Sequence[str]) -> str | None:
    """Say what a column holds in place of a measurement, or return None if it may hold one."""
    texts = [text for text in map(tidy, cells) if text not in MISSING_WORDS]
    numbers = np.array([number for number in map(as_number, texts) if number is not None])
    if not texts:
        return "empty"
    if len(numbers) < len(texts) / 2:
        return "text"
    distinct = np.unique(numbers)
    if len(distinct) < 3:
        return "a flag or a constant"
    if (distinct % 1).any():
        return None
    if all(re.fullmatch(_DATE, text) for text in texts):
        return "dates"
    is_increasing = (np.diff(numbers) > 0).all()
    is_numbering = len(distinct) == len(numbers) and np.ptp(distinct) < 1.5 * len(distinct)
    if is_increasing or is_numbering or any(re.fullmatch(r"0\d+", text) for text in texts):
        return "an identifier"
    return _kind_of_whole_numbers(name, numbers)


def _kind_of_whole_numbers(name: str, numbers: np.ndarray) -> str | None:
    """Say whether a column of whole numbers holds years, identifiers or classes, or return None for a measurement.

    A name that tells which outranks the pattern of the numbers.
    """
    words = words_in(name)
    joined = re.sub(r"[\W_]", "", name).lower()
    if re.search(r"(year|yr)$", joined) and _are_years(numbers):
        return "years"
    if words & _QUANTITIES or cf_units(units_in(name)):
        return None
    if (words and words <= _CLASSES) or re.search(_LAND_COVER, joined):
        return "codes of classes"
    if words and words <= _IDENTIFIERS:
        return "an identifier"
    is_unique = len(np.unique(numbers)) > 0.9 * len(numbers)
    if _are_years(numbers):
        return "years"
    if (is_unique and re.search(r"(id|key|code|num|nr)\d*$", joined)) or _have_one_length(numbers):
        return "an identifier"
    return "codes of classes" if _are_codes(numbers) else None


def _are_years(numbers: np.ndarray) -> bool:
    """Return whether the numbers are years, or years with their months, but for codes of no value: 0 and 9999."""
    stated = numbers[(numbers > 0) & (numbers != 9999)]
    if len(stated) < len(numbers) / 2:
        return False
    has_months = (stated > 100_000).all() and np.isin(stated % 100, range(1, 13)).all()
    years = stated // 100 if has_months else stated
    return bool(((years >= 1700) & (years <= 2100)).all())


def _have_one_length(numbers: np.ndarray) -> bool:
    """Return whether the numbers all have one length of five or more digits, as identifiers do.

    Amounts that long are usually rounded.
    """
    if numbers.min() < 10_000:
        return False
    lengths = np.floor(np.log10(numbers)) + 1
    is_rounded = not (numbers % 10).any()
    return bool(np.ptp(lengths) == 0 and (lengths[0] > 8 or not is_rounded))


def _are_codes(numbers: np.ndarray) -> bool:
    """Return whether whole numbers look like codes of classes.

    They do if there are few values, or values that recur but leave most of those between them unused.
    """
    distinct, counts = np.unique(numbers, return_counts=True)
    if len(distinct) < min(8, len(numbers) / 4):
        return True
    recur = len(distinct) <= min(60, len(numbers) / 3) and (counts == 1).mean() <= 0.25
    are_estimates = (distinct % 5 == 0).mean() > 0.6  # such as a cover of 1, 2, 5, 10 or 25 percent
    if not recur or are_estimates:
        return False
    # Counts thin out in their tail, and rounded values keep to a step, so neither is held against them.
    common = distinct[counts >= np.median(counts)]
    if len(common) < 3:
        return False
    step = np.gcd.reduce(np.diff(common).astype(np.int64))
    possible = np.ptp(common) / step + 1
    return bool(len(common) < possible / 5)
