"""The Cholesky factor of all sites. It is made in place, so that it takes one n x n array in all."""

import numpy as np

from blocklik.checks import require_memory
from blocklik.covariance.matrices import upper_covariance
from blocklik.covariance.model import Model, standardised
from blocklik.errors import NotPositiveDefiniteError
from blocklik.numerics import tiled
from blocklik.prediction.shared_factors import load_factor, store_factor

_SMALLEST_PIVOT = 1e-13  # a conditional variance below this is rounding error


def lower_covariance(points: np.ndarray, model: Model) -> np.ndarray:
    """The lower triangle of the unit-sill covariance matrix, in Fortran order."""
    require_memory(
        8 * len(points) ** 2,
        f"Exact algebra on {len(points):,} sites",
        "Pass `neighbours` for the sparse or local form; in the workflow, lower `scale.exact_up_to`.",
    )
    return upper_covariance(points, *standardised(model)).T


def cholesky_factor(points: np.ndarray, model: Model) -> np.ndarray:
    """Lower triangular, with zeros above."""
    if (factor := load_factor(points, model)) is not None:
        return factor
    factor = lower_covariance(points, model)
    if not tiled.cholesky(factor) or factor.diagonal().min() ** 2 < _SMALLEST_PIVOT:
        raise NotPositiveDefiniteError.of(model)
    store_factor(points, model, factor)
    return factor
