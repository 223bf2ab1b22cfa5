"""The estimates: every figure for estimates.csv and series.csv, and tables in the paper's form for people.

The workflow's planning imports this module, so pandas is imported only where a data frame is made.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from blocklik.analysis.records import LeaveOneOut, MethodResults, Summary, TimeEntry, TimeFit
from blocklik.analysis.settings import LabelledMethod
from blocklik.model.families import FAMILIES
from blocklik.model.model import ALWAYS, Model
from blocklik.report.labels import (
    field_title,
    has_no_nugget,
    modelled,
    number,
    shown,
    symbol_of,
    with_error,
    with_units,
)
from blocklik.report.markup import Table
from blocklik.report.time_wording import extent_of, time_wording

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]
"""The cells of a row of estimates.csv, by their columns. Which columns there are depends on the model."""

_NO_VALIDATION = LeaveOneOut(scores={}, form="", notes=[])
_MOST_TERMS_ACROSS = 4  # More coefficients than this do not fit on a line, and get a row each.

# The CSV files


def estimates_frame(results: list[MethodResults], summary: Summary) -> pd.DataFrame:
    """Return the table of estimates.csv, which has a row for each method."""
    import pandas as pd

    return pd.DataFrame([estimate_row(method, summary) for method in results])


def estimate_row(results: MethodResults, summary: Summary) -> Row:
    """Return one method's row of estimates.csv, with its columns in the file's order."""
    fit, model = results.fit, results.model
    bootstrap_se = results.bootstrap.se if results.bootstrap else {}

    row: Row = {"label": results.label, "method": fit.design.method}
    for name in shown(model):
        row[name] = model.parameters[name]
        row[f"{name}_se"] = bootstrap_se.get(name)
    row |= {f"loo_{name}": results.loo.scores.get(name) for name in summary.distribution.scores}
    row |= {"loglik": fit.loglik, "converged": fit.converged, "at_bound": " ".join(fit.at_bound)}
    row |= _bootstrap_cells(results)
    row |= {"loo_form": results.loo.form, "family": model.family, "smoothness": model.smoothness, "data": summary.title}
    if results.godambe:
        row |= {f"{name}_godambe_se": results.godambe.se.get(name) for name in shown(model)}
        row["clic"] = results.godambe.clic
    if fit.pooled:
        jackknife_se = fit.jackknife.se if fit.jackknife else {}
        row |= {f"{name}_jackknife_se": jackknife_se.get(name) for name in shown(model)}
        row["times"] = fit.pooled.times
    row |= _coefficient_cells(results, "coefficient", summary.mean_terms, fit.coefficients)
    row |= _coefficient_cells(results, "sd_coefficient", summary.sd_terms, fit.sd_coefficients)
    if summary.truth:
        row |= {f"true_{name}": value for name, value in Model(**summary.truth).parameters.items()}
    for name in model.estimated:
        row[f"{name}_lower"], row[f"{name}_upper"] = results.errors.interval(name) or (None, None)
    row |= {"interval_source": results.error_source, "fixed": " ".join(model.held), "reml": fit.reml}
    row |= {"transform": summary.transform, "distribution": model.distribution, "notes": " ".join(results.notes)}
    return row


def _bootstrap_cells(results: MethodResults) -> Row:
    """Return the cells of estimates.csv that say how a method's bootstrap went. With none, the counts are zero."""
    bootstrap = results.bootstrap
    return {
        "bootstrap_replicates": bootstrap.replicates if bootstrap else 0,
        "bootstrap_failed": bootstrap.failed if bootstrap else 0,
        "bootstrap_at_bound": bootstrap.at_bound if bootstrap else 0,
        "simulation_form": bootstrap.form if bootstrap else None,
    }


