"""The estimate table: every figure for the CSV, and the paper's form for people."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from blocklik.covariance.families import FAMILIES
from blocklik.covariance.model import ALWAYS, PARAMETERS, Model, declared
from blocklik.outputs.markup import Table

Record = dict[str, Any]
_SCORES = ("rmse", "mae", "crps", "coverage")


@dataclass(frozen=True)
class MethodResults:
    """What the stages wrote for one method."""

    label: str
    fit: Record
    loo: Record
    bootstrap: Record | None
    godambe: Record | None

    @property
    def model(self) -> Model:
        return Model(**self.fit["model"])

    @property
    def intervals(self) -> tuple[str | None, Record]:
        """Their source, which is the bootstrap where there is one, and their limits by name."""
        sources = {"bootstrap": self.bootstrap, "godambe": self.godambe}
        return next(((name, each.get("intervals", {})) for name, each in sources.items() if each), (None, {}))

    @property
    def notes(self) -> list[str]:
        stages = (self.fit, self.bootstrap, self.loo, self.godambe)
        return list(dict.fromkeys(note for stage in stages if stage for note in stage["notes"]))

    def row(self, data: Record) -> Record:
        fit, model, bootstrap = self.fit, self.model, self.bootstrap or {}
        se = bootstrap.get("se", {})
        row = {"label": self.label, "method": fit["design"]["method"]}
        for name in shown(model):
            row |= {name: model.parameters[name], f"{name}_se": se.get(name)}
        row |= {f"loo_{name}": self.loo["scores"].get(name) for name in _SCORES}
        row |= {"loglik": fit["loglik"], "converged": fit["converged"], "at_bound": " ".join(fit["at_bound"])}
        row |= {f"bootstrap_{key}": bootstrap.get(key, 0) for key in ("replicates", "failed", "at_bound")}
        row |= {"simulation_form": bootstrap.get("form"), "loo_form": self.loo["form"]}
        row |= {"family": model.family, "smoothness": model.smoothness, "data": data["title"]}
        if self.godambe:
            row |= {f"{name}_godambe_se": self.godambe["se"].get(name) for name in shown(model)}
            row["clic"] = self.godambe["clic"]
        for k, term in enumerate(data["mean_terms"]):
            row |= {f"coefficient_{term}": fit["coefficients"][k], f"coefficient_{term}_se": se.get(f"coefficient_{k}")}
            if self.godambe:
                row[f"coefficient_{term}_godambe_se"] = self.godambe["se"].get(f"coefficient_{k}")
        if data["truth"]:
            row |= {f"true_{name}": value for name, value in Model(**data["truth"]).parameters.items()}
        source, limits = self.intervals
        for name in model.estimated:
            row[f"{name}_lower"], row[f"{name}_upper"] = limits.get(name, (None, None))
        row |= {"interval_source": source, "fixed": " ".join(model.held), "reml": fit.get("reml", False)}
        return row | {"notes": " ".join(self.notes)}


def estimates_frame(results: list[MethodResults], data: Record) -> pd.DataFrame:
    return pd.DataFrame([each.row(data) for each in results])


def shown(model: Model) -> list[str]:
    """The parameters that get columns. A shape that was given is part of the family's name instead."""
    return [name for name in model.parameters if name in model.estimated or name not in FAMILIES[model.family].shapes]


def model_title(model: Model) -> str:
    given = [f"{value:g}" for name, value in model.parameters.items() if name not in shown(model)]
    title = FAMILIES[model.family].title + (f" ({', '.join(given)})" if given else "")
    return f"anisotropic {title}" if model.ratio is not None else title


def readable_tables(results: list[MethodResults], data: Record) -> list[Table]:
    """`data` describes the sites, as in summary.json."""
    rows, model = [each.row(data) for each in results], results[0].model
    names = shown(model)
    symbols = {name: with_units(PARAMETERS[name].symbol, units_of(name, data)) for name in names}

    def estimates(names: list[str], se: str) -> list[list[str]]:
        def cell(row: Record, name: str) -> str:
            return f"{number(row[name])} (fixed)" if name in model.held else with_error(row[name], row[name + se])

        return [[row["label"], *(cell(row, name) for name in names)] for row in rows]

    main = [[*cells, number(row["loo_rmse"])] for cells, row in zip(estimates(names, "_se"), rows, strict=True)]
    if truth := data["truth"]:
        main.append([f"Truth: {FAMILIES[truth['family']].title}", *(number(truth.get(name)) for name in names), ""])
    nugget = "no nugget" if "nugget" in model.held and model.nugget == 0 else "a nugget"
    how = "fitted by REML" if rows[0]["reml"] else "fitted"
    caption = f"{data['title']}: {model_title(model)} covariance with {nugget}, {how} to {data['n']:,} sites"
    tables = [
        Table(caption, ["Method", *symbols.values(), with_units("RMSE", data["units"])], main, _notes(results, data))
    ]

    if results[0].godambe:
        body = [
            [*cells, number(row["clic"], 7)] for cells, row in zip(estimates(names, "_godambe_se"), rows, strict=True)
        ]
        note = "CLIC compares models on one design. It does not compare these rows."
        note += " Under REML, the models must have the same mean." * rows[0]["reml"]
        tables.append(Table("With Godambe standard errors", ["Method", *symbols.values(), "CLIC"], body, [note]))
    if model.estimated and (source := rows[0]["interval_source"]):
        body = [
            [row["label"], *(_interval(row[f"{name}_lower"], row[f"{name}_upper"]) for name in model.estimated)]
            for row in rows
        ]
        caption = "95% confidence intervals, from " + (
            "the bootstrap" if source == "bootstrap" else "the Godambe information"
        )
        tables.append(Table(caption, ["Method", *(symbols[name] for name in model.estimated)], body))
    if terms := data["mean_terms"]:
        by_bootstrap = bool(results[0].bootstrap or not results[0].godambe)
        body = estimates([f"coefficient_{term}" for term in terms], "_se" if by_bootstrap else "_godambe_se")
        tables.append(Table("Coefficients of the mean", ["Method", *terms], body))
    return tables


def units_of(name: str, data: Record) -> str:
    units = data["units"]
    squared = units and (f"{units}²" if units.lstrip("°").isalpha() else f"({units})²")
    return PARAMETERS[name].units.format(squared=squared, distance=data["distance_units"])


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


def _interval(lower: float | None, upper: float | None) -> str:
    if lower is None or upper is None:
        return "n/a"
    return f"{number(lower, 3)} to {number(upper, 3)}" + ", through 0" * (lower > upper)


def _notes(results: list[MethodResults], data: Record) -> list[str]:
    first = results[0]
    notes = [f"RMSE is that of leave-one-out kriging ({first.loo['form']})."]
    if first.bootstrap:
        count, form = first.bootstrap["replicates"], first.bootstrap["form"]
        mean = "" if data["mean_terms"] else " They take the mean as known."
        notes.insert(0, f"In brackets, standard errors from {count:,} bootstrap replicates (simulation: {form}).{mean}")
    model = first.model
    further = [declared(name, model.parameters) for name in shown(model) if name not in ALWAYS]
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
