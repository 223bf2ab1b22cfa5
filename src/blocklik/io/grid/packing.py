"""From a variable's stored numbers to its values.

xarray's own decoding unpacks in float32, ignores the valid range, and misses a fill value of an unexpected type.
"""

from typing import Any

import numpy as np
import xarray as xr

from blocklik.errors import BlocklikError, warn


def text_attribute(owner: Any, name: str) -> str:
    """Return an attribute as one line of text, or "" if it is absent.

    The `encoding` is searched too, since xarray moves the attributes that it has acted on there.
    """
    return " ".join(str(owner.attrs.get(name, owner.encoding.get(name, ""))).split())


def as_typed(stored: np.ndarray) -> np.ndarray:
    """Convert to the float64 of the decimal that the provider typed: float32 0.1 gives 0.1, not 0.10000000149."""
    if stored.dtype.kind == "f" and stored.itemsize == 4:
        stored = stored.astype(str)
    return stored.astype(np.float64)


def coordinate_values(array: xr.DataArray) -> np.ndarray:
    """Return a coordinate's unpacked values as float64, with NaN where they are missing.

    An axis has no missing values, whatever it declares.
    """
    stored = array.values
    values = _scaled(array, as_typed(stored))
    return values if array.name in array.dims else np.where(_is_fill(array, stored), np.nan, values)


def unpack(array: xr.DataArray, stored: np.ndarray) -> tuple[np.ndarray, int]:
    """Turn numbers that `array` stores into float64 values, with NaN where they are missing.

    The second result counts the values that are NaN only for being outside the valid range.
    """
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
    invalid = _is_outside_valid_range(array, stored, values) & ~missing
    np.copyto(values, np.nan, where=missing | invalid)
    return values, int(np.count_nonzero(invalid))


def _was_unpacked_by_hand(array: xr.DataArray, stored: np.ndarray, missing: np.ndarray) -> bool:
    """Tell whether the attributes of a packing have outlived it, as they do through xarray's arithmetic."""
    in_file = array.encoding.get("rasterio_dtype", array.encoding.get("dtype", int))
    if stored.dtype.kind != "f" or np.dtype(in_file).kind == "f":  # A file may scale floating-point numbers too.
        return False
    is_packed = (_numeric_attribute(array, "scale_factor") != 1).any() or _numeric_attribute(array, "add_offset").any()
    return bool(is_packed and (stored[~missing] % 1 > 0).any())


def _scaled(array: xr.DataArray, values: np.ndarray) -> np.ndarray:
    """Apply the array's scale_factor and add_offset, if it has them, to `values` in place."""
    scale = as_typed(_numeric_attribute(array, "scale_factor"))
    if scale.size:
        values *= scale[0]
    offset = as_typed(_numeric_attribute(array, "add_offset"))
    if offset.size:
        values += offset[0]
    return values


def _is_fill(array: xr.DataArray, stored: np.ndarray) -> np.ndarray:
    """Mark the stored numbers that are infinite, or equal to a declared _FillValue or missing_value."""
    missing = np.isinf(stored)
    for fill in {*_numeric_attribute(array, "_FillValue"), *_numeric_attribute(array, "missing_value")}:
        # A fill value is often declared in one precision and stored in another.
        if stored.dtype.kind == "f" and 4 in (stored.itemsize, fill.itemsize):
            with np.errstate(over="ignore"):
                missing |= stored.astype(np.float32, copy=False) == np.float32(fill)
        else:
            missing |= stored == _signed_as(stored, fill)
    return missing


def _is_outside_valid_range(array: xr.DataArray, stored: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Mark the values beyond the array's valid_range, valid_min or valid_max. `values` are `stored`, unpacked."""
    invalid = np.zeros(stored.shape, bool)
    encoding = array.encoding
    if "dtype" not in encoding:  # The array was computed in memory, so any limits are those of other values.
        return invalid
    is_float_in_file = np.dtype(encoding["dtype"]).kind == "f"
    if "scale_factor" in encoding or "add_offset" in encoding:  # xarray has unpacked it, and left the limits packed.
        stored = (values - encoding.get("add_offset", 0)) / encoding.get("scale_factor", 1)
        if not is_float_in_file:
            stored = stored.round()

    valid_range = _numeric_attribute(array, "valid_range")
    if valid_range.size == 2:
        lower, upper = valid_range[:1], valid_range[1:]
    else:
        lower, upper = _numeric_attribute(array, "valid_min"), _numeric_attribute(array, "valid_max")
    for limits, is_beyond, outwards in ((lower, np.less, -1), (upper, np.greater, 1)):
        if not limits.size:
            continue
        limit = limits[0]
        if is_float_in_file:
            with np.errstate(over="ignore"):
                invalid |= is_beyond(stored, limit.astype(stored.dtype))
        elif limit.dtype.kind == "f":  # Floating limits on packed integers are in the unpacked units.
            invalid |= is_beyond(values, as_typed(limit) + outwards * 1e-7 * abs(float(limit)))
        else:
            invalid |= is_beyond(stored, _signed_as(stored, limit))
    return invalid


def _signed_as(stored: np.ndarray, number: Any) -> Any:
    """Reinterpret a signed attribute as unsigned if the `stored` numbers are unsigned.

    netCDF-3 has no unsigned types, so it declares 255 as -1.
    """
    return int(number) % 256**stored.itemsize if stored.dtype.kind == "u" and number.dtype.kind == "i" else number


def _numeric_attribute(array: xr.DataArray, name: str) -> np.ndarray:
    """Return the numbers that an attribute holds, even as text. The result is empty if the attribute is absent."""
    numbers = np.atleast_1d(array.attrs.get(name, ()))
    if numbers.dtype.kind in "fiu":
        return numbers
    try:
        return np.array([float(word.rstrip("f")) for word in str(numbers[0]).replace(",", " ").split()])
    except ValueError:
        if name in ("missing_value", "_FillValue"):  # A word such as "none" matches no number.
            return np.empty(0)
        raise BlocklikError(
            f"The {name} of {array.name!r} is {str(numbers[0])!r}, not a number: correct the file."
        ) from None
