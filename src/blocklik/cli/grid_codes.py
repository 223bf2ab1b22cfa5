"""Whether a grid's variable is a measurement, or holds classes, identifiers or the colours of a picture."""

import re

import numpy as np
import xarray as xr

from blocklik.cli import roles
from blocklik.io.grid.opening import BAND_COLOUR
from blocklik.io.grid.packing import text_attribute

_FLAG_ATTRIBUTES = {"flag_values", "flag_masks", "flag_meanings"}
_COLOURS = {"red", "green", "blue", "alpha", "hue", "saturation", "lightness", "cyan", "magenta", "yellow", "black"}
_COLOUR_DIMENSIONS = {"rgb", "rgba", "color", "colour"}
_CLASS_WORDS = r"land.?(cover|use)|lulc|\b(class(es|ification)?|categor\w+|codes?|mask|lsm|flags?|identifi\w+)\b"
_COUNT_WORDS = r"\b(counts?|number of|n ?obs|frequency|population)\b"
_NO_UNITS = r"|1|-|~|n/?a|none|unitless|dimensionless|numeric|index|(class|categor|code|flag|\(code|enum).*"

_FEW = 20  # distinct whole numbers, which are classes unless they look like counts or the levels of a surface
_FEWEST_LEVELS = 8


def stated_objection(array: xr.DataArray) -> str | None:
    """Say what the variable is, if its name or its attributes show it to be no measurement."""
    name = str(array.name)
    if _FLAG_ATTRIBUTES & set(array.attrs):
        return "holds flags or classes, by its attributes"
    if roles.is_label(name) or name in ("x", "y"):
        return "is named as a label"
    if array.dtype.kind in "iu" and _COLOUR_DIMENSIONS & {str(dim).lower() for dim in array.dims}:
        return "holds the colours of a picture"
    if " since " in text_attribute(array, "units"):
        return "holds dates"
    return None


def objection_to_slice(array: xr.DataArray, values: np.ndarray) -> str | None:
    """Say what one slice of a variable is, if it is no measurement. `values` is its map, with NaN for no value."""
    known = values[np.isfinite(values)]
    if (known % 1).any():
        return None
    picture = _objection_to_colours(array)
    if picture:
        return picture
    has_units = not re.fullmatch(_NO_UNITS, text_attribute(array, "units").lower())
    names = f"{array.name} {text_attribute(array, 'long_name')} {text_attribute(array, 'standard_name')}"
    names = names.lower().replace("_", " ")
    if has_units or re.search(_COUNT_WORDS, names):
        return None
    if re.search(_CLASS_WORDS, names):
        return "holds classes, by its name"

    levels, counts = np.unique(known, return_counts=True)
    if len(levels) == len(known) > _FEW and np.ptp(levels) < 1.5 * len(levels):
        return "numbers its cells one by one, as an identifier does"
    if _look_like_classes(values, levels, counts):
        return f"has only {len(levels):,} distinct whole numbers and no units, as codes of classes or zones do"
    return None


def _objection_to_colours(array: xr.DataArray) -> str | None:
    """Say what a raster's band is if it has a colour table or is one colour of a picture, or else return None."""
    colour = array[BAND_COLOUR].item() if BAND_COLOUR in array.coords else ""
    if colour == "palette":
        return "has a colour table, as a map of classes does"
    if colour in _COLOURS:
        return f"is the {colour} band of a picture"
    return None


def _look_like_classes(values: np.ndarray, levels: np.ndarray, counts: np.ndarray) -> bool:
    """Return whether whole numbers are few or lie in patches, and are neither counts nor the levels of a surface."""
    if _look_like_counts(levels, counts):
        return False
    first, second = _adjacent_values(values)
    differ = first != second
    if len(levels) <= _FEW:
        rises_by_one = np.abs(first - second)[differ] == 1
        return len(levels) < _FEWEST_LEVELS or rises_by_one.sum() < 0.8 * differ.sum()

    # The commonest value, such as the sea's 0, lies in patches in measurements too.
    background = levels[counts.argmax()]
    inland = (first != background) & (second != background)
    if not (inland & differ).any():
        return bool(inland.any())
    if differ[inland].mean() > 0.4:
        return False
    # Across the edge of a patch a surface moves to a near level, and a code to any other.
    ranks = [np.searchsorted(levels, side[inland & differ]) for side in (first, second)]
    jump = np.abs(ranks[0] - ranks[1])
    return bool(np.median(jump) > 1 and jump.mean() > 0.5 * np.concatenate(ranks).std())


def _look_like_counts(levels: np.ndarray, counts: np.ndarray) -> bool:
    """Return whether the frequencies rise to one peak and then fall to a thin tail, apart from any excess of zeros."""
    if len(levels) < 3 or levels[0] < 0 or counts[-1] > counts.max() / 10:
        return False
    is_common = counts >= 10
    if (np.diff(levels)[is_common[1:]] > 1).any():
        return False
    frequencies = counts[levels > 0]
    peak = frequencies.argmax()
    for side in (frequencies[peak:], frequencies[peak::-1]):
        if (np.diff(side) > 3 * np.sqrt(side[1:] + side[:-1])).any():  # a rise of three standard errors
            return False
    return True


def _adjacent_values(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the two values of each pair of adjacent cells that both have one."""
    lines = [np.moveaxis(values, axis, 0) for axis in range(values.ndim)]
    first = np.concatenate([line[:-1].ravel() for line in lines])
    second = np.concatenate([line[1:].ravel() for line in lines])
    both = np.isfinite(first) & np.isfinite(second)
    return first[both], second[both]
