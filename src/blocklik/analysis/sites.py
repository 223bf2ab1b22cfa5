"""The sites, values and covariates that every later stage starts from."""

from dataclasses import asdict, dataclass

import numpy as np

from blocklik.analysis.frame import Frame
from blocklik.analysis.storage import File, read_arrays, read_json, write_arrays, write_json
from blocklik.data.observations import Observations
from blocklik.errors import BlocklikError
from blocklik.estimation.mean import first_dependent


@dataclass(frozen=True)
class Sites:
    xy: np.ndarray
    z: np.ndarray
    covariates: np.ndarray | None
    frame: Frame


def save_sites(observations: Observations, frame: Frame, arrays: File, record: File, notes: list[str]) -> None:
    xy = frame.sites(observations.coordinates)
    columns = frame.mean_columns(xy, observations.covariates)
    stored = {"xy": (("site", "axis"), xy), "z": (("site",), observations.values - frame.mean)}
    if columns:
        stored["covariates"] = (("site", "term"), np.column_stack([column for _, column in columns]))
        _check_mean([name for name, _ in columns], stored["covariates"][1], list(observations.covariates))
    write_arrays(arrays, **stored)
    sizes = {"extent": np.ptp(observations.coordinates, axis=0).tolist(), "neighbours_within": _neighbours_within(xy)}
    write_json(
        record,
        {"n": len(xy), "frame": asdict(frame), "mean_terms": [name for name, _ in columns], **sizes, "notes": notes},
    )


def load_sites(arrays: File, record: File) -> Sites:
    stored = read_arrays(arrays)
    return Sites(stored["xy"], stored["z"], stored.get("covariates"), Frame(**read_json(record)["frame"]))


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


def _neighbours_within(xy: np.ndarray) -> list[list[float]]:
    """Pairs of a radius and the typical number of sites within it, from which a scheduler can size jobs."""
    counts = np.unique(np.geomspace(1, len(xy), 40).astype(int))
    probes = xy[np.linspace(0, len(xy) - 1, 21).astype(int)]
    squares = [np.sort(((xy - probe) ** 2).sum(axis=1))[counts - 1] for probe in probes]
    return np.column_stack([np.sqrt(np.median(squares, axis=0)), counts]).tolist()
