"""The estimate table: every figure for the CSV, and the paper's form for people."""

import math
from typing import TYPE_CHECKING

from blocklik.analysis.results import MethodResults, Record
from blocklik.covariance.families import FAMILIES
from blocklik.covariance.model import ALWAYS, Model
from blocklik.covariance.parameter import Parameter
from blocklik.data.wording import counted
from blocklik.nongaussian.models import DISTRIBUTIONS, distribution_of
from blocklik.outputs.markup import Table

if TYPE_CHECKING:
    import pandas as pd

_COEFFICIENTS = {"coefficient": "mean_terms", "sd_coefficient": "sd_terms"}


def estimates_frame(results: list[MethodResults], data: Record) -> "pd.DataFrame":
    import pandas as pd  # the maps use this module too, and need not wait for it

    return pd.DataFrame([estimate_row(each, data) for each in results])


def estimate_row(results: MethodResults, data: Record) -> Record:
    fit, model, bootstrap, godambe = results.fit, results.model, results.bootstrap or {}, results.godambe
    se = bootstrap.get("se", {})
    row = {"label": results.label, "method": fit["design"]["method"]}
    for name in shown(model):
        row |= {name: model.parameters[name], f"{name}_se": se.get(name)}
    row |= {f"loo_{name}": results.loo["scores"].get(name) for name in _scores(data)}
    row |= {"loglik": fit["loglik"], "converged": fit["converged"], "at_bound": " ".join(fit["at_bound"])}
    row |= {f"bootstrap_{key}": bootstrap.get(key, 0) for key in ("replicates", "failed", "at_bound")}
    row |= {"simulation_form": bootstrap.get("form"), "loo_form": results.loo["form"]}
    row |= {"family": model.family, "smoothness": model.smoothness, "data": data["title"]}
    if godambe:
        row |= {f"{name}_godambe_se": godambe["se"].get(name) for name in shown(model)}
        row["clic"] = godambe["clic"]
    if pooled := fit.get("pooled"):
        jackknife = (fit["jackknife"] or {}).get("se", {})
        row |= {f"{name}_jackknife_se": jackknife.get(name) for name in shown(model)} | {"times": pooled["times"]}
    for kind, terms in _COEFFICIENTS.items():
        for k, term in enumerate(data.get(terms, [])):
            row |= {f"{kind}_{term}": fit[f"{kind}s"][k], f"{kind}_{term}_se": se.get(f"{kind}_{k}")}
            if godambe:
                row[f"{kind}_{term}_godambe_se"] = godambe["se"].get(f"{kind}_{k}")
            if pooled:
                row[f"{kind}_{term}_jackknife_se"] = jackknife.get(f"{kind}_{k}")
    if data["truth"]:
        row |= {f"true_{name}": value for name, value in Model(**data["truth"]).parameters.items()}
    source, errors = results.errors
    for name in model.estimated:
        row[f"{name}_lower"], row[f"{name}_upper"] = errors.get("intervals", {}).get(name, (None, None))
    row |= {"interval_source": source, "fixed": " ".join(model.held), "reml": fit.get("reml", False)}
    return row | {
        "transform": data.get("transform"),
        "distribution": model.distribution,
        "notes": " ".join(results.notes),
    }


def _scores(data: Record) -> list[str]:
    return ["rmse", "mae", "crps", "coverage", *["one_minus_cos"] * distribution_of(data).is_circular]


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


def readable_tables(results: list[MethodResults], data: Record) -> list[Table]:
    """`data` describes the sites, as in summary.json."""
    rows, model = [estimate_row(each, data) for each in results], results[0].model
    names = shown(model)
    symbols = {name: symbol_of(model, name, data) for name in names}

    def estimates(names: list[str], se: str) -> list[list[str]]:
        def cell(row: Record, name: str) -> str:
            return f"{number(row[name])} (fixed)" if name in model.held else with_error(row[name], row[name + se])

        return [[row["label"], *(cell(row, name) for name in names)] for row in rows]

    pooled = results[0].fit.get("pooled")
    has_jackknife = bool(pooled and pooled["times"] > 1)
    main = estimates(names, "_jackknife_se" if has_jackknife else "_se")
    scores = {"loo_rmse": with_units("RMSE", data["units"]), "loo_one_minus_cos": "1 - cos"}
    scores = {key: heading for key, heading in scores.items() if key in rows[0]}
    main = [[*cells, *(number(row[key]) for key in scores)] for cells, row in zip(main, rows, strict=True)]
    if truth := data["truth"]:
        main.append([f"Truth: {FAMILIES[truth['family']].title}", *(number(truth.get(name)) for name in names), ""])
    nugget = "no nugget" if "nugget" in model.held and model.nugget == 0 else "a nugget"
    how = "fitted by REML" if rows[0]["reml"] else "fitted"
    what = f"{modelled(data)} at " * bool(data.get("transform"))
    caption = f"{data['title']}: {field_title(model)} with {nugget}, {how} to {what}{extent_of(data, pooled)}"
    tables = [Table(caption, ["Method", *symbols.values(), *scores.values()], main, _notes(results, data))]

    if has_jackknife and results[0].bootstrap:
        caption, note = "With bootstrap standard errors, which assume the model", _bootstrap_note(results[0], data)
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
    if (source := rows[0]["interval_source"]) and any("intervals" in each.errors[1] for each in results):
        body = [
            [row["label"], *(_interval(row[f"{name}_lower"], row[f"{name}_upper"]) for name in model.estimated)]
            for row in rows
        ]
        caption = f"95% confidence intervals, from the {source.replace('godambe', 'Godambe information')}"
        tables.append(Table(caption, ["Method", *(symbols[name] for name in model.estimated)], body))
    is_circular = distribution_of(data).is_circular
    suffix = f"_{source}_se" if source in ("godambe", "jackknife") else "_se"
    for (kind, key), of_what in zip(_COEFFICIENTS.items(), ("mean", "standard deviation's log"), strict=True):
        if terms := data.get(key):
            grid = [["Method", *terms], *estimates([f"{kind}_{term}" for term in terms], suffix)]
            if len(terms) > 4:  # too many for a line
                grid = [list(line) for line in zip(["Term", *terms], *grid[1:], strict=True)]
            tables.append(
                Table(
                    f"Coefficients of the {of_what}" + ", averaged over the times" * has_jackknife,
                    grid[0],
                    grid[1:],
                    _baselines(terms, data) + ["The constant is the mean direction, in degrees."] * is_circular,
                )
            )
    return tables


