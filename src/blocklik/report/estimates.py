"""The estimate table: every figure for the CSV, and the paper's form for people."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from blocklik.analysis.records import (
    LeaveOneOut,
    MethodResults,
    Pooling,
    Summary,
    TimeEntry,
    TimeFit,
)
from blocklik.analysis.settings import LabelledMethod
from blocklik.inference.distributions import DISTRIBUTIONS
from blocklik.model.families import FAMILIES
from blocklik.model.model import ALWAYS, Model
from blocklik.model.parameter import Parameter
from blocklik.report.markup import Table
from blocklik.wording import counted

if TYPE_CHECKING:
    import pandas as pd


Row = dict[str, Any]
"""The cells of a row of estimates.csv, by their columns."""


def estimates_frame(results: list[MethodResults], summary: Summary) -> "pd.DataFrame":
    import pandas as pd  # the maps use this module too, and need not wait for it

    return pd.DataFrame([estimate_row(each, summary) for each in results])


def estimate_row(results: MethodResults, summary: Summary) -> Row:
    """Return one method's row of estimates.csv."""
    fit, model, bootstrap, godambe = results.fit, results.model, results.bootstrap, results.godambe
    bootstrap_se = bootstrap.se if bootstrap else {}
    jackknife_se = fit.jackknife.se if fit.jackknife else {}

    row: Row = {"label": results.label, "method": fit.design.method}
    for name in shown(model):
        row |= {name: model.parameters[name], f"{name}_se": bootstrap_se.get(name)}
    row |= {f"loo_{name}": results.loo.scores.get(name) for name in summary.distribution.scores}
    row |= {"loglik": fit.loglik, "converged": fit.converged, "at_bound": " ".join(fit.at_bound)}
    row["bootstrap_replicates"] = bootstrap.replicates if bootstrap else 0
    row["bootstrap_failed"] = bootstrap.failed if bootstrap else 0
    row["bootstrap_at_bound"] = bootstrap.at_bound if bootstrap else 0
    row |= {"simulation_form": bootstrap.form if bootstrap else None, "loo_form": results.loo.form}
    row |= {"family": model.family, "smoothness": model.smoothness, "data": summary.title}
    if godambe:
        row |= {f"{name}_godambe_se": godambe.se.get(name) for name in shown(model)}
        row["clic"] = godambe.clic
    if fit.pooled:
        row |= {f"{name}_jackknife_se": jackknife_se.get(name) for name in shown(model)}
        row["times"] = fit.pooled.times

    coefficients = {"coefficient": fit.coefficients, "sd_coefficient": fit.sd_coefficients}
    for prefix, terms in _terms_by_prefix(summary).items():
        for k, term in enumerate(terms):
            column, key = f"{prefix}_{term}", f"{prefix}_{k}"
            row |= {column: coefficients[prefix][k], f"{column}_se": bootstrap_se.get(key)}
            if godambe:
                row[f"{column}_godambe_se"] = godambe.se.get(key)
            if fit.pooled:
                row[f"{column}_jackknife_se"] = jackknife_se.get(key)

    if summary.truth:
        row |= {f"true_{name}": value for name, value in Model(**summary.truth).parameters.items()}
    for name in model.estimated:
        row[f"{name}_lower"], row[f"{name}_upper"] = results.errors.interval(name) or (None, None)
    row |= {"interval_source": results.error_source, "fixed": " ".join(model.held), "reml": fit.reml}
    row |= {"transform": summary.transform, "distribution": model.distribution, "notes": " ".join(results.notes)}
    return row


def _terms_by_prefix(summary: Summary) -> dict[str, list[str]]:
    """Return the terms of the mean and of the standard deviation, by the prefix of their columns."""
    return {"coefficient": summary.mean_terms, "sd_coefficient": summary.sd_terms}


def shown(model: Model) -> list[str]:
    """The parameters that get columns. A shape that was given is part of the family's name instead."""
    return [name for name in model.parameters if name in model.estimated or name not in FAMILIES[model.family].shapes]


def model_title(model: Model) -> str:
    given = [f"{value:g}" for name, value in model.parameters.items() if name not in shown(model)]
    title = FAMILIES[model.family].title + (f" ({', '.join(given)})" if given else "")
    title = title if model.time_range is None else f"space-time {title}"
    return f"anisotropic {title}" if model.ratio is not None else title


def field_title(model: Model) -> str:
    field = "" if model.is_gaussian else f"{DISTRIBUTIONS[model.distribution].title} field, "
    return f"{field}{model_title(model)} covariance"


