"""What every reader returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, TypedDict

import numpy as np

if TYPE_CHECKING:
    import pandas as pd


def cell_centres(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the coordinates of every cell of a grid as (y, x, 2), from its axes or from arrays of its shape."""
    return np.stack(np.meshgrid(x, y) if x.ndim == 1 else (x, y), axis=-1)


@dataclass(frozen=True)
class Raster:
    """The cells of a gridded field inside the region. Cells that hold no site are land, or missing.

    `x` and `y` are in the frame of the observations' coordinates. They are ascending axes or, on a curvilinear or
    rotated grid, arrays of the shape of `present`.
    """

    x: np.ndarray
    y: np.ndarray
    present: np.ndarray  # bool (y, x); the observations are its true cells, in row-major order
    cells: np.ndarray | None = None  # or if they are of several times, each one's number among all the cells

    def centres(self) -> np.ndarray:
        """Return the coordinates of every cell, as (y, x, 2)."""
        return cell_centres(self.x, self.y)


class ControlPoints(TypedDict):
    """A few sites of a table whose x and y are in an unknown CRS, by which any CRS can be tried."""

    crs: str  # of the table's geometry, as WKT
    sites: list[list[float]]  # x, y, and the four bounds of the site's shape


class Details(TypedDict, total=False):
    """What a source says of its values, for summary.json and the report. Each kind of source has its own keys."""

    # A grid has these.
    product: str
    variable: str
    long_name: str | None
    time: str | None
    period: str | None
    steps_averaged: int
    baseline: str | None
    climatology_product: str | None
    cells_in_region: int
    cells_without_climatology: int
    empty_times: list[float]  # of a field in space and time, the times that have no values

    # A table has these.
    rows_read: int
    rows_dropped: int
    duplicate_sites: int
    sheet: str | None
    control_points: ControlPoints

    # The typical one of separate times has these too.
    typical_time: str
    least_value: float  # of all the times


@dataclass(frozen=True)
class Observations:
    """The values that a grid or a table gives, with their coordinates, covariates, times and description."""

    coordinates: np.ndarray  # (n, 2): longitude and latitude in degrees, or planar x and y
    values: np.ndarray
    geographic: bool
    quantity: str  # what the values are, in the file's own words, e.g. "sst anomaly"
    units: str = ""
    title: str = ""  # product and period, e.g. "COBE-SST2 Sea Surface Temperature, March 2009"
    covariates: dict[str, np.ndarray] = field(default_factory=dict)  # floats, or for classes an array of str
    raster: Raster | None = None
    details: Details = field(default_factory=lambda: Details())
    lines: np.ndarray | None = None  # of a table in a file, as its editor numbers them
    index: "pd.Index | None" = None  # each site's label in a data frame, or its coordinates in a data array
    crs: str = ""  # as WKT, where the source states one
    distance_units: str = ""  # of planar coordinates, where the source states them
    time: np.ndarray | None = None  # of each observation. Dates count in days from 1970-01-01
    calendar: str = ""  # CF's name for that of the dates; empty if the times are plain numbers
    time_units: str = ""
    has_time_zone: bool | None = None  # whether the dates stated one; None where new times may be of either kind

    @property
    def axes(self) -> tuple[str, str]:
        """The names of the two coordinates."""
        return ("lon", "lat") if self.geographic else ("x", "y")

    def labels(self) -> "pd.Index":
        """Return what tells the sites apart in their source: an index, the lines of a file, or the coordinates."""
        import pandas as pd

        from blocklik.io.times import time_labels

        if self.index is not None:
            return self.index
        if self.lines is not None:
            return pd.Index(self.lines, name="line")
        levels = dict(zip(self.axes[::-1], self.coordinates.T[::-1], strict=True))
        if self.time is not None:
            levels = {"time": time_labels(self.time, self.calendar)} | levels
        return pd.MultiIndex.from_arrays(list(levels.values()), names=list(levels))

    def place(self, site: int) -> str:
        """Say where a site is for a message, as in "on line 4", "in row a" or "at x 1, y 2"."""
        if self.lines is None:
            pairs = zip(self.axes, self.coordinates[site], strict=True)
            return "at " + ", ".join(f"{axis} {coordinate:.9g}" for axis, coordinate in pairs)
        if self.index is None:
            return f"on line {self.lines[site]}"
        return f"in row {self.index[site]}"


class Moment(NamedTuple):
    """One time of a record, as a run of that time alone would read it."""

    label: str  # such as 2009-03, or a table's number
    time: float  # as in `Observations`; that of a month or a day is its start
    calendar: str
    observations: Observations | None  # None if this time cannot be used, and then the last note says why
    notes: list[str]
    stamp: float | None = None  # the source's own time for it, where it is one step of a grid
