"""Standard errors and intervals, as the tables take them."""

from typing import Any

import pandas as pd

from blocklik.estimation.intervals import intervals_from
from blocklik.estimation.result import unusual_bounds
from blocklik.nongaussian.models import model_of


def summarise_refits(fit: dict[str, Any], refits: pd.DataFrame, simulations: list[dict[str, Any]]) -> dict[str, Any]:
    """The spread of the converged refits, with a count of the others."""
    good, factor = refits[refits["converged"]], pooling_of(fit)["factor"]
    of_terms = factor * good.filter(like="coefficient_").std(ddof=1).dropna()
    bounds = [names.split() for names in good["at_bound"].dropna().astype(str) if names]
    wild = [unusual for names in bounds if (unusual := unusual_bounds(names))]
    notes = [note for simulation in simulations for note in simulation["notes"]]
    if failed := len(refits) - len(good):
        notes.append(f"{failed} of {len(refits)} bootstrap fits failed, and are not in the standard errors.")
    if wild:
        names = " or ".join(sorted({name for each in wild for name in each}))
        notes.append(
            f"{len(wild)} of {len(refits)} bootstrap fits have the {names} on a bound, "
            "which distorts the standard errors."
        )
    return {
        **describe_errors(intervals_from(model_of(fit["model"]), good, factor=factor), of_terms.to_dict()),
        "replicates": len(refits),
        "failed": failed,
        "at_bound": len(bounds),
        "form": simulations[0]["form"],
        "notes": notes,
    }


def pooling_of(fit: dict[str, Any]) -> dict[str, Any]:
    """The number of `times` in a fit, and the `factor` from the errors of one time's fit to its own."""
    return fit.get("pooled", {"times": 1, "factor": 1.0})


def describe_errors(table: pd.DataFrame, coefficient_se: dict[str, float]) -> dict[str, Any]:
    """`table` is from `intervals`."""
    known = table.dropna()
    return {
        "se": known["se"].to_dict() | coefficient_se,
        "intervals": {name: row[["lower", "upper"]].tolist() for name, row in known.iterrows()},
    }
