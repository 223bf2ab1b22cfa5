"""The columns of the mean and of the standard deviation: covariates, indicators of classes, and polynomials."""

import numpy as np

from blocklik.errors import BlocklikError
from blocklik.wording import counted, listed

# A trend has a term for each axis that the sites have, time among them.
MEAN_TERMS = {
    "centred": [],
    "zero": [],
    "constant": ["constant"],
    "linear": ["constant", "trend_x", "trend_y", "trend_z", "trend_time"],
}


Columns = list[tuple[str, np.ndarray]]
_MOST_CLASSES = 100


def class_levels(covariates: dict[str, np.ndarray], sd_covariates: list[str]) -> dict[str, list[str]]:
    """The classes of each covariate that has them, in order. Numeric codes are in the order of their numbers."""
    levels = {}
    for name, column in covariates.items():
        if column.dtype.kind == "f":
            continue
        labels, counts = np.unique(column, return_counts=True)
        if not 1 < len(labels) <= min(_MOST_CLASSES, len(column) / 2):
            raise BlocklikError(
                f"The covariate {name!r} has {len(labels):,} different labels ({listed(labels, 5)}) at "
                f"{len(column):,} sites. Classes must number from 2 to {_MOST_CLASSES}, and at most half the sites: "
                "merge some, or leave it out of the model."
            )
        if name in sd_covariates and counts.min() < 3:
            raise BlocklikError(
                f"The class {str(labels[counts.argmin()])!r} of {name!r} has {counted(counts.min(), 'site')}, and a "
                "standard deviation of its own needs at least 3. Merge it with another class."
            )
        levels[name] = sorted(labels.tolist(), key=lambda label: (len(label) * label.isdigit(), label))
    return levels


def coded(
    names: list[str], covariates: dict[str, np.ndarray], levels: dict[str, list[str]], has_constant: bool
) -> Columns:
    """Classes become indicators, as in `soil=loam`. The first class has none, unless it must stand for a constant."""
    columns: Columns = []
    for name in names:
        column = covariates[name]
        if name not in levels:
            if column.dtype.kind != "f":
                raise BlocklikError(f"The covariate {name!r} holds words here, and held numbers in the fit.")
            columns.append((name, column))
            continue
        if (is_new := ~np.isin(column, levels[name])).any():
            raise BlocklikError(
                f"The covariate {name!r} has a class that the fit never saw, at {counted(int(is_new.sum()), 'site')}: "
                f"{listed(np.unique(column[is_new]))}. It knows {listed(levels[name])}. "
                "Recode those sites, or leave them out."
            )
        columns += [(f"{name}={label}", (column == label).astype(float)) for label in levels[name][has_constant:]]
        has_constant = True
    return columns


def polynomials(coordinates: np.ndarray, axis: str, degree: int, low: float, high: float) -> Columns:
    """Legendre's, from `low` to `high` along the axis. Beyond those ends, they keep their values there."""
    along = coordinates[:, int(axis in ("lat", "y"))] - (low + high) / 2
    along = (along + 180) % 360 - 180 if axis == "lon" else along
    table = np.polynomial.legendre.legvander((2 * along / (high - low)).clip(-1, 1), degree)
    return [(f"{axis}_{k}", table[:, k]) for k in range(1, degree + 1)]
