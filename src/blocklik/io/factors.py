"""Cholesky factors that one job leaves for the next: a fit's bootstrap, validation and prediction all need the same.

The files last for one run, and only save time. A factor that cannot be stored is computed again.
"""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from blocklik.model.matrices import cholesky_factor
from blocklik.model.model import Model


@dataclass(frozen=True)
class FactorFolder:
    """A stand-in for `cholesky_factor` that keeps large factors in a folder, if that folder exists."""

    folder: str | Path
    worthwhile_sites: int = 3000

    def __call__(self, points: np.ndarray, model: Model) -> np.ndarray:
        """Return the Cholesky factor of the model's covariance at the points, from the folder if it is there."""
        if len(points) < self.worthwhile_sites or not os.path.isdir(self.folder):
            return cholesky_factor(points, model)
        path = Path(self.folder, hashlib.sha256(points.tobytes() + repr(model).encode()).hexdigest())
        factor = _load_factor(path, len(points))
        if factor is None:
            factor = cholesky_factor(points, model)
            _store_factor(path, factor)
        return factor


def _load_factor(path: Path, n: int) -> np.ndarray | None:
    """Read the lower triangle of an n by n Cholesky factor, or return None if its file is absent or short."""
    if not path.exists():
        return None
    factor = np.zeros((n, n), order="F")
    with path.open("rb") as file:
        size = sum(file.readinto(factor[column:, column].data) for column in range(n))
    return factor if size == 4 * n * (n + 1) else None


def _store_factor(path: Path, factor: np.ndarray) -> None:
    """Write the lower triangle of a Cholesky factor, column by column, to a file that is either whole or absent."""
    draft = path.with_suffix(f".{os.getpid()}")
    try:
        with draft.open("wb") as file:
            file.writelines(factor[column:, column].data for column in range(len(factor)))
        draft.replace(path)
    except OSError:
        draft.unlink(missing_ok=True)