def readable_tables(results: list[MethodResults], summary: Summary) -> list[Table]:
    """`summary` describes the sites, as in summary.json."""
    rows, model = [estimate_row(each, summary) for each in results], results[0].model
    names = shown(model)
    symbols = {name: symbol_of(model, name, summary) for name in names}

    def estimates(names: list[str], se: str) -> list[list[str]]:
        def cell(row: Row, name: str) -> str:
            return f"{number(row[name])} (fixed)" if name in model.held else with_error(row[name], row[name + se])

        return [[row["label"], *(cell(row, name) for name in names)] for row in rows]

    pooled = results[0].fit.pooled
    has_jackknife = bool(pooled and pooled.times > 1)
    main = estimates(names, "_jackknife_se" if has_jackknife else "_se")
    scores = {"loo_rmse": with_units("RMSE", summary.units), "loo_one_minus_cos": "1 - cos"}
    scores = {key: heading for key, heading in scores.items() if key in rows[0]}
    main = [[*cells, *(number(row[key]) for key in scores)] for cells, row in zip(main, rows, strict=True)]
    if truth := summary.truth:
        main.append([f"Truth: {FAMILIES[truth['family']].title}", *(number(truth.get(name)) for name in names), ""])
    nugget = "no nugget" if "nugget" in model.held and model.nugget == 0 else "a nugget"
    how = "fitted by REML" if rows[0]["reml"] else "fitted"
    what = f"{modelled(summary)} at " * bool(summary.transform)
    caption = f"{summary.title}: {field_title(model)} with {nugget}, {how} to {what}{extent_of(summary, pooled)}"
    tables = [Table(caption, ["Method", *symbols.values(), *scores.values()], main, _notes(results, summary))]

    if has_jackknife and results[0].bootstrap:
        caption, note = "With bootstrap standard errors, which assume the model", _bootstrap_note(results[0], summary)
        tables.append(Table(caption, ["Method", *symbols.values()], estimates(names, "_se"), [note]))
    if results[0].godambe:
        body = [
            [*cells, number(row["clic"], 7)] for cells, row in zip(estimates(names, "_godambe_se"), rows, strict=True)
        ]
        note = "CLIC compares models on one design. It does not compare these rows."
        note += " Under REML, the models must have the same mean." * rows[0]["reml"]
        tables.append(
            Table(
                "With Godambe standard errors" + ", which assume the model" * has_jackknife,
                ["Method", *symbols.values(), "CLIC"],
                body,
                [note],
            )
        )
    if (source := rows[0]["interval_source"]) and any(each.errors.intervals is not None for each in results):
        body = [
            [row["label"], *(_interval(row[f"{name}_lower"], row[f"{name}_upper"]) for name in model.estimated)]
            for row in rows
        ]
        caption = f"95% confidence intervals, from the {source.replace('godambe', 'Godambe information')}"
        tables.append(Table(caption, ["Method", *(symbols[name] for name in model.estimated)], body))
    is_circular = summary.distribution.is_circular
    suffix = f"_{source}_se" if source in ("godambe", "jackknife") else "_se"
    for (kind, terms), of_what in zip(
        _terms_by_prefix(summary).items(), ("mean", "standard deviation's log"), strict=True
    ):
        if terms:
            grid = [["Method", *terms], *estimates([f"{kind}_{term}" for term in terms], suffix)]
            if len(terms) > 4:  # too many for a line
                grid = [list(line) for line in zip(["Term", *terms], *grid[1:], strict=True)]
            tables.append(
                Table(
                    f"Coefficients of the {of_what}" + ", averaged over the times" * has_jackknife,
                    grid[0],
                    grid[1:],
                    _baselines(terms, summary) + ["The constant is the mean direction, in degrees."] * is_circular,
                )
            )
    return tables


def extent_of(summary: Summary, pooled: Pooling | None) -> str:
    """What a fit is of."""
    if pooled:
        return f"{counted(pooled.times, 'separate time')} of typically {summary.n:,} sites"
    if times := summary.times:
        return f"{summary.n:,} values at {times.count:,} times"
    return f"{summary.n:,} sites"


def times_shown(summary: Summary) -> str:
    """What a map of the data's sites is of, where they have several times."""
    if typical := summary.details.get("typical_time"):
        return f"{typical}, a typical time"
    return "each place's mean over time" if summary.times else ""


def modelled(summary: Summary) -> str:
    """The values on the scale of the model."""
    words = {"log": "the log of ", "sqrt": "the square root of ", "boxcox": "the Box-Cox transform of "}
    return words.get(summary.transform or "", "") + summary.quantity


def symbol_of(model: Model, name: str, summary: Summary) -> str:
    return with_units(model.declared(name).symbol, units_of(model.declared(name), summary))


def units_of(parameter: Parameter, summary: Summary) -> str:
    units = summary.units
    plain = units and (f"{units}²" if units.lstrip("°").isalpha() else f"({units})²")
    squared = {None: plain, "sqrt": units}.get(summary.transform, "")
    return parameter.units.format(
        values=units, squared=squared, distance=summary.distance_units, time=summary.time_units
    )


def with_units(name: str, units: str) -> str:
    return f"{name} ({units})" if units else name


