"""What is asked of a table, and what its readers hand back, whatever the format."""

import dataclasses
import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from blocklik.errors import BlocklikError
from blocklik.wording import listed


@dataclass(frozen=True)
class Request:
    names: list[str]  # the coordinates unless a geometry gives them, the value, the covariates, then the time
    classes: Sequence[str]
    from_geometry: bool
    geographic: bool | None
    crs: str
    sheet: str | None
    layer: str | None
    decimal: str | None
    encoding: str | None
    words: frozenset[str]  # the user's own for "no value", tidied
    codes: list[float]  # and numbers
    section: str  # of the config, or "" where the keys are a function's arguments
    has_time: bool = False
    date_format: str | None = None
    calendar: str = "standard"

    def is_time(self, position: int) -> bool:
        """Of a position in `names`."""
        return self.has_time and position == len(self.names) - 1

    def key(self, name: str) -> str:
        return f"{self.section}.{name}" if self.section else f"`{name}`"

    def no_coordinates(self, source: str) -> BlocklikError:
        x, y, lon, lat = map(self.key, ("x", "y", "lon", "lat"))
        return BlocklikError(f"{source} has no geometry: name its columns as {x} and {y}, or as {lon} and {lat}.")


@dataclass(frozen=True)
class Cells:
    """The wanted columns below the header, as the source has them."""

    source: str  # the file, and the sheet of a workbook
    headings: list[str]
    columns: list[np.ndarray]  # floats; or objects, which are text but for the numbers that the source stores
    lines: np.ndarray  # the line or row number of each entry; in a data frame, its position
    remarks: np.ndarray  # what the first cell of each whole row says of it: see `remarks_in`
    delimiter: str | None = None
    sheet: str | None = None
    unit: str = "line"
    index: pd.Index | None = None  # of a whole data frame
    classes: frozenset[int] = frozenset()  # the columns whose type says that they are
    shapes: Any = None  # a GeoSeries with each row's geometry, if the source has one
    has_time_zone: bool = False  # whether a column of NumPy dates had one, before it was put in UTC
    geographic: bool | None = None  # this and the rest are known from a geometry
    crs: str = ""
    distance_units: str = ""

    def only(self, keep: np.ndarray) -> "Cells":
        if keep.all():
            return self
        columns = [column[keep] for column in self.columns]
        shapes = None if self.shapes is None else self.shapes[keep]
        return dataclasses.replace(
            self, columns=columns, lines=self.lines[keep], remarks=self.remarks[keep], shapes=shapes
        )

    def place(self, rows: int | np.ndarray) -> str:
        """`line 4, 5`, or the rows' labels in a data frame."""
        lines = np.atleast_1d(self.lines[rows])
        names = lines[:5] if self.index is None else map(repr, self.index[lines[:5]].tolist())
        return f"{self.unit} {listed(names)}{', ...' if len(lines) > 5 else ''}"

    def cell(self, column: int, row: int) -> str:
        entry = self.columns[column][row]
        shown = f"{entry:.14g}" if isinstance(entry, float) else repr(str(entry)[:60])
        return f"{shown} in column {self.headings[column]!r}, {self.place(row)} of {self.source}"


def entry(stored: object, is_time: bool = False) -> Any:
    """Dates and truth values become text, so that they are refused and not read as their serial numbers."""
    if is_time and isinstance(stored, datetime.date | datetime.timedelta | pd.Period):
        return stored
    if isinstance(stored, Real | Decimal) and not isinstance(stored, bool | np.timedelta64):
        return float(stored)
    return "" if stored is None else str(stored)
