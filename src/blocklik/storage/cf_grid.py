"""Predictions on a grid, as CF netCDF."""

from typing import Any

import numpy as np

from blocklik.data.cf_units import cf_units, is_length
from blocklik.prediction.scores import Prediction
from blocklik.storage.files import File, create_netcdf


def write_grid(
    path: File, x: np.ndarray, y: np.ndarray, prediction: Prediction, data: dict[str, Any], attributes: dict[str, str]
) -> None:
    """`data` describes the observations, as in summary.json."""
    if data["geographic"]:
        axes = {
            "lat": {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"},
            "lon": {"standard_name": "longitude", "units": "degrees_east", "axis": "X"},
        }
    else:
        axes = {name: _planar_axis(name, data["distance_units"]) for name in ("y", "x")}
    history = "Made by blocklik"  # with no date, so that a rerun gives the same file
    with create_netcdf(path) as dataset:
        dataset.setncatts({"Conventions": "CF-1.8", "title": f"Kriging of {data['title']}", "history": history})
        dataset.setncatts(attributes)
        for (name, described), nodes in zip(axes.items(), (y, x), strict=True):
            dataset.createDimension(name, len(nodes))
            dataset.createVariable(name, float, (name,))[:] = nodes
            dataset[name].setncatts(described)
        for name, meaning in {"mean": "kriging mean", "sd": "standard deviation of a new observation"}.items():
            variable = dataset.createVariable(name, float, tuple(axes), compression="zlib")
            variable[:] = getattr(prediction, name).reshape(len(y), len(x))
            variable.setncatts(_described(f"{data['quantity']}: {meaning}", data["units"], cf_units(data["units"])))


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
