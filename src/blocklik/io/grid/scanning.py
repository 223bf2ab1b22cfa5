"""The order in which a GRIB message runs through its cells, where cfgrib and ecCodes do not follow it.

A message may run west or east, south or north, along rows or along columns, and may turn back at the end of each.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import xarray as xr
from xarray.core import indexing

from blocklik.errors import BlocklikError

IS_DISPUTED = "scanning_is_disputed"  # a key of a variable's encoding

# ecCodes places the cells of these grids as if they ran east and north along rows, whatever the message says.
_PROJECTED = ("lambert", "mercator", "polar_stereographic")


@dataclass(frozen=True)
class Scanning:
    shape: tuple[int, int] | None  # rows and columns; None where the rows differ in length, or there are none
    westward: bool
    southward: bool
    by_columns: bool
    alternating: bool
    projection: str  # for PROJ, on the grids that ecCodes may misplace
    first_cell: tuple[Any, Any]

    @property
    def is_plain(self) -> bool:
        """Whether cfgrib reads this order rightly by itself."""
        return not (self.westward or self.by_columns or self.alternating or (self.projection and self.southward))

    @property
    def is_disputed(self) -> bool:
        """Whether centres differ on which corner the first grid point is. A Mercator grid states its last point too."""
        return bool(self.projection) and "+proj=merc" not in self.projection and (self.westward or self.southward)

    def as_rows(self, stored: np.ndarray) -> np.ndarray:
        """Fold a message's sequence into rows and columns, as if every line of it ran the same way."""
        assert self.shape is not None
        return stored.reshape(self.shape, order="F" if self.by_columns else "C")

    def positions(self) -> np.ndarray:
        """Return the position in the message of each row's and column's value."""
        assert self.shape is not None
        positions = self.as_rows(np.arange(self.shape[0] * self.shape[1]))
        if self.alternating:
            lines = positions.T if self.by_columns else positions
            lines[1::2] = lines[1::2, ::-1]
        return positions


def read_scanning(message: Any) -> Scanning:
    rows, columns = message.get("Ny"), message.get("Nx")
    is_rectangle = rows and columns and rows * columns == message.get("numberOfPoints")
    return Scanning(
        shape=(rows, columns) if is_rectangle else None,
        westward=bool(message.get("iScansNegatively")),
        southward=not message.get("jScansPositively"),
        by_columns=bool(message.get("jPointsAreConsecutive")),
        alternating=bool(message.get("alternativeRowScanning")),
        projection=message["projString"] if message.get("gridType") in _PROJECTED else "",
        first_cell=(
            message.get("longitudeOfFirstGridPointInDegrees"),
            message.get("latitudeOfFirstGridPointInDegrees"),
        ),
    )


def rearranged(dataset: xr.Dataset, scanning: Scanning, path: Path) -> xr.Dataset:
    """Turn the dimension `values` of a dataset's one variable into rows and columns, each cell at its true place."""
    if scanning.shape is None and not scanning.is_plain:
        raise BlocklikError(
            f"{path} has rows of different lengths in an unusual scanning mode, whose cells cannot be placed: "
            "convert it to a regular grid, as with wgrib2 or CDO."
        )
    if scanning.shape is None or "longitude" not in dataset.coords:
        return dataset
    ((name, array),) = dataset.data_vars.items()
    lon, lat = dataset["longitude"], dataset["latitude"]
    if scanning.projection and (scanning.westward or scanning.southward or scanning.by_columns):
        east, north = _projected_cells(lon.values, lat.values, scanning)
    elif np.ptp(lat.values[: scanning.shape[1]]) == 0:  # ecCodes lists a Gaussian grid by rows, however it is stored
        east, north = lon.values.reshape(scanning.shape), lat.values.reshape(scanning.shape)
    else:
        east, north = scanning.as_rows(lon.values), scanning.as_rows(lat.values)
    values = indexing.LazilyIndexedArray(_Rows(array.variable, scanning.positions()))
    encoding = array.encoding | {IS_DISPUTED: scanning.is_disputed}
    variable = xr.Variable((*array.dims[:-1], "y", "x"), values, array.attrs, encoding)
    cells = {"longitude": (("y", "x"), east, lon.attrs), "latitude": (("y", "x"), north, lat.attrs)}
    return dataset.drop_dims("values").assign({name: variable}).assign_coords(cells)


def _projected_cells(lon: np.ndarray, lat: np.ndarray, scanning: Scanning) -> tuple[np.ndarray, np.ndarray]:
    """Lay the cells out from the first in the message's own directions. `lon` and `lat` give only the grid's size."""
    assert scanning.shape is not None
    is_mercator = "+proj=merc" in scanning.projection
    projection = pyproj.Proj(scanning.projection + (" +over" if is_mercator else ""))
    if is_mercator:  # whose plane has a seam, which the grid may cross
        lon = lon[0] + (lon - lon[0]) % 360
    x, y = projection(lon, lat)
    width = -np.ptp(x) if scanning.westward else np.ptp(x)
    height = -np.ptp(y) if scanning.southward else np.ptp(y)
    rows, columns = scanning.shape
    cells = np.meshgrid(np.linspace(x[0], x[0] + width, columns), np.linspace(y[0], y[0] + height, rows))
    return projection(*cells, inverse=True)


class _Rows(xr.backends.BackendArray):
    """A variable whose last dimension is put into rows and columns as it is read."""

    def __init__(self, stored: xr.Variable, positions: np.ndarray) -> None:
        self.stored, self.positions = stored, positions
        self.shape, self.dtype = stored.shape[:-1] + positions.shape, stored.dtype

    def __getitem__(self, key: Any) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        return self.stored[key[:-2]].values[..., self.positions[key[-2:]]]
