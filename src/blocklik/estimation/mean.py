"""A linear mean Xβ, by generalised least squares."""

import numpy as np
from numpy.typing import ArrayLike

from blocklik.checks import covariate_array
from blocklik.errors import BlocklikError


def orthonormal_basis(covariates: ArrayLike, n: int) -> tuple[np.ndarray, np.ndarray]:
    """An orthonormal basis B of the covariates X, and the matrix T with X T = B.

    Working in B keeps a trend in, say, UTM metres as accurate as one in centred coordinates.
    """
    matrix = covariate_array(covariates, n)
    if matrix.shape[1] >= n:
        raise BlocklikError(f"Too few sites: {n:,} for a mean of {matrix.shape[1]} columns.")
    basis, triangle = np.linalg.qr(matrix)
    if (column := first_dependent(matrix, triangle)) is not None:
        raise BlocklikError(
            f"Column {column + 1} of the mean is a combination of the columns before it "
            "(a covariate that is constant, or given twice). Remove it."
        )
    return basis, np.linalg.inv(triangle)


def first_dependent(matrix: np.ndarray, triangle: np.ndarray) -> int | None:
    """The first column that is a combination of those before it, given the R of the matrix's QR factorisation."""
    dependent = np.abs(triangle.diagonal()) <= 1e-11 * np.linalg.norm(matrix, axis=0)
    return int(dependent.argmax()) if dependent.any() else None


def generalised_least_squares(basis: np.ndarray, weighted_basis: np.ndarray, z: np.ndarray) -> np.ndarray:
    """(B'WB)⁻¹ B'Wz, given WB."""
    try:
        return np.linalg.solve(weighted_basis.T @ basis, weighted_basis.T @ z)
    except np.linalg.LinAlgError:
        raise BlocklikError("The mean cannot be estimated from the sites that the design uses.") from None
