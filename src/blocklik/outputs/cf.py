"""Predictions and draws as datasets that follow the CF conventions."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from blocklik.analysis.results import Record
from blocklik.data.cf_units import cf_units, is_length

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


class Layout(NamedTuple):
    dims: tuple[Any, ...]
    coords: dict[Any, Any]


def layout_of(x: np.ndarray, y: np.ndarray, data: Record, is_grid: bool = True) -> Layout:
    """Of a grid's axes, of its cells' centres, or of sites. `data` describes the observations, as in summary.json."""
    names, has_axes = ("lon", "lat") if data["geographic"] else ("x", "y"), is_grid and x.ndim == 1
    dims, coords = names[::-1] if has_axes else ("row", "column") if is_grid else ("site",), {}
    for name, axis, nodes, (standard_name, units) in list(zip(names, "XY", (x, y), _DEGREES, strict=True))[::-1]:
        described = {"standard_name": standard_name, "units": units, "axis": axis}
        if not data["geographic"]:
            described = _planar_axis(name, data["distance_units"])
        if not has_axes:
            described.pop("axis", None)
        coords[name] = xr.Variable(name if has_axes else dims, nodes, described, {"_FillValue": None})
    if data.get("crs"):
        from pyproj import CRS

        coords["crs"] = xr.Variable((), np.int32(0), CRS(data["crs"]).to_cf())
    return Layout(dims, coords)


def with_times(layout: Layout, times: np.ndarray | None, data: Record, dim: str = "time") -> Layout:
    """Times along a new first dimension, or along the sites' own."""
    if times is None:
        return layout
    coordinate = xr.Variable(dim, times, _described("time", data["time_units"], None), {"_FillValue": None})
    if calendar := data["calendar"]:
        described = {"standard_name": "time", "units": "seconds since 1970-01-01", "calendar": calendar}
        seconds = xr.Variable(dim, np.round(86_400 * times, 3), described, {"_FillValue": None, "dtype": float})
        coordinate = xr.coders.CFDatetimeCoder(time_unit="ms").decode(seconds, "time")
    return Layout(layout.dims if dim in layout.dims else (dim, *layout.dims), {"time": coordinate} | layout.coords)


def dataset_of(layout: Layout, columns: dict[str, np.ndarray], data: Record, attributes: dict[str, str]) -> xr.Dataset:
    """`draws` has the replicates along its first axis."""
    history = "Made by blocklik"  # with no date, so that a rerun gives the same file
    about = {"Conventions": "CF-1.8", "title": f"Kriging of {data['title']}", "history": history}
    dataset = xr.Dataset(coords=layout.coords, attrs=about | attributes)
    mapping = next((str(name) for name, each in dataset.coords.items() if "crs_wkt" in each.attrs), None)
    if "draws" in columns:
        numbers = np.arange(len(columns["draws"]), dtype=np.int32)
        dataset.coords["realization"] = ("realization", numbers, {"standard_name": "realization", "units": "1"})
    meanings = _MEANINGS | ({"mean": f"predicted by {attributes['predictor']}"} if "predictor" in attributes else {})
    for name, values in columns.items():
        described = _described(f"{data['quantity']}: {meanings[name]}", data["units"], cf_units(data["units"]))
        encoding = {"zlib": True} | ({"grid_mapping": mapping} if mapping else {})
        dataset[name] = xr.Variable(("realization",) * (name == "draws") + layout.dims, values, described, encoding)
    return dataset


def write_geotiff(dataset: xr.Dataset, path: str, data: Record) -> None:
    """A band for each variable, with north at the top."""
    import rioxarray  # noqa: F401  (it adds `rio`)

    y, x = dataset["mean"].dims
    bands = dataset.drop_vars("crs", errors="ignore").drop_encoding().isel({y: slice(None, None, -1)})
    bands = bands.rename({x: "x", y: "y"}).rio.write_crs(data.get("crs") or "EPSG:4326")
    for band in bands.data_vars.values():
        band.rio.write_nodata(np.nan, inplace=True)
    bands.rio.to_raster(path, driver="GTiff", compress="deflate")


def _planar_axis(name: str, units: str) -> dict[str, str]:
    """CF's projected coordinates need a unit of length, and readers take any other X or Y axis for degrees."""
    if not is_length(units):
        return _described(name, units, None)
    projected = {"standard_name": f"projection_{name}_coordinate", "axis": name.upper()}
    return _described(name, units, cf_units(units)) | projected


def _described(long_name: str, units: str, known: str | None) -> dict[str, str]:
    """Units that CF would refuse or misread are kept as text."""
    if known:
        return {"long_name": long_name, "units": known}
    return {"long_name": f"{long_name} ({units})", "original_units": units} if units else {"long_name": long_name}
