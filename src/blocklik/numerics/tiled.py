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
    """False if the matrix is not positive definite."""
    for tile, rest in _tiles(len(matrix)):
        if _lapack("dpotrf", "L", len(matrix[tile]), matrix[tile, tile]):
            return False
        solve(matrix[tile, tile], matrix[rest, tile].T)
        _add_square(matrix[rest, rest], -1.0, matrix[rest, tile])
    return True


def solve(factor: np.ndarray, stack: np.ndarray, transposed: bool = False) -> None:
    """Replace `stack` by L⁻¹ stack, or by L'⁻¹ stack."""
    for tile, rest in _tiles(len(factor))[:: -1 if transposed else 1]:
        if transposed:
            _add_product(stack[tile], -1.0, factor[rest, tile].T, stack[rest])
        _triangular("dtrsm", factor[tile, tile], stack[tile], transposed)
        if not transposed:
            _add_product(stack[rest], -1.0, factor[rest, tile], stack[tile])


def multiply(factor: np.ndarray, stack: np.ndarray, transposed: bool = False) -> None:
    """Replace `stack` by L stack, or by L' stack."""
    for tile, rest in _tiles(len(factor))[:: 1 if transposed else -1]:
        if not transposed:
            _add_product(stack[rest], 1.0, factor[rest, tile], stack[tile])
        _triangular("dtrmm", factor[tile, tile], stack[tile], transposed)
        if transposed:
            _add_product(stack[tile], 1.0, factor[rest, tile].T, stack[rest])


def invert_factor(factor: np.ndarray) -> None:
    """Replace L by L⁻¹."""
    for tile, rest in reversed(_tiles(len(factor))):
        _lapack("dtrtri", "L", "N", len(factor[tile]), factor[tile, tile])
        multiply(factor[rest, rest], factor[rest, tile])
        _triangular("dtrmm", factor[tile, tile], factor[rest, tile].T, True, -1.0)


def invert(factor: np.ndarray) -> None:
    """Replace L by the inverse of L L'."""
    invert_factor(factor)
    for tile, rest in _tiles(len(factor)):
        before = slice(tile.start)
        multiply(factor[tile, tile], factor[tile, before], transposed=True)
        _add_product(factor[tile, before], 1.0, factor[rest, tile].T, factor[rest, before])
        _lapack("dlauum", "L", len(factor[tile]), factor[tile, tile])
        for rows, _ in _tiles(len(factor[rest])):
            _add_square(factor[tile, tile], 1.0, factor[rest, tile][rows].T)


def pivoted_cholesky(matrix: np.ndarray) -> tuple[np.ndarray, int]:
    """For a singular matrix with 1 on its diagonal: its rows in order of pivoting, and its rank, as in dpstrf."""
    n = len(matrix)
    order = np.arange(n)
    for panel, rest in _tiles(n, _PANEL):
        explained = np.zeros(n)
        for j in range(panel.start, panel.stop):
            left = matrix.diagonal()[j:] - explained[j:]
            k, variance = j + int(left.argmax()), left.max()
            if not variance > n * 2.0**-53:
                matrix[:, j:] = 0.0
                return order, j
            matrix[k, k] = matrix[j, j]
            for one, other in (
                (matrix[j, :j], matrix[k, :j]),
                (matrix[k + 1 :, j], matrix[k + 1 :, k]),
                (matrix[j + 1 : k, j], matrix[k, j + 1 : k]),
                (explained[j : j + 1], explained[k : k + 1]),
                (order[j : j + 1], order[k : k + 1]),
            ):
                one[:], other[:] = other.copy(), one.copy()
            matrix[j, j] = np.sqrt(variance)
            column, done = matrix[j + 1 :, j], slice(panel.start, j)
            column -= np.einsum("ij,j", matrix[j + 1 :, done], matrix[j, done])
            column /= matrix[j, j]
            explained[j + 1 :] += column**2
        _add_square(matrix[rest, rest], -1.0, matrix[rest, panel])
    return order, n


