"""The grid on which to predict, and the checks of where to predict that can be made before any fit."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from blocklik.analysis.settings import GridSettings
from blocklik.checks import require_memory
from blocklik.errors import BlocklikError
from blocklik.io.file_formats import GEOTIFF, optional_library
from blocklik.io.grid.dates import parse_time
from blocklik.io.observations import Observations, cell_centres
from blocklik.io.times import check_zones, day_number, states_zone, time_number
from blocklik.spatial.projection import longitude_span

_MOST_NODES = 10**8
_ROUNDING = 1e-9  # as a fraction of a step


class Edges(NamedTuple):
    """The edges of a region. Across the date line, `east` runs on past 180°."""

    west: float
    east: float
    south: float
    north: float


@dataclass(frozen=True)
class NodeGrid:
    """The places of a predicted grid. `x` and `y` are as in a `Raster`."""

    x: np.ndarray
    y: np.ndarray
    region: Edges | None = None  # that the nodes stand for; None if they are a gridded field's own cells

    def centres(self) -> np.ndarray:
        """Return the coordinates of every node, as (y, x, 2)."""
        return cell_centres(self.x, self.y)

    def nearest_in_region(self) -> np.ndarray:
        """Return `centres`, with each node that lies beyond the region moved to its edge."""
        if self.region is None:
            return self.centres()
        west, east, south, north = self.region
        return cell_centres(_moved_within(self.x, west, east), _moved_within(self.y, south, north))

    def areas(self, geographic: bool) -> np.ndarray | None:
        """Return each node's weight in the mean over the region, or None if there is no region or just one node.

        The weighted sum of values at the nodes is the integral over the region of their bilinear interpolation.
        """
        if self.region is None or self.x.size == self.y.size == 1:
            return None
        west, east, south, north = self.region
        if geographic:
            east = min(east, west + 360)
        is_on_globe = geographic and len(self.x) > 1  # A single meridian has a length, and no area.
        return np.outer(_hat_integrals(self.y, south, north, is_on_globe), _hat_integrals(self.x, west, east, False))


def lay_out(observations: Observations, step: float | None, region: dict[str, float] | None) -> NodeGrid:
    """Lay nodes `step` apart from the region's south-west corner, until they reach or pass its other edges.

    The region is by default the sites' bounding box. With no step, the nodes are a gridded field's own cells.
    """
    if step is None:
        if observations.raster is None:
            raise BlocklikError("These sites are on no grid of their own, so prediction.grid needs a step.")
        return NodeGrid(observations.raster.x, observations.raster.y)
    if observations.geographic and step > 180:
        raise BlocklikError(f"prediction.grid.step is {step:g}, and for these sites it is in degrees: give up to 180.")
    edges = _edges(observations, region)
    columns = _count_nodes(edges.east - edges.west, step)
    rows = _count_nodes(edges.north - edges.south, step)
    grid = f"A grid of {columns:,} by {rows:,} nodes"
    fix = "Raise prediction.grid.step."
    if columns * rows > _MOST_NODES:
        raise BlocklikError(f"{grid} is beyond the limit of {_MOST_NODES:,}. {fix}")
    require_memory(1000 * columns * rows, grid, fix)

    # A step wider than the region would put the second node far outside it, where a prediction says little of it.
    x = edges.west + min(step, edges.east - edges.west) * np.arange(columns)
    y = edges.south + min(step, edges.north - edges.south) * np.arange(rows)
    if y[-1] - edges.north <= _ROUNDING * step:
        y = np.minimum(y, edges.north)
    if observations.geographic:
        y = _short_of_pole(y, step, edges)
        if x[-1] > 720:  # That no longer passes for a longitude.
            x = x - 360
            edges = edges._replace(west=edges.west - 360, east=edges.east - 360)
    return NodeGrid(x, y, edges)


def _edges(observations: Observations, region: dict[str, float] | None) -> Edges:
    """Return the edges of the region to predict on: the given ones once checked, or else the sites' bounding box."""
    if region is None:
        x, y = observations.coordinates.T
        west, east = longitude_span(x) if observations.geographic else (x.min(), x.max())
        return Edges(west, east, y.min(), y.max())
    west, east, south, north = (region[edge] for edge in Edges._fields)
    if observations.geographic:
        if not (-90 <= south <= north <= 90 and max(abs(west), abs(east)) <= 360):
            raise BlocklikError("prediction.grid.region must be in degrees, with latitudes from -90 to 90.")
        if east < west:
            east += 360
    if east < west:
        raise BlocklikError(f"prediction.grid.region has west ({west:g}) beyond east ({east:g}).")
    return Edges(west, east, south, north)


def _count_nodes(length: float, step: float) -> int:
    """Return how many nodes `step` apart it takes to reach or pass the end of `length`."""
    return math.ceil(min(float(length) / step, 1e15) - _ROUNDING) + 1


def _short_of_pole(latitudes: np.ndarray, step: float, edges: Edges) -> np.ndarray:
    """Return evenly spaced rows that do not pass the North Pole, and whose cells still cover the region."""
    if latitudes[-1] <= 90 + _ROUNDING * step:
        return np.minimum(latitudes, 90)
    others = latitudes[:-1]
    uncovered = edges.north - others[-1]
    if len(others) > 1 and uncovered <= step / 2:  # The cells of the row before reach the edge.
        return others
    from_north = edges.north - step * np.arange(len(latitudes))[::-1]
    if from_north[0] >= -90:
        return from_north
    return others + uncovered / 2  # The region is near both poles, so the rows are centred in it.


