"""Where to predict on a grid, and the CF netCDF file that holds the result."""

from typing import Any

import numpy as np

from blocklik.analysis.storage import File, create_netcdf
from blocklik.checks import require_memory
from blocklik.data.observations import Observations
from blocklik.errors import BlocklikError
from blocklik.prediction.scores import Prediction
from blocklik.spatial.projection import longitude_span


def grid_axes(
    observations: Observations, step: float, region: dict[str, float] | None
) -> tuple[np.ndarray, np.ndarray]:
    """Nodes `step` apart from the south-west corner of the region, by default the sites' bounding box."""
    x, y = observations.coordinates.T
    if region is not None:
        west, east, south, north = (region[edge] for edge in ("west", "east", "south", "north"))
        east += 360 if observations.geographic and east < west else 0
    else:
        west, east = longitude_span(x) if observations.geographic else (x.min(), x.max())
        south, north = y.min(), y.max()
    if east < west:
        raise BlocklikError(f"prediction.grid.region has west ({west:g}) beyond east ({east:g}).")
    columns, rows = (int((high - low) / step + 1e-9) + 1 for low, high in ((west, east), (south, north)))
    require_memory(1000 * columns * rows, f"A grid of {columns:,} by {rows:,} nodes", "Raise prediction.grid.step.")
    return west + step * np.arange(columns), np.minimum(south + step * np.arange(rows), north)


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
        axes = {"y": {"long_name": "y", "axis": "Y"}, "x": {"long_name": "x", "axis": "X"}}
    units = {"units": data["units"].replace("°", "deg")} if data["units"] else {}
    with create_netcdf(path) as dataset:
        dataset.setncatts({"Conventions": "CF-1.8", "title": f"Kriging of {data['title']}", **attributes})
        for (name, described), nodes in zip(axes.items(), (y, x), strict=True):
            dataset.createDimension(name, len(nodes))
            dataset.createVariable(name, float, (name,))[:] = nodes
            dataset[name].setncatts(described)
        for name, meaning in {"mean": "kriging mean", "sd": "standard deviation of a new observation"}.items():
            variable = dataset.createVariable(name, float, tuple(axes), compression="zlib")
            variable[:] = getattr(prediction, name).reshape(len(y), len(x))
            variable.setncatts({"long_name": f"{data['quantity']}: {meaning}", **units})
