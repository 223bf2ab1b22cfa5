"""Dense algebra of any size, in place, as calls of BLAS and LAPACK on tiles.

OpenBLAS's threaded rank-k update overruns its buffer from about 15,600 rows (its issue 2562), and Cholesky
factorisation and inversion both call it. On tiles it is safe, and Python sees Ctrl-C between two of them.
Symmetric matrices and factors are in the lower triangle of a Fortran-ordered array; the rest is never touched.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address

from blocklik.numerics.threads import stop_if_interrupted

TILE = 2048  # a product of two takes about a third of a second on one core
_PANEL = 64  # columns that are finished one by one, between updates of the rest


def cholesky(matrix: np.ndarray) -> bool:
    """Replace a matrix by its Cholesky factor L, tile by tile. Return False if it is not positive definite."""
    for tile, rest in _tiles(len(matrix)):
        if _lapack("dpotrf", "L", len(matrix[tile]), matrix[tile, tile]):
            return False
        solve(matrix[tile, tile], matrix[rest, tile].T)
        _add_square(matrix[rest, rest], -1.0, matrix[rest, tile])
    return True


def solve(factor: np.ndarray, stack: np.ndarray, transposed: bool = False) -> None:
    """Replace `stack` by L⁻¹ stack, or by L'⁻¹ stack, where L is the lower triangular `factor`."""
    if transposed:
        for tile, rest in reversed(_tiles(len(factor))):
            _add_product(stack[tile], -1.0, factor[rest, tile].T, stack[rest])
            _triangular("dtrsm", factor[tile, tile], stack[tile], transposed=True)
    else:
        for tile, rest in _tiles(len(factor)):
            _triangular("dtrsm", factor[tile, tile], stack[tile], transposed=False)
            _add_product(stack[rest], -1.0, factor[rest, tile], stack[tile])


def multiply(factor: np.ndarray, stack: np.ndarray, transposed: bool = False) -> None:
    """Replace `stack` by L stack, or by L' stack, where L is the lower triangular `factor`."""
    if transposed:
        for tile, rest in _tiles(len(factor)):
            _triangular("dtrmm", factor[tile, tile], stack[tile], transposed=True)
            _add_product(stack[tile], 1.0, factor[rest, tile].T, stack[rest])
    else:
        for tile, rest in reversed(_tiles(len(factor))):
            _add_product(stack[rest], 1.0, factor[rest, tile], stack[tile])
            _triangular("dtrmm", factor[tile, tile], stack[tile], transposed=False)


def invert_factor(factor: np.ndarray) -> None:
    """Replace the lower triangular factor L by its inverse."""
    for tile, rest in reversed(_tiles(len(factor))):
        _lapack("dtrtri", "L", "N", len(factor[tile]), factor[tile, tile])
        multiply(factor[rest, rest], factor[rest, tile])
        _triangular("dtrmm", factor[tile, tile], factor[rest, tile].T, transposed=True, scale=-1.0)


def invert(factor: np.ndarray) -> None:
    """Replace the Cholesky factor L by the inverse of its matrix L L'."""
    invert_factor(factor)
    for tile, rest in _tiles(len(factor)):
        before = slice(tile.start)
        multiply(factor[tile, tile], factor[tile, before], transposed=True)
        _add_product(factor[tile, before], 1.0, factor[rest, tile].T, factor[rest, before])
        _lapack("dlauum", "L", len(factor[tile]), factor[tile, tile])
        for rows, _ in _tiles(len(factor[rest])):
            _add_square(factor[tile, tile], 1.0, factor[rest, tile][rows].T)


def pivoted_cholesky(matrix: np.ndarray) -> tuple[np.ndarray, int]:
    """Factorise in place, as dpstrf does, a matrix that has 1 on its diagonal and may be singular.

    It returns the rows in order of pivoting, and the rank.
    """
    n = len(matrix)
    order = np.arange(n)
    for panel, rest in _tiles(n, _PANEL):
        explained = np.zeros(n)
        for j in range(panel.start, panel.stop):
            unexplained = matrix.diagonal()[j:] - explained[j:]
            k = j + int(unexplained.argmax())
            variance = unexplained.max()
            if not variance > n * 2.0**-53:
                matrix[:, j:] = 0.0
                return order, j
            _swap_with_pivot(matrix, j, k)
            explained[[j, k]] = explained[[k, j]]
            order[[j, k]] = order[[k, j]]
            matrix[j, j] = np.sqrt(variance)
            column = matrix[j + 1 :, j]
            done = slice(panel.start, j)
            column -= np.einsum("ij,j", matrix[j + 1 :, done], matrix[j, done])
            column /= matrix[j, j]
            explained[j + 1 :] += column**2
        _add_square(matrix[rest, rest], -1.0, matrix[rest, panel])
    return order, n


def _swap_with_pivot(matrix: np.ndarray, j: int, k: int) -> None:
    """Swap row and column j with the later k, in a lower triangle. The entry (j, j) is left for the caller to set."""
    matrix[k, k] = matrix[j, j]
    for one, other in (
        (matrix[j, :j], matrix[k, :j]),
        (matrix[k + 1 :, j], matrix[k + 1 :, k]),
        (matrix[j + 1 : k, j], matrix[k, j + 1 : k]),
    ):
        one[:], other[:] = other.copy(), one.copy()


