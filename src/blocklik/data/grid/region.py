"""The cells of a grid that lie in a region, in an order that does not depend on the file."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from blocklik.errors import BlocklikError

EDGES = ("west", "east", "south", "north")


@dataclass(frozen=True)
class Window:
    """Ascending coordinates, and where each is in the file."""

    lon: np.ndarray
    lat: np.ndarray
    columns: np.ndarray
    rows: np.ndarray

    def __str__(self) -> str:
        if not (self.lon.size and self.lat.size):
            return "no cells"
        return (
            f"{self.lon.size} x {self.lat.size} cells, longitude {self.lon[0]:g} to {self.lon[-1]:g}, "
            f"latitude {self.lat[0]:g} to {self.lat[-1]:g}"
        )


@dataclass(frozen=True)
class Region:
    """`west <= east`, in a frame that holds 0 if the region holds Greenwich."""

    west: float
    east: float
    south: float
    north: float

    def __str__(self) -> str:
        return f"longitude {self.west:g} to {self.east:g}, latitude {self.south:g} to {self.north:g}"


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


def select(lon: np.ndarray, lat: np.ndarray, region: Region | None) -> Window:
    south, north = (-90, 90) if region is None else (region.south, region.north)
    slack = tolerance(lat)
    rows = np.flatnonzero((lat >= south - slack) & (lat <= north + slack))
    rows = rows[np.argsort(lat[rows], kind="stable")]

    if region is None or region.east - region.west >= 360:
        west, east = _natural_west(lon, -180.0 if region is None else region.west), np.inf
    else:
        west, east = region.west, region.east
    slack = tolerance(lon)
    framed = np.round(lon - 360 * np.floor((lon - west + slack) / 360), 10)
    columns = np.flatnonzero(framed <= east + slack)
    columns = columns[np.argsort(framed[columns], kind="stable")]
    # Some global files repeat their first meridian at the end.
    columns = columns[np.diff(framed[columns], prepend=-np.inf) > slack]
    return Window(framed[columns], lat[rows], columns, rows)


def fills_region(window: Window, region: Region) -> bool:
    """Whether the cells come within a cell and a half of every edge."""
    lon_reach, lat_reach = 1.5 * spacing(window.lon), 1.5 * spacing(window.lat)
    return bool(
        window.lon[0] - lon_reach <= region.west
        and window.lon[-1] + lon_reach >= region.east
        and window.lat[0] - lat_reach <= region.south
        and window.lat[-1] + lat_reach >= region.north
    )


def spacing(coordinates: np.ndarray) -> float:
    gaps = np.diff(np.unique(coordinates))
    return float(np.median(gaps)) if gaps.size else 1.0


def tolerance(coordinates: np.ndarray) -> float:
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
