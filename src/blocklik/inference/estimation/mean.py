"""A linear mean Xβ, by generalised least squares."""

import math

import numpy as np
from numpy.typing import ArrayLike

from blocklik.checks import covariate_array
from blocklik.errors import BlocklikError

FORGOTTEN_MEAN = (
    "The values lie far to one side of 0, and the model has no constant mean, so the results will be wrong. "
    "Subtract their mean, or pass `covariates` with a column of ones; in the workflow, set model.mean to constant."
)


def orthonormal_basis(covariates: ArrayLike, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Return an orthonormal basis B of the covariates X, and the matrix T with X T = B.

    Working in B keeps a trend in, say, UTM metres as accurate as one in centred coordinates.
    """
    matrix = covariate_array(covariates, n)
    if matrix.shape[1] >= n:
        raise BlocklikError(f"Too few sites: {n:,} for a mean of {matrix.shape[1]} columns.")
    basis, triangle = np.linalg.qr(matrix)
    column = first_dependent_column(matrix, triangle)
    if column is not None:
        raise BlocklikError(
            f"Column {column + 1} of the mean is a combination of the columns before it "
            "(a covariate that is constant, or given twice). Remove it."
        )
    return basis, np.linalg.inv(triangle)


def basis_or_empty(covariates: ArrayLike | None, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the covariates' orthonormal basis and the matrix that gives it, with no columns for a mean of zero."""
    if covariates is None:
        return np.empty((n, 0)), np.empty((0, 0))
    return orthonormal_basis(covariates, n)


def first_dependent_column(matrix: np.ndarray, triangle: np.ndarray) -> int | None:
    """Return the first column that is a combination of those before it, if any. `triangle` is the R of its QR form."""
    sizes = np.linalg.norm(matrix, axis=0)
    spreads = math.sqrt(len(matrix)) * matrix.std(axis=0)
    for k in range(matrix.shape[1]):
        # What a column adds must stand out from the rounding of the terms that cancel. Beside its own size it can
        # be tiny: the square of a UTM northing, on a small plot, is nearly a linear function of the northing.
        cancelled = sizes[k] + np.abs(np.linalg.solve(triangle[:k, :k], triangle[:k, k])) @ sizes[:k]
        if abs(triangle[k, k]) <= 1e-11 * spreads[k] + 1e-14 * cancelled:
            return k
    return None


def split_constant(basis: np.ndarray | None, z: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the size of what a constant would add to the least-squares mean, and the residuals then left."""
    if basis is None:  # this case avoids BLAS, whose threads would spin on and slow the next kernel
        mean = float(z.mean())
        return abs(mean), z - mean
    both = np.column_stack([z, np.ones(len(z))])
    residual, ones = (both - basis @ (basis.T @ both)).T
    if ones.std() + abs(ones.mean()) < 1e-3:  # the mean has a constant already
        return 0.0, residual
    constant = ones * (ones @ residual / (ones @ ones))
    return float(np.linalg.norm(constant)) / math.sqrt(len(z)), residual - constant


def is_singular(gram: np.ndarray) -> bool:
    """Say whether the mean's Gram matrix B'WB is singular. B is orthonormal, so units do not matter."""
    return bool(np.isfinite(gram).all() and np.linalg.matrix_rank(gram, rtol=1e-12) < len(gram))


def less_mean(values: np.ndarray, covariates: np.ndarray | None) -> np.ndarray:
    """Return the residuals from the least-squares mean, for a vector or for each column of a matrix."""
    if covariates is None:
        return values
    basis = np.linalg.qr(covariates)[0]
    return values - basis @ (basis.T @ values)
