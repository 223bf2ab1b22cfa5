"""Predictions and draws as datasets that follow the CF conventions."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from pyproj import CRS

from blocklik.analysis.records import Summary
from blocklik.io.units import cf_units, is_length

_MEANINGS = {
    "mean": "kriging mean",
    "sd": "standard deviation of a new observation",
    "lower": "lower 95% limit of a new observation",
    "upper": "upper 95% limit of a new observation",
    "median": "median of a new observation",
    "filled": "observed where there is a value, and the kriging mean in the gaps",
    "draws": "conditional draws of new observations",
}
_DEGREES = {
    "lon": {"standard_name": "longitude", "units": "degrees_east", "axis": "X"},
    "lat": {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"},
}
_METRES_IN = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "US_survey_foot": 1200 / 3937}  # as UDUNITS spells them


class DatasetAxes(NamedTuple):
    """The dimensions that each variable of a dataset has, and the dataset's coordinates."""

    dims: tuple[Any, ...]
    coords: dict[Any, Any]


def dataset_axes(x: np.ndarray, y: np.ndarray, summary: Summary, is_grid: bool = True) -> DatasetAxes:
    """Describe places as CF coordinates, in the data's system. `x` and `y` are a grid's axes or centres, or sites."""
    x_name, y_name = ("lon", "lat") if summary.geographic else ("x", "y")
    has_axes = is_grid and x.ndim == 1
    dims: tuple[str, ...]
    if has_axes:
        dims = (y_name, x_name)
    elif is_grid:
        dims = ("row", "column")
    else:
        dims = ("site",)

    crs = CRS(summary.crs) if summary.crs else None
    coords = {}
    for name, nodes in ((y_name, y), (x_name, x)):
        attributes = dict(_DEGREES[name]) if summary.geographic else _planar_axis(name, summary.distance_units, crs)
        if not has_axes:
            attributes.pop("axis", None)
        coords[name] = xr.Variable(name if has_axes else dims, nodes, attributes, {"_FillValue": None})
    if crs is not None:
        coords["crs"] = xr.Variable((), np.int32(0), _grid_mapping(crs))
    return DatasetAxes(dims, coords)


def with_times(axes: DatasetAxes, times: np.ndarray | None, summary: Summary, dim: str = "time") -> DatasetAxes:
    """Add any times to a dataset's coordinates: along a new first dimension, or along the sites' if `dim` names it."""
    if times is None:
        return axes
    if summary.calendar:
        attributes = {"standard_name": "time", "units": "seconds since 1970-01-01", "calendar": summary.calendar}
        seconds = xr.Variable(dim, np.round(86_400 * times, 3), attributes, {"_FillValue": None, "dtype": float})
        coordinate = xr.coders.CFDatetimeCoder(time_unit="ms").decode(seconds, "time")
    else:
        coordinate = xr.Variable(dim, times, _name_and_units("time", summary.time_units, None), {"_FillValue": None})
    dims = axes.dims if dim in axes.dims else (dim, *axes.dims)
    return DatasetAxes(dims, {"time": coordinate} | axes.coords)


def dataset_of(
    axes: DatasetAxes, columns: dict[str, np.ndarray], summary: Summary, attributes: dict[str, str]
) -> xr.Dataset:
    """Make a CF dataset with a variable for each column of predictions. In `draws`, the replicates come first."""
    history = "Made by blocklik"  # It has no date, so that a rerun gives the same file.
    about = {"Conventions": "CF-1.8", "title": f"Kriging of {summary.title}", "history": history}
    dataset = xr.Dataset(coords=axes.coords, attrs=about | attributes)

    encoding: dict[str, Any] = {"zlib": True}
    mappings = [str(name) for name, coordinate in dataset.coords.items() if "crs_wkt" in coordinate.attrs]
    if mappings:
        encoding["grid_mapping"] = mappings[0]
    if "draws" in columns:
        numbers = np.arange(len(columns["draws"]), dtype=np.int32)
        dataset.coords["realization"] = ("realization", numbers, {"standard_name": "realization", "units": "1"})
    meanings = dict(_MEANINGS)
    if "predictor" in attributes:
        meanings["mean"] = f"predicted by {attributes['predictor']}"

    for name, values in columns.items():
        dims = ("realization", *axes.dims) if name == "draws" else axes.dims
        described = _name_and_units(f"{summary.quantity}: {meanings[name]}", summary.units, cf_units(summary.units))
        dataset[name] = xr.Variable(dims, values, described, dict(encoding))
    return dataset


def write_geotiff(dataset: xr.Dataset, path: str, summary: Summary) -> None:
    """Write predictions on a grid as a GeoTIFF, with a band for each variable and north at the top."""
    import rioxarray  # noqa: F401  (it adds `rio`)

    y, x = dataset["mean"].dims
    bands = dataset.drop_vars("crs", errors="ignore").drop_encoding().isel({y: slice(None, None, -1)})
    bands = bands.rename({x: "x", y: "y"}).rio.write_crs(summary.crs or "EPSG:4326")
    for band in bands.data_vars.values():
        band.rio.write_nodata(np.nan, inplace=True)
    bands.rio.to_raster(path, driver="GTiff", compress="deflate")


def _planar_axis(name: str, units: str, crs: CRS | None) -> dict[str, str]:
    """Return the CF attributes of a planar x or y coordinate.

    CF's projected coordinates need a unit of length, and readers take any other X or Y axis for degrees.
    """
    joined = "_".join(units.split())  # A CRS writes "US survey foot".
    if crs is not None and crs.is_projected:
        length = _length_unit(crs.axis_info[0].unit_conversion_factor)
    elif is_length(joined):
        length = cf_units(joined) or joined
    else:
        return _name_and_units(name, units, None)
    return {"long_name": name, "units": length, "standard_name": f"projection_{name}_coordinate", "axis": name.upper()}


def _length_unit(metres: float) -> str:
    """Name the unit of length that is this many metres, as UDUNITS would."""
    for name, length in _METRES_IN.items():
        if math.isclose(metres, length, rel_tol=1e-9):
            return name
    return f"{metres:.12g} m"


def _grid_mapping(crs: CRS) -> dict[str, Any]:
    """Return the attributes of the CF grid mapping that describes a CRS.

    CF wants the false easting and northing in the axes' unit, and pyproj leaves them in whichever the CRS states.
    """
    mapping = crs.to_cf()
    if "false_easting" not in mapping:
        return mapping
    horizontal = crs.to_2d()
    projected = horizontal.source_crs if horizontal.is_bound else horizontal
    assert projected is not None and projected.coordinate_operation is not None
    metres_in_axis_unit = crs.axis_info[0].unit_conversion_factor
    for parameter in projected.coordinate_operation.params:
        for direction in ("easting", "northing"):
            if direction in parameter.name.lower():
                scale = parameter.unit_conversion_factor / metres_in_axis_unit
                mapping[f"false_{direction}"] = float(parameter.value) * scale
    return mapping


def _name_and_units(long_name: str, units: str, cf_spelling: str | None) -> dict[str, str]:
    """Return the attributes that name a variable and its units. Units that CF would refuse or misread stay as text."""
    if cf_spelling:
        return {"long_name": long_name, "units": cf_spelling}
    if units:
        return {"long_name": f"{long_name} ({units})", "original_units": units}
    return {"long_name": long_name}