def extent_of(data: Record, pooled: Record | None) -> str:
    """What a fit is of."""
    if pooled:
        return f"{counted(pooled['times'], 'separate time')} of typically {data['n']:,} sites"
    if times := data.get("times"):
        return f"{data['n']:,} values at {times['count']:,} times"
    return f"{data['n']:,} sites"


def times_shown(data: Record) -> str:
    """What a map of the data's sites is of, where they have several times."""
    if typical := data.get("details", {}).get("typical_time"):
        return f"{typical}, a typical time"
    return "each place's mean over time" if data.get("times") else ""


def modelled(data: Record) -> str:
    """The values on the scale of the model."""
    words = {"log": "the log of ", "sqrt": "the square root of ", "boxcox": "the Box-Cox transform of "}
    return words.get(data.get("transform") or "", "") + data["quantity"]


def symbol_of(model: Model, name: str, data: Record) -> str:
    return with_units(model.declared(name).symbol, units_of(model.declared(name), data))


def units_of(parameter: Parameter, data: Record) -> str:
    units = data["units"]
    plain = units and (f"{units}²" if units.lstrip("°").isalpha() else f"({units})²")
    squared = {None: plain, "sqrt": units}.get(data.get("transform"), "")
    return parameter.units.format(
        values=units, squared=squared, distance=data["distance_units"], time=data.get("time_units", "")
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


def _baselines(terms: list[str], data: Record) -> list[str]:
    """The first class of each covariate that has terms for just its others."""
    own = [
        f"{name}={first}" for name, (first, *others) in data.get("levels", {}).items() if f"{name}={others[0]}" in terms
    ]
    against = [term for term in own if term not in terms]
    return [f"The classes are measured from {', '.join(against)}."] if against else []


def _interval(lower: float | None, upper: float | None) -> str:
    if lower is None or upper is None:
        return "n/a"
    return f"{number(lower, 3)} to {number(upper, 3)}" + ", through 0" * (lower > upper)


def _bootstrap_note(results: MethodResults, data: Record) -> str:
    record = results.bootstrap or {}
    mean = "" if data["mean_terms"] else " They take the mean as known."
    scaled = " of one time, scaled to all" * ("pooled" in results.fit)
    source = f"{record['replicates']:,} bootstrap replicates{scaled} (simulation: {record['form']})"
    return f"In brackets, standard errors from {source}.{mean}"


def _notes(results: list[MethodResults], data: Record) -> list[str]:
    first = results[0]
    scale = ", on the data's own scale" * bool(data.get("transform"))
    how = f"prediction by {law.predictor}" if (law := distribution_of(data)).predictor else "kriging"
    notes = [f"φ is the practical range. RMSE is that of leave-one-out {how} ({first.loo['form']}){scale}."]
    if law.is_circular:
        notes[0] += " Errors are the shorter way round, and 1 - cos is its mean over them."
    if data.get("sd_terms"):
        notes.append("The standard deviation varies, and τ² and σ² are those of a typical site.")
    if first.fit.get("jackknife"):
        notes.insert(
            0,
            "In brackets, standard errors from the jackknife over the times. They do not assume the model, but they "
            "do assume that the times are independent, and are too small where one is like the next.",
        )
    elif first.bootstrap:
        notes.insert(0, _bootstrap_note(first, data))
    if pace := (data.get("times") or {}).get("scale"):
        unit = "a day" if data["calendar"] else with_units("a unit of time", data["time_units"])
        distance = f"{number(pace, 3)} {data['distance_units']}".strip()
        notes.append(f"Neighbours and cutoffs count {unit} as a distance of {distance}, the scale of a pilot fit.")
    model = first.model
    further = [model.declared(name) for name in shown(model) if name not in ALWAYS]
    notes += [" ".join(f"{each.symbol} is {each.meaning}." for each in further)] * bool(further)
    if model.ratio is not None and (distortion := data.get("distortion", 1.0)) > 1.03:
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
        + data["notes"]
        + [f"{', '.join(own)}: {note}" for note, own in labels.items() if note not in data["notes"]]
    )