def number(value: float | None, digits: int = 4) -> str:
    """To `digits` significant figures, without an exponent where that is readable."""
    if value is None or math.isnan(value):
        return "n/a"
    if value == 0 or not 1e-7 <= abs(value) < 1e10:
        return f"{value:.{digits}g}"
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def with_error(value: float, se: float | None) -> str:
    return number(value) if se is None else f"{number(value)} ({number(se, 3)})"


def _baselines(terms: list[str], summary: Summary) -> list[str]:
    """The first class of each covariate that has terms for just its others."""
    own = [f"{name}={first}" for name, (first, *others) in summary.levels.items() if f"{name}={others[0]}" in terms]
    against = [term for term in own if term not in terms]
    return [f"The classes are measured from {', '.join(against)}."] if against else []


def _interval(lower: float | None, upper: float | None) -> str:
    if lower is None or upper is None:
        return "n/a"
    return f"{number(lower, 3)} to {number(upper, 3)}" + ", through 0" * (lower > upper)


def _bootstrap_note(results: MethodResults, summary: Summary) -> str:
    record = results.bootstrap
    assert record is not None
    mean = "" if summary.mean_terms else " They take the mean as known."
    scaled = " of one time, scaled to all" * bool(results.fit.pooled)
    source = f"{record.replicates:,} bootstrap replicates{scaled} (simulation: {record.form})"
    return f"In brackets, standard errors from {source}.{mean}"


def _notes(results: list[MethodResults], summary: Summary) -> list[str]:
    first = results[0]
    scale = ", on the data's own scale" * bool(summary.transform)
    how = f"prediction by {law.predictor}" if (law := summary.distribution).predictor else "kriging"
    notes = [f"φ is the practical range. RMSE is that of leave-one-out {how} ({first.loo.form}){scale}."]
    if law.is_circular:
        notes[0] += " Errors are the shorter way round, and 1 - cos is its mean over them."
    if summary.sd_terms:
        notes.append("The standard deviation varies, and τ² and σ² are those of a typical site.")
    if first.fit.jackknife:
        notes.insert(
            0,
            "In brackets, standard errors from the jackknife over the times. They do not assume the model, but they "
            "do assume that the times are independent, and are too small where one is like the next.",
        )
    elif first.bootstrap:
        notes.insert(0, _bootstrap_note(first, summary))
    if pace := summary.times and summary.times.scale:
        unit = "a day" if summary.calendar else with_units("a unit of time", summary.time_units)
        distance = f"{number(pace, 3)} {summary.distance_units}".strip()
        notes.append(f"Neighbours and cutoffs count {unit} as a distance of {distance}, the scale of a pilot fit.")
    model = first.model
    further = [model.declared(name) for name in shown(model) if name not in ALWAYS]
    notes += [" ".join(f"{each.symbol} is {each.meaning}." for each in further)] * bool(further)
    if model.ratio is not None and (distortion := summary.distortion) > 1.03:
        notes.append(
            f"The sinusoidal projection shears these sites, which by itself gives an isotropic field a ratio of about "
            f"{distortion**-2:.2f} around a typical site. To tell the field's own anisotropy, use the chordal "
            "projection, or a central meridian through a small region."
        )
    labels: dict[str, list[str]] = {}
    for each in results:
        for note in each.notes:
            labels.setdefault(note, []).append(each.label)
    return (
        notes
        + summary.notes
        + [f"{', '.join(own)}: {note}" for note, own in labels.items() if note not in summary.notes]
    )


_NO_VALIDATION = LeaveOneOut(scores={}, form="", notes=[])


def series_frame(
    entries: list[TimeEntry], fits: Mapping[LabelledMethod, Mapping[str, TimeFit]], summary: Summary
) -> "pd.DataFrame":
    """Return the table of series.csv, from each method's fits to the separate times by their labels."""
    import pandas as pd

    rows, fitted_rows = [], []
    for entry in entries:
        for method, by_time in fits.items():
            own = by_time.get(entry.label, TimeFit(notes=[]))
            time = entry.label if summary.calendar else entry.time
            row: Row = {"converged": False, "time": time, "label": method.label, "method": method.method}
            notes = [*entry.notes, *own.notes]
            if own.fit:
                results = MethodResults(method.label, own.fit, _NO_VALIDATION, own.bootstrap, own.godambe)
                row |= estimate_row(results, replace(summary, mean_terms=own.mean_terms, sd_terms=own.sd_terms))
                notes += results.notes
                fitted_rows.append(row)
            row |= {"n": entry.n, "mean": own.mean, "notes": " ".join(dict.fromkeys(notes))}
            rows.append(row)
    # The rows that have a fit give the columns their order.
    names = dict.fromkeys(name for row in fitted_rows + rows for name in row)
    wanted = [name for name in names if not name.startswith("loo_") and name not in ("data", "converged", "notes")]
    return pd.DataFrame(rows)[[*wanted, "converged", "notes"]]
