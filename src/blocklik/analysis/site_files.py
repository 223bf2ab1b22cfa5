"""Observations and prepared sites in netCDF files. What describes them stands in a JSON file beside each."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from blocklik.analysis.frame import Frame
from blocklik.analysis.records import Description
from blocklik.analysis.sites import Sites
from blocklik.errors import warn
from blocklik.io.files import read_arrays, write_arrays
from blocklik.io.observations import Observations, Raster
from blocklik.io.records import read_record, write_record

if TYPE_CHECKING:
    import pandas as pd


def describe_observations(observations: Observations) -> Description:
    """Return the part of the observations that is not kept in arrays."""
    covariates = observations.covariates
    levels = {name: np.unique(column).tolist() for name, column in covariates.items() if column.dtype.kind != "f"}
    return Description(
        n=len(observations.values),
        geographic=observations.geographic,
        quantity=observations.quantity,
        units=observations.units,
        title=observations.title,
        details=observations.details,
        crs=observations.crs,
        distance_units=observations.distance_units,
        calendar=observations.calendar,
        time_units=observations.time_units,
        has_time_zone=observations.has_time_zone,
        covariates=list(covariates),
        levels=levels,
    )


def write_observations(path: Path, observations: Observations) -> None:
    """Write the observations' arrays. Classes are stored as their positions among the description's `levels`."""
    stored = {"coordinates": (("site", "axis"), observations.coordinates), "values": (("site",), observations.values)}
    for number, column in enumerate(observations.covariates.values()):
        if column.dtype.kind != "f":
            _, column = np.unique(column, return_inverse=True)
        stored[f"covariate_{number}"] = (("site",), column)
    if observations.lines is not None:
        stored["line"] = (("site",), observations.lines)
    if observations.time is not None:
        stored["time"] = (("site",), observations.time)

    raster = observations.raster
    if raster:
        for name, axis in (("lon", raster.x), ("lat", raster.y)):
            stored[name] = ((name,) if axis.ndim == 1 else ("lat", "lon"), axis)
        stored["present"] = (("lat", "lon"), raster.present.astype(np.int8))
        if raster.cells is not None:
            stored["cell"] = (("site",), raster.cells)

    if observations.index is not None:
        for number, codes in enumerate(_write_index(_index_file(path), observations.index)):
            stored[f"index_{number}"] = (("site",), codes)
    write_arrays(path, **stored)


def read_observations(path: Path, description: Description) -> Observations:
    stored = read_arrays(path)
    covariates = {name: stored[f"covariate_{number}"] for number, name in enumerate(description.covariates)}
    for name, labels in description.levels.items():
        covariates[name] = np.array(labels)[covariates[name]]
    raster = None
    if "present" in stored:
        raster = Raster(stored["lon"], stored["lat"], stored["present"].astype(bool), stored.get("cell"))
    return Observations(
        coordinates=stored["coordinates"],
        values=stored["values"],
        geographic=description.geographic,
        quantity=description.quantity,
        units=description.units,
        title=description.title,
        covariates=covariates,
        raster=raster,
        details=description.details,
        lines=stored.get("line"),
        index=_read_index(_index_file(path), stored) if "index_0" in stored else None,
        crs=description.crs,
        distance_units=description.distance_units,
        time=stored.get("time"),
        calendar=description.calendar,
        time_units=description.time_units,
        has_time_zone=description.has_time_zone,
    )


def write_sites(path: Path, sites: Sites) -> None:
    stored = {"xy": (("site", "axis"), sites.xy), "z": (("site",), sites.z)}
    if sites.covariates is not None:
        stored["covariates"] = (("site", "term"), sites.covariates)
    if sites.sd_columns is not None:
        stored["sd_columns"] = (("site", "sd_term"), sites.sd_columns)
    if sites.time is not None:
        stored["time"] = (("site",), sites.time)
    write_arrays(path, **stored)


def read_sites(path: Path, frame: Frame) -> Sites:
    stored = read_arrays(path)
    return Sites(
        xy=stored["xy"],
        z=stored["z"],
        covariates=stored.get("covariates"),
        frame=frame,
        sd_columns=stored.get("sd_columns"),
        time=stored.get("time"),
    )


# Data that came from a data frame or an array have an index, which labels the rows of `Analysis.loo`.


@dataclass(frozen=True)
class _IndexLevel:
    name: Any
    dtype: str
    labels: list[Any]  # the distinct ones. Dates and durations are counts of their dtype's unit.


@dataclass(frozen=True)
class _Index:
    levels: list[_IndexLevel]


def _index_file(arrays: Path) -> Path:
    """Return the path of the JSON file that holds the labels of the index, beside the file of arrays."""
    return arrays.with_name(f"{arrays.stem}_index.json")


def _write_index(path: Path, index: pd.Index) -> list[np.ndarray]:
    """Write the distinct labels of each level of an index, and return each site's position among them."""
    import pandas as pd

    levels, codes = [], []
    for number, name in enumerate(index.names):
        level = index.get_level_values(number)
        positions, distinct = level.factorize(use_na_sentinel=False)
        labels = distinct.asi8.tolist() if level.dtype.kind in "mM" else distinct.tolist()
        labels = [None if pd.api.types.is_scalar(label) and pd.isna(label) else label for label in labels]
        dtype = str(level.dtype)
        if not all(map(_suits_json, labels)):
            warn("The data's index holds labels that are neither numbers, dates nor text. They are saved as text.")
            labels, dtype = [str(label) for label in labels], "object"
        levels.append(_IndexLevel(name if _suits_json(name) else str(name), dtype, labels))
        codes.append(positions)
    write_record(path, _Index(levels))
    return codes


def _read_index(path: Path, stored: dict[str, np.ndarray]) -> pd.Index:
    """Rebuild the index that `_write_index` stored."""
    import pandas as pd

    levels = []
    for number, level in enumerate(read_record(path, _Index).levels):
        is_counted = level.dtype.startswith(("datetime64", "timedelta64"))
        distinct = pd.Index(level.labels, dtype="int64" if is_counted else object, name=level.name)
        levels.append(distinct.infer_objects().astype(level.dtype)[stored[f"index_{number}"]])
    return levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)


def _suits_json(label: Any) -> bool:
    """Tell whether JSON can hold this label of an index as it is."""
    return math.isfinite(label) if isinstance(label, float) else isinstance(label, str | int | None)
