"""The stages that take all the times of a record together: one covariance, its validation and its variogram.

Each time keeps the mean and the standard deviation's coefficients that are its own.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from blocklik.analysis.fitted import Fitted
from blocklik.analysis.fitting import design_of, record_of_fit
from blocklik.analysis.forms import neighbours_above
from blocklik.analysis.results import Record
from blocklik.analysis.series import mask_of
from blocklik.analysis.sites import Sites, prepare_sites
from blocklik.analysis.uncertainty import describe_errors
from blocklik.analysis.validation import validate_together
from blocklik.analysis.variograms import sample_variogram
from blocklik.covariance.correlation import standardised
from blocklik.covariance.matrices import cross_covariance
from blocklik.covariance.model import Model, with_power
from blocklik.data.observations import Moment
from blocklik.data.wording import counted, listed
from blocklik.designs.design import Design
from blocklik.errors import BlocklikError, noting, warn
from blocklik.estimation.fit import Fitter
from blocklik.estimation.intervals import intervals_from
from blocklik.estimation.jackknife import left_out_estimates
from blocklik.estimation.pooled import Batch
from blocklik.estimation.result import by_term
from blocklik.estimation.warped import site_weights
from blocklik.spatial.points import diameter

_KEPT_SITES = 500_000  # in all the designs that are held between evaluations: about a gigabyte
_VARIOGRAM_TIMES = 30


class Pool:
    """The times that one method has fitted. `prepared` is the record of the typical time's `sites`."""

    def __init__(self, moments: Iterable[Moment], rows: Mapping[str, Record], sites: Sites, prepared: Record) -> None:
        self.typical, self.prepared, self.rows = sites, prepared, rows
        masks: dict[bytes, dict[str, Any]] = {}
        timed = []
        with noting(quietly=True):  # each row has its own notes
            for moment in moments:
                if moment.observations and "fit" in rows[moment.label]:
                    shared = masks.setdefault(mask_of(moment.observations), {})
                    own = prepare_sites(moment.observations, prepared["settings"], shared)[0]
                    timed.append((moment.time, moment.label, Fitted(own, rows[moment.label]["fit"])))
        if not timed:
            label = min(rows)
            raise BlocklikError(f"No time could be fitted. At {label}: {rows[label]['notes'][-1]}")
        self.times = {label: fitted for _, label, fitted in sorted(timed, key=lambda each: each[0])}

    def fit(self) -> Record:
        """As `fit_method`, with `pooled` and `jackknife`. Its coefficients are the means of the times' own."""
        groups, n = self._groups(self.times.values()), len(self.typical.z)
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
                    each.transform.log_slope(each.sites.z) * bool(sites.frame.transform) - np.log(each.sd)
                    for each in group
                )
                jacobian += float(site_weights(design()) @ slopes)

        with noting() as notes:
            fitter = Fitter(batches[0].design(), first.covariance, first.covariates, reml)
            start = np.median([fitter.space.point(each.covariance.parameters) for each in self.times.values()], axis=0)
            result, coefficients, objective = fitter.pool(batches, start.clip(fitter.search.lower, fitter.search.upper))
            if result.needs_warning:
                warn(result.message)
            can_leave_out = len(self.times) > 1 and result.model.estimated
            left_out = left_out_estimates(fitter, objective, result.model) if can_leave_out else []
        of_mean, of_sd = self._terms([each for group in groups for each in group], coefficients)
        model, power = result.model, first.model.power
        result = replace(
            result,
            model=model if power is None else with_power(model, power, is_held=True),
            loglik=result.loglik + jacobian,
            coefficients=of_mean.mean(axis=0),
            sd_coefficients=of_sd.mean(axis=0),
        )
        values = sum(len(each.sd) for each in self.times.values())
        jackknife = _jackknife(model, result.undetermined, left_out, of_mean, of_sd) if left_out else None
        if jackknife and not reml and (self.typical.frame.mean_model != "zero" or first.covariates is not None):
            with noting() as of_bias:
                _report_bias(fitter.design.points, model, jackknife["se"])
            notes += of_bias
        return record_of_fit(result, settings, fitter.design, reml, notes + self._notes()) | {
            "pooled": {"times": len(self.times), "values": values, "factor": math.sqrt(n / values)},
            "jackknife": jackknife,
        }

    def cross_validate(self, fit: Record, scale: tuple[int, int]) -> tuple[dict[str, np.ndarray], Record]:
        """Each time's sites from its others, by the pooled `fit`. Exact only if all cost no more than one may."""
        groups = self._groups(Fitted(each.sites, each.record | {"model": fit["model"]}) for each in self.times.values())
        size = sum(len(group[0].sd) ** 3 for group in groups) ** (1 / 3)
        neighbours = neighbours_above(round(size), *scale)
        columns, record = validate_together(groups, neighbours)
        if not np.array_equal(groups[0][0].sites.z, self.typical.z):  # this method could not fit the typical time
            columns = validate_together([[Fitted(self.typical, fit)]], neighbours)[0]
        return columns, record

    def variogram(self, scale: tuple[int, int], settings: dict[str, Any], directions: int | None) -> pd.DataFrame:
        """Of the pairs within each time, for some times spread over the record."""
        every = list(self.times.values())
        chosen = [every[k] for k in np.unique(np.linspace(0, len(every) - 1, _VARIOGRAM_TIMES).round().astype(int))]
        settings = settings | {"max_distance": settings["max_distance"] or diameter(self.typical.xy) / 3}
        table = pd.concat(sample_variogram(each.sites, each, scale, settings, directions) for each in chosen)
        keys = [*(["direction"] if directions else []), "bin"]
        table["bin"] = (table["distance"] / settings["max_distance"] * settings["bins"] + 1e-7).astype(int)
        table[["distance", "semivariance"]] = table[["distance", "semivariance"]].mul(table["pairs"], axis=0)
        sums = table.drop(columns="form").groupby(keys, as_index=False).sum()
        sums[["distance", "semivariance"]] = sums[["distance", "semivariance"]].div(sums["pairs"], axis=0)
        forms = [f"{len(chosen)} of {len(every):,} times"] * (len(chosen) < len(every))
        forms += sorted(set(table["form"]) - {"exact"})[:1]
        return sums[[name for name in table if name not in ("bin", "form")]].assign(form=", ".join(forms) or "exact")

    def _groups(self, times: Iterable[Fitted]) -> list[list[Fitted]]:
        """Of the times that share their sites and their scaled covariates. The typical time comes first."""
        groups: dict[tuple[int, int], list[Fitted]] = {}
        for each in sorted(times, key=lambda each: not np.array_equal(each.sites.z, self.typical.z)):
            columns = each.sd if each.covariates is None else each.covariates
            groups.setdefault((id(each.sites.shared), hash(columns.tobytes())), []).append(each)
        return list(groups.values())

    def _terms(self, times: list[Fitted], coefficients: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """A row of the mean's and of the standard deviation's, for each time that has the typical time's classes."""
        alike = [k for k, each in enumerate(times) if each.sites.frame.levels == self.typical.frame.levels]
        if not alike:
            raise BlocklikError("No time that could be fitted has the classes of the typical time. Merge rare classes.")
        return np.array([coefficients[k] for k in alike]), np.array([times[k].record["sd_coefficients"] for k in alike])

    def _notes(self) -> list[str]:
        count, notes = self.prepared["times"]["count"], []
        if failed := count - len(self.times):
            notes.append(
                f"{failed:,} of {counted(count, 'time')} could not be fitted and are not pooled; series.csv says why."
            )
        if stuck := [label for label, each in self.times.items() if not each.record["converged"]]:
            notes.append(f"The fits of {listed(stuck, 3)} alone did not converge. Those times are pooled all the same.")
        if other := sum(each.sites.frame.levels != self.typical.frame.levels for each in self.times.values()):
            notes.append(
                f"The coefficients leave out {counted(other, 'time')} with other classes than the typical time."
            )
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
