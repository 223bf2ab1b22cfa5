"""The stage that fits one covariance to all the separate times. Each keeps its own mean and standard deviation."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from blocklik.analysis.fitted import Fitted
from blocklik.analysis.fitting import design_of, record_of_fit
from blocklik.analysis.pool import Pool
from blocklik.analysis.results import Record
from blocklik.analysis.sites import Sites
from blocklik.analysis.uncertainty import describe_errors
from blocklik.covariance.correlation import standardised
from blocklik.covariance.matrices import cross_covariance
from blocklik.covariance.model import Model, with_power
from blocklik.data.wording import counted, listed
from blocklik.designs.design import Design
from blocklik.errors import BlocklikError, noting, warn
from blocklik.estimation.fit import Fitter
from blocklik.estimation.intervals import intervals_from
from blocklik.estimation.jackknife import left_out_estimates
from blocklik.estimation.pooled import Batch
from blocklik.estimation.result import by_term
from blocklik.estimation.warped import site_weights

_KEPT_SITES = 500_000  # in all the designs that are held between evaluations: about a gigabyte


def fit_pool(pool: Pool) -> Record:
    """As `fit_method`, with `pooled` and `jackknife`. Its coefficients are the means of the times' own."""
    groups, n = pool.groups(pool.times.values()), len(pool.typical.z)
    first, room, jacobian = groups[0][0], _KEPT_SITES, 0.0
    batches: list[Batch] = []
    settings, reml = first.record["design"], first.record["reml"]
    for group in groups:
        if (sites := group[0].sites).shared is not None and "is_kept" not in sites.shared:
            room -= len(sites.z)
            sites.shared["is_kept"] = room > 0 or not batches
        design = partial(
            _design, sites if sites.shared and sites.shared["is_kept"] else replace(sites, shared=None), settings
        )
        batches.append(Batch.of(design, np.array([each.values for each in group]), group[0].covariates))
        if sites.frame.transform or sites.sd_columns is not None:
            slopes = sum(
                each.transform.log_slope(each.sites.z) * bool(sites.frame.transform) - np.log(each.sd) for each in group
            )
            jacobian += float(site_weights(design()) @ slopes)

    with noting() as notes:
        fitter = Fitter(batches[0].design(), first.covariance, first.covariates, reml)
        start = np.median([fitter.space.point(each.covariance.parameters) for each in pool.times.values()], axis=0)
        result, coefficients, objective = fitter.pool(batches, start.clip(fitter.search.lower, fitter.search.upper))
        if result.needs_warning:
            warn(result.message)
        can_leave_out = len(pool.times) > 1 and result.model.estimated
        left_out = left_out_estimates(fitter, objective, result.model) if can_leave_out else []
    of_mean, of_sd = _terms(pool, [each for group in groups for each in group], coefficients)
    model, power = result.model, first.model.power
    result = replace(
        result,
        model=model if power is None else with_power(model, power, is_held=True),
        loglik=result.loglik + jacobian,
        coefficients=of_mean.mean(axis=0),
        sd_coefficients=of_sd.mean(axis=0),
    )
    values = sum(len(each.sd) for each in pool.times.values())
    jackknife = _jackknife(model, result.undetermined, left_out, of_mean, of_sd) if left_out else None
    if jackknife and not reml and (pool.typical.frame.mean_model != "zero" or first.covariates is not None):
        with noting() as of_bias:
            _report_bias(fitter.design.points, model, jackknife["se"])
        notes += of_bias
    return record_of_fit(result, settings, fitter.design, reml, notes + _notes(pool)) | {
        "pooled": {"times": len(pool.times), "values": values, "factor": math.sqrt(n / values)},
        "jackknife": jackknife,
    }


def _terms(pool: Pool, times: list[Fitted], coefficients: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """A row of the mean's and of the standard deviation's, for each time that has the typical time's classes."""
    alike = [k for k, each in enumerate(times) if each.sites.frame.levels == pool.typical.frame.levels]
    if not alike:
        raise BlocklikError("No time that could be fitted has the classes of the typical time. Merge rare classes.")
    return np.array([coefficients[k] for k in alike]), np.array([times[k].record["sd_coefficients"] for k in alike])


def _notes(pool: Pool) -> list[str]:
    count, notes = pool.prepared["times"]["count"], []
    if failed := count - len(pool.times):
        notes.append(
            f"{failed:,} of {counted(count, 'time')} could not be fitted and are not pooled; series.csv says why."
        )
    if stuck := [label for label, each in pool.times.items() if not each.record["converged"]]:
        notes.append(f"The fits of {listed(stuck, 3)} alone did not converge. Those times are pooled all the same.")
    if other := sum(each.sites.frame.levels != pool.typical.frame.levels for each in pool.times.values()):
        notes.append(f"The coefficients leave out {counted(other, 'time')} with other classes than the typical time.")
    return notes


def _design(sites: Sites, settings: dict[str, Any]) -> Design:
    with noting(quietly=True):
        return design_of(sites, settings)


def _report_bias(points: np.ndarray, model: Model, errors: dict[str, float]) -> None:
    """A field's own mean takes the part of the variance that its sites share. More times shrink the errors alone."""
    some = points[np.linspace(0, len(points) - 1, min(len(points), 300)).astype(int)]
    shared = float(cross_covariance(some, some, standardised(model)).mean())
    if shared > min(
        (errors[name] / model.parameters[name] for name in ("variance", "range") if name in errors), default=1
    ):
        warn(
            "Each time's own mean takes part of the variance with it, so the pooled variance and range are "
            "too low, probably by more than their standard errors. model.reml corrects that, with ml or vecchia. So "
            "does a mean of zero, if the values are anomalies."
        )


def _jackknife(
    model: Model,
    undetermined: tuple[str, ...],
    left_out: list[dict[str, float]],
    of_mean: np.ndarray,
    of_sd: np.ndarray,
) -> Record:
    count, refits = len(left_out), pd.DataFrame(left_out).assign(converged=True)
    table = intervals_from(model, refits, factor=(count - 1) / math.sqrt(count), freedom=count - 1)
    # An estimate that stays on a bound, or where it started, has no spread and is not certain for that.
    table = table[(table["se"] > 1e-9 * table["estimate"].abs()) & ~table.index.isin(undetermined)]
    of_terms = (each.std(axis=0, ddof=1) / math.sqrt(len(each)) if len(each) > 1 else None for each in (of_mean, of_sd))
    return describe_errors(table, by_term(*of_terms))
