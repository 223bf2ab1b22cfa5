"""Standard errors from bootstrap refits."""

from typing import Any

import pandas as pd

from blocklik.covariance.names import PARAMETERS


def summarise_refits(refits: pd.DataFrame, simulations: list[dict[str, Any]]) -> dict[str, Any]:
    """Sample standard deviations over the converged refits, with a count of the others."""
    good = refits[refits["converged"]]
    names = [name for name in refits if name in PARAMETERS or name.startswith("coefficient_")]
    bounds = good["at_bound"].dropna().astype(str)
    failed, wild = len(refits) - len(good), int(bounds.str.contains("range|variance").sum())
    notes = [note for simulation in simulations for note in simulation["notes"]]
    if failed:
        notes.append(f"{failed} of {len(refits)} bootstrap fits failed, and are not in the standard errors.")
    if wild:
        notes.append(
            f"{wild} of {len(refits)} bootstrap fits have the range or variance on a bound, "
            "which distorts the standard errors."
        )
    return {
        "se": good[names].std(ddof=1).dropna().to_dict(),
        "replicates": len(refits),
        "failed": failed,
        "at_bound": len(bounds),
        "form": simulations[0]["form"],
        "notes": notes,
    }
