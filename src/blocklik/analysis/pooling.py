"""The fit of one covariance to all the separate times. Each time keeps its own mean and standard deviation."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from blocklik.analysis.fitting import Fitted, fit_record
from blocklik.analysis.records import FitRecord, Pooling, StandardErrors
from blocklik.analysis.series import Pool
from blocklik.analysis.settings import DesignSettings
from blocklik.analysis.sites import Sites
from blocklik.analysis.standard_errors import standard_errors
from blocklik.designs.design import Design
from blocklik.errors import BlocklikError, noting, warn
from blocklik.inference.estimation.fit import StationaryFitter
from blocklik.inference.estimation.fitter import Fit, named_coefficients
from blocklik.inference.estimation.pooled import Batch
from blocklik.inference.estimation.warped import site_weights
from blocklik.inference.uncertainty.intervals import intervals_from
from blocklik.inference.uncertainty.jackknife import left_out_estimates
from blocklik.model.correlation import standardised
from blocklik.model.matrices import cross_covariance
from blocklik.model.model import Model, with_power
from blocklik.wording import counted, listed

_KEPT_SITES = 500_000  # in all the designs that are held between evaluations, which is about a gigabyte


def fit_pool(pool: Pool) -> FitRecord:
    """Maximise the sum of the times' objectives. The fit's coefficients are the means of the times' own."""
    groups = pool.groups(pool.times.values())
    first = groups[0][0]
    any_fit = next(iter(pool.fits.values()))
    batches = _batches(groups, any_fit.design)
    log_jacobian = sum(_log_jacobian(group, batch) for group, batch in zip(groups, batches, strict=True))

    with noting() as notes:
        fitter = StationaryFitter(batches[0].design(), first.stationary_model, first.covariates, any_fit.reml)
        own_maxima = [fitter.space.point(time.stationary_model.parameters) for time in pool.times.values()]
        start = np.median(own_maxima, axis=0).clip(fitter.search.lower, fitter.search.upper)
        fit, coefficients, objective = fitter.pool(batches, start)
        if fit.needs_warning:
            warn(fit.message)
        can_leave_out = len(pool.times) > 1 and fit.model.estimated
        left_out = left_out_estimates(fitter, objective, fit.model) if can_leave_out else []

    of_mean, of_sd = _comparable_coefficients(pool, [time for group in groups for time in group], coefficients)
    jackknife = _jackknife_errors(fit, left_out, of_mean, of_sd) if left_out else None
    estimates_means = pool.typical.frame.mean_model != "zero" or first.covariates is not None
    if jackknife and estimates_means and not any_fit.reml:
        with noting() as of_bias:
            _report_bias(fitter.design.points, fit.model, jackknife.se)
        notes += of_bias

    power = first.model.power
    fit = replace(
        fit,
        model=fit.model if power is None else with_power(fit.model, power, is_held=True),
        loglik=fit.loglik + log_jacobian,
        coefficients=of_mean.mean(axis=0),
        sd_coefficients=of_sd.mean(axis=0),
    )
    values = sum(time.n for time in pool.times.values())
    pooled = Pooling(times=len(pool.times), values=values, factor=math.sqrt(len(pool.typical.z) / values))
    record = fit_record(fit, any_fit.design, fitter.design, any_fit.reml, notes + _notes_on_times(pool))
    return replace(record, pooled=pooled, jackknife=jackknife)


def _batches(groups: list[list[Fitted]], settings: DesignSettings) -> list[Batch]:
    """Make a batch of each group of times. Designs are kept while memory lasts, and the rest are built at each use."""
    batches: list[Batch] = []
    room = _KEPT_SITES
    for group in groups:
        sites = group[0].sites
        assert sites.shared is not None
        if sites.shared.keeps_designs is None:
            room -= len(sites.z)
            sites.shared.keeps_designs = room > 0 or not batches
        if not sites.shared.keeps_designs:
            sites = replace(sites, shared=None)
        fields = np.array([time.values for time in group])
        batches.append(Batch.of(_design_maker(sites, settings), fields, group[0].covariates))
    return batches


