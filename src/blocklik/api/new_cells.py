"""What a user's array of new places holds in its cells. Its numbers are unpacked as those of gridded data are."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from blocklik.checks import require_memory
from blocklik.errors import BlocklikError, warn
from blocklik.io.grid.coordinates import is_numeric
from blocklik.io.grid.packing import unpack
from blocklik.io.grid.time_axis import ahead_of_utc
from blocklik.io.grid.variables import list_fields
from blocklik.io.table.cell_values import class_label
from blocklik.io.times import check_zones

_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "scales", "offsets")


@dataclass(frozen=True)
class Template:
    """An array whose cells are the new places. What it returns has the shape of the horizontal dimensions `dims`."""

    array: xr.DataArray | xr.Dataset
    dims: tuple[Any, ...]
    time_dims: tuple[Any, ...]  # the dimension of the times to predict at, if it has one
    covariates: tuple[str, ...]  # the names of those that the model needs

    @property
    def is_boolean(self) -> bool:
        return isinstance(self.array, xr.DataArray) and self.array.dtype == bool

    def at(self, step: int) -> "Template":
        """Return the template at one of its times, or as it is if it has none."""
        return replace(self, array=self.array.isel(dict.fromkeys(self.time_dims, step)), time_dims=())

    def has_value(self) -> np.ndarray:
        """Return whether each cell has a value in any variable or band. Its times, if it has any, come first."""
        return np.asarray(self._layers.any(axis=0))

    def is_partial(self) -> bool:
        """Return whether some cells have a value and some have none."""
        return bool(self.has_value().any() and not self.has_value().all())

    def has_one_mask(self) -> bool:
        """Return whether all variables and bands lack the same cells."""
        return bool((self._layers == self.has_value()).all())

    def counted(self) -> np.ndarray:
        """Return the cells that a mean is over: those that have a value, or all if none has.

        At a time that has no values, they are the cells that have one at any time.
        """
        has_value = self.has_value()
        if not has_value.any():
            if "spatial_ref" in self.array.coords:  # A raster from rioxarray has it, and may have been clipped.
                warn(
                    "No cell of the raster has a value, so the mean is over all of them. If you clipped it, the shape "
                    "holds the centre of no cell that has one. If you mean every cell, pass cells='all'."
                )
            return np.ones_like(has_value)
        if not self.time_dims:
            return has_value
        at_any_time = has_value.any(axis=0)
        return np.array([layer if layer.any() else at_any_time for layer in has_value])

    def values(self, variable: xr.DataArray) -> np.ndarray:
        """Return a variable's one value in each cell. A number that is missing is NaN."""
        others = [dim for dim in variable.dims if dim not in self.dims]
        for dim in others:
            if variable.sizes[dim] > 1:
                name = variable.name or "The array"
                raise BlocklikError(f"{name} varies along {dim!r} too. Select one step of that.")
        variable = variable.squeeze(others)
        unpacked = xr.Variable(variable.dims, _unpacked(self._with_band_scale(variable)))
        return unpacked.set_dims({dim: self.array.sizes[dim] for dim in self.dims}).values

    def numbers(self, name: str) -> np.ndarray:
        """Return a numeric covariate's value in each cell, with NaN where it has none."""
        return self.values(self._covariate(name)).astype(float)

    def classes(self, name: str) -> np.ndarray:
        """Return a covariate as the table reader gives classes. A gap is empty."""
        variable = self._covariate(name)
        column = self.values(variable)
        if variable.dtype == np.float32:  # Otherwise the class 0.1 would be 0.10000000149.
            column = column.astype(np.float32)
        codes, found = pd.factorize(column.ravel())
        return np.array([*map(class_label, found), ""])[codes].reshape(column.shape)

    def _covariate(self, name: str) -> xr.DataArray:
        """Return the variable or coordinate that holds a covariate, and refuse an array that lacks it."""
        available = self.array.variables if isinstance(self.array, xr.Dataset) else self.array.coords
        if name not in available:
            raise BlocklikError(f"The model needs {name!r} in each cell: pass a Dataset with that variable.")
        return self._variable(name)

    def _variable(self, name: Any) -> xr.DataArray:
        """Return a variable with the attributes of its packing, which `to_dataset("band")` leaves on the Dataset."""
        variable = self.array[name]
        if name in self.array.coords or "rasterio_dtype" not in variable.encoding:
            return variable
        shared = {key: self.array.attrs[key] for key in _PACKING if key in self.array.attrs}
        return variable.assign_attrs(shared | variable.attrs)

    def _fields(self) -> list[xr.DataArray]:
        """Return the variables that hold data in each cell, as opposed to coordinates and their bounds."""
        if isinstance(self.array, xr.DataArray):
            return [self.array]
        names_as_text = {name: str(name) for name in self.array.data_vars if not isinstance(name, str)}
        named = self.array.rename_vars(names_as_text)
        measured = {name for _, name in list_fields([named])}
        return [
            self._variable(name)
            for name, variable in self.array.data_vars.items()
            if set(self.dims) <= set(variable.dims) and (str(name) in measured or not is_numeric(variable))
        ]

    @cached_property
    def _layers(self) -> np.ndarray:
        """Whether each band of each variable has a value in each cell, as (layers, *time_dims, *dims)."""
        sizes = {dim: self.array.sizes[dim] for dim in (*self.time_dims, *self.dims)}
        shape = tuple(sizes.values())
        layers = [np.zeros((0, *shape), bool)]
        for variable in self._fields():
            require_memory(20 * variable.size, "Finding the array's cells that have a value", "Pass one step of it.")
            values = _unpacked(variable)
            is_mask = variable.dtype == bool and variable.name not in self.covariates
            present = xr.Variable(variable.dims, values if is_mask else pd.notna(values))
            others = {dim: size for dim, size in variable.sizes.items() if dim not in sizes}
            layers.append(present.set_dims(others | sizes).values.reshape(-1, *shape))
        return np.concatenate(layers)

    def _with_band_scale(self, band: xr.DataArray) -> xr.DataArray:
        """Give one band its own scale and offset. Where a raster's bands differ in them, rioxarray only lists all."""
        for plural, name in (("scales", "scale_factor"), ("offsets", "add_offset")):
            if name in band.attrs or plural not in band.attrs:
                continue
            listed = np.atleast_1d(band.attrs[plural])
            number = band["band"].item() if "band" in band.coords else None
            if np.ptp(listed) == 0:
                number = 1
            if not isinstance(number, int) or not 1 <= number <= len(listed):
                raise BlocklikError(
                    f"The raster's bands have different {plural}, and {band.name or 'the array'} no longer says which "
                    "band it is. Open the raster with `mask_and_scale=True`."
                )
            band = band.assign_attrs({name: listed[number - 1]})
        return band


