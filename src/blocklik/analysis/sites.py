"""The sites, values and covariates that every later stage starts from."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any, TypeVar

import numpy as np

from blocklik.analysis.frame import Frame, choose_frame, stacked
from blocklik.analysis.means import MEAN_TERMS
from blocklik.analysis.results import Record
from blocklik.covariance.model import Model
from blocklik.data.observations import Observations
from blocklik.errors import BlocklikError, noting, warn
from blocklik.estimation.mean import FORGOTTEN_MEAN, first_dependent
from blocklik.nongaussian.directions import SUGGESTION, look_like_directions
from blocklik.spatial.projection import report_scale

T = TypeVar("T")


@dataclass(frozen=True)
class Sites:
    xy: np.ndarray
    z: np.ndarray  # not yet transformed
    covariates: np.ndarray | None
    frame: Frame
    sd_columns: np.ndarray | None = None
    time: np.ndarray | None = None
    shared: dict[str, Any] | None = None  # what the times that have these sites need make only once

    @property
    def timing(self) -> dict[str, Any]:
        """The arguments that give a design its times."""
        like = Model("exponential", 0, 1, **self.frame.pilot) if self.frame.pilot else None  # type: ignore[arg-type]
        return {} if self.time is None else {"time": self.time, "like": like}

    @property
    def measured(self) -> np.ndarray:
        """The coordinates, and any time as the distance that it counts as."""
        if self.time is None or not (pilot := self.frame.pilot):
            return self.xy
        return np.column_stack([self.xy, self.time * (pilot["range"] / pilot["time_range"])])


def once(shared: dict[str, Any] | None, key: str, make: Callable[[], T]) -> T:
    """What `make` gives, with its warnings each time."""
    if shared is None:
        return make()
    if key not in shared:
        with noting(quietly=True) as notes:
            shared[key] = make(), notes
    for note in shared[key][1]:
        warn(note)
    return shared[key][0]


def prepare_sites(
    observations: Observations, settings: dict[str, Any], shared: dict[str, Any] | None = None
) -> tuple[Sites, Record]:
    """`settings` are the arguments of `choose_frame`."""
    with noting() as notes:
        frame = choose_frame(observations, **settings)
        xy, values = once(shared, "xy", lambda: frame.sites(observations.coordinates)), observations.values
        of_mean = frame.mean_columns(xy, observations.covariates, observations.time)
        of_sd = frame.sd_columns(observations.coordinates, observations.covariates)
        sites = Sites(xy, values - frame.mean, stacked(of_mean), frame, stacked(of_sd), observations.time, shared)
        mean_terms, sd_terms = ([name for name, _ in columns] for columns in (of_mean, of_sd))
        _check_terms("mean", mean_terms, sites.covariates, frame)
        _check_terms("standard deviation", sd_terms, sites.sd_columns, frame)
        is_plain_zero = not of_mean and frame.mean_model == "zero" and frame.transform is None
        if not frame.is_circular and look_like_directions(observations.coordinates, values):
            warn(SUGGESTION)
        if is_plain_zero and frame.distribution == "gaussian" and abs(values.mean()) > 2 * values.std():
            warn(FORGOTTEN_MEAN)  # sooner than a fit does, which must allow for simulated fields of any range
        distortion = once(shared, "distortion", lambda: frame.distortion(observations.coordinates))
        if observations.crs and observations.distance_units == "m":
            once(shared, "scale", lambda: report_scale(observations.crs, observations.coordinates))
    return sites, {
        "n": len(values),
        "frame": asdict(frame),
        "median": float(np.median(values)),
        "mean_terms": mean_terms,
        "sd_terms": sd_terms,
        "extent": [float(np.ptp(along)) for along in observations.coordinates.T],
        "cells": 0 if observations.raster is None else observations.raster.present.size,
        "distortion": distortion,
        "notes": notes,
    }


def _check_terms(of_what: str, terms: list[str], matrix: np.ndarray | None, frame: Frame) -> None:
    """A fit would refuse these too, but by a column's number, which the config does not show."""
    if repeated := [term for term in terms if terms.count(term) > 1]:
        raise BlocklikError(f"The {of_what} has two terms named {repeated[0]!r}. Rename that covariate.")
    if matrix is None or len(matrix) <= len(terms):
        return
    if is_sd := of_what != "mean":  # centring has hidden the constant, which the variance stands for
        terms, matrix = ["constant", *terms], np.column_stack([np.ones(len(matrix)), matrix])
    if (k := first_dependent(matrix, np.linalg.qr(matrix)[1])) is None:
        return
    fix = "Remove it from model.covariates."
    if is_sd:
        fix = "Remove it from model.sd_covariates, or lower the degree in model.sd_trend."
    elif terms[k] in MEAN_TERMS[frame.mean_model]:
        fix = (
            "The sites lie on a line or, with the chordal projection, in too small a region: "
            "set model.mean to constant, or use the sinusoidal projection."
        )
    cause = f"a combination of its other terms ({', '.join(terms[:k])})" if k else "0 everywhere"
    raise BlocklikError(f"In the {of_what}, {terms[k]!r} is {cause}. {fix}")
