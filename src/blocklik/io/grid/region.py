"""The cells of a grid that lie in a region, in an order that does not depend on the file."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyproj

from blocklik.checks import require_memory
from blocklik.errors import BlocklikError, warn
from blocklik.io.grid.axes import Layout

EDGES = ("west", "east", "south", "north")
BYTES_PER_CELL = 120


@dataclass(frozen=True)
class Window:
    """Cells as in a `Layout`, and their places in the file. Regular axes ascend, and longitudes are in one piece."""

    x: np.ndarray
    y: np.ndarray
    indices: tuple[np.ndarray, ...]  # along each dimension
    geographic: bool
    inside: np.ndarray | bool = True  # which of the cells are in the region

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.indices))

    def __str__(self) -> str:
        if 0 in self.shape:
            return "no cells"
        x, y, count = self.x, self.y, " x ".join(map(str, self.shape[::-1]))
        if x.ndim == len(self.shape):
            x, y, count = x[self.inside], y[self.inside], f"{np.count_nonzero(self.inside):,}"
        names = ("longitude", "latitude") if self.geographic else ("x", "y")
        extents = (f"{name} {np.nanmin(v):.7g} to {np.nanmax(v):.7g}" for name, v in zip(names, (x, y), strict=True))
        return f"{count} cells, {', '.join(extents)}"


@dataclass(frozen=True)
class Region:
    """`west <= east`, in a frame that holds 0 if the region holds Greenwich."""

    west: float
    east: float
    south: float
    north: float

    def __str__(self) -> str:
        return f"longitude {self.west:g} to {self.east:g}, latitude {self.south:g} to {self.north:g}"

    def holds(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):  # a projection gives infinity for a cell that is off the Earth
            return (_framed(lon, self.west, 1e-6) <= self.east + 1e-6) & (self.south <= lat) & (lat <= self.north)


def parse_region(edges: Mapping[str, float]) -> Region:
    try:
        west, east, south, north = (float(edges[edge]) for edge in EDGES)
    except (KeyError, TypeError, ValueError):
        raise BlocklikError("grid.region needs a number for each of west, east, south and north.") from None
    if not -90 <= south <= north <= 90:
        raise BlocklikError(f"grid.region needs -90 <= south <= north <= 90, not {south:g} and {north:g}.")
    if not (abs(west) <= 360 and abs(east) <= 720):
        raise BlocklikError(f"grid.region needs west and east in degrees, not {west:g} and {east:g}.")
    width = 0.0 if east == west else 360.0 if east - west >= 360 else (east - west) % 360 or 360.0
    west = _western_edge(west, width)
    return Region(west, round(west + width, 10), south, north)


def choose_window(layout: Layout, region: Region | None, source: str) -> Window:
    if region is not None and not (layout.geographic or layout.crs):
        raise BlocklikError(
            f"{source} has planar x and y and no reference system, so a region in degrees ({region}) cannot be found "
            "in it: set grid.region to null."
        )
    window = select(layout, region)
    if 0 in window.shape:
        raise BlocklikError(
            f"The region ({region}) holds no cell of {source}, which has {select(layout, None)}: "
            "change grid.region, which is in degrees, or set it to null."
        )
    if region is not None and layout.geographic and layout.is_regular and not _fills_region(window, region):
        warn(f"{source} covers only part of the region ({region}): {window}.")
    return window


def select(layout: Layout, region: Region | None) -> Window:
    x, y = layout.x, layout.y
    if layout.is_regular and layout.geographic:
        return _of_meridians(x, y, region)
    if layout.is_regular:
        return _of_plane(layout, region)
    inside = np.ones(x.shape, bool) if region is None else region.holds(*_degrees(layout, x, y))
    if layout.geographic and (region is not None or x.ndim == 2):
        x = _framed(x, _natural_west(x[np.isfinite(x)].round(), -179.5) - 0.5 if region is None else region.west, 1e-6)
    indices = _around(inside)
    block = np.ix_(*indices)
    return Window(x[block], y[block], indices, layout.geographic, inside[block])


def _of_plane(layout: Layout, region: Region | None) -> Window:
    x, y = layout.x, layout.y
    rows, columns = np.argsort(y), np.argsort(x)
    if region is None:
        return Window(x[columns], y[rows], (rows, columns), False)
    # Samples of the region and of the grid narrow the search, as the grid may be too large to place every cell.
    lattice = np.meshgrid(np.linspace(region.west, region.east, 99), np.linspace(region.south, region.north, 99))
    from_region = _to_degrees(layout.crs).transform(*lattice, direction="INVERSE")
    from_grid = np.meshgrid(np.linspace(x.min(), x.max(), 99), np.linspace(y.min(), y.max(), 99))
    held = region.holds(*_degrees(layout, *from_grid))
    near = []
    for axis, order, first, second in zip((x, y), (columns, rows), from_region, from_grid, strict=True):
        samples = np.append(first[np.isfinite(first)], second[held])
        margin = np.ptp(samples) / 20 + spacing(axis) if samples.size else 0
        low, high = samples.min(initial=np.inf) - margin, samples.max(initial=-np.inf) + margin
        near.append(order[(low <= axis[order]) & (axis[order] <= high)])
    columns, rows = near
    require_cells((rows.size, columns.size))
    inside = region.holds(*_degrees(layout, *np.meshgrid(x[columns], y[rows])))
    down, across = _around(inside)
    return Window(x[columns[across]], y[rows[down]], (rows[down], columns[across]), False, inside[np.ix_(down, across)])


def require_cells(shape: tuple[int, ...]) -> None:
    cells = " x ".join(f"{length:,}" for length in shape)
    require_memory(BYTES_PER_CELL * math.prod(shape), f"Reading {cells} cells", "Set grid.region to a smaller part.")


def _around(inside: np.ndarray) -> tuple[np.ndarray, ...]:
    return tuple(np.arange(each.min(), each.max() + 1) if each.size else each for each in np.nonzero(inside))


def _degrees(layout: Layout, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return (x, y) if layout.geographic else _to_degrees(layout.crs).transform(x, y)


def _to_degrees(crs: str) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)


def _framed(lon: np.ndarray, west: float, slack: float) -> np.ndarray:
    return np.round(lon - 360 * np.floor((lon - west + slack) / 360), 10)


def _of_meridians(lon: np.ndarray, lat: np.ndarray, region: Region | None) -> Window:
    south, north = (-90, 90) if region is None else (region.south, region.north)
    slack = _tolerance(lat)
    rows = np.flatnonzero((lat >= south - slack) & (lat <= north + slack))
    rows = rows[np.argsort(lat[rows], kind="stable")]

    if region is None or region.east - region.west >= 360:
        west, east = _natural_west(lon, -180.0 if region is None else region.west), np.inf
    else:
        west, east = region.west, region.east
    slack = _tolerance(lon)
    framed = _framed(lon, west, slack)
    columns = np.flatnonzero(framed <= east + slack)
    columns = columns[np.argsort(framed[columns], kind="stable")]
    # Some global files repeat their first meridian at the end.
    columns = columns[np.diff(framed[columns], prepend=-np.inf) > slack]
    return Window(framed[columns], lat[rows], (rows, columns), True)


def _fills_region(window: Window, region: Region) -> bool:
    """Whether the cells come within a cell and a half of every edge."""
    lon_reach, lat_reach = 1.5 * spacing(window.x), 1.5 * spacing(window.y)
    return bool(
        window.x[0] - lon_reach <= region.west
        and window.x[-1] + lon_reach >= region.east
        and window.y[0] - lat_reach <= region.south
        and window.y[-1] + lat_reach >= region.north
    )


def spacing(coordinates: np.ndarray) -> float:
    gaps = np.diff(np.unique(coordinates))
    return float(np.median(gaps)) if gaps.size else 1.0


def _tolerance(coordinates: np.ndarray) -> float:
    """A few float32 steps at 360°, but never a sizeable part of a cell."""
    return min(1e-4, spacing(coordinates) / 10)


def _western_edge(west: float, width: float) -> float:
    west = round((west + 180) % 360 - 180, 10)
    return west - 360 if west + width > 360 else west


def _natural_west(lon: np.ndarray, when_global: float) -> float:
    """A regional file starts after the widest gap between its meridians."""
    around = np.unique(lon % 360)
    gaps = np.diff(around, prepend=around[-1] - 360)
    if around.size > 1 and gaps.max() <= 1.5 * np.partition(gaps, -2)[-2]:
        return when_global
    return _western_edge(float(around[gaps.argmax()]), 360 - float(gaps.max()))
