"""Predictions and draws as datasets that follow the CF conventions."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from pyproj import CRS

from blocklik.analysis.records import (
    Summary,
)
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
_DEGREES = (("longitude", "degrees_east"), ("latitude", "degrees_north"))
_METRES_IN = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "US_survey_foot": 1200 / 3937}  # as UDUNITS spells them


class DatasetAxes(NamedTuple):
    dims: tuple[Any, ...]
    coords: dict[Any, Any]


def dataset_axes(x: np.ndarray, y: np.ndarray, summary: Summary, is_grid: bool = True) -> DatasetAxes:
    """Of a grid's axes, of its cells' centres, or of sites. `summary` describes the data."""
    names, has_axes = ("lon", "lat") if summary.geographic else ("x", "y"), is_grid and x.ndim == 1
    dims, coords = names[::-1] if has_axes else ("row", "column") if is_grid else ("site",), {}
    crs = CRS(summary.crs) if summary.crs else None
    for name, axis, nodes, (standard_name, units) in list(zip(names, "XY", (x, y), _DEGREES, strict=True))[::-1]:
        described = {"standard_name": standard_name, "units": units, "axis": axis}
        if not summary.geographic:
            described = _planar_axis(name, summary.distance_units, crs)
        if not has_axes:
            described.pop("axis", None)
        coords[name] = xr.Variable(name if has_axes else dims, nodes, described, {"_FillValue": None})
    if crs is not None:
        coords["crs"] = xr.Variable((), np.int32(0), _grid_mapping(crs))
    return DatasetAxes(dims, coords)


def with_times(axes: DatasetAxes, times: np.ndarray | None, summary: Summary, dim: str = "time") -> DatasetAxes:
    """Times along a new first dimension, or along the sites' own."""
    if times is None:
        return axes
    coordinate = xr.Variable(dim, times, _described("time", summary.time_units, None), {"_FillValue": None})
    if calendar := summary.calendar:
        described = {"standard_name": "time", "units": "seconds since 1970-01-01", "calendar": calendar}
        seconds = xr.Variable(dim, np.round(86_400 * times, 3), described, {"_FillValue": None, "dtype": float})
        coordinate = xr.coders.CFDatetimeCoder(time_unit="ms").decode(seconds, "time")
    return DatasetAxes(axes.dims if dim in axes.dims else (dim, *axes.dims), {"time": coordinate} | axes.coords)


def dataset_of(
    axes: DatasetAxes, columns: dict[str, np.ndarray], summary: Summary, attributes: dict[str, str]
) -> xr.Dataset:
    """`draws` has the replicates along its first axis."""
    history = "Made by blocklik"  # with no date, so that a rerun gives the same file
    about = {"Conventions": "CF-1.8", "title": f"Kriging of {summary.title}", "history": history}
    dataset = xr.Dataset(coords=axes.coords, attrs=about | attributes)
    mapping = next((str(name) for name, each in dataset.coords.items() if "crs_wkt" in each.attrs), None)
    if "draws" in columns:
        numbers = np.arange(len(columns["draws"]), dtype=np.int32)
        dataset.coords["realization"] = ("realization", numbers, {"standard_name": "realization", "units": "1"})
    meanings = _MEANINGS | ({"mean": f"predicted by {attributes['predictor']}"} if "predictor" in attributes else {})
    for name, values in columns.items():
        described = _described(f"{summary.quantity}: {meanings[name]}", summary.units, cf_units(summary.units))
        encoding = {"zlib": True} | ({"grid_mapping": mapping} if mapping else {})
        dataset[name] = xr.Variable(("realization",) * (name == "draws") + axes.dims, values, described, encoding)
    return dataset


def write_geotiff(dataset: xr.Dataset, path: str, summary: Summary) -> None:
    """A band for each variable, with north at the top."""
    import rioxarray  # noqa: F401  (it adds `rio`)

    y, x = dataset["mean"].dims
    bands = dataset.drop_vars("crs", errors="ignore").drop_encoding().isel({y: slice(None, None, -1)})
    bands = bands.rename({x: "x", y: "y"}).rio.write_crs(summary.crs or "EPSG:4326")
    for band in bands.data_vars.values():
        band.rio.write_nodata(np.nan, inplace=True)
    bands.rio.to_raster(path, driver="GTiff", compress="deflate")


def _planar_axis(name: str, units: str, crs: CRS | None) -> dict[str, str]:
    """CF's projected coordinates need a unit of length, and readers take any other X or Y axis for degrees."""
    joined = "_".join(units.split())  # a CRS writes "US survey foot"
    if crs is not None and crs.is_projected:
        length = _length_unit(crs.axis_info[0].unit_conversion_factor)
    elif is_length(joined):
        length = cf_units(joined) or joined
    else:
        return _described(name, units, None)
    return {"long_name": name, "units": length, "standard_name": f"projection_{name}_coordinate", "axis": name.upper()}


def _length_unit(metres: float) -> str:
    for name, length in _METRES_IN.items():
        if math.isclose(metres, length, rel_tol=1e-9):
            return name
    return f"{metres:.12g} m"


def _grid_mapping(crs: CRS) -> dict[str, Any]:
    """CF wants the false easting and northing in the axes' unit, and pyproj leaves them in whichever the CRS states."""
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


def _described(long_name: str, units: str, known: str | None) -> dict[str, str]:
    """Units that CF would refuse or misread are kept as text."""
    if known:
        return {"long_name": long_name, "units": known}
    return {"long_name": f"{long_name} ({units})", "original_units": units} if units else {"long_name": long_name}
