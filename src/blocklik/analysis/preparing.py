"""The preparation of observations for fitting: of one field, or of the typical one among separate times."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from blocklik.analysis.frame import Frame, choose_frame, stacked
from blocklik.analysis.records import Preparation, TimeEntry, TimeSpan
from blocklik.analysis.settings import FrameSettings
from blocklik.analysis.sites import SharedWork, Sites
from blocklik.errors import BlocklikError, noting
from blocklik.inference.estimation.mean import first_dependent_column
from blocklik.io.observations import Observations
from blocklik.io.stacking import notes_by_time, period_between, with_period
from blocklik.model.regressors import MEAN_TERMS
from blocklik.spatial.projection import report_scale


def prepare_sites(
    observations: Observations, settings: FrameSettings, shared: SharedWork | None = None
) -> tuple[Sites, Preparation]:
    """Project the coordinates, centre the values, and lay out the terms of the mean and the standard deviation."""
    once = (shared or SharedWork()).once
    coordinates, values = observations.coordinates, observations.values
    with noting() as notes:
        frame = choose_frame(observations, settings)
        xy = once("xy", lambda: frame.project(coordinates))
        of_mean = frame.mean_columns(xy, observations.covariates, observations.time)
        of_sd = frame.sd_columns(coordinates, observations.covariates)
        sites = Sites(xy, values - frame.mean, stacked(of_mean), frame, stacked(of_sd), observations.time, shared)

        mean_terms = [name for name, _ in of_mean]
        sd_terms = [name for name, _ in of_sd]
        _check_mean_terms(mean_terms, sites.covariates, frame)
        _check_sd_terms(sd_terms, sites.sd_columns)
        if not of_mean and frame.mean_model == "zero" and frame.transform is None:
            frame.distribution.check_zero_mean(values)

        distortion = once("distortion", lambda: frame.distortion(coordinates))
        if observations.crs and observations.distance_units == "m":
            once("scale", lambda: report_scale(observations.crs, coordinates))
    return sites, Preparation(
        n=len(values),
        frame=frame,
        median=float(np.median(values)),
        mean_terms=mean_terms,
        sd_terms=sd_terms,
        extent=[float(np.ptp(along)) for along in coordinates.T],
        cells=0 if observations.raster is None else observations.raster.present.size,
        distortion=distortion,
        notes=notes,
    )


def typical_time(
    entries: list[TimeEntry], observations_at: Callable[[str], Observations], settings: FrameSettings
) -> tuple[Observations, Sites, Preparation]:
    """Choose and prepare the time that stands for the whole record in maps, checks and simulations.

    Of the times that can be prepared, it is the latest whose number of sites is nearest the median.
    """
    usable = [entry for entry in entries if entry.n]
    median = np.median([entry.n for entry in usable] or 0)
    failures = []
    for entry in sorted(usable, key=lambda each: (abs(each.n - median), -each.time)):
        observations = observations_at(entry.label)
        try:
            sites, preparation = prepare_sites(observations, settings)
        except BlocklikError as error:
            failures.append(f"At {entry.label}: {error}")
            continue
        first, last = usable[0], usable[-1]
        span = TimeSpan(mode="separate", count=len(entries), first=first.label, last=last.label)
        notes = preparation.notes + notes_by_time({each.label: each.notes for each in usable})
        least = min(each.least for each in usable if each.least is not None)
        details = observations.details | {"typical_time": entry.label, "least_value": least}
        observations = replace(with_period(observations, period_between(first.period, last.period)), details=details)
        return observations, sites, replace(preparation, times=span, settings=settings, notes=notes)
    causes = failures + notes_by_time({entry.label: entry.notes for entry in entries})
    raise BlocklikError(f"No time can be used. {causes[0]}")


def _check_mean_terms(terms: list[str], matrix: np.ndarray | None, frame: Frame) -> None:
    """Refuse a term of the mean that repeats others, by its name. A fit could only give its column's number."""
    _check_distinct("mean", terms)
    if matrix is None or len(matrix) <= len(terms):
        return
    k = first_dependent_column(matrix, np.linalg.qr(matrix)[1])
    if k is None:
        return
    fix = "Remove it from model.covariates."
    if terms[k] in MEAN_TERMS[frame.mean_model]:
        fix = (
            "The sites lie on a line or, with the chordal projection, in too small a region: "
            "set model.mean to constant, or use the sinusoidal projection."
        )
    raise _needless_term("mean", terms, k, fix)


def _check_sd_terms(terms: list[str], matrix: np.ndarray | None) -> None:
    """Refuse a term of the standard deviation that repeats others, or the constant that the variance stands for."""
    _check_distinct("standard deviation", terms)
    if matrix is None or len(matrix) <= len(terms):
        return
    with_constant = np.column_stack([np.ones(len(matrix)), matrix])
    k = first_dependent_column(with_constant, np.linalg.qr(with_constant)[1])
    if k is not None:
        fix = "Remove it from model.sd_covariates, or lower the degree in model.sd_trend."
        raise _needless_term("standard deviation", ["constant", *terms], k, fix)


def _check_distinct(part_of_model: str, terms: list[str]) -> None:
    """Refuse two terms that have the same name."""
    for term in terms:
        if terms.count(term) > 1:
            raise BlocklikError(f"The {part_of_model} has two terms named {term!r}. Rename that covariate.")


def _needless_term(part_of_model: str, terms: list[str], k: int, fix: str) -> BlocklikError:
    """Return the error for term number k, which adds nothing to those before it."""
    cause = f"a combination of its other terms ({', '.join(terms[:k])})" if k else "0 everywhere"
    return BlocklikError(f"In the {part_of_model}, {terms[k]!r} is {cause}. {fix}")