def _design_maker(sites: Sites, settings: DesignSettings) -> Callable[[], Design]:
    """Return a function that gives the sites' design, without repeating the warnings of the times' own fits."""

    def design() -> Design:
        with noting(quietly=True):
            return sites.design(settings)

    return design


def _log_jacobian(group: list[Fitted], batch: Batch) -> float:
    """Return what the transform and the varying standard deviation of these times add to the log-likelihood."""
    sites = group[0].sites
    if not sites.frame.transform and sites.sd_columns is None:
        return 0.0
    log_slopes = np.zeros(len(sites.z))
    for time in group:
        of_transform = time.transform.log_slope(time.sites.z) if sites.frame.transform else 0.0
        log_slopes += of_transform - np.log(time.sd)
    return float(site_weights(batch.design()) @ log_slopes)


def _comparable_coefficients(
    pool: Pool, times: list[Fitted], coefficients: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean's coefficients and the standard deviation's, with a row for each time of the typical classes."""
    alike = [k for k, time in enumerate(times) if time.sites.frame.levels == pool.typical.frame.levels]
    if not alike:
        raise BlocklikError("No time that could be fitted has the classes of the typical time. Merge rare classes.")
    return np.array([coefficients[k] for k in alike]), np.array([times[k].sd_coefficients for k in alike])


def _notes_on_times(pool: Pool) -> list[str]:
    """Say which times the pooled fit leaves out, wholly or in part, and which did not converge by themselves."""
    notes = []
    failed = pool.listed_times - len(pool.times)
    if failed:
        of_all = counted(pool.listed_times, "time")
        notes.append(f"{failed:,} of {of_all} could not be fitted and are not pooled; series.csv says why.")
    stuck = [label for label, fit in pool.fits.items() if not fit.converged]
    if stuck:
        notes.append(f"The fits of {listed(stuck, 3)} alone did not converge. Those times are pooled all the same.")
    other = sum(time.sites.frame.levels != pool.typical.frame.levels for time in pool.times.values())
    if other:
        notes.append(f"The coefficients leave out {counted(other, 'time')} with other classes than the typical time.")
    return notes


def _report_bias(points: np.ndarray, model: Model, errors: dict[str, float]) -> None:
    """Warn if the variance that each time's own mean absorbs is more than the pooled estimates' standard errors.

    A field's mean takes the part of the variance that its sites share, and more times shrink the errors alone.
    """
    some = points[np.linspace(0, len(points) - 1, min(len(points), 300)).astype(int)]
    shared = float(cross_covariance(some, some, standardised(model)).mean())
    relative_errors = [errors[name] / model.parameters[name] for name in ("variance", "range") if name in errors]
    if shared > min(relative_errors, default=1):
        warn(
            "Each time's own mean takes part of the variance with it, so the pooled variance and range are "
            "too low, probably by more than their standard errors. model.reml corrects that, with ml or vecchia. So "
            "does a mean of zero, if the values are anomalies."
        )


def _jackknife_errors(
    fit: Fit, left_out: list[dict[str, float]], of_mean: np.ndarray, of_sd: np.ndarray
) -> StandardErrors:
    """Take standard errors from the estimates without each time, and from the spread of the times' coefficients."""
    count = len(left_out)
    refits = pd.DataFrame(left_out).assign(converged=True)
    table = intervals_from(fit.model, refits, factor=(count - 1) / math.sqrt(count), freedom=count - 1)
    # An estimate that stays on a bound, or where it started, has no spread and is not certain for that.
    has_spread = table["se"] > 1e-9 * table["estimate"].abs()
    table = table[has_spread & ~table.index.isin(fit.undetermined)]
    return standard_errors(table, named_coefficients(_errors_of_means(of_mean), _errors_of_means(of_sd)))


def _errors_of_means(rows: np.ndarray) -> np.ndarray | None:
    """Return the standard error of each column's mean, or None if there is just one row."""
    return rows.std(axis=0, ddof=1) / math.sqrt(len(rows)) if len(rows) > 1 else None