def tridiagonalise(matrix: np.ndarray, stack: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Reduce a symmetric matrix to U T U', and return the diagonal and subdiagonal of the tridiagonal T.

    It also replaces the C-ordered `stack` by U' stack.
    """
    n, count = stack.shape
    subdiagonal = np.zeros(n)
    scales = np.empty(n)
    work = np.empty(_PANEL * (count + 66))
    for panel, rest in _tiles(n - 1, _PANEL // 2):
        rows = n - panel.start
        width = panel.stop - panel.start
        trailing = matrix[panel.start :, panel.start :]
        update = np.empty((rows, width), order="F")
        # Reduce the panel's columns, then apply their reflectors to the stack and to the rest of the matrix.
        _call("lapack", "dlatrd", "L", rows, width, trailing, subdiagonal[panel], scales[panel], update)
        reflectors = (trailing[1:], scales[panel], stack[panel.start + 1 :].T, work, len(work))
        _lapack("dormqr", "R", "N", count, rows - 1, width, *reflectors)
        below, remainder = matrix[rest, panel], matrix[rest, rest]
        _call("blas", "dsyr2k", "L", "N", rows - width, width, -1.0, below, update[width:], 1.0, remainder)
    return matrix.diagonal().copy(), subdiagonal


def _tiles(count: int, size: int | None = None) -> list[tuple[slice, slice]]:
    """Cut `count` rows into runs of `size`, and return the slice of each run with the slice of all rows after it."""
    size = size or TILE
    tiles = []
    for start in range(0, count, size):
        stop = min(count, start + size)
        tiles.append((slice(start, stop), slice(stop, None)))
    return tiles


def _triangular(name: str, factor: np.ndarray, stack: np.ndarray, transposed: bool, scale: float = 1.0) -> None:
    """Solve (dtrsm) or multiply (dtrmm) `stack` in place by one lower triangular tile, or by its transpose."""
    for columns, _ in _tiles(stack.shape[1]):
        flag, part = _as_stored(stack[:, columns])
        if flag == "N":
            side = "L"
            transpose = "T" if transposed else "N"
        else:  # The stack is stored transposed, so the factor's transpose acts on it from the right.
            side = "R"
            transpose = "N" if transposed else "T"
        _call("blas", name, side, "L", transpose, "N", *part.shape, scale, factor, part)


def _add_product(out: np.ndarray, scale: float, left: np.ndarray, right: np.ndarray) -> None:
    """Add `scale` times the matrix product of `left` and `right` to `out`, tile by tile."""
    if _as_stored(out)[0] == "T":
        out, left, right = out.T, right.T, left.T
    for rows, _ in _tiles(out.shape[0]):
        for columns, _ in _tiles(out.shape[1]):
            for inner, _ in _tiles(len(right)):
                flag_a, a = _as_stored(left[rows, inner])
                flag_b, b = _as_stored(right[inner, columns])
                part = out[rows, columns]
                _call("blas", "dgemm", flag_a, flag_b, *part.shape, len(right[inner]), scale, a, b, 1.0, part)


def _add_square(out: np.ndarray, scale: float, left: np.ndarray) -> None:
    """Add scale * left left' to the lower triangle of `out`. `left` is at most one tile wide."""
    for tile, rest in _tiles(len(out)):
        flag, part = _as_stored(left[tile])
        _call("blas", "dsyrk", "L", flag, *left[tile].shape, scale, part, 1.0, out[tile, tile])
        _add_product(out[rest, tile], scale, left[rest], left[tile].T)


def _as_stored(view: np.ndarray) -> tuple[str, np.ndarray]:
    """Return "N" and a matrix view that is in Fortran order, or else BLAS's flag "T" and the view's transpose."""
    return ("N", view) if view.strides[0] == view.itemsize else ("T", view.T)


def _lapack(name: str, *arguments: Any) -> int:
    """Call a LAPACK routine whose last argument is its status, and return that status, which is 0 on success."""
    status = np.zeros(1, np.int32)
    _call("lapack", name, *arguments, status)
    return int(status[0])


def _call(library: str, name: str, *arguments: Any) -> None:
    """Call a BLAS or LAPACK routine on views in place, where SciPy's Python wrappers would copy a tile.

    Every argument goes by reference, and a matrix stands for its address and its leading dimension.
    """
    stop_if_interrupted()
    pointers: list[Any] = []
    for argument in arguments:
        if not isinstance(argument, np.ndarray):
            kind: Any = {str: ctypes.c_char, int: ctypes.c_int, float: ctypes.c_double}[type(argument)]
            value = argument.encode() if isinstance(argument, str) else argument
            pointers.append(ctypes.byref(kind(value)))
            continue
        assert argument.strides[0] == argument.itemsize or len(argument) == 1
        pointers.append(ctypes.c_void_p(argument.ctypes.data))
        if argument.ndim == 2:
            leading_dimension = max(len(argument), argument.strides[1] // argument.itemsize)
            pointers.append(ctypes.byref(ctypes.c_int(leading_dimension)))
    _routine(library, name, len(pointers))(*pointers)


@cache
def _routine(library: str, name: str, arguments: int) -> Callable[..., None]:
    """Return one of SciPy's BLAS or LAPACK routines as a ctypes function of so many pointers."""
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(address)
