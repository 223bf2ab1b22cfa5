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
    """The columns that are wanted from a table, and the options for reading them."""

    names: list[str]  # the coordinates unless a geometry gives them, the value, the covariates, then the time
    classes: Sequence[str]
    from_geometry: bool
    geographic: bool | None
    crs: str
    sheet: str | None
    layer: str | None
    decimal: str | None
    encoding: str | None
    words: frozenset[str]  # the user's words for "no value", tidied
    codes: list[float]  # the user's numbers for "no value"
    section: str  # of the config, or "" where the keys are a function's arguments
    has_time: bool = False
    date_format: str | None = None
    calendar: str = "standard"

    @property
    def geometry_columns(self) -> int:
        """The number of coordinate columns that come from a geometry, and stand before the named columns."""
        return 2 if self.from_geometry else 0

    def is_time(self, position: int) -> bool:
        """Return whether this position in `names` is that of the time column."""
        return self.has_time and position == len(self.names) - 1

    def key(self, name: str) -> str:
        """Return an option's name as a message should write it: as a key of the config, or as an argument."""
        return f"{self.section}.{name}" if self.section else f"`{name}`"

    def no_coordinates(self, source: str) -> BlocklikError:
        """Return the error for a table that has no geometry, when no columns were named as its coordinates."""
        x, y, lon, lat = map(self.key, ("x", "y", "lon", "lat"))
        return BlocklikError(f"{source} has no geometry: name its columns as {x} and {y}, or as {lon} and {lat}.")


@dataclass(frozen=True)
class Cells:
    """The wanted columns below the header, as the source has them."""

    source: str  # the file, and the sheet of a workbook
    headings: list[str]
    columns: list[np.ndarray]  # floats; or objects, which are text but for the numbers that the source stores
    lines: np.ndarray  # the line or row number of each entry; in a data frame, its position
    row_kinds: np.ndarray  # SITE, COMMENT or TOTAL for each row: see `classify_rows`
    delimiter: str | None = None
    sheet: str | None = None
    unit: str = "line"  # what a message calls a row
    index: pd.Index | None = None  # of a whole data frame
    classes: frozenset[int] = frozenset()  # the columns whose type says that they hold classes
    shapes: Any = None  # a GeoSeries with each row's geometry, if the source has one
    has_time_zone: bool = False  # whether a column of NumPy dates had one, before it was put in UTC
    geographic: bool | None = None  # this and the rest are known from a geometry
    crs: str = ""
    distance_units: str = ""

    def only(self, keep: np.ndarray) -> "Cells":
        """Return the cells of the rows where `keep` is true."""
        if keep.all():
            return self
        columns = [column[keep] for column in self.columns]
        shapes = None if self.shapes is None else self.shapes[keep]
        return dataclasses.replace(
            self, columns=columns, lines=self.lines[keep], row_kinds=self.row_kinds[keep], shapes=shapes
        )

    def place(self, rows: int | np.ndarray) -> str:
        """Name some rows for a message, as in "line 4, 5", or by their labels in a data frame."""
        lines = np.atleast_1d(self.lines[rows])
        names = lines[:5] if self.index is None else map(repr, self.index[lines[:5]].tolist())
        more = ", ..." if len(lines) > 5 else ""
        return f"{self.unit} {listed(names)}{more}"

    def cell(self, column: int, row: int) -> str:
        """Quote one cell for a message, with its column, its row and its file."""
        entry = self.columns[column][row]
        shown = f"{entry:.14g}" if isinstance(entry, float) else repr(str(entry)[:60])
        return f"{shown} in column {self.headings[column]!r}, {self.place(row)} of {self.source}"


def entry(stored: object, is_time: bool = False) -> Any:
    """Convert a value that a workbook or a data frame stores to a float or to text, as `Cells` holds them.

    Truth values, and dates outside the time column, become text, so that they are refused and not read as numbers.
    """
    if is_time and isinstance(stored, datetime.date | datetime.timedelta | pd.Period):
        return stored
    if isinstance(stored, Real | Decimal) and not isinstance(stored, bool | np.timedelta64):
        return float(stored)
    return "" if stored is None else str(stored)