def _coefficient_cells(results: MethodResults, prefix: str, terms: list[str], coefficients: list[float]) -> Row:
    """Return the cells of estimates.csv for the coefficients of these terms, each with its standard errors."""
    fit = results.fit
    cells: Row = {}
    for k, term in enumerate(terms):
        column = f"{prefix}_{term}"
        key = f"{prefix}_{k}"  # Standard errors are stored by the term's position.
        cells[column] = coefficients[k]
        cells[f"{column}_se"] = results.bootstrap.se.get(key) if results.bootstrap else None
        if results.godambe:
            cells[f"{column}_godambe_se"] = results.godambe.se.get(key)
        if fit.pooled:
            cells[f"{column}_jackknife_se"] = fit.jackknife.se.get(key) if fit.jackknife else None
    return cells


def series_frame(
    entries: list[TimeEntry], fits: Mapping[LabelledMethod, Mapping[str, TimeFit]], summary: Summary
) -> pd.DataFrame:
    """Return the table of series.csv, from each method's fits to the separate times by their labels."""
    import pandas as pd

    rows, fitted_rows = [], []
    for entry in entries:
        for method, by_time in fits.items():
            time_fit = by_time.get(entry.label, TimeFit(notes=[]))
            row = _series_row(entry, method, time_fit, summary)
            rows.append(row)
            if time_fit.fit:
                fitted_rows.append(row)
    # The rows that have a fit give the columns their order.
    names = dict.fromkeys(name for row in fitted_rows + rows for name in row)
    wanted = [name for name in names if not name.startswith("loo_") and name not in ("data", "converged", "notes")]
    return pd.DataFrame(rows)[[*wanted, "converged", "notes"]]


def _series_row(entry: TimeEntry, method: LabelledMethod, time_fit: TimeFit, summary: Summary) -> Row:
    """Return the row of series.csv for one time and method. If the fit failed, it has no estimates."""
    time = entry.label if summary.calendar else entry.time
    row: Row = {"converged": False, "time": time, "label": method.label, "method": method.method}
    notes = [*entry.notes, *time_fit.notes]
    if time_fit.fit:
        results = MethodResults(method.label, time_fit.fit, _NO_VALIDATION, time_fit.bootstrap, time_fit.godambe)
        row |= estimate_row(results, replace(summary, mean_terms=time_fit.mean_terms, sd_terms=time_fit.sd_terms))
        notes += results.notes
    return row | {"n": entry.n, "mean": time_fit.mean, "notes": " ".join(dict.fromkeys(notes))}


# The tables for people


def readable_tables(results: list[MethodResults], summary: Summary) -> list[Table]:
    """Return the tables that people read: the estimates, any further standard errors, intervals and coefficients."""
    first = results[0]
    maker = _TableMaker(results, summary)
    tables = [maker.main_table()]
    if maker.has_jackknife and first.bootstrap:
        tables.append(maker.bootstrap_table())
    if first.godambe:
        tables.append(maker.godambe_table())
    if first.error_source and any(method.errors.intervals is not None for method in results):
        tables.append(maker.interval_table())
    if summary.mean_terms:
        tables.append(maker.coefficient_table("mean", "coefficient", summary.mean_terms))
    if summary.sd_terms:
        tables.append(maker.coefficient_table("standard deviation's log", "sd_coefficient", summary.sd_terms))
    return tables


