"""The scale between space and time by which designs choose their sets, from a pilot fit."""

from dataclasses import asdict, replace

import numpy as np

from blocklik.analysis.results import Record
from blocklik.analysis.sites import Sites
from blocklik.covariance.request import requested_model
from blocklik.covariance.space import RANGES
from blocklik.covariance.transforms import Transform
from blocklik.data.observations import Observations
from blocklik.data.times import time_label
from blocklik.designs.vecchia import vecchia
from blocklik.errors import BlocklikError, noting
from blocklik.estimation.fit import Fitter
from blocklik.nongaussian.directions import cosine_and_sine
from blocklik.spatial.points import diameter

_MOST_SITES, _NEIGHBOURS = 50_000, 15


def with_pilot(observations: Observations, sites: Sites, record: Record) -> tuple[Sites, Record]:
    """The pilot is the same for every family and method, so that their designs are too and their fits compare."""
    if (time := sites.time) is None:
        return sites, record
    if np.ptp(time) == 0:
        raise BlocklikError("All sites have one time, so there is no time range to estimate. Leave the time out.")
    pilot, notes = {"range": diameter(sites.xy) or 1.0, "time_range": float(np.ptp(time))}, []
    try:
        for _ in range(2):  # the second fit has the first's neighbours
            pilot = _fitted(replace(sites, frame=replace(sites.frame, pilot=pilot)), time)
    except BlocklikError as error:
        notes = [f"The pilot fit failed, so the span of the times counts as the sites' extent. {error}"]
    sites = replace(sites, frame=replace(sites.frame, pilot=pilot))
    first, last = (time_label(end, observations.calendar) for end in (time.min(), time.max()))
    times = {"mode": "joint", "count": len(np.unique(time)), "first": first, "last": last}
    times |= {"scale": pilot["range"] / pilot["time_range"]}
    return sites, record | {"frame": asdict(sites.frame), "times": times, "notes": record["notes"] + notes}


def nearest_in_time(time: np.ndarray, count: int) -> np.ndarray:
    """Rows of an unbroken period in the middle. Unlike a random sample, it keeps the short lags."""
    order = np.argsort(time, kind="stable")
    return np.sort(order[max(0, len(time) - count) // 2 :][:count])


def _fitted(sites: Sites, time: np.ndarray) -> dict[str, float]:
    rows = nearest_in_time(time, max(_MOST_SITES, 4 * np.unique(time, return_counts=True)[1].max()))
    design = vecchia(sites.xy[rows], _NEIGHBOURS, time=time[rows], like=sites.timing["like"])
    z = Transform(sites.frame.transform, 0.5)(sites.z[rows])  # a power is not known yet
    z = cosine_and_sine(z)[1] if sites.frame.is_circular else z
    if sites.covariates is not None:
        z = z - sites.covariates[rows] @ np.linalg.lstsq(sites.covariates[rows], z)[0]
    with noting(quietly=True):
        fitter = Fitter(design, requested_model(design.coordinates, "exponential", timed=True), None)
        found = fitter.fit(z - z.mean()).model.parameters
    return {name: found[name] for name in RANGES}