def times_of(coordinate: xr.DataArray, data_have_zone: bool | None) -> list[Any]:
    """List an array's times. Dates become text, which has a zone if the data's times have one.

    Dates of a CF file, or of a predicted grid, show no zone but are in UTC by convention. They suit any data,
    unless xarray has moved them to UTC from another zone that their file states.
    """
    if isinstance(coordinate.dtype, pd.DatetimeTZDtype):
        check_zones(data_have_zone, True, "those of the array")
        return [str(time) for time in coordinate.to_index()]
    times = list(np.atleast_1d(coordinate.values))
    if not all(isinstance(time, np.datetime64 | cftime.datetime) for time in times):
        return times
    units = coordinate.encoding.get("units", "")
    if " since " not in units:
        check_zones(data_have_zone, False, "those of the array")
    elif ahead_of_utc(units):
        check_zones(data_have_zone, True, f"those of the array, which count in {units},")
    return [f"{time}Z" if data_have_zone else str(time) for time in times]


def _unpacked(variable: xr.DataArray) -> np.ndarray:
    """Return a variable's values, with any scale and offset applied, and NaN for numbers that mark no value."""
    if not is_numeric(variable):
        return variable.values
    if variable.encoding.get("rasterio_dtype") == variable.dtype.name:  # It is as stored, so its valid range applies.
        variable = variable.copy(deep=False)
        variable.encoding = {"dtype": variable.dtype} | variable.encoding
    return unpack(variable, np.atleast_1d(variable.values))[0].reshape(variable.shape)
