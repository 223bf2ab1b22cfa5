"""What every reader returns."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Raster:
    """The cells of a gridded field inside the region. Cells that hold no site are land, or missing."""

    lon: np.ndarray  # ascending, in the same frame as the observations' longitudes
    lat: np.ndarray  # ascending
    present: np.ndarray  # bool (lat, lon); the observations are its true cells, in row-major order


@dataclass(frozen=True)
class Observations:
    coordinates: np.ndarray  # (n, 2): longitude and latitude in degrees, or planar x and y
    values: np.ndarray
    geographic: bool
    quantity: str  # what the values are, in the file's own words, e.g. "sst anomaly"
    units: str = ""
    title: str = ""  # product and period, e.g. "COBE-SST2 Sea Surface Temperature, March 2009"
    covariates: dict[str, np.ndarray] = field(default_factory=dict)
    raster: Raster | None = None
    details: dict[str, str | int | float | bool | None] = field(default_factory=dict)  # for summary.json
    lines: np.ndarray | None = None  # of a table, as its editor numbers them
