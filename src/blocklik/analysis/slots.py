"""The slots of a store: one for each thing that a stage leaves for a later one, with its file in a run's folder."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

import numpy as np

from blocklik.analysis import chunks, records, site_files
from blocklik.analysis.sites import Sites
from blocklik.io import files
from blocklik.io.observations import Moment, Observations
from blocklik.io.records import read_record, write_record

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")


@dataclass(frozen=True)
class Slot(ABC, Generic[T]):
    """The place of one value in a store. Each subclass is a way of keeping a value in a file."""

    file: str  # its path within a run's folder

    @abstractmethod
    def read(self, path: Path) -> T: ...

    @abstractmethod
    def write(self, path: Path, value: T) -> None: ...


@dataclass(frozen=True)
class RecordSlot(Slot[T]):
    """A record, in JSON."""

    record_class: type[T]

    def read(self, path: Path) -> T:
        return read_record(path, self.record_class)

    def write(self, path: Path, value: T) -> None:
        write_record(path, value)


class TableSlot(Slot["pd.DataFrame"]):
    """A data frame, in a CSV file whose last column is the format version."""

    def read(self, path: Path) -> pd.DataFrame:
        return files.read_frame(path)

    def write(self, path: Path, value: pd.DataFrame) -> None:
        files.write_frame(path, value)


class SpreadsheetSlot(TableSlot):
    """A table that holds the user's own words, which a spreadsheet must not take for formulas."""

    def write(self, path: Path, value: pd.DataFrame) -> None:
        files.write_csv(value.assign(format_version=files.FORMAT_VERSION), path)


class AreaMeansSlot(Slot["pd.DataFrame"]):
    """The means over the predicted places, indexed by `area`."""

    def read(self, path: Path) -> pd.DataFrame:
        import pandas as pd

        return pd.read_csv(path, index_col="area")

    def write(self, path: Path, value: pd.DataFrame) -> None:
        files.write_csv(value.reset_index(), path)


class ColumnsSlot(Slot[dict[str, np.ndarray]]):
    """Named arrays that have a value for each site, in netCDF."""

    def read(self, path: Path) -> dict[str, np.ndarray]:
        return files.read_arrays(path)

    def write(self, path: Path, value: dict[str, np.ndarray]) -> None:
        files.write_arrays(path, **{name: (("site",), column) for name, column in value.items()})


class BytesSlot(Slot[bytes]):
    """The contents of a file, such as a picture."""

    def read(self, path: Path) -> bytes:
        return path.read_bytes()

    def write(self, path: Path, value: bytes) -> None:
        path.write_bytes(value)


class ObservationsSlot(Slot[Observations]):
    """The observations' arrays, in netCDF. Reading them takes the `DESCRIPTION` beside them too."""

    def read(self, path: Path) -> Observations:
        return site_files.read_observations(path, read_record(path.with_suffix(".json"), records.Description))

    def write(self, path: Path, value: Observations) -> None:
        site_files.write_observations(path, value)


class SitesSlot(Slot[Sites]):
    """The prepared sites' arrays, in netCDF. Reading them takes the `PREPARATION` beside them too."""

    def read(self, path: Path) -> Sites:
        return site_files.read_sites(path, read_record(path.with_suffix(".json"), records.Preparation).frame)

    def write(self, path: Path, value: Sites) -> None:
        site_files.write_sites(path, value)


class ChunkSlot(Slot[list[Moment]]):
    """The observations of some separate times."""

    def read(self, path: Path) -> list[Moment]:
        return chunks.read_chunk(path)

    def write(self, path: Path, value: list[Moment]) -> None:
        chunks.write_chunk(path, value)


class Refits(NamedTuple):
    """The fits to a chunk of the bootstrap's fields, with a row for each, and how those fields were made."""

    table: pd.DataFrame
    simulation: records.Simulation


