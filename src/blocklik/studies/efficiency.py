"""Efficiency relative to the full likelihood, from estimates on the same replicates."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from blocklik.analysis.advice import relative_efficiency
from blocklik.model.model import ALWAYS

_DESIGN_COUNTS = ("neighbours", "blocks", "configurations")


def with_standard_errors(reference_errors: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return an estimator's efficiencies relative to a reference, and their Monte Carlo standard errors.

    Both arguments hold estimates less the truth, as (replicate, parameter). The standard errors are by a jackknife that
    drops a replicate from both.
    """
    reference_products = reference_errors[:, :, None] * reference_errors[:, None, :]
    products = errors[:, :, None] * errors[:, None, :]
    with np.errstate(invalid="ignore", divide="ignore"):
        reference_total = reference_products.sum(axis=0)
        total = products.sum(axis=0)
        left_out = relative_efficiency(reference_total - reference_products, total - products)
        standard_errors = np.sqrt((len(errors) - 1) * left_out.var(axis=0))
        return relative_efficiency(reference_total, total), standard_errors


def efficiency_table(runs: Iterable[tuple[Mapping[str, Any], pd.DataFrame]], **truth: float) -> pd.DataFrame:
    """Tabulate each run's efficiency for each parameter and for all together, against its scenario's first run.

    `truth` holds the true values that no run varies. Nothing is trimmed: estimates on a bound and unconverged ones
    count as they are, and are tallied.
    """
    references: dict[tuple[str, float], np.ndarray] = {}
    rows = []
    for run, fits in runs:
        true_values = {**truth, **run}
        errors = fits[list(ALWAYS)].to_numpy() - [true_values[name] for name in ALWAYS]
        scenario = (run["family"], run["range"])
        if scenario not in references:
            references[scenario] = errors
            continue
        reference = references[scenario]
        is_fitted = np.isfinite(reference + errors).all(axis=1)
        efficiencies, standard_errors = with_standard_errors(reference[is_fitted], errors[is_fitted])

        names = {key: run.get(key) for key in ("family", "range", "label", "method", "cutoff")}
        counts = {key: run.get(key) for key in _DESIGN_COUNTS}
        tallies = {"replicates": int(is_fitted.sum()), **_tally_failures(fits)}
        for parameter, efficiency, se in zip((*ALWAYS, "global"), efficiencies, standard_errors, strict=True):
            result = {"parameter": parameter, "efficiency": efficiency, "efficiency_se": se}
            rows.append(names | result | counts | tallies)
    return pd.DataFrame(rows).astype(dict.fromkeys(_DESIGN_COUNTS, "Int64"))


def _tally_failures(fits: pd.DataFrame) -> dict[str, float]:
    """Count a run's fits that did not converge or ended on a bound, and give their largest range."""
    bounds = fits["at_bound"].fillna("").astype(str)
    return {
        "not_converged": int((~fits["converged"]).sum()),
        "nugget_at_bound": int(bounds.str.contains("nugget").sum()),
        "range_at_bound": int(bounds.str.contains("range").sum()),
        "largest_range": fits["range"].max(),
    }
