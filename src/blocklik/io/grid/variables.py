"""Choose a file's field, and one level, depth or member of it."""

from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from blocklik.errors import BlocklikError
from blocklik.io.grid.axes import is_numeric, is_place
from blocklik.io.grid.packing import coordinate_values, text_attribute
from blocklik.wording import listed

Choice = tuple[xr.Dataset, str]
INDEX = "_index"  # after the name of a dimension in `grid.select`, it chooses by position


def list_fields(datasets: list[xr.Dataset]) -> list[Choice]:
    """Return the variables that are data in their own right. Those of one dimension count only if all have one."""
    fields = list_candidates(datasets)
    return [(dataset, name) for dataset, name in fields if dataset[name].ndim > 1] or fields


def list_candidates(datasets: list[xr.Dataset]) -> list[Choice]:
    """Return the fields, and with them what stations have one value each of."""
    auxiliary = {"valid_yr_count"}
    for variable in (each for dataset in datasets for each in dataset.variables.values()):
        for attribute in ("bounds", "climatology", "coordinates", "ancillary_variables"):
            auxiliary.update(text_attribute(variable, attribute).split())
    fields = [
        (dataset, str(name))
        for dataset in datasets
        for name, array in dataset.data_vars.items()
        if array.ndim and is_numeric(array) and not is_place(array)
        if name not in auxiliary and not str(name).endswith(("_bnds", "_bounds"))
    ]
    of_sites = {dims for dataset in datasets for dims in _dimensions_of_sites(dataset)}
    likely = [(dataset, name) for dataset, name in fields if dataset[name].ndim > 1 or dataset[name].dims in of_sites]
    return likely or fields


def _dimensions_of_sites(dataset: xr.Dataset) -> list[tuple[Any, ...]]:
    """Return the dimensions that a longitude and a latitude share."""
    places = Counter(
        each.dims for name, each in dataset.variables.items() if each.ndim == 1 and is_place(dataset[name])
    )
    return [dims for dims, count in places.items() if count >= 2]


def find_variable(datasets: list[xr.Dataset], name: str, select: Collection[str], source: str) -> Choice | None:
    every = [(dataset, str(key)) for dataset in datasets for key in dataset.variables]
    found = [each for each in every if each[1] == name]
    found = found or [each for each in every if each[1].lower() == name.strip().lower()]
    if len(found) > 1 and len(datasets) > 1:
        selectable = [each for each in found if set(select) <= set(with_positions(each[0], select).variables)]
        if len(selectable) != 1:
            raise BlocklikError(f"{source} has {name!r} {_how_they_differ(selectable or found)}.")
        found = selectable
    return found[0] if len(found) == 1 else None


def _how_they_differ(namesakes: list[Choice]) -> str:
    """Say how to choose among a GRIB file's variables of one name."""
    levels, statistics = (
        dict.fromkeys(text_attribute(dataset[name], key) for dataset, name in namesakes)
        for key in ("GRIB_typeOfLevel", "GRIB_stepType")
    )
    if len(levels) == 1 and len(statistics) > 1:
        return f"as several statistics: set grid.select.stepType to one of {listed(statistics)}"
    return f"on several kinds of level: in grid.select, give one of {listed(levels)}"


def choose_variable(datasets: list[xr.Dataset], name: str | None, select: Collection[str], source: str) -> Choice:
    if name is not None and (found := find_variable(datasets, name, select, source)):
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
    """Any other variable may be a coordinate, whether or not the file says so."""
    return dataset.set_coords([other for other in dataset.data_vars if other != name])[name]


def with_positions(dataset: xr.Dataset, select: Collection[str]) -> xr.Dataset:
    """Add a coordinate that counts from 0 for each key of `select` that asks for one, as `time_index` does."""
    counted = [dim for dim in dataset.dims if f"{dim}{INDEX}" in select and f"{dim}{INDEX}" not in dataset.variables]
    return dataset.assign_coords({f"{dim}{INDEX}": (dim, np.arange(dataset.sizes[dim])) for dim in counted})


def choices_along(array: xr.DataArray, dim: Any) -> xr.DataArray:
    """Return what `grid.select` can choose by along a dimension: its values if distinct, or else its positions."""
    values = pd.Index(_labels(array[dim]))
    if values.is_unique and (values.dtype.kind != "f" or not values.hasnans):
        return array[dim]
    return xr.DataArray(np.arange(array.sizes[dim]), dims=[dim], name=f"{dim}{INDEX}")


def position(array: xr.DataArray, key: str, value: Any, source: str) -> dict[Any, int]:
    """Where the coordinate `key` has the value, as arguments of `isel`."""
    keys = [name for name in {**array.sizes, **array.coords} if array[name].ndim <= 1]
    if key not in keys:
        raise BlocklikError(
            f"{array.name!r} in {source} has no coordinate {key!r}, only {listed(keys)}: change grid.select."
        )
    own = _labels(array[key])
    distance = np.where(own.astype(str) == str(value), 0.0, np.inf)
    with suppress(TypeError, ValueError):
        if own.dtype.kind == "f":  # six figures, as messages show them, are enough for a fraction
            gap = np.abs(own - float(value))
            distance = np.where(gap <= np.where(own % 1, 1e-5 * np.abs(own), 0), gap, np.inf)
        elif own.dtype.kind in "mM":
            distance[pd.Index(own) == value] = 0
    if not np.isfinite(distance).any() and " since " in text_attribute(array[key], "units"):
        distance[_is_at(array[key], value)] = 0
    if not np.isfinite(distance).any():
        choices = choices_along(array, key) if key in array.dims else array[key]
        fix = f"set grid.select.{choices.name} to one of {labels(choices)}"
        raise BlocklikError(f"{source} has no {key} of {value}: {fix}.")
    if np.count_nonzero(distance == distance.min()) > 1:
        places = listed(np.flatnonzero(distance == distance.min()), 40)
        fix = f"in its place, set grid.select.{array[key].dims[0]}{INDEX} to one of the positions {places}"
        raise BlocklikError(f"{source} has the {key} {value} more than once: {fix}.")
    return dict.fromkeys(array[key].dims, int(distance.argmin()))


def _is_at(coordinate: xr.DataArray, date: Any) -> np.ndarray:
    """Return which of a coordinate's numbers, in units since an origin, stand for the date."""
    with suppress(TypeError, ValueError, OverflowError):
        dates = xr.coders.CFDatetimeCoder(use_cftime=False).decode(coordinate.variable).values
        return np.atleast_1d(dates == np.datetime64(pd.Timestamp(str(date))))
    return np.zeros(coordinate.size, bool)


def labels(coordinate: xr.DataArray) -> str:
    own = _labels(coordinate[:40] if coordinate.ndim else coordinate)
    texts = (
        [f"{each:.0f}" if each % 1 == 0 else f"{each:g}" for each in own] if own.dtype.kind == "f" else pd.Index(own)
    )
    return listed(texts, 40) + f" and {coordinate.size - 40:,} more" * (coordinate.size > 40)


def _labels(coordinate: xr.DataArray) -> np.ndarray:
    if is_numeric(coordinate):
        return np.atleast_1d(coordinate_values(coordinate))
    own = np.atleast_1d(coordinate.values)
    return np.char.strip(np.char.decode(own, "utf-8", "replace")) if own.dtype.kind == "S" else own
