"""The grid on which to predict, and the checks of where to predict that can be made before any fit."""

from typing import Any

import numpy as np

from blocklik.checks import require_memory
from blocklik.data.grid.dates import parse_time
from blocklik.data.observations import Observations, Raster
from blocklik.data.signatures import GEOTIFF, optional_library
from blocklik.data.times import day_number, time_number
from blocklik.errors import BlocklikError
from blocklik.spatial.projection import longitude_span

_MOST_NODES = 10**8


def lay_out(observations: Observations, step: float | None, region: dict[str, float] | None) -> Raster:
    """Nodes `step` apart from the south-west corner of the region, by default the sites' bounding box."""
    if step is None:
        if observations.raster is None:
            raise BlocklikError("These sites are on no grid of their own, so prediction.grid needs a step.")
        return observations.raster
    x, y = observations.coordinates.T
    if region is not None:
        west, east, south, north = (region[edge] for edge in ("west", "east", "south", "north"))
        if observations.geographic and not (-90 <= south <= north <= 90 and max(abs(west), abs(east)) <= 360):
            raise BlocklikError("prediction.grid.region must be in degrees, with latitudes from -90 to 90.")
        east += 360 if observations.geographic and east < west else 0
    else:
        west, east = longitude_span(x) if observations.geographic else (x.min(), x.max())
        south, north = y.min(), y.max()
    if east < west:
        raise BlocklikError(f"prediction.grid.region has west ({west:g}) beyond east ({east:g}).")
    columns, rows = (
        int(min(float(high - low) / step, 1e15) + 1e-9) + 1 for low, high in ((west, east), (south, north))
    )
    grid, fix = f"A grid of {columns:,} by {rows:,} nodes", "Raise prediction.grid.step."
    if columns * rows > _MOST_NODES:
        raise BlocklikError(f"{grid} is beyond the limit of {_MOST_NODES:,}. {fix}")
    require_memory(1000 * columns * rows, grid, fix)
    x, y = west + step * np.arange(columns), np.minimum(south + step * np.arange(rows), north)
    return Raster(x, y, np.ones((rows, columns), bool))


def steps_of(observations: Observations, times: list[Any] | None) -> np.ndarray:
    """The times at which to predict a grid, as numbers."""
    if observations.time is None:
        raise BlocklikError("The model has no time, so it predicts at none. Leave the time out.")
    is_gridded = "empty_times" in observations.details
    own = np.union1d(observations.time, observations.details["empty_times"]) if is_gridded else np.zeros(0)
    if times is None and not is_gridded:
        raise BlocklikError("The field changes with time, so say when to predict: give the grid a time, or a list.")
    steps = own if times is None else np.array([_meant(each, own, observations.calendar) for each in times])
    if (np.diff(steps) <= 0).any() or not steps.size:
        raise BlocklikError("The times of the prediction must be in order, each once, and at least one.")
    return steps


def _meant(time: Any, own: np.ndarray, calendar: str) -> float:
    """A month or a day that holds just one of a grid's `own` times means that one. Otherwise it means its start."""
    start = time_number(time, calendar)
    if not (len(own) and isinstance(time, str)) or (when := parse_time(time)).clock is not None:
        return start
    end = start + 1 if when.day else day_number(when.year + when.month // 12, when.month % 12 + 1, 1, calendar)
    return float(within[0]) if len(within := own[(start <= own) & (own < end)]) == 1 else start


def check_grid(
    observations: Observations,
    step: float | None,
    region: dict[str, float] | None,
    geotiff: bool,
    times: list[Any] | None,
) -> None:
    """So that a grid that cannot be made is refused before the fits."""
    nodes = lay_out(observations, step, region)
    if observations.time is not None:
        count = len(steps_of(observations, times))
        require_memory(1000 * count * nodes.present.size, f"The grid at {count:,} times", "Give fewer times.")
    if not geotiff:
        return
    optional_library("rioxarray", "prediction/grid.tif", GEOTIFF)
    if not (observations.geographic or observations.crs):
        raise BlocklikError("prediction.grid.geotiff needs a CRS, and these planar sites state none. Use grid.nc.")
    steps = [np.diff(axis) for axis in (nodes.x, nodes.y)]
    if nodes.x.ndim > 1 or not all(each.size and np.ptp(each) <= 1e-3 * each.min() for each in steps):
        raise BlocklikError(
            "prediction.grid.geotiff needs evenly spaced nodes, at least two each way. Set prediction.grid.step."
        )


def check_new_sites(in_degrees: bool | None, geographic: bool, crs: str) -> bool:
    """Whether a table of new sites is in degrees. It may be where the data are not, if those have a CRS."""
    if in_degrees not in (None, geographic) and (geographic or not crs):
        raise BlocklikError(f"prediction.sites needs {'lon and lat' if geographic else 'x and y'}, as in the data.")
    return geographic if in_degrees is None else in_degrees
