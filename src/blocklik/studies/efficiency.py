"""Efficiency relative to the full likelihood, from estimates on the same replicates."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from blocklik.analysis.advice import relative_efficiency
from blocklik.model.model import ALWAYS


def with_standard_errors(reference_errors: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Efficiencies, and their Monte Carlo standard errors by a jackknife that drops a replicate from both."""
    products = [e[:, :, None] * e[:, None, :] for e in (reference_errors, errors)]
    with np.errstate(invalid="ignore", divide="ignore"):
        left_out = relative_efficiency(*(each.sum(axis=0) - each for each in products))
        return relative_efficiency(*(each.sum(axis=0) for each in products)), np.sqrt(
            (len(errors) - 1) * left_out.var(axis=0)
        )


def efficiency_table(runs: Iterable[tuple[Mapping[str, Any], pd.DataFrame]], **truth: float) -> pd.DataFrame:
    """A row per run and measure. Each scenario's first run is the reference. `truth` holds what no run varies.

    Nothing is trimmed: estimates on a bound and unconverged ones count as they are, and are tallied.
    """
    references: dict[tuple[str, float], np.ndarray] = {}
    rows = []
    for run, fits in runs:
        errors = fits[list(ALWAYS)].to_numpy() - [{**truth, **run}[name] for name in ALWAYS]
        reference = references.setdefault((run["family"], run["range"]), errors)
        if reference is errors:
            continue
        fitted = np.isfinite(reference + errors).all(axis=1)
        bounds = fits["at_bound"].fillna("").astype(str)
        tallies = {
            **{key: run.get(key) for key in ("neighbours", "blocks", "configurations")},
            "replicates": int(fitted.sum()),
            "not_converged": int((~fits["converged"]).sum()),
            "nugget_at_bound": int(bounds.str.contains("nugget").sum()),
            "range_at_bound": int(bounds.str.contains("range").sum()),
            "largest_range": fits["range"].max(),
        }
        names = {key: run.get(key) for key in ("family", "range", "label", "method", "cutoff")}
        for measure, value, se in zip(
            (*ALWAYS, "global"), *with_standard_errors(reference[fitted], errors[fitted]), strict=True
        ):
            rows.append({**names, "parameter": measure, "efficiency": value, "efficiency_se": se, **tallies})
    return pd.DataFrame(rows).astype(dict.fromkeys(("neighbours", "blocks", "configurations"), "Int64"))
