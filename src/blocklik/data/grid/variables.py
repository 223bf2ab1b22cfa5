"""Choose a file's field, and one level, depth or member of it."""

from collections.abc import Collection
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from blocklik.data.grid.axes import is_numeric, is_place
from blocklik.data.grid.packing import coordinate_values, text_attribute
from blocklik.data.wording import listed
from blocklik.errors import BlocklikError

Choice = tuple[xr.Dataset, str]


def list_fields(datasets: list[xr.Dataset]) -> list[Choice]:
    """The variables that are data in their own right. Only stations have fields of one dimension."""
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
    return [(dataset, name) for dataset, name in fields if dataset[name].ndim > 1] or fields


def find_variable(datasets: list[xr.Dataset], name: str, select: Collection[str], source: str) -> Choice | None:
    every = [(dataset, str(key)) for dataset in datasets for key in dataset.variables]
    found = [each for each in every if each[1] == name]
    found = found or [each for each in every if each[1].lower() == name.strip().lower()]
    if len(found) > 1 and len(datasets) > 1:
        kinds = listed(text_attribute(dataset[key], "GRIB_typeOfLevel") for dataset, key in found)
        if len(found := [each for each in found if set(select) <= set(each[0].variables)]) != 1:
            raise BlocklikError(
                f"{source} has {name!r} on several kinds of level: in grid.select, give one of {kinds}."
            )
    return found[0] if len(found) == 1 else None


def choose_variable(datasets: list[xr.Dataset], name: str | None, select: Collection[str], source: str) -> Choice:
    if name is not None and (found := find_variable(datasets, name, select, source)):
        return found
    fields = list_fields(datasets) or [(each, str(key)) for each in datasets for key in each.data_vars]
    if name is None and len(fields) == 1:
        return fields[0]
    groups = listed(group for dataset in datasets for group in dataset.encoding.get("groups", ()))
    problem = "does not hold exactly one field" if name is None else f"has no variable {name!r}"
    choices = listed((name for _, name in fields), 40)
    aside = "" if groups == "none" else f" (groups are not read: {groups})"
    raise BlocklikError(f"{source} {problem}: set grid.variable to one of {choices}{aside}.")


def with_coordinates(dataset: xr.Dataset, name: str) -> xr.DataArray:
    """Any other variable may be a coordinate, whether or not the file says so."""
    return dataset.set_coords([other for other in dataset.data_vars if other != name])[name]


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
    if not np.isfinite(distance).any():
        raise BlocklikError(f"{source} has no {key} of {value}: set grid.select.{key} to one of {labels(array[key])}.")
    if np.count_nonzero(distance == distance.min()) > 1:
        raise BlocklikError(f"{source} has the {key} {value} more than once: select by another coordinate.")
    return dict.fromkeys(array[key].dims, int(distance.argmin()))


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