def _moved_within(nodes: np.ndarray, low: float, high: float) -> np.ndarray:
    """Move to `low` or `high` the nodes that are beyond them by more than rounding."""
    inside = nodes.clip(low, high)
    step = np.diff(nodes).max(initial=0)
    return np.where(np.abs(nodes - inside) > _ROUNDING * step, inside, nodes)


def _hat_integrals(nodes: np.ndarray, low: float, high: float, by_cosine: bool) -> np.ndarray:
    """Integrate from `low` to `high` each node's hat function, which is 1 there and falls linearly to 0 at the next.

    Where the nodes stop short of an end, the last piece is extended. `by_cosine` weighs latitudes by their area.
    """
    if len(nodes) == 1:
        return np.ones(1)
    ends = np.concatenate([[low], nodes[1:-1].clip(low, high), [high]])
    half_lengths = np.diff(ends)[:, None] / 2
    abscissae, weights = np.polynomial.legendre.leggauss(8)
    points = ends[:-1, None] + half_lengths * (1 + abscissae)  # a row for each piece between two nodes
    measure = half_lengths * weights
    if by_cosine:
        measure = measure * np.cos(np.radians(points))
    rising = (points - nodes[:-1, None]) / np.diff(nodes)[:, None]
    integrals = np.zeros(len(nodes))
    integrals[:-1] += (measure * (1 - rising)).sum(axis=1)
    integrals[1:] += (measure * rising).sum(axis=1)
    return integrals


def prediction_times(observations: Observations, times: list[Any] | None) -> np.ndarray:
    """Return the times at which to predict a grid, as numbers: `times` once checked, or a gridded field's own."""
    if observations.time is None:
        raise BlocklikError("The model has no time, so it predicts at none. Leave the time out.")
    is_gridded = observations.raster is not None
    field_times = np.union1d(observations.time, observations.details["empty_times"]) if is_gridded else np.zeros(0)
    if times is None and not is_gridded:
        raise BlocklikError("The field changes with time, so say when to predict: give the grid a time, or a list.")
    if times is None:
        steps = field_times
    else:
        steps = np.array([_time_meant(time, field_times, observations.calendar) for time in times])
        if observations.has_time_zone is not None:
            for time in times:
                check_zones(observations.has_time_zone, states_zone(time), f"times to predict at such as {time!r}")
    if (np.diff(steps) <= 0).any() or not steps.size:
        raise BlocklikError("The times of the prediction must be in order, each once, and at least one.")
    return steps


def _time_meant(time: Any, field_times: np.ndarray, calendar: str) -> float:
    """Return as a number the time that a user means.

    A month or a day that holds just one of a gridded field's times means that one. Otherwise it means its start.
    """
    start = time_number(time, calendar)
    if not (len(field_times) and isinstance(time, str)):
        return start
    when = parse_time(time)
    if when.clock is not None:
        return start
    end = start + 1 if when.day else day_number(when.year + when.month // 12, when.month % 12 + 1, 1, calendar)
    within = field_times[(start <= field_times) & (field_times < end)]
    return float(within[0]) if len(within) == 1 else start


def check_grid(observations: Observations, grid: GridSettings, geotiff: bool) -> None:
    """Refuse a grid that cannot be made, so that a run ends before its fits."""
    nodes = lay_out(observations, grid.step, grid.region)
    if observations.time is not None:
        count = len(prediction_times(observations, grid.times))
        require_memory(1000 * count * nodes.centres()[..., 0].size, f"The grid at {count:,} times", "Give fewer times.")
    if geotiff:
        _check_suits_geotiff(observations, nodes)


def _check_suits_geotiff(observations: Observations, nodes: NodeGrid) -> None:
    """Refuse a grid that cannot be written as a GeoTIFF, for want of the library, a CRS or even spacing."""
    optional_library("rioxarray", "prediction/grid.tif", GEOTIFF)
    if not (observations.geographic or observations.crs):
        raise BlocklikError("prediction.grid.geotiff needs a CRS, and these planar sites state none. Use grid.nc.")
    spacings = [np.diff(axis) for axis in (nodes.x, nodes.y)]
    if nodes.x.ndim > 1 or not all(steps.size and np.ptp(steps) <= 1e-3 * steps.min() for steps in spacings):
        raise BlocklikError(
            "prediction.grid.geotiff needs evenly spaced nodes, at least two each way. Set prediction.grid.step."
        )


def check_new_sites(in_degrees: bool | None, geographic: bool, crs: str) -> bool:
    """Refuse new sites whose kind of coordinates does not suit the data, and return whether they are in degrees.

    They may be in degrees where the data are not, if those have a CRS.
    """
    if in_degrees not in (None, geographic) and (geographic or not crs):
        raise BlocklikError(f"prediction.sites needs {'lon and lat' if geographic else 'x and y'}, as in the data.")
    return geographic if in_degrees is None else in_degrees
