"""Standard errors and intervals as the tables take them, from a table of intervals or from the bootstrap's refits."""

import pandas as pd

from blocklik.analysis.records import BootstrapErrors, FitRecord, StandardErrors
from blocklik.analysis.slots import Refits
from blocklik.inference.estimation.fitter import unusual_bounds
from blocklik.inference.uncertainty.intervals import intervals_from


def standard_errors(intervals: pd.DataFrame, coefficient_se: dict[str, float]) -> StandardErrors:
    """Turn a table from `intervals` into a record, with the errors of the coefficients beside the parameters'."""
    known = intervals.dropna()
    limits = {str(name): row[["lower", "upper"]].tolist() for name, row in known.iterrows()}
    return StandardErrors(se=known["se"].to_dict() | coefficient_se, intervals=limits)


def summarise_refits(fit: FitRecord, chunks: list[Refits]) -> BootstrapErrors:
    """Take the standard errors from the spread of the converged refits, and count the others."""
    refits = pd.concat([chunk.table for chunk in chunks], ignore_index=True)
    converged = refits[refits["converged"]]
    of_terms = fit.error_factor * converged.filter(like="coefficient_").std(ddof=1).dropna()
    errors = standard_errors(intervals_from(fit.model, converged, factor=fit.error_factor), of_terms.to_dict())

    notes = list(dict.fromkeys(note for chunk in chunks for note in chunk.simulation.notes))
    failed = len(refits) - len(converged)
    if failed:
        notes.append(f"{failed} of {len(refits)} bootstrap fits failed, and are not in the standard errors.")
    at_bound = [names.split() for names in converged["at_bound"].dropna().astype(str) if names]
    unusual = [unusual_bounds(names) for names in at_bound if unusual_bounds(names)]
    if unusual:
        names = " or ".join(sorted({name for each in unusual for name in each}))
        notes.append(
            f"{len(unusual)} of {len(refits)} bootstrap fits have the {names} on a bound, "
            "which distorts the standard errors."
        )
    return BootstrapErrors(
        se=errors.se,
        intervals=errors.intervals,
        replicates=len(refits),
        failed=failed,
        at_bound=len(at_bound),
        form=chunks[0].simulation.form,
        notes=notes,
    )
