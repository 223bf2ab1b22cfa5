"""Checks of arguments. Arrays leave here writable, contiguous and float64, as the kernels expect."""

import datetime
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from numpy.typing import ArrayLike

from blocklik.errors import BlocklikError, TooLargeError, warn
from blocklik.headings import axis_named

_NESTED = (list, tuple, np.ndarray)


def finite_array(name: str, values: ArrayLike) -> np.ndarray:
    """Return the argument `name` as a float array, or refuse it if any entry is missing, infinite or no number."""
    try:
        array = np.require(_unmasked(values), np.float64, ["C", "W", "E", "A"])
    except (TypeError, ValueError) as error:
        raise BlocklikError(f"{name} must be an array of numbers: {error}") from None
    if not np.isfinite(array).all():
        bad = np.argwhere(~np.isfinite(np.atleast_1d(array)))
        raise BlocklikError(
            f"{name} has {len(bad):,} missing or infinite entries, the first in row {bad[0][0]}. Remove those sites."
        )
    return array


def _unmasked(values: Any) -> np.ndarray:
    """Convert values to a float array with NaN for item masked entry, which hides a fill value, and for item NaT.

    NumPy drops the masks of arrays inside a list, so lists are converted item by item.
    """
    if isinstance(values, Sequence) and any(issubclass(kind, _NESTED) for kind in set(map(type, values))):
        return np.array([_unmasked(item) for item in values])
    array = np.asanyarray(values)
    if array.dtype.kind == "c" and not array.imag.any():
        array = array.real
    if array.dtype.kind == "c":
        raise TypeError("it has complex ones")
    missing = np.isnat(array) if array.dtype.kind in "mM" else False
    numbers = np.ma.filled(array.astype(float, copy=False), np.nan)
    return np.where(missing, np.nan, numbers) if np.any(missing) else numbers


def site_array(xy: ArrayLike, name: str = "xy", at_least: int = 1) -> np.ndarray:
    """Return the sites as a float array with 1 to 3 columns, or refuse them. It warns if they look like degrees."""
    sites = finite_array(name, xy)
    if sites.ndim != 2 or not 1 <= sites.shape[1] <= 3:
        raise BlocklikError(f"{name} needs a row per site and 1 to 3 columns, not the shape {sites.shape}.")
    if len(sites) < at_least:
        raise BlocklikError(f"Too few sites: {name} has {len(sites)}, and this needs at least {at_least}.")
    if {"lon", "lat"} <= set(map(axis_named, _column_names(xy))):
        warn(
            f"{name} has the columns {_column_names(xy)}, and degrees are taken as planar coordinates, which distorts "
            "distances. `chordal(lon, lat)` gives sites in km."
        )
    extent = max(map(np.ptp, sites.T))
    if not (extent == 0 or 1e-100 < extent < 1e100):
        raise BlocklikError(
            f"{name} spans {extent:.0e}, and squared distances would be beyond floating point. Rescale it."
        )
    return sites


