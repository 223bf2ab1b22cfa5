"""Cholesky factors that one job leaves for the next: a fit's bootstrap, validation and prediction all need the same.

The files last for one run, and only save time. A factor that cannot be stored is computed again.
"""

import hashlib
import os
from pathlib import Path

import numpy as np

from blocklik.covariance.model import Model

_WORTHWHILE_SITES = 3000
_folder: Path | None = None


def share_factors_in(folder: str) -> None:
    """From now on, if that folder exists."""
    global _folder
    _folder = Path(folder) if os.path.isdir(folder) else None


def load_factor(points: np.ndarray, model: Model) -> np.ndarray | None:
    path, n = _path(points, model), len(points)
    if path is None or not path.exists():
        return None
    factor = np.zeros((n, n), order="F")
    with path.open("rb") as file:
        size = sum(file.readinto(factor[column:, column].data) for column in range(n))
    return factor if size == 4 * n * (n + 1) else None


def store_factor(points: np.ndarray, model: Model, factor: np.ndarray) -> None:
    if (path := _path(points, model)) is None or path.exists():
        return
    draft = path.with_suffix(f".{os.getpid()}")
    try:
        with draft.open("wb") as file:
            file.writelines(factor[column:, column].data for column in range(len(points)))
        draft.replace(path)
    except OSError:
        draft.unlink(missing_ok=True)


def _path(points: np.ndarray, model: Model) -> Path | None:
    if _folder is None or len(points) < _WORTHWHILE_SITES:
        return None
    return _folder / hashlib.sha256(points.tobytes() + repr(model).encode()).hexdigest()
