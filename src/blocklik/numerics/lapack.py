"""SciPy's LAPACK, callable from kernels: in place, cacheable and without the interpreter lock.

Matrices are C-ordered and symmetric ones fill their upper triangle, which Fortran reads as the lower.
A stack of vectors is (m, count), which Fortran reads as its transpose, so it is multiplied from the right.
Called from Python, each function does the same by tiles, as a large matrix requires.
"""

from typing import Any

import llvmlite.binding as llvm
import numpy as np
from numba import types
from numba.extending import get_cython_function_address, intrinsic
from scipy.linalg import blas

from blocklik.numerics import tiled
from blocklik.numerics.compiled import compiled_step

_L, _N, _R, _T = b"LNRT"


def _routine(library: str, name: str) -> Any:
    """Wrap a BLAS or LAPACK routine so that kernels can call it.

    The wrapper takes one tuple of arrays, letters and numbers, and passes each by reference.
    """
    llvm.add_symbol(f"blocklik_{name}", get_cython_function_address(f"scipy.linalg.cython_{library}", name))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        """Emit the LLVM call of the Fortran routine, with a pointer to each item of the tuple of arguments."""
        from llvmlite import ir
        from numba.core import cgutils

        pointers = []
        for kind, value in zip(signature.args[0], cgutils.unpack_tuple(builder, arguments[0]), strict=True):
            if isinstance(kind, types.Array):
                pointer = context.make_array(kind)(context, builder, value).data
            else:
                if isinstance(kind, types.Integer):
                    value = context.cast(builder, value, kind, types.int32)  # little-endian: a letter too
                pointer = cgutils.alloca_once_value(builder, value)
            pointers.append(builder.bitcast(pointer, cgutils.voidptr_t))
        prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        builder.call(cgutils.get_or_insert_function(builder.module, prototype, f"blocklik_{name}"), pointers)

    return intrinsic(lambda _, arguments: (types.void(arguments), generate))


_dpotrf = _routine("lapack", "dpotrf")
_dpotri = _routine("lapack", "dpotri")
_dsytrd = _routine("lapack", "dsytrd")
_dormtr = _routine("lapack", "dormtr")
_dtrsm = _routine("blas", "dtrsm")
_dtrsv = _routine("blas", "dtrsv")
_dsymv = _routine("blas", "dsymv")


def _solve_by_tiles(factor: np.ndarray, stack: np.ndarray) -> None:
    """Replace `stack` by C⁻¹ stack, given the Cholesky factor of C, by two tiled triangular solves."""
    tiled.solve(factor.T, stack)
    tiled.solve(factor.T, stack, transposed=True)


@compiled_step(lambda matrix: tiled.cholesky(matrix.T))
def cholesky(matrix: np.ndarray) -> bool:
    """Replace a matrix by its Cholesky factor. Return False if it is not positive definite."""
    m = len(matrix)
    info = np.empty(1, np.int32)
    _dpotrf((_L, m, matrix, m, info))
    return info[0] == 0


@compiled_step(lambda factor: tiled.invert(factor.T))
def invert(factor: np.ndarray) -> None:
    """Replace a Cholesky factor by the inverse of its matrix."""
    m = len(factor)
    _dpotri((_L, m, factor, m, np.empty(1, np.int32)))


@compiled_step(lambda factor, vector: _solve_by_tiles(factor, vector[:, None]))
def solve(factor: np.ndarray, vector: np.ndarray) -> None:
    """Replace `vector` by C⁻¹ vector, given the Cholesky factor of C."""
    m = len(factor)
    _dtrsv((_L, _N, _N, m, factor, m, vector, 1))
    _dtrsv((_L, _T, _N, m, factor, m, vector, 1))


@compiled_step(_solve_by_tiles)
def solve_stack(factor: np.ndarray, stack: np.ndarray) -> None:
    """Replace each column of `stack` by C⁻¹ times it, given the Cholesky factor of C."""
    m, count = stack.shape
    _dtrsm((_R, _L, _T, _N, count, m, 1.0, factor, m, stack, count))
    _dtrsm((_R, _L, _N, _N, count, m, 1.0, factor, m, stack, count))


@compiled_step(lambda matrix, vector: blas.dsymv(1.0, matrix.T, vector, lower=1))
def symmetric_product(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Return the product of a symmetric matrix, of which only the upper triangle is read, and a vector."""
    m = len(matrix)
    product = np.empty(m)
    _dsymv((_L, m, 1.0, matrix, m, vector, 1, 0.0, product, 1))
    return product


@compiled_step(lambda matrix, stack: tiled.tridiagonalise(matrix.T, stack))
def tridiagonalise(matrix: np.ndarray, stack: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Reduce a symmetric matrix to U T U', and return the diagonal and subdiagonal of the tridiagonal T.

    It also replaces `stack` by U' stack.
    """
    m, count = stack.shape
    diagonal = np.empty(m)
    subdiagonal = np.zeros(m)
    reflectors = np.empty(m)
    work = np.empty(64 * (max(m, count) + 66))
    info = np.empty(1, np.int32)

    _dsytrd((_L, m, matrix, m, diagonal, subdiagonal, reflectors, work, len(work), info))
    _dormtr((_R, _L, _N, count, m, matrix, m, reflectors, stack, count, work, len(work), info))
    return diagonal, subdiagonal
