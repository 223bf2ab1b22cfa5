"""One variable of an open netCDF file, read a window and a step at a time."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from blocklik.data.fill_values import suspected_fill_values
from blocklik.data.grid.axes import find_axes
from blocklik.data.grid.netcdf import as_typed, text_attribute, unpack
from blocklik.data.grid.region import Window
from blocklik.data.grid.timeline import read_timeline
from blocklik.data.units import tidy_units
from blocklik.data.wording import counted, listed
from blocklik.errors import BlocklikError, warn


class Field:
    def __init__(self, variable: Any, path: Path) -> None:
        self.variable = variable
        self.source = str(path)
        self.name: str = variable.name
        self.long_name = text_attribute(variable, "long_name")
        self.standard_name = text_attribute(variable, "standard_name")
        self.units = tidy_units(text_attribute(variable, "units"))
        dataset = variable.group()
        # PSL's `title` can be a note on processing, so its other names come first.
        names = [(variable, "dataset"), (dataset, "dataset_title"), (dataset, "title")]
        self.product_names = [text for owner, key in names if (text := text_attribute(owner, key))]
        self.product = self.product_names[0] if self.product_names else path.name

        self.axes = find_axes(variable, self.source)
        self.lon = self._degrees(self.axes.lon, limit=720)
        self.lat = self._degrees(self.axes.lat, limit=90.001)
        self.has_time_axis = self.axes.time is not None and self.axes.time.ndim == 1
        self.timeline = None
        if self.axes.time is not None:
            description = " ".join([self.long_name, *self.product_names])
            self.timeline = read_timeline(self.axes.time, description, self.source)

    def mean(self, window: Window, groups: Sequence[Sequence[int]]) -> np.ndarray:
        """The (lat, lon) mean over groups of each group's mean over its steps. NaN where no step has data."""
        present = np.zeros((window.lat.size, window.lon.size), dtype=np.int64)
        fills: set[float] = set()
        out_of_range = 0

        def read(step: int) -> np.ndarray:
            nonlocal out_of_range
            values, invalid = unpack(self.variable, self._stored(window, step))
            suspects = suspected_fill_values(values)
            values[np.isin(values, suspects)] = np.nan
            fills.update(suspects)
            out_of_range += int(invalid.sum())
            present[np.isfinite(values)] += 1
            return values

        mean = _mean_of_present(_mean_of_present(map(read, steps)) for steps in groups)

        subject = f"{self.name!r} in {self.source}"
        if fills:
            codes = listed(f"{fill:g}" for fill in sorted(fills))
            warn(f"{subject} holds {codes}, far from its other values: taken as an undeclared fill value.")
        if out_of_range:
            warn(f"{subject} has {counted(out_of_range, 'value')} outside its valid range: taken as missing.")
        total = sum(map(len, groups))
        if partial := int(((present > 0) & (present < total)).sum()):
            warn(
                f"{subject} lacks some of the {total} time steps averaged in {counted(partial, 'cell')}: "
                "each has the mean of the steps it does have."
            )
        return mean

    def _degrees(self, coordinate: Any, limit: float) -> np.ndarray:
        stored = np.asarray(coordinate[:])
        is_packed = {"scale_factor", "add_offset"} & set(coordinate.ncattrs())
        degrees = unpack(coordinate, stored)[0] if is_packed else as_typed(stored)
        if not np.all(np.abs(degrees) <= limit) or len(np.unique(degrees)) < len(degrees):
            raise BlocklikError(
                f"{coordinate.name!r} in {self.source} runs from {degrees.min():g} to {degrees.max():g} and "
                "is not an axis of distinct degrees: correct it, or export the cells and use `table:`."
            )
        return degrees

    def _stored(self, window: Window, step: int) -> np.ndarray:
        dimensions = self.variable.dimensions
        lon_at = dimensions.index(self.axes.lon.dimensions[0])
        lat_at = dimensions.index(self.axes.lat.dimensions[0])
        index: list[int | slice] = [0] * len(dimensions)
        if self.axes.time is not None and self.has_time_axis:
            index[dimensions.index(self.axes.time.dimensions[0])] = step
        first_row = int(window.rows.min())
        index[lat_at] = slice(first_row, int(window.rows.max()) + 1)

        # Slices are far faster than lists of indices. A region across the file's seam takes two.
        columns = np.sort(window.columns)
        pieces = []
        for run in np.split(columns, np.flatnonzero(np.diff(columns) > 1) + 1):
            index[lon_at] = slice(int(run[0]), int(run[-1]) + 1)
            try:
                piece = np.asarray(self.variable[tuple(index)])
            except (RuntimeError, OSError) as error:
                raise BlocklikError(f"Cannot read the data in {self.source} ({error}): fetch it again.") from None
            pieces.append(piece if lat_at < lon_at else piece.T)
        return np.hstack(pieces)[np.ix_(window.rows - first_row, np.searchsorted(columns, window.columns))]


def _mean_of_present(maps: Iterable[np.ndarray]) -> np.ndarray:
    total, count = np.zeros(()), np.zeros(())
    for values in maps:
        present = np.isfinite(values)
        total, count = total + np.where(present, values, 0), count + present
    return total / np.where(count > 0, count, np.nan)