def tridiagonalise(matrix: np.ndarray, stack: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """matrix = U T U'. Returns the diagonal and subdiagonal of T, and replaces the C-ordered `stack` by U' stack."""
    n, count = stack.shape
    subdiagonal, scales, work = np.zeros(n), np.empty(n), np.empty(_PANEL * (count + 66))
    for panel, rest in _tiles(n - 1, _PANEL // 2):
        rows, width = n - panel.start, panel.stop - panel.start
        trailing, update = matrix[panel.start :, panel.start :], np.empty((rows, width), order="F")
        _call("lapack", "dlatrd", "L", rows, width, trailing, subdiagonal[panel], scales[panel], update)
        reflectors = (trailing[1:], scales[panel], stack[panel.start + 1 :].T, work, len(work))
        _lapack("dormqr", "R", "N", count, rows - 1, width, *reflectors)
        _call(
            "blas",
            "dsyr2k",
            "L",
            "N",
            rows - width,
            width,
            -1.0,
            matrix[rest, panel],
            update[width:],
            1.0,
            matrix[rest, rest],
        )
    return matrix.diagonal().copy(), subdiagonal


def _tiles(count: int, size: int | None = None) -> list[tuple[slice, slice]]:
    """Each run of rows, with all the rows after it."""
    size = size or TILE
    return [(slice(k, min(count, k + size)), slice(min(count, k + size), None)) for k in range(0, count, size)]


def _triangular(name: str, factor: np.ndarray, stack: np.ndarray, transposed: bool, scale: float = 1.0) -> None:
    for columns, _ in _tiles(stack.shape[1]):
        flag, part = _as_stored(stack[:, columns])
        side, transpose = ("L", transposed) if flag == "N" else ("R", not transposed)
        _call("blas", name, side, "L", "NT"[transpose], "N", *part.shape, scale, factor, part)


def _add_product(out: np.ndarray, scale: float, left: np.ndarray, right: np.ndarray) -> None:
    if _as_stored(out)[0] == "T":
        out, left, right = out.T, right.T, left.T
    for rows, _ in _tiles(out.shape[0]):
        for columns, _ in _tiles(out.shape[1]):
            for inner, _ in _tiles(len(right)):
                (flag_a, a), (flag_b, b) = _as_stored(left[rows, inner]), _as_stored(right[inner, columns])
                part = out[rows, columns]
                _call("blas", "dgemm", flag_a, flag_b, *part.shape, len(right[inner]), scale, a, b, 1.0, part)


def _add_square(out: np.ndarray, scale: float, left: np.ndarray) -> None:
    """Add scale * left left' to the lower triangle of `out`. `left` is at most one tile wide."""
    for tile, rest in _tiles(len(out)):
        flag, part = _as_stored(left[tile])
        _call("blas", "dsyrk", "L", flag, *left[tile].shape, scale, part, 1.0, out[tile, tile])
        _add_product(out[rest, tile], scale, left[rest], left[tile].T)


def _as_stored(view: np.ndarray) -> tuple[str, np.ndarray]:
    """The view in Fortran order, and the flag that says whether it had to be transposed for that."""
    return ("N", view) if view.strides[0] == view.itemsize else ("T", view.T)


def _lapack(name: str, *arguments: Any) -> int:
    status = np.zeros(1, np.int32)
    _call("lapack", name, *arguments, status)
    return int(status[0])


def _call(library: str, name: str, *arguments: Any) -> None:
    """SciPy's Python wrappers would copy a tile. Here a matrix stands for its address and its leading dimension."""
    stop_if_interrupted()
    pointers: list[Any] = []
    for argument in arguments:
        if not isinstance(argument, np.ndarray):
            kind: Any = {str: ctypes.c_char, int: ctypes.c_int, float: ctypes.c_double}[type(argument)]
            pointers.append(ctypes.byref(kind(argument.encode() if isinstance(argument, str) else argument)))
            continue
        assert argument.strides[0] == argument.itemsize or len(argument) == 1
        pointers.append(ctypes.c_void_p(argument.ctypes.data))
        if argument.ndim == 2:
            pointers.append(ctypes.byref(ctypes.c_int(max(len(argument), argument.strides[1] // argument.itemsize))))
    _routine(library, name, len(pointers))(*pointers)


@cache
def _routine(library: str, name: str, arguments: int) -> Callable[..., None]:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(address)
