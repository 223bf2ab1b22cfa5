"""Checks of arguments. Arrays leave here writable, contiguous and float64, as the kernels expect."""

import math
from contextlib import suppress
from numbers import Integral, Real
from pathlib import Path

import numpy as np
import psutil
from numpy.typing import ArrayLike

from blocklik.errors import BlocklikError


def finite_array(name: str, values: ArrayLike) -> np.ndarray:
    try:
        # A masked entry hides a fill value, which must not be read as data.
        filled = np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else values  # type: ignore[union-attr]
        array = np.require(filled, np.float64, ["C", "W", "E", "A"])
    except (TypeError, ValueError) as error:
        raise BlocklikError(f"{name} must be an array of numbers: {error}") from None
    if not np.isfinite(array).all():
        bad = np.argwhere(~np.isfinite(np.atleast_1d(array)))
        raise BlocklikError(
            f"{name} has {len(bad):,} missing or infinite entries, the first in row {bad[0][0]}. Remove those sites."
        )
    return array


def site_array(xy: ArrayLike, name: str = "xy", at_least: int = 1) -> np.ndarray:
    sites = finite_array(name, xy)
    if sites.ndim != 2 or not 1 <= sites.shape[1] <= 3:
        raise BlocklikError(f"{name} needs a row per site and 1 to 3 columns, not the shape {sites.shape}.")
    if len(sites) < at_least:
        raise BlocklikError(f"Too few sites: {name} has {len(sites)}, and this needs at least {at_least}.")
    return sites


def value_array(z: ArrayLike, n: int) -> np.ndarray:
    values = finite_array("z", z)
    if values.shape != (n,):
        raise BlocklikError(f"z needs one value for each of the {n:,} sites, not the shape {values.shape}.")
    return values


def covariate_array(covariates: ArrayLike, n: int, name: str = "covariates") -> np.ndarray:
    matrix = finite_array(name, covariates)
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    if matrix.ndim != 2 or len(matrix) != n or matrix.shape[1] == 0:
        raise BlocklikError(f"{name} needs a row for each of the {n:,} sites, not the shape {matrix.shape}.")
    return matrix


def whole_number(name: str, value: object, at_least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < at_least:
        raise BlocklikError(f"{name} must be a whole number, at least {at_least}, not {value!r}.")
    return int(value)


def positive_number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) > 0:
        raise BlocklikError(f"{name} must be a number above 0, not {value!r}.")
    return float(value)


def same_column_order(name: str, table: object, new_table: object) -> None:
    """Columns are matched by position, so data frames that list the same ones in another order would be misread."""
    old, new = (list(getattr(each, "columns", ())) for each in (table, new_table))
    if old != new and set(old) == set(new):
        raise BlocklikError(f"{name} has the columns {old} and new_{name} has {new}. Put them in the same order.")


def exactly_one(method: str, **choices: object) -> None:
    if sum(value is not None for value in choices.values()) != 1:
        raise BlocklikError(f"{method} takes either {' or '.join(choices)}: give exactly one.")


def require_memory(size: float, what: str, alternative: str) -> None:
    """Refuse work of `size` bytes that this machine cannot hold, before any is allocated."""
    if size > 2e8 and size > (limit := memory_limit()):
        raise BlocklikError(
            f"{what} would take {size / 1e9:,.1f} GB, and there is {limit / 1e9:,.1f} GB. {alternative}"
        )


def memory_limit() -> float:
    """Bytes of physical memory, or of the container's or batch job's allowance if that is less."""
    allowance = math.inf
    with suppress(OSError):
        group = Path(Path("/proc/self/cgroup").read_text().split(":/")[-1].strip())
        for folder in (group, *group.parents):
            with suppress(OSError, ValueError):
                allowance = min(allowance, int(Path("/sys/fs/cgroup", folder, "memory.max").read_text()))
    return min(psutil.virtual_memory().total, allowance)