class _TableMaker:
    """The rows of estimates.csv, set out as tables for people. All the methods fit one model, as the first does."""

    def __init__(self, results: list[MethodResults], summary: Summary) -> None:
        self.results = results
        self.summary = summary
        self.first = results[0]
        self.model = self.first.model
        self.parameters = shown(self.model)
        self.rows = [estimate_row(method, summary) for method in results]
        pooled = self.first.fit.pooled
        self.has_jackknife = pooled is not None and pooled.times > 1

    def main_table(self) -> Table:
        """Tabulate each method's estimates, standard errors and leave-one-out scores, above any known truth."""
        all_scores = {"loo_rmse": with_units("RMSE", self.summary.units), "loo_one_minus_cos": "1 - cos"}
        scores = {column: heading for column, heading in all_scores.items() if column in self.rows[0]}
        body = self._estimates(self.parameters, "_jackknife_se" if self.has_jackknife else "_se")
        for cells, row in zip(body, self.rows, strict=True):
            cells += [number(row[column]) for column in scores]
        truth = self.summary.truth
        if truth:
            true_values = [number(truth.get(name)) for name in self.parameters]
            body.append([f"Truth: {FAMILIES[truth['family']].title}", *true_values, ""])
        header = [*self._header(self.parameters), *scores.values()]
        return Table(_main_caption(self.first, self.summary), header, body, _main_notes(self.results, self.summary))

    def bootstrap_table(self) -> Table:
        """Tabulate the estimates with their bootstrap standard errors, where the main table has the jackknife's."""
        caption = "With bootstrap standard errors, which assume the model"
        body = self._estimates(self.parameters, "_se")
        return Table(caption, self._header(self.parameters), body, [_bootstrap_note(self.first, self.summary)])

    def godambe_table(self) -> Table:
        """Tabulate the estimates with their Godambe standard errors, and each method's CLIC."""
        caption = "With Godambe standard errors"
        if self.has_jackknife:
            caption += ", which assume the model"
        body = self._estimates(self.parameters, "_godambe_se")
        for cells, row in zip(body, self.rows, strict=True):
            cells.append(number(row["clic"], 7))
        note = "CLIC compares models on one design. It does not compare these rows."
        if self.first.fit.reml:
            note += " Under REML, the models must have the same mean."
        return Table(caption, [*self._header(self.parameters), "CLIC"], body, [note])

    def interval_table(self) -> Table:
        """Tabulate each method's 95% confidence intervals for the estimated parameters."""
        names = self.model.estimated
        body = []
        for row in self.rows:
            intervals = [_interval_cell(row[f"{name}_lower"], row[f"{name}_upper"]) for name in names]
            body.append([row["label"], *intervals])
        source = "Godambe information" if self.first.error_source == "godambe" else self.first.error_source
        return Table(f"95% confidence intervals, from the {source}", self._header(names), body)

    def coefficient_table(self, subject: str, prefix: str, terms: list[str]) -> Table:
        """Tabulate the coefficients of the mean or of the standard deviation, whose columns start with `prefix`."""
        source = self.first.error_source
        se_suffix = f"_{source}_se" if source in ("godambe", "jackknife") else "_se"
        header = ["Method", *terms]
        body = self._estimates([f"{prefix}_{term}" for term in terms], se_suffix)
        if len(terms) > _MOST_TERMS_ACROSS:
            header, *body = (list(column) for column in zip(["Term", *terms], *body, strict=True))

        caption = f"Coefficients of the {subject}"
        if self.has_jackknife:
            caption += ", averaged over the times"
        notes = _baseline_notes(terms, self.summary)
        if self.summary.distribution.is_circular:
            notes.append("The constant is the mean direction, in degrees.")
        return Table(caption, header, body, notes)

    def _header(self, parameters: Sequence[str]) -> list[str]:
        """Return a table's header: "Method", and the symbol and units of each of these parameters."""
        return ["Method", *(symbol_of(self.model, name, self.summary) for name in parameters)]

    def _estimates(self, columns: list[str], se_suffix: str) -> list[list[str]]:
        """Return a row for each method: its label, and these estimates with the errors that `se_suffix` selects."""
        body = []
        for row in self.rows:
            cells = [row["label"]]
            for column in columns:
                if column in self.model.held:
                    cells.append(f"{number(row[column])} (fixed)")
                else:
                    cells.append(with_error(row[column], row[column + se_suffix]))
            body.append(cells)
        return body


def _interval_cell(lower: float | None, upper: float | None) -> str:
    """Write a confidence interval. An angle's may pass through zero, and then its lower limit is the greater."""
    if lower is None or upper is None:
        return "n/a"
    limits = f"{number(lower, 3)} to {number(upper, 3)}"
    return f"{limits}, through 0" if lower > upper else limits


