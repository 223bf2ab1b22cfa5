"""Observations and prepared sites on disk: the arrays in netCDF, and what describes them in JSON."""

from typing import Any

import numpy as np

from blocklik.analysis.frame import Frame
from blocklik.analysis.sites import Sites
from blocklik.data.observations import Observations, Raster
from blocklik.storage.files import File, read_arrays, read_json, write_arrays, write_json

_DESCRIPTION = ("geographic", "quantity", "units", "title", "details")
_IF_STATED = ("crs", "distance_units", "calendar", "time_units")


def save_observations(observations: Observations, arrays: File, description: File, **more: Any) -> None:
    stored = {"coordinates": (("site", "axis"), observations.coordinates), "values": (("site",), observations.values)}
    levels = {}
    for k, (name, column) in enumerate(observations.covariates.items()):
        if column.dtype.kind != "f":
            labels, column = np.unique(column, return_inverse=True)
            levels[name] = labels.tolist()
        stored[f"covariate_{k}"] = (("site",), column)
    if observations.lines is not None:
        stored["line"] = (("site",), observations.lines)
    if observations.time is not None:
        stored["time"] = (("site",), observations.time)
    if raster := observations.raster:
        for name, axis in (("lon", raster.x), ("lat", raster.y)):
            stored[name] = ((name,) if axis.ndim == 1 else ("lat", "lon"), axis)
        stored["present"] = (("lat", "lon"), raster.present.astype(np.int8))
        if raster.cells is not None:
            stored["cell"] = (("site",), raster.cells)
    write_arrays(arrays, **stored)
    write_json(description, describe(observations) | {"levels": levels} | more)


def describe(observations: Observations) -> dict[str, Any]:
    described = {key: getattr(observations, key) for key in (*_DESCRIPTION, *_IF_STATED, "has_time_zone")}
    return {"n": len(observations.values), **described, "covariates": list(observations.covariates)}


def load_observations(arrays: File, description: File) -> Observations:
    stored, described = read_arrays(arrays), read_json(description)
    covariates = {name: stored[f"covariate_{k}"] for k, name in enumerate(described["covariates"])}
    classes = {name: np.array(labels)[covariates[name]] for name, labels in described.get("levels", {}).items()}
    return Observations(
        coordinates=stored["coordinates"],
        values=stored["values"],
        covariates=covariates | classes,
        lines=stored.get("line"),
        time=stored.get("time"),
        has_time_zone=described.get("has_time_zone"),
        raster=Raster(stored["lon"], stored["lat"], stored["present"].astype(bool), stored.get("cell"))
        if "present" in stored
        else None,
        **{key: described[key] for key in _DESCRIPTION},
        **{key: described.get(key, "") for key in _IF_STATED},
    )


def save_sites(sites: Sites, record: dict[str, Any], arrays: File, description: File) -> None:
    stored = {"xy": (("site", "axis"), sites.xy), "z": (("site",), sites.z)}
    if sites.covariates is not None:
        stored["covariates"] = (("site", "term"), sites.covariates)
    if sites.sd_columns is not None:
        stored["sd_columns"] = (("site", "sd_term"), sites.sd_columns)
    if sites.time is not None:
        stored["time"] = (("site",), sites.time)
    write_arrays(arrays, **stored)
    write_json(description, record | {"neighbours_within": neighbours_within(sites.measured)})


def load_sites(arrays: File, record: File) -> Sites:
    stored, frame = read_arrays(arrays), Frame(**read_json(record)["frame"])
    return Sites(
        stored["xy"], stored["z"], stored.get("covariates"), frame, stored.get("sd_columns"), stored.get("time")
    )


def neighbours_within(xy: np.ndarray) -> list[list[float]]:
    """Pairs of a radius and the typical number of sites within it, from which a scheduler can size jobs."""
    counts = np.unique(np.geomspace(1, len(xy), 40).astype(int))
    probes = xy[np.linspace(0, len(xy) - 1, 21).astype(int)]
    squares = [np.sort(((xy - probe) ** 2).sum(axis=1))[counts - 1] for probe in probes]
    return np.column_stack([np.sqrt(np.median(squares, axis=0)), counts]).tolist()
