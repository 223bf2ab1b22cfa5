"""The sites, values and covariates that every later stage starts from."""

from dataclasses import dataclass

import numpy as np

from blocklik.analysis.frame import Frame
from blocklik.data.observations import Observations
from blocklik.errors import BlocklikError, warn
from blocklik.estimation.mean import FORGOTTEN_MEAN, first_dependent


@dataclass(frozen=True)
class Sites:
    xy: np.ndarray
    z: np.ndarray
    covariates: np.ndarray | None
    frame: Frame


def prepare_sites(observations: Observations, frame: Frame) -> tuple[Sites, list[str]]:
    """Returns the names of the mean's terms too."""
    xy = frame.sites(observations.coordinates)
    columns, matrix = dict(frame.mean_columns(xy, observations.covariates)), None
    if columns:
        _check_mean(list(columns), matrix := np.column_stack(list(columns.values())), list(observations.covariates))
    elif frame.mean_model == "zero" and abs(observations.values.mean()) > 2 * observations.values.std():
        warn(FORGOTTEN_MEAN)  # sooner than a fit does, which must allow for simulated fields of any range
    return Sites(xy, observations.values - frame.mean, matrix, frame), list(columns)


def _check_mean(terms: list[str], matrix: np.ndarray, covariates: list[str]) -> None:
    """A fit would refuse these too, but by a column's number, which the config does not show."""
    if len(matrix) <= len(terms) or (k := first_dependent(matrix, np.linalg.qr(matrix)[1])) is None:
        return
    fix = (
        "Remove it from model.covariates."
        if terms[k] in covariates
        else "The sites lie on a line or, with the chordal projection, in too small a region: "
        "set model.mean to constant, or use the sinusoidal projection."
    )
    cause = f"a combination of its other terms ({', '.join(terms[:k])})" if k else "0 everywhere"
    raise BlocklikError(f"In the mean, {terms[k]!r} is {cause}. {fix}")
