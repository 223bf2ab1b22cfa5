"""The cells of a grid that lie in a region, in an order that does not depend on the file."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyproj

from blocklik.checks import require_memory
from blocklik.errors import BlocklikError, warn
from blocklik.io.grid.coordinates import HorizontalGrid

EDGES = ("west", "east", "south", "north")
BYTES_PER_CELL = 120


@dataclass(frozen=True)
class Window:
    """The cells of a grid that are read: their coordinates, and their indices in the file.

    `x` and `y` are shaped as in a `HorizontalGrid`. Regular axes ascend, and longitudes are in one piece.
    """

    x: np.ndarray
    y: np.ndarray
    indices: tuple[np.ndarray, ...]  # along each dimension
    geographic: bool
    inside: np.ndarray | bool = True  # which of the cells are in the region

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of cells along each horizontal dimension."""
        return tuple(map(len, self.indices))

    def __str__(self) -> str:
        """Describe the number of cells and their extent, for a message."""
        if 0 in self.shape:
            return "no cells"
        if self.x.ndim == len(self.shape):
            x, y = self.x[self.inside], self.y[self.inside]
            count = f"{np.count_nonzero(self.inside):,}"
        else:
            x, y = self.x, self.y
            count = " x ".join(map(str, self.shape[::-1]))
        x_name, y_name = ("longitude", "latitude") if self.geographic else ("x", "y")
        return (
            f"{count} cells, {x_name} {np.nanmin(x):.7g} to {np.nanmax(x):.7g}, "
            f"{y_name} {np.nanmin(y):.7g} to {np.nanmax(y):.7g}"
        )


