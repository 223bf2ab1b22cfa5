"""Observations and prepared sites in netCDF files. What describes them stands in a JSON file beside each."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from blocklik.analysis.frame import Frame
from blocklik.analysis.records import Description
from blocklik.analysis.sites import Sites
from blocklik.io.files import read_arrays, write_arrays
from blocklik.io.indexes import read_index, write_index
from blocklik.io.observations import Observations, Raster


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
        stored["index"] = (("site", "level"), write_index(_index_file(path), observations.index))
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
        index=read_index(_index_file(path), stored["index"]) if "index" in stored else None,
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


def _index_file(arrays: Path) -> Path:
    """Return the path of the file that holds the labels of the data's index, beside the file of their arrays."""
    return arrays.with_name(f"{arrays.stem}_index.json")
