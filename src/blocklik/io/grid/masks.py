"""Variables that say which of a field's cells are land or sea, or otherwise to be kept."""

import re

import xarray as xr

from blocklik.io.grid.axes import is_place
from blocklik.io.grid.packing import text_attribute

_MASK_WORDS = r"mask|(?<![a-z])(lsm|wet|land.?sea|sea.?land)(?![a-z])"


def varies_by_cell(array: xr.DataArray, key: str) -> bool:
    """Whether `grid.select` keeps some cells by this coordinate, and does not take one slice by it."""
    coordinate = array[key]
    if key in array.dims or not coordinate.ndim or coordinate.dtype.kind not in "bfiu":
        return False
    along_sites = sum(each.dims == coordinate.dims and is_place(each) for each in array.coords.values()) >= 2
    return coordinate.ndim > 1 or along_sites


def named_masks(array: xr.DataArray) -> list[str]:
    """Return the field's coordinates that call themselves masks."""
    masks = []
    for name, coordinate in array.coords.items():
        words = f"{name} {text_attribute(coordinate, 'long_name')} {text_attribute(coordinate, 'standard_name')}"
        if re.search(_MASK_WORDS, words.lower()) and varies_by_cell(array, str(name)):
            masks.append(str(name))
    return masks
