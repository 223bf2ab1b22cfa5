"""The two sources of data, a table and a gridded field. Each can be read as one field or as separate times.

The readers are imported when they are needed, since a table needs no xarray.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from blocklik.io.download.locations import InputFile
from blocklik.io.observations import Details, Moment, Observations
from blocklik.io.stacking import BYTES_TO_ANALYSE, separate_times


@dataclass(frozen=True)
class Source(ABC):
    data: Any  # a path, several paths, or an object in memory
    arguments: dict[str, Any]  # for the reader
    inputs: dict[str, InputFile] = field(default_factory=dict)  # the provenance of the files, by their role

    @abstractmethod
    def one_field(self) -> Observations:
        """Read the values of one time."""

    @abstractmethod
    def space_time_field(self) -> Observations:
        """Read the values of all the times, as one field."""

    @abstractmethod
    def separate_times(self) -> tuple[Iterator[Moment], Details]:
        """Read the times one by one. The details are those that concern them all."""


class TableSource(Source):
    """A table of sites. Its arguments are those of `read_table`."""

    def one_field(self) -> Observations:
        from blocklik.io.table.reader import read_table

        return read_table(self.data, **self.arguments)

    def space_time_field(self) -> Observations:
        return self.one_field()  # The arguments name the column of the times.

    def separate_times(self) -> tuple[Iterator[Moment], Details]:
        table = self.one_field()
        return separate_times(table), table.details


@dataclass(frozen=True)
class GridSource(Source):
    """A gridded field. Its arguments are those of `read_grid`."""

    bytes_each: int = BYTES_TO_ANALYSE  # the memory that there must be for each value of a field in space and time

    def one_field(self) -> Observations:
        from blocklik.io.grid.reader import read_grid

        return read_grid(self.data, **self.arguments)

    def space_time_field(self) -> Observations:
        from blocklik.io.grid.time_series import read_joint

        return read_joint(self.data, self.bytes_each, **self.arguments)

    def separate_times(self) -> tuple[Iterator[Moment], Details]:
        from blocklik.io.grid.time_series import read_times

        return read_times(self.data, **self.arguments), Details()
