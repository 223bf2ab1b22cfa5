"""The estimate table: every figure for the CSV, and the paper's form for people."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from blocklik.covariance.names import FAMILY_TITLES, PARAMETERS, SYMBOLS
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
    def notes(self) -> list[str]:
        stages = (self.fit, self.bootstrap, self.loo, self.godambe)
        return list(dict.fromkeys(note for stage in stages if stage for note in stage["notes"]))

    def row(self, data: Record) -> Record:
        fit, model, bootstrap = self.fit, self.fit["model"], self.bootstrap or {}
        se = bootstrap.get("se", {})
        row = {"label": self.label, "method": fit["design"]["method"]}
        for name in PARAMETERS:
            row |= {name: model[name], f"{name}_se": se.get(name)}
        row |= {f"loo_{name}": self.loo["scores"].get(name) for name in _SCORES}
        row |= {"loglik": fit["loglik"], "converged": fit["converged"], "at_bound": " ".join(fit["at_bound"])}
        row |= {f"bootstrap_{key}": bootstrap.get(key, 0) for key in ("replicates", "failed", "at_bound")}
        row |= {"simulation_form": bootstrap.get("form"), "loo_form": self.loo["form"]}
        row |= {"family": model["family"], "smoothness": model["smoothness"], "data": data["title"]}
        if self.godambe:
            row |= {f"{name}_godambe_se": self.godambe["se"].get(name) for name in PARAMETERS}
            row["clic"] = self.godambe["clic"]
        for k, term in enumerate(data["mean_terms"]):
            row |= {f"coefficient_{term}": fit["coefficients"][k], f"coefficient_{term}_se": se.get(f"coefficient_{k}")}
            if self.godambe:
                row[f"coefficient_{term}_godambe_se"] = self.godambe["se"].get(f"coefficient_{k}")
        if data["truth"]:
            row |= {f"true_{name}": data["truth"][name] for name in PARAMETERS}
        return row | {"notes": " ".join(self.notes)}


def estimates_frame(results: list[MethodResults], data: Record) -> pd.DataFrame:
    return pd.DataFrame([each.row(data) for each in results])


def readable_tables(results: list[MethodResults], data: Record) -> list[Table]:
    """`data` describes the sites, as in summary.json."""
    rows = [each.row(data) for each in results]
    units = parameter_units(data)
    symbols = [with_units(SYMBOLS[name], units[name]) for name in PARAMETERS]

    def estimates(names: list[str], se: str) -> list[list[str]]:
        return [[row["label"], *(with_error(row[name], row[name + se]) for name in names)] for row in rows]

    main = [
        [*cells, number(row["loo_rmse"])] for cells, row in zip(estimates(list(PARAMETERS), "_se"), rows, strict=True)
    ]
    if truth := data["truth"]:
        main.append([f"Truth: {FAMILY_TITLES[truth['family']]}", *(number(truth[name]) for name in PARAMETERS), ""])
    family = FAMILY_TITLES[rows[0]["family"]] + (f" ({rows[0]['smoothness']:g})" if rows[0]["smoothness"] else "")
    caption = f"{data['title']}: {family} covariance with a nugget, fitted to {data['n']:,} sites"
    tables = [Table(caption, ["Method", *symbols, with_units("RMSE", data["units"])], main, _notes(results, data))]

    if results[0].godambe:
        body = [
            [*cells, number(row["clic"], 7)]
            for cells, row in zip(estimates(list(PARAMETERS), "_godambe_se"), rows, strict=True)
        ]
        note = "CLIC compares models on one design. It does not compare these rows."
        tables.append(Table("With Godambe standard errors", ["Method", *symbols, "CLIC"], body, [note]))
    if terms := data["mean_terms"]:
        by_bootstrap = bool(results[0].bootstrap or not results[0].godambe)
        body = estimates([f"coefficient_{term}" for term in terms], "_se" if by_bootstrap else "_godambe_se")
        tables.append(Table("Coefficients of the mean", ["Method", *terms], body))
    return tables


def parameter_units(data: Record) -> dict[str, str]:
    units = data["units"]
    squared = units and (f"{units}²" if units.lstrip("°").isalpha() else f"({units})²")
    return {"nugget": squared, "variance": squared, "range": data["distance_units"]}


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


def _notes(results: list[MethodResults], data: Record) -> list[str]:
    first = results[0]
    notes = [f"RMSE is that of leave-one-out kriging ({first.loo['form']})."]
    if first.bootstrap:
        count, form = first.bootstrap["replicates"], first.bootstrap["form"]
        mean = "" if data["mean_terms"] else " They take the mean as known."
        notes.insert(0, f"In brackets, standard errors from {count:,} bootstrap replicates (simulation: {form}).{mean}")
    return notes + data["notes"] + [f"{each.label}: {note}" for each in results for note in each.notes]
