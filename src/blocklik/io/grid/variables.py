"""The choice of a file's field, of one level, depth or member of it, and of the cells that a mask keeps."""

import re
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from blocklik.errors import BlocklikError
from blocklik.io.grid.coordinates import is_numeric, is_place
from blocklik.io.grid.packing import coordinate_values, text_attribute
from blocklik.wording import listed

Choice = tuple[xr.Dataset, str]  # a dataset, and the name of a variable in it
INDEX = "_index"  # after the name of a dimension in `grid.select`, it chooses by position
_MASK_WORDS = r"mask|(?<![a-z])(lsm|wet|land.?sea|sea.?land)(?![a-z])"


def list_fields(datasets: list[xr.Dataset]) -> list[Choice]:
    """Return the variables that are data in their entries right. Those of one dimension count only if all have one."""
    fields = list_candidates(datasets)
    return [(dataset, name) for dataset, name in fields if dataset[name].ndim > 1] or fields


def list_candidates(datasets: list[xr.Dataset]) -> list[Choice]:
    """Return the variables that could be analysed: the fields, and those that have one value for each station."""
    auxiliary = _auxiliary_names(datasets)
    fields = []
    for dataset in datasets:
        for name, array in dataset.data_vars.items():
            is_auxiliary = name in auxiliary or str(name).endswith(("_bnds", "_bounds"))
            if array.ndim and is_numeric(array) and not is_place(array) and not is_auxiliary:
                fields.append((dataset, str(name)))
    of_sites = {dims for dataset in datasets for dims in _dimensions_of_sites(dataset)}
    likely = [(dataset, name) for dataset, name in fields if dataset[name].ndim > 1 or dataset[name].dims in of_sites]
    return likely or fields


def _auxiliary_names(datasets: list[xr.Dataset]) -> set[str]:
    """Return the names of the variables that only describe others, such as bounds and coordinates."""
    names = {"valid_yr_count"}
    for dataset in datasets:
        for variable in dataset.variables.values():
            for attribute in ("bounds", "climatology", "coordinates", "ancillary_variables"):
                names.update(text_attribute(variable, attribute).split())
    return names


def _dimensions_of_sites(dataset: xr.Dataset) -> list[tuple[Any, ...]]:
    """Return the dimensions that a longitude and a latitude share."""
    places = Counter(
        each.dims for name, each in dataset.variables.items() if each.ndim == 1 and is_place(dataset[name])
    )
    return [dims for dims, count in places.items() if count >= 2]


def find_variable(datasets: list[xr.Dataset], name: str, select: Collection[str], source: str) -> Choice | None:
    """Find the one variable of this name, ignoring case if need be, or return None.

    A GRIB file may have several, of which the one that has all the coordinates in `select` is meant.
    """
    variables = [(dataset, str(key)) for dataset in datasets for key in dataset.variables]
    found = [(dataset, key) for dataset, key in variables if key == name]
    if not found:
        found = [(dataset, key) for dataset, key in variables if key.lower() == name.strip().lower()]
    if len(found) > 1 and len(datasets) > 1:
        selectable = [
            (dataset, key) for dataset, key in found if set(select) <= set(with_positions(dataset, select).variables)
        ]
        if len(selectable) != 1:
            raise BlocklikError(f"{source} has {name!r} {_how_they_differ(selectable or found)}.")
        found = selectable
    return found[0] if len(found) == 1 else None


def _how_they_differ(namesakes: list[Choice]) -> str:
    """Say how to choose among a GRIB file's variables of one name."""
    arrays = [dataset[name] for dataset, name in namesakes]
    levels = dict.fromkeys(text_attribute(array, "GRIB_typeOfLevel") for array in arrays)
    statistics = dict.fromkeys(text_attribute(array, "GRIB_stepType") for array in arrays)
    if len(levels) == 1 and len(statistics) > 1:
        return f"as several statistics: set grid.select.stepType to one of {listed(statistics)}"
    return f"on several kinds of level: in grid.select, give one of {listed(levels)}"


def choose_variable(datasets: list[xr.Dataset], name: str | None, select: Collection[str], source: str) -> Choice:
    """Return the variable called `name`, or with no name the file's only field. Otherwise list the choices."""
    found = None if name is None else find_variable(datasets, name, select, source)
    if found:
        return found
    fields = list_fields(datasets) or [(each, str(key)) for each in datasets for key in each.data_vars]
    if name is None and len(fields) == 1:
        return fields[0]
    groups = listed(group for dataset in datasets for group in dataset.encoding.get("groups", ()))
    problem = "does not hold exactly one field" if name is None else f"has no variable {name!r}"
    choices = listed((name for _, name in list_candidates(datasets) or fields), 40)
    aside = "" if groups == "none" else f" (groups are not read: {groups})"
    raise BlocklikError(f"{source} {problem}: set grid.variable to one of {choices}{aside}.")