@dataclass(frozen=True)
class Region:
    """A box in degrees, with `west <= east`. Its longitudes include 0, and not 360, if it holds Greenwich."""

    west: float
    east: float
    south: float
    north: float

    def __str__(self) -> str:
        """Describe the region's edges, for a message."""
        return f"longitude {self.west:g} to {self.east:g}, latitude {self.south:g} to {self.north:g}"

    def holds(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """Mark the points that are in the region or on its edges."""
        with np.errstate(invalid="ignore"):  # A projection gives infinity for a cell that is off the Earth.
            within_longitudes = _wrap_longitudes(lon, self.west, 1e-6) <= self.east + 1e-6
            return within_longitudes & (self.south <= lat) & (lat <= self.north)


def parse_region(edges: Mapping[str, float]) -> Region:
    """Check the four edges of `grid.region`, and return them as a region that runs east from its western edge."""
    try:
        west, east, south, north = (float(edges[edge]) for edge in EDGES)
    except (KeyError, TypeError, ValueError):
        raise BlocklikError("grid.region needs a number for each of west, east, south and north.") from None
    if not -90 <= south <= north <= 90:
        raise BlocklikError(f"grid.region needs -90 <= south <= north <= 90, not {south:g} and {north:g}.")
    if not (abs(west) <= 360 and abs(east) <= 720):
        raise BlocklikError(f"grid.region needs west and east in degrees, not {west:g} and {east:g}.")
    if east == west:
        width = 0.0
    elif east - west >= 360:
        width = 360.0
    else:
        width = (east - west) % 360 or 360.0
    west = _western_edge(west, width)
    return Region(west, round(west + width, 10), south, north)


def choose_window(grid: HorizontalGrid, region: Region | None, source: str) -> Window:
    """Return the grid's cells in the region. Refuse a region with none, and warn of one that is partly covered."""
    if region is not None and not (grid.geographic or grid.crs):
        raise BlocklikError(
            f"{source} has planar x and y and no reference system, so a region in degrees ({region}) cannot be found "
            "in it: set grid.region to null."
        )
    window = cells_in_region(grid, region)
    if 0 in window.shape:
        raise BlocklikError(
            f"The region ({region}) holds no cell of {source}, which has {cells_in_region(grid, None)}: "
            "change grid.region, which is in degrees, or set it to null."
        )
    if region is not None and grid.geographic and grid.is_regular and not _fills_region(window, region):
        warn(f"{source} covers only part of the region ({region}): {window}.")
    return window


def cells_in_region(grid: HorizontalGrid, region: Region | None) -> Window:
    """Return the window of the grid's cells that lie in the region, which may be empty. No region means all cells."""
    if not grid.is_regular:
        return _irregular_window(grid, region)
    if grid.geographic:
        return _lon_lat_window(grid.x, grid.y, region)
    return _planar_window(grid, region)


def _irregular_window(grid: HorizontalGrid, region: Region | None) -> Window:
    """Return the smallest block of a curvilinear grid, or run of stations, that holds all those in the region."""
    x, y = grid.x, grid.y
    inside = np.ones(x.shape, bool) if region is None else region.holds(*_lon_lat(grid, x, y))
    if grid.geographic and region is not None:
        x = _wrap_longitudes(x, region.west, 1e-6)
    elif grid.geographic and x.ndim == 2:
        west = _first_longitude(x[np.isfinite(x)].round(), -179.5) - 0.5
        x = _wrap_longitudes(x, west, 1e-6)
    indices = _bounding_indices(inside)
    block = np.ix_(*indices)
    return Window(x[block], y[block], indices, grid.geographic, inside[block])


def _planar_window(grid: HorizontalGrid, region: Region | None) -> Window:
    """Return the smallest block of a regular planar grid that holds all its cells in a region given in degrees."""
    x, y = grid.x, grid.y
    if region is None:
        rows, columns = np.argsort(y), np.argsort(x)
        return Window(x[columns], y[rows], (rows, columns), geographic=False)

    # Samples of the region and of the grid narrow the search, as the grid may be too large to place every cell.
    lattice = np.meshgrid(np.linspace(region.west, region.east, 99), np.linspace(region.south, region.north, 99))
    region_x, region_y = _transformer_to_degrees(grid.crs).transform(*lattice, direction="INVERSE")
    grid_x, grid_y = np.meshgrid(np.linspace(x.min(), x.max(), 99), np.linspace(y.min(), y.max(), 99))
    held = region.holds(*_lon_lat(grid, grid_x, grid_y))
    columns = _indices_near(x, np.append(region_x[np.isfinite(region_x)], grid_x[held]))
    rows = _indices_near(y, np.append(region_y[np.isfinite(region_y)], grid_y[held]))

    require_cells((rows.size, columns.size))
    inside = region.holds(*_lon_lat(grid, *np.meshgrid(x[columns], y[rows])))
    down, across = _bounding_indices(inside)
    rows, columns = rows[down], columns[across]
    return Window(x[columns], y[rows], (rows, columns), geographic=False, inside=inside[np.ix_(down, across)])


def _indices_near(axis: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Return the indices of an axis's values that are within the samples' range or near it, by ascending value."""
    margin = np.ptp(samples) / 20 + spacing(axis) if samples.size else 0
    low = samples.min(initial=np.inf) - margin
    high = samples.max(initial=-np.inf) + margin
    order = np.argsort(axis)
    return order[(low <= axis[order]) & (axis[order] <= high)]


def require_cells(shape: tuple[int, ...]) -> None:
    """Refuse to read a block of cells of this shape if it would not fit in memory."""
    cells = " x ".join(f"{length:,}" for length in shape)
    require_memory(BYTES_PER_CELL * math.prod(shape), f"Reading {cells} cells", "Set grid.region to a smaller part.")


def _bounding_indices(inside: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the indices, along each dimension, of the smallest block that holds all the cells marked `inside`."""
    return tuple(np.arange(each.min(), each.max() + 1) if each.size else each for each in np.nonzero(inside))


def _lon_lat(grid: HorizontalGrid, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the longitudes and latitudes of points that are given in the grid's own coordinates."""
    return (x, y) if grid.geographic else _transformer_to_degrees(grid.crs).transform(x, y)


def _transformer_to_degrees(crs: str) -> pyproj.Transformer:
    """Return the transformer from a reference system to longitude and latitude on WGS 84."""
    return pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)


def _wrap_longitudes(lon: np.ndarray, west: float, slack: float) -> np.ndarray:
    """Shift longitudes by whole turns into the 360 degrees that start at `west`, or `slack` before it."""
    return np.round(lon - 360 * np.floor((lon - west + slack) / 360), 10)


def _lon_lat_window(lon: np.ndarray, lat: np.ndarray, region: Region | None) -> Window:
    """Return the cells of a regular geographic grid in the region, from south to north and from west to east."""
    south, north = (-90, 90) if region is None else (region.south, region.north)
    slack = _edge_tolerance(lat)
    rows = np.flatnonzero((lat >= south - slack) & (lat <= north + slack))
    rows = rows[np.argsort(lat[rows], kind="stable")]

    if region is None or region.east - region.west >= 360:
        west = _first_longitude(lon, -180.0 if region is None else region.west)
        east = np.inf
    else:
        west, east = region.west, region.east
    slack = _edge_tolerance(lon)
    wrapped = _wrap_longitudes(lon, west, slack)
    columns = np.flatnonzero(wrapped <= east + slack)
    columns = columns[np.argsort(wrapped[columns], kind="stable")]
    # Some global files repeat their first meridian at the end.
    columns = columns[np.diff(wrapped[columns], prepend=-np.inf) > slack]
    return Window(wrapped[columns], lat[rows], (rows, columns), geographic=True)


def _fills_region(window: Window, region: Region) -> bool:
    """Tell whether the window's cells come within a cell and a half of every edge of the region."""
    lon_reach, lat_reach = 1.5 * spacing(window.x), 1.5 * spacing(window.y)
    return bool(
        window.x[0] - lon_reach <= region.west
        and window.x[-1] + lon_reach >= region.east
        and window.y[0] - lat_reach <= region.south
        and window.y[-1] + lat_reach >= region.north
    )


def spacing(coordinates: np.ndarray) -> float:
    """Return the median gap between an axis's distinct values, or 1 if it has only one."""
    gaps = np.diff(np.unique(coordinates))
    return float(np.median(gaps)) if gaps.size else 1.0


def _edge_tolerance(coordinates: np.ndarray) -> float:
    """Return how far outside an edge a cell may lie: a few float32 steps at 360°, but never much of a cell."""
    return min(1e-4, spacing(coordinates) / 10)


def _western_edge(west: float, width: float) -> float:
    """Shift a western edge by whole turns into [-180, 180), or a turn lower if the eastern one would pass 360."""
    west = round((west + 180) % 360 - 180, 10)
    return west - 360 if west + width > 360 else west


def _first_longitude(lon: np.ndarray, when_global: float) -> float:
    """Return the longitude at which a file's cells start, which is after the widest gap between its meridians.

    A global file has no such gap, and starts at `when_global`.
    """
    meridians = np.unique(lon % 360)
    gaps = np.diff(meridians, prepend=meridians[-1] - 360)
    if meridians.size > 1 and gaps.max() <= 1.5 * np.partition(gaps, -2)[-2]:
        return when_global
    return _western_edge(float(meridians[gaps.argmax()]), 360 - float(gaps.max()))