def _main_caption(results: MethodResults, summary: Summary) -> str:
    """Return the caption of the table of estimates, which says what model was fitted to what data."""
    nugget = "no nugget" if has_no_nugget(results.model) else "a nugget"
    fitted = "fitted by REML" if results.fit.reml else "fitted"
    data = extent_of(summary, results.fit.pooled)
    if summary.transform:
        data = f"{modelled(summary)} at {data}"
    return f"{summary.title}: {field_title(results.model)} with {nugget}, {fitted} to {data}"


def _main_notes(results: list[MethodResults], summary: Summary) -> list[str]:
    """Return the notes below the table of estimates: what its columns mean, and then the analysis's warnings."""
    first = results[0]
    notes = []
    if first.fit.jackknife:
        notes.append(
            "In brackets, standard errors from the jackknife over the times. They do not assume the model, but they "
            "do assume that the times are independent, and are too small where one is like the next."
        )
    elif first.bootstrap:
        notes.append(_bootstrap_note(first, summary))
    notes.append(_range_and_score_note(first, summary))
    if summary.sd_terms:
        notes.append("The standard deviation varies, and τ² and σ² are those of a typical site.")
    notes += time_wording(summary).table_notes()
    notes += _symbol_notes(first.model)
    notes += _shear_notes(first.model, summary)
    return notes + summary.notes + _method_warnings(results, summary)


def _bootstrap_note(results: MethodResults, summary: Summary) -> str:
    """Say that the standard errors in brackets are the bootstrap's, and how its fields were simulated."""
    bootstrap = results.bootstrap
    assert bootstrap is not None
    replicates = f"{bootstrap.replicates:,} {time_wording(summary).bootstrap_replicates}"
    note = f"In brackets, standard errors from {replicates} (simulation: {bootstrap.form})."
    if not summary.mean_terms:
        note += " They take the mean as known."
    return note


def _range_and_score_note(results: MethodResults, summary: Summary) -> str:
    """Say what the table of estimates means by φ and by its leave-one-out scores."""
    predictor = summary.distribution.predictor
    prediction = f"prediction by {predictor}" if predictor else "kriging"
    scale = ", on the data's own scale" if summary.transform else ""
    note = f"φ is the practical range. RMSE is that of leave-one-out {prediction} ({results.loo.form}){scale}."
    if summary.distribution.is_circular:
        note += " Errors are the shorter way round, and 1 - cos is its mean over them."
    return note


def _symbol_notes(model: Model) -> list[str]:
    """Return a note that explains the symbols of any parameters beyond the nugget, the variance and the range."""
    further = [model.declared(name) for name in shown(model) if name not in ALWAYS]
    if not further:
        return []
    return [" ".join(f"{parameter.symbol} is {parameter.meaning}." for parameter in further)]


def _shear_notes(model: Model, summary: Summary) -> list[str]:
    """Return a note if the projection distorts the sites enough to pass for anisotropy of the field."""
    if model.ratio is None or not summary.distortion > 1.03:
        return []
    return [
        "The sinusoidal projection shears these sites, which by itself gives an isotropic field a ratio of about "
        f"{summary.distortion**-2:.2f} around a typical site. To tell the field's own anisotropy, use the chordal "
        "projection, or a central meridian through a small region."
    ]


def _method_warnings(results: list[MethodResults], summary: Summary) -> list[str]:
    """Return each of the methods' warnings once, after the labels of those that gave it. The data's are left out."""
    labels_by_note: dict[str, list[str]] = {}
    for method in results:
        for note in method.notes:
            if note not in summary.notes:
                labels_by_note.setdefault(note, []).append(method.label)
    return [f"{', '.join(labels)}: {note}" for note, labels in labels_by_note.items()]


def _baseline_notes(terms: list[str], summary: Summary) -> list[str]:
    """Return a note that names the baseline of each covariate whose classes all have terms except the first."""
    baselines = []
    for covariate, (first, second, *_) in summary.levels.items():
        if f"{covariate}={second}" in terms and f"{covariate}={first}" not in terms:
            baselines.append(f"{covariate}={first}")
    return [f"The classes are measured from {', '.join(baselines)}."] if baselines else []