@dataclass(frozen=True)
class RefitsSlot(Slot[Refits]):
    """A chunk of refits, as a CSV file and a JSON file. The table must hold just the `replicates`."""

    replicates: range

    def read(self, path: Path) -> Refits:
        table = files.read_frame(path)
        simulation = read_record(path.with_suffix(".json"), records.Simulation)
        if list(table.get("replicate", [])) != list(self.replicates):
            wanted = f"replicates {self.replicates[0]} to {self.replicates[-1]}"
            raise files.damaged(path, f"has {len(table)} rows, and should hold {wanted}")
        for name in (*simulation.parameters, "converged"):
            if name not in table or table[name].dtype.kind not in "bif":
                raise files.damaged(path)
        return Refits(table, simulation)

    def write(self, path: Path, value: Refits) -> None:
        files.write_frame(path, value.table)
        write_record(path.with_suffix(".json"), value.simulation)


# The data
DESCRIPTION = RecordSlot("work/observations.json", records.Description)
OBSERVATIONS = ObservationsSlot("work/observations.nc")
PREPARATION = RecordSlot("work/sites.json", records.Preparation)
SITES = SitesSlot("work/sites.nc")
SUMMARY = RecordSlot("summary.json", records.Summary)

# Separate times. The data above are then those of one typical time.
TIMES = RecordSlot("work/times.json", records.TimeList)
SERIES = SpreadsheetSlot("series.csv")
# An `Analysis` keeps only some of the times, with the first method's fits to them.
SAMPLED_TIMES = ChunkSlot("work/sampled_times.nc")
SAMPLED_FITS = RecordSlot("work/sampled_fits.json", records.SampledFits)

# The results of all the methods together
BOOTSTRAP = RecordSlot("work/bootstrap.json", records.BootstrapSummary)
ALL_REFITS = SpreadsheetSlot("bootstrap.csv")
ESTIMATES = SpreadsheetSlot("estimates.csv")
VARIOGRAM = TableSlot("variogram.csv")
DIRECTIONAL_VARIOGRAM = TableSlot("variogram_directions.csv")
TRIALS = RecordSlot("work/trials.json", records.Findings)
ADVICE = TableSlot("work/advice.csv")
ADVICE_BASIS = RecordSlot("work/advice.json", records.AdviceBasis)

# These two are folders.
CHUNKS = "work/times"
FACTORS = "work/factors"


def fit(design: str) -> Slot[records.FitRecord]:
    return RecordSlot(f"work/{design}/fit.json", records.FitRecord)


def loo(design: str) -> Slot[records.LeaveOneOut]:
    return RecordSlot(f"work/{design}/loo.json", records.LeaveOneOut)


def loo_columns(design: str) -> Slot[dict[str, np.ndarray]]:
    return ColumnsSlot(f"work/{design}/loo.nc")


def godambe(design: str) -> Slot[records.GodambeErrors]:
    return RecordSlot(f"work/{design}/godambe.json", records.GodambeErrors)


def refits(design: str, replicates: range) -> Slot[Refits]:
    return RefitsSlot(f"work/{design}/refits_{replicates.start}-{replicates.stop}.csv", replicates)


def chunk(name: str) -> Slot[list[Moment]]:
    return ChunkSlot(f"{CHUNKS}/{name}.nc")


def chunk_fits(design: str, chunk_name: str) -> Slot[records.ChunkFits]:
    return RecordSlot(f"work/{design}/times/{chunk_name}.json", records.ChunkFits)


def prediction(where: str) -> Slot[records.PredictionRecord]:
    """Return the slot of the predictions at the "sites" or on the "grid"."""
    return RecordSlot(f"work/predicted_{where}.json", records.PredictionRecord)


def area_means(where: str) -> Slot[pd.DataFrame]:
    """Return the slot of the means over the predicted "sites" or "grid"."""
    return AreaMeansSlot(f"prediction/{where}_mean.csv")


def picture(figure: str) -> Slot[bytes]:
    """Return the slot of a figure's PNG, by a name such as "map" or "prediction/grid"."""
    return BytesSlot(f"{figure}.png")
