"""Algebra on matrices of up to four rows, in scratch arrays. A call of LAPACK would cost more than the work."""

import math

import numpy as np

from blocklik.numerics.compiled import inlined


@inlined
def fill_correlations(rho: np.ndarray, k: int, matrix: np.ndarray) -> None:
    """Fill `matrix` with the correlation matrix of set k.

    The rows of `rho` are the pairs (1, 0), (2, 0), (2, 1), (3, 0) and so on, and its columns are the sets.
    """
    for i in range(len(matrix)):
        matrix[i, i] = 1.0
        for j in range(i):
            matrix[i, j] = matrix[j, i] = rho[i * (i - 1) // 2 + j, k]


@inlined
def factorise(matrix: np.ndarray, lower: np.ndarray, inverse: np.ndarray) -> float:
    """Fill in the Cholesky factor of `matrix` and that factor's inverse, in arrays that have zeros above the diagonal.

    Returns log|matrix| / 2, or NaN if the matrix is not positive definite.
    """
    product = 1.0
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= lower[i, k] * lower[j, k]
            lower[i, j] = rest * inverse[j, j] if j < i else math.sqrt(rest) if rest > 0 else math.nan
        inverse[i, i] = 1.0 / lower[i, i]
        product *= lower[i, i]
        for j in range(i):
            rest = 0.0
            for k in range(j, i):
                rest -= lower[i, k] * inverse[k, j]
            inverse[i, j] = rest * inverse[i, i]
    return math.log(product)


@inlined
def multiply(a: np.ndarray, b: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` with the matrix product a' b, in which the first factor is transposed."""
    for i in range(len(out)):
        for j in range(len(out)):
            total = 0.0
            for k in range(len(out)):
                total += a[k, i] * b[k, j]
            out[i, j] = total