def with_coordinates(dataset: xr.Dataset, name: str) -> xr.DataArray:
    """Return a variable with the dataset's other variables as its coordinates, whether or not the file says so."""
    return dataset.set_coords([other for other in dataset.data_vars if other != name])[name]


def with_positions(dataset: xr.Dataset, select: Collection[str]) -> xr.Dataset:
    """Add a coordinate that counts from 0 for each key of `select` that asks for one, as `time_index` does."""
    counted = [dim for dim in dataset.dims if f"{dim}{INDEX}" in select and f"{dim}{INDEX}" not in dataset.variables]
    return dataset.assign_coords({f"{dim}{INDEX}": (dim, np.arange(dataset.sizes[dim])) for dim in counted})


def choices_along(array: xr.DataArray, dim: Any) -> xr.DataArray:
    """Return what `grid.select` can choose by along a dimension: its values if distinct, or else its positions."""
    values = pd.Index(_selectable_values(array[dim]))
    if values.is_unique and (values.dtype.kind != "f" or not values.hasnans):
        return array[dim]
    return xr.DataArray(np.arange(array.sizes[dim]), dims=[dim], name=f"{dim}{INDEX}")


def position(array: xr.DataArray, key: str, value: Any, source: str) -> dict[Any, int]:
    """Find the one position at which the coordinate `key` has the value, and return it as arguments of `isel`."""
    keys = [name for name in {**array.sizes, **array.coords} if array[name].ndim <= 1]
    if key not in keys:
        raise BlocklikError(
            f"{array.name!r} in {source} has no coordinate {key!r}, only {listed(keys)}: change grid.select."
        )
    distance = _distances_to(array[key], value)
    if not np.isfinite(distance).any():
        choices = choices_along(array, key) if key in array.dims else array[key]
        fix = f"set grid.select.{choices.name} to one of {labels(choices)}"
        raise BlocklikError(f"{source} has no {key} of {value}: {fix}.")
    nearest = np.flatnonzero(distance == distance.min())
    if len(nearest) > 1:
        fix = f"in its place, set grid.select.{array[key].dims[0]}{INDEX} to one of the positions {listed(nearest, 40)}"
        raise BlocklikError(f"{source} has the {key} {value} more than once: {fix}.")
    return dict.fromkeys(array[key].dims, int(distance.argmin()))


def _distances_to(coordinate: xr.DataArray, value: Any) -> np.ndarray:
    """Return how far each entry of a coordinate is from a selected value, with infinity where it does not match."""
    entries = _selectable_values(coordinate)
    distance = np.where(entries.astype(str) == str(value), 0.0, np.inf)
    with suppress(TypeError, ValueError):
        if entries.dtype.kind == "f":
            gap = np.abs(entries - float(value))
            # Six figures, as messages show them, are enough for a fraction.
            tolerance = np.where(entries % 1, 1e-5 * np.abs(entries), 0)
            distance = np.where(gap <= tolerance, gap, np.inf)
        elif entries.dtype.kind in "mM":
            distance[pd.Index(entries) == value] = 0
    if not np.isfinite(distance).any() and " since " in text_attribute(coordinate, "units"):
        distance[_matches_date(coordinate, value)] = 0
    return distance


def _matches_date(coordinate: xr.DataArray, date: Any) -> np.ndarray:
    """Return which of a coordinate's numbers, in units since an origin, stand for the date."""
    with suppress(TypeError, ValueError, OverflowError):
        dates = xr.coders.CFDatetimeCoder(use_cftime=False).decode(coordinate.variable).values
        return np.atleast_1d(dates == np.datetime64(pd.Timestamp(str(date))))
    return np.zeros(coordinate.size, bool)


def labels(coordinate: xr.DataArray) -> str:
    """List a coordinate's first 40 values for a message, as the user would type them in `grid.select`."""
    entries = _selectable_values(coordinate[:40] if coordinate.ndim else coordinate)
    if entries.dtype.kind == "f":
        text = listed((f"{entry:.0f}" if entry % 1 == 0 else f"{entry:g}" for entry in entries), 40)
    else:
        text = listed(pd.Index(entries), 40)
    if coordinate.size > 40:
        text += f" and {coordinate.size - 40:,} more"
    return text


def _selectable_values(coordinate: xr.DataArray) -> np.ndarray:
    """Return a coordinate's values as `grid.select` compares them: numbers unpacked, and bytes as text."""
    if is_numeric(coordinate):
        return np.atleast_1d(coordinate_values(coordinate))
    entries = np.atleast_1d(coordinate.values)
    return np.char.strip(np.char.decode(entries, "utf-8", "replace")) if entries.dtype.kind == "S" else entries


def varies_by_cell(array: xr.DataArray, key: str) -> bool:
    """Tell whether a coordinate has a value for each cell, so that `grid.select` keeps cells by it and not a slice."""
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
