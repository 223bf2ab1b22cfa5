"""A chunk of bootstrap refits."""

import re

import pandas as pd

from blocklik.covariance.model import Model, reported
from blocklik.storage.files import File, damaged, read_frame


def read_refits(path: File, model: Model) -> pd.DataFrame:
    """A file named refits_<first>-<stop>.csv, which must hold just those replicates."""
    first, stop = map(int, re.findall(r"\d+", str(path))[-2:])
    refits = read_frame(path)
    if list(refits.get("replicate", [])) != list(range(first, stop)):
        raise damaged(path, f"has {len(refits)} rows, and should hold replicates {first} to {stop - 1}")
    if any(name not in refits or refits[name].dtype.kind not in "bif" for name in (*reported(model), "converged")):
        raise damaged(path)
    return refits
