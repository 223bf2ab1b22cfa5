"""From a variable's stored numbers to its values.

xarray's own decoding unpacks in float32, ignores the valid range, and misses a fill value of an unexpected type.
"""

from typing import Any

import numpy as np
import xarray as xr

from blocklik.errors import BlocklikError, warn


def text_attribute(owner: Any, name: str) -> str:
    """xarray moves the attributes that it has acted on to `encoding`."""
    return " ".join(str(owner.attrs.get(name, owner.encoding.get(name, ""))).split())


def as_typed(stored: np.ndarray) -> np.ndarray:
    """Float64 of the decimal that the provider typed: float32 0.1 gives 0.1, not 0.10000000149."""
    return (stored.astype(str) if stored.dtype.kind == "f" and stored.itemsize == 4 else stored).astype(np.float64)


def coordinate_values(array: xr.DataArray) -> np.ndarray:
    """An axis has no missing values, whatever it declares. Other coordinates may."""
    stored = array.values
    values = _scaled(array, as_typed(stored))
    return values if array.name in array.dims else np.where(_is_fill(array, stored), np.nan, values)


def unpack(array: xr.DataArray, stored: np.ndarray) -> tuple[np.ndarray, int]:
    """Float64 values, NaN where missing; and how many are NaN only for being outside the valid range."""
    if stored.dtype.kind == "i" and str(array.attrs.get("_Unsigned")).lower() == "true":
        stored = stored.view(stored.dtype.str.replace("i", "u"))
    missing = _is_fill(array, stored)
    if _was_unpacked_by_hand(array, stored, missing):
        warn(
            f"{array.name or 'The array'} has a scale_factor or an add_offset, but does not hold whole numbers as "
            "packed data do, so it is taken as unpacked already. Remove those attributes, and first apply them if it "
            "is not."
        )
        return np.where(missing, np.nan, stored.astype(np.float64)), 0
    values = _scaled(array, stored.astype(np.float64))
    invalid = _is_invalid(array, stored, values) & ~missing
    np.copyto(values, np.nan, where=missing | invalid)
    return values, int(np.count_nonzero(invalid))


def _was_unpacked_by_hand(array: xr.DataArray, stored: np.ndarray, missing: np.ndarray) -> bool:
    """Tell whether the attributes of a packing have outlived it, as they do through xarray's arithmetic."""
    in_file = array.encoding.get("rasterio_dtype", array.encoding.get("dtype", int))
    if stored.dtype.kind != "f" or np.dtype(in_file).kind == "f":  # a file may scale floating-point numbers too
        return False
    is_packed = (_numbers(array, "scale_factor") != 1).any() or _numbers(array, "add_offset").any()
    return bool(is_packed and (stored[~missing] % 1 > 0).any())


def _scaled(array: xr.DataArray, values: np.ndarray) -> np.ndarray:
    for scale in as_typed(_numbers(array, "scale_factor"))[:1]:
        values *= scale
    for offset in as_typed(_numbers(array, "add_offset"))[:1]:
        values += offset
    return values


def _is_fill(array: xr.DataArray, stored: np.ndarray) -> np.ndarray:
    missing = np.isinf(stored)
    for fill in {*_numbers(array, "_FillValue"), *_numbers(array, "missing_value")}:
        # A fill value is often declared in one precision and stored in another.
        if stored.dtype.kind == "f" and 4 in (stored.itemsize, fill.itemsize):
            with np.errstate(over="ignore"):
                missing |= stored.astype(np.float32, copy=False) == np.float32(fill)
        else:
            missing |= stored == _signed_as(stored, fill)
    return missing


def _is_invalid(array: xr.DataArray, stored: np.ndarray, values: np.ndarray) -> np.ndarray:
    invalid, encoding = np.zeros(stored.shape, bool), array.encoding
    if "dtype" not in encoding:  # computed in memory, so any limits are those of other values
        return invalid
    kind = np.dtype(encoding["dtype"]).kind
    if "scale_factor" in encoding or "add_offset" in encoding:  # unpacked by xarray, which left the limits packed
        stored = (values - encoding.get("add_offset", 0)) / encoding.get("scale_factor", 1)
        stored = stored if kind == "f" else stored.round()
    valid_range = _numbers(array, "valid_range")
    for k, (name, beyond) in enumerate((("valid_min", np.less), ("valid_max", np.greater))):
        for limit in valid_range[k : k + 1] if valid_range.size == 2 else _numbers(array, name)[:1]:
            if kind == "f":
                with np.errstate(over="ignore"):
                    invalid |= beyond(stored, limit.astype(stored.dtype))
            elif limit.dtype.kind == "f":  # floating limits on packed integers are in the unpacked units
                invalid |= beyond(values, as_typed(limit) + (2 * k - 1) * 1e-7 * abs(float(limit)))
            else:
                invalid |= beyond(stored, _signed_as(stored, limit))
    return invalid


def _signed_as(stored: np.ndarray, number: Any) -> Any:
    """netCDF-3 has no unsigned types, so it declares 255 as -1."""
    return int(number) % 256**stored.itemsize if stored.dtype.kind == "u" and number.dtype.kind == "i" else number


def _numbers(array: xr.DataArray, name: str) -> np.ndarray:
    numbers = np.atleast_1d(array.attrs.get(name, ()))
    if numbers.dtype.kind in "fiu":
        return numbers
    try:
        return np.array([float(word.rstrip("f")) for word in str(numbers[0]).replace(",", " ").split()])
    except ValueError:
        if name in ("missing_value", "_FillValue"):  # a word such as "none" matches no number
            return np.empty(0)
        raise BlocklikError(
            f"The {name} of {array.name!r} is {str(numbers[0])!r}, not a number: correct the file."
        ) from None