def time_array(time: Any, n: int, name: str = "time") -> np.ndarray:
    """Return a time for each of n sites, as floats. One time serves for every site.

    Numbers stay as they are. Dates count in days from 1970, and durations in days.
    """
    if is_dated(time):
        with warnings.catch_warnings():  # NumPy puts dates that have a zone in UTC, which is what is wanted
            warnings.filterwarnings("ignore", "no explicit representation of timezones")
            dates = time.to_numpy("M8[us]") if hasattr(time, "iloc") else np.asarray(time, "M8[us]")
        time = (dates - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
    elif _kind_of(time) == "m":
        time = np.asarray(time) / np.timedelta64(1, "D")
    times = finite_array(name, time)
    if times.shape not in ((n,), ()):
        raise BlocklikError(f"{name} needs one value for each of the {n:,} sites, not the shape {times.shape}.")
    duration = np.ptp(times)
    if not (duration == 0 or 1e-100 < duration < 1e100):
        raise BlocklikError(f"{name} spans {duration:.0e}, and its squares would be beyond floating point. Rescale it.")
    return np.broadcast_to(times, n)


def is_dated(time: Any) -> bool:
    """Return whether times are dates, NumPy's or Python's, and not numbers or durations."""
    kind = _kind_of(time)
    if kind == "O":
        return all(isinstance(item, datetime.date) for item in np.ravel(time))
    return kind == "M"


def is_zoned(time: Any) -> bool:
    """Return whether dates state a time zone."""
    first = next(iter(time), None) if np.ndim(time) == 1 else time
    return getattr(first, "tzinfo", None) is not None


def _kind_of(values: Any) -> str:
    """Return NumPy's letter for the values' kind of type, such as "M" for dates and "m" for durations."""
    return values.dtype.kind if hasattr(values, "dtype") else np.asarray(values).dtype.kind


def value_array(z: ArrayLike, n: int) -> np.ndarray:
    """Return `z` as a float array, or refuse it unless it has one finite value for each of n sites."""
    values = finite_array("z", z)
    if values.shape != (n,):
        raise BlocklikError(f"z needs one value for each of the {n:,} sites, not the shape {values.shape}.")
    return values


def field_array(z: ArrayLike, n: int) -> np.ndarray:
    """Return `z` as a float array, which must have a value for each site, or a row of them for each field."""
    values = finite_array("z", z)
    if values.shape[-1:] != (n,) or values.ndim > 2 or not values.size:
        raise BlocklikError(
            f"z needs one value for each of the {n:,} sites, or a row of them for each field, "
            f"not the shape {values.shape}."
        )
    return values


def covariate_array(covariates: ArrayLike, n: int, name: str = "covariates") -> np.ndarray:
    """Return covariates as a float matrix with a row for each of n sites, or refuse them. A vector is one column."""
    matrix = finite_array(name, covariates)
    if matrix.ndim == 1:
        matrix = matrix[:, None]
    if matrix.ndim != 2 or len(matrix) != n or matrix.shape[1] == 0:
        raise BlocklikError(f"{name} needs a row for each of the {n:,} sites, not the shape {matrix.shape}.")
    return matrix


def whole_number(name: str, value: object, at_least: int = 1, at_most: float = 2**31 - 1) -> int:
    """Return an argument as a Python int, or refuse it unless it is a whole number within the limits.

    It is converted because arithmetic on NumPy's small integers overflows.
    """
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < at_least:
        raise BlocklikError(f"{name} must be a whole number, at least {at_least}, not {value!r}.")
    if int(value) > at_most:
        raise BlocklikError(f"{name} must be at most {at_most:,}, not {value!r}.")
    return int(value)


def real_number(name: str, value: Any) -> float:
    """Return an argument as a float, or refuse it if it cannot be converted."""
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        raise BlocklikError(f"{name} must be a number, not {value!r}.") from None


def positive_number(name: str, value: object) -> float:
    """Return an argument as a float, or refuse it unless it is a number above 0."""
    if isinstance(value, bool) or not isinstance(value, Real) or not real_number(name, value) > 0:
        raise BlocklikError(f"{name} must be a number above 0, not {value!r}.")
    return float(value)


def neighbour_count(neighbours: object, available: int) -> int | None:
    """Return the checked number of neighbours, or None if they are all that are available, which is the exact form."""
    count = available if neighbours is None else whole_number("neighbours", neighbours, at_most=math.inf)
    return count if count < available else None


def same_columns(name: str, table: object, new_table: object) -> None:
    """Refuse a new table whose columns have the fitted table's names in other places, and warn if the names differ.

    Columns are matched by position, so data frames whose names disagree with that would be misread.
    """
    old, new = _column_names(table), _column_names(new_table)
    folded = [heading.casefold() for heading in old]
    new_folded = [heading.casefold() for heading in new]
    if not (old and new) or folded == new_folded:
        return
    both = f"{name} has the columns {old} and new_{name} has {new}."
    for k, heading in enumerate(new_folded):
        is_in_place = k < len(folded) and folded[k] == heading
        if heading in folded and not is_in_place:
            raise BlocklikError(f"{both} Give both the same columns, in the same order.")
    warn(f"{both} They are matched by position.")


def same_rows(**tables: object) -> None:
    """Warn if pandas arguments have one index in different orders: their rows are matched by position, not by it."""
    indexed = [(name, table.index) for name, table in tables.items() if hasattr(table, "iloc")]  # type: ignore[attr-defined]
    for (name, index), (other, other_index) in pairwise(indexed):
        if not index.equals(other_index) and len(index) == len(other_index) and index.isin(other_index).all():
            warn(f"{name} and {other} have the same index in different orders, and their rows are matched by position.")


def _column_names(table: object) -> list[str]:
    """Return the names of a data frame's columns, or the name of a series. Numbers do not count as names."""
    names = getattr(table, "columns", [getattr(table, "name", None)])
    return [name for name in names if isinstance(name, str)]


def exactly_one(method: str, **choices: object) -> None:
    """Refuse a method's arguments unless exactly one of the alternative `choices` is given."""
    if sum(value is not None for value in choices.values()) != 1:
        raise BlocklikError(f"{method} takes either {' or '.join(choices)}: give exactly one.")


def require_memory(size: float, what: str, alternative: str) -> None:
    """Refuse work of `size` bytes that this machine cannot hold, before any is allocated."""
    if size <= 2e8:
        return
    limit = memory_limit()
    if size > limit:
        raise TooLargeError(
            f"{what} would take {size / 1e9:,.1f} GB, and there is {limit / 1e9:,.1f} GB. {alternative}"
        )


def memory_limit() -> float:
    """Return the bytes of memory that this process may use.

    That is the physical memory, or if less the container's or batch job's allowance, or what `ulimit` leaves.
    """
    limits = [psutil.virtual_memory().total, *_cgroup_limits()]
    used = psutil.Process().memory_info()
    with suppress(ImportError):  # Windows has no such limits
        import resource

        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, getattr(used, "data", 0))):
            limit, _ = resource.getrlimit(kind)
            if limit != resource.RLIM_INFINITY:
                limits.append(max(limit - taken, 0))
    return min(limits)


def _cgroup_limits(root: Path = Path("/")) -> Iterator[int]:
    """Yield the memory limits, in bytes, of this process's control group and those above it, in versions 1 and 2."""
    with suppress(OSError):
        listing = (root / "proc/self/cgroup").read_text()
        for version_1, group in re.findall(r"(?m)^\d+:([^:]*\bmemory\b[^:]*)?:/(.*)", listing):
            mount, name = ("memory", "memory.limit_in_bytes") if version_1 else ("", "memory.max")
            for folder in (Path(group), *Path(group).parents):
                with suppress(OSError, ValueError):  # absent, or "max"
                    yield int((root / "sys/fs/cgroup" / mount / folder / name).read_text())
