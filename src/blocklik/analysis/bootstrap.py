"""Standard errors from bootstrap refits."""

import re
from typing import Any

import pandas as pd

from blocklik.analysis.storage import File, damaged, read_frame
from blocklik.covariance.names import PARAMETERS


def read_refits(path: File) -> pd.DataFrame:
    """A file named refits_<first>-<stop>.csv, which must hold just those replicates."""
    first, stop = map(int, re.findall(r"\d+", str(path))[-2:])
    refits = read_frame(path)
    if list(refits.get("replicate", [])) != list(range(first, stop)):
        raise damaged(path, f"has {len(refits)} rows, and should hold replicates {first} to {stop - 1}")
    if any(name not in refits or refits[name].dtype.kind not in "bif" for name in (*PARAMETERS, "converged")):
        raise damaged(path)
    return refits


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
