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
    """Return the sorted classes of each categorical covariate, and refuse one with too many, or too small, classes.

    Numeric codes are in the order of their numbers.
    """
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
        levels[name] = sorted(labels.tolist(), key=_label_order)
    return levels


def _label_order(label: str) -> tuple[int, str]:
    """Return the key that sorts class labels: words alphabetically, then numeric codes by their number."""
    return (len(label) if label.isdigit() else 0), label


def coded(
    names: list[str], covariates: dict[str, np.ndarray], levels: dict[str, list[str]], has_constant: bool
) -> Columns:
    """Return the named covariates as columns of a regression, with classes as indicators such as `soil=loam`.

    The first class has no indicator, unless it must stand for a constant.
    """
    columns: Columns = []
    for name in names:
        column = covariates[name]
        if name not in levels:
            if column.dtype.kind != "f":
                raise BlocklikError(f"The covariate {name!r} holds words here, and held numbers in the fit.")
            columns.append((name, column))
            continue
        is_new = ~np.isin(column, levels[name])
        if is_new.any():
            raise BlocklikError(
                f"The covariate {name!r} has a class that the fit never saw, at {counted(int(is_new.sum()), 'site')}: "
                f"{listed(np.unique(column[is_new]))}. It knows {listed(levels[name])}. "
                "Recode those sites, or leave them out."
            )
        indicated = levels[name][1:] if has_constant else levels[name]
        columns += [(f"{name}={label}", (column == label).astype(float)) for label in indicated]
        has_constant = True
    return columns


def polynomials(coordinates: np.ndarray, axis: str, degree: int, low: float, high: float) -> Columns:
    """Return the Legendre polynomials of one coordinate, of degrees 1 to `degree`, as named columns.

    They run from `low` to `high` along the axis. Beyond those ends, they keep their values there.
    """
    column = 1 if axis in ("lat", "y") else 0
    from_middle = coordinates[:, column] - (low + high) / 2
    if axis == "lon":
        from_middle = (from_middle + 180) % 360 - 180
    scaled = (2 * from_middle / (high - low)).clip(-1, 1)
    table = np.polynomial.legendre.legvander(scaled, degree)
    return [(f"{axis}_{k}", table[:, k]) for k in range(1, degree + 1)]
