"""Observations on disk: the arrays in netCDF, and what describes them in JSON."""

from typing import Any

import numpy as np

from blocklik.analysis.storage import File, read_arrays, read_json, write_arrays, write_json
from blocklik.data.observations import Observations, Raster

_DESCRIPTION = ("geographic", "quantity", "units", "title", "details")


def save_observations(observations: Observations, arrays: File, description: File, **more: Any) -> None:
    stored = {"coordinates": (("site", "axis"), observations.coordinates), "values": (("site",), observations.values)}
    for k, column in enumerate(observations.covariates.values()):
        stored[f"covariate_{k}"] = (("site",), column)
    if raster := observations.raster:
        stored["lon"], stored["lat"] = (("lon",), raster.lon), (("lat",), raster.lat)
        stored["present"] = (("lat", "lon"), raster.present.astype(np.int8))
    write_arrays(arrays, **stored)
    described = {key: getattr(observations, key) for key in _DESCRIPTION}
    write_json(
        description, {"n": len(observations.values), **described, "covariates": list(observations.covariates), **more}
    )


def load_observations(arrays: File, description: File) -> Observations:
    stored, described = read_arrays(arrays), read_json(description)
    return Observations(
        coordinates=stored["coordinates"],
        values=stored["values"],
        covariates={name: stored[f"covariate_{k}"] for k, name in enumerate(described["covariates"])},
        raster=Raster(stored["lon"], stored["lat"], stored["present"].astype(bool)) if "present" in stored else None,
        **{key: described[key] for key in _DESCRIPTION},
    )
