"""Open a netCDF file, and turn its stored numbers into values."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from blocklik.data.signatures import is_netcdf, is_truncated_netcdf, is_web_page
from blocklik.errors import BlocklikError


@contextlib.contextmanager
def open_netcdf(path: Path) -> Iterator[netCDF4.Dataset]:
    try:
        if not is_netcdf(path):
            kind = "a web page, not a netCDF file" if is_web_page(path) else "not a netCDF file"
            raise BlocklikError(
                f"{path} is {kind}: fetch it again, unpack it if it is compressed, or use `table:` if it is a table."
            )
        if is_truncated_netcdf(path):
            raise BlocklikError(f"{path} is shorter than its header says: delete it and fetch it again.")
        dataset = netCDF4.Dataset(path.resolve())
    except OSError as error:
        raise BlocklikError(f"Cannot read {path} ({error.strerror}): check the path and the file.") from None
    with dataset:
        # The library's own masking ignores attributes of an unexpected type, and unpacks in float32.
        dataset.set_auto_maskandscale(False)
        yield dataset


def text_attribute(owner: Any, name: str) -> str:
    return " ".join(str(owner.getncattr(name)).split()) if name in owner.ncattrs() else ""


def as_typed(stored: np.ndarray) -> np.ndarray:
    """Float64 of the decimal that the provider typed: float32 0.1 gives 0.1, not 0.10000000149."""
    return (stored.astype(str) if stored.dtype.itemsize == 4 else stored).astype(np.float64)


def unpack(variable: Any, stored: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Float64 values, NaN where missing; and which of them are NaN only for being outside the valid range."""
    unsigned = stored.dtype.kind == "i" and text_attribute(variable, "_Unsigned").lower() == "true"

    def widened(numbers: np.ndarray) -> np.ndarray:
        wide = numbers.astype(np.float64)
        return wide % 256.0**stored.itemsize if unsigned else wide

    packed = values = widened(stored)
    scale, offset = _numbers(variable, "scale_factor"), _numbers(variable, "add_offset")
    if scale.size:
        values = values * as_typed(scale)[0]
    if offset.size:
        values = values + as_typed(offset)[0]

    missing = ~np.isfinite(values)
    fills = [*_numbers(variable, "_FillValue"), *_numbers(variable, "missing_value")]
    if "_FillValue" not in variable.ncattrs() and stored.itemsize > 1 and not unsigned:
        fills.append(np.array(netCDF4.default_fillvals[stored.dtype.str[1:]], stored.dtype)[()])
    for fill in fills:
        # A fill value is often declared in one precision and stored in another.
        inexact = stored.dtype.kind == "f" and (stored.itemsize == 4 or fill.itemsize == 4)
        missing |= np.isclose(packed, widened(np.asarray(fill)), rtol=1e-7 if inexact else 0, atol=0)

    invalid = np.zeros_like(missing)
    valid_range = _numbers(variable, "valid_range")
    for name, limit, beyond in (("valid_min", valid_range[:1], np.less), ("valid_max", valid_range[1:2], np.greater)):
        limit = limit if valid_range.size == 2 else _numbers(variable, name)[:1]
        if not limit.size:
            continue
        if stored.dtype.kind == "f":
            with np.errstate(over="ignore"):
                invalid |= beyond(stored, limit.astype(stored.dtype)[0])
        elif limit.dtype.kind == "f":  # floating limits on packed integers are in the unpacked units
            invalid |= beyond(values, as_typed(limit)[0]) & ~np.isclose(values, limit[0], rtol=1e-7, atol=0)
        else:
            invalid |= beyond(packed, widened(limit)[0])
    return np.where(missing | invalid, np.nan, values), invalid & ~missing


def _numbers(variable: Any, name: str) -> np.ndarray:
    if name not in variable.ncattrs():
        return np.empty(0)
    numbers = np.atleast_1d(variable.getncattr(name))
    if numbers.dtype.kind in "fiu":
        return numbers
    try:
        return np.array([float(word.rstrip("f")) for word in str(numbers[0]).replace(",", " ").split()])
    except ValueError:
        if name == "missing_value":  # a word such as "none" matches no number
            return np.empty(0)
        raise BlocklikError(
            f"The {name} of {variable.name!r} is {str(numbers[0])!r}, not a number: correct the file."
        ) from None
