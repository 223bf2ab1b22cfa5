"""Large sets, by Cholesky factorisation. Distances are recomputed: beside the algebra they cost little."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from blocklik.checks import require_memory
from blocklik.designs.evaluators.base import Evaluator, new_tables, total
from blocklik.model.correlation import Covariance, correlate, further_slopes, slope_rows, weight_of_row
from blocklik.model.matrices import distances_to_later, fill_upper
from blocklik.numerics import lapack, tiled
from blocklik.numerics.compiled import borrowing, kernel, step
from blocklik.numerics.threads import run_in_ranges, serial_blas, thread_count

_ALTERNATIVE = "Use the method vecchia, or bcl with more blocks."
_ROWS = 512  # of a matrix, in one call of a kernel


class Dense(Evaluator):
    """Each of `sets`, an array of rows, with weight 1."""

    def __init__(self, points: np.ndarray, sets: list[np.ndarray]) -> None:
        self.largest = max(map(len, sets))
        at_once = min(len(sets), thread_count())
        require_memory(8 * self.largest**2 * at_once, f"The covariance matrix of {self.largest:,} sites", _ALTERNATIVE)
        self.sets = _balanced(sets)
        self.columns = [points[rows].T.copy() for rows in self.sets]
        self.terms = len(sets)
        self.size = float(sum(map(len, sets)))
        self._seconds_each = float(np.mean([5e-11 * len(rows) ** 3 + 2e-8 * len(rows) ** 2 for rows in sets]))

    def sums(self, covariance: Covariance, values: np.ndarray) -> np.ndarray:
        """The i_ab are the average information, which takes m² operations where the expected takes m³."""
        table = self._sums(covariance, values, True)
        q = table[:, len(table)]
        table[0, 1 : len(table)] = -q[1:]
        table[:, 1 : len(table)] *= self.size / q[0] if q[0] > 0 else 0.0
        return table

    def objective(self, covariance: Covariance, z: np.ndarray) -> np.ndarray:
        return self._sums(covariance, z[None], False)[0, [0, -1]]

    def add_product(self, covariance: Covariance, stack: np.ndarray, out: np.ndarray) -> None:
        products = self._each_set(covariance, lambda _, rows, own: _sized(_solve, rows)(covariance, own, stack[rows]))
        for rows, product in zip(self.sets, products, strict=True):
            out[rows] += product

    def diagonal(self, covariance: Covariance, n: int) -> np.ndarray:
        def of_inverse(_: int, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
            matrix = _factorise(covariance, columns)[0]
            lapack.invert(matrix)
            return matrix.diagonal().copy()

        return np.bincount(np.concatenate(self.sets), np.concatenate(self._each_set(covariance, of_inverse)), n)

    def information(self, covariance: Covariance, n: int) -> np.ndarray:
        size = 8 * (1 + covariance.derivatives) * self.largest**2 * min(self.terms, thread_count())
        require_memory(size, f"The information of {self.largest:,} sites", _ALTERNATIVE)
        tables = new_tables(self.terms, covariance, np.zeros((1, n)))
        self._each_set(covariance, lambda k, _, columns: _expected_information(covariance, columns, tables[k]))
        return total(tables)

    def sweep(self, covariance: Covariance, shares: np.ndarray, stack: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """D by share, and Q by share and column of `stack`."""
        pure = covariance.at(0.0, covariance.range)
        results = self._each_set(pure, lambda _, rows, own: _sized(_sweep, rows)(pure, shares, own, stack[rows]))
        return sum(d for d, _ in results), sum(q for _, q in results)

    def sweep_cost(self, shares: int, columns: int) -> float:
        """Roughly how many calls of `sums` one `sweep` is worth."""
        return 1.5 + columns * (1.5 + shares / 50) / self.largest

    def _sums(self, covariance: Covariance, values: np.ndarray, derivatives: bool) -> np.ndarray:
        tables = new_tables(self.terms, covariance, values)
        self._each_set(
            covariance, lambda k, rows, own: _sized(_sums, rows)(covariance, own, values, rows, derivatives, tables[k])
        )
        return total(tables)

    def _each_set(self, covariance: Covariance, work: Callable[[int, np.ndarray, np.ndarray], Any]) -> list[Any]:
        """`work` of each set's number, rows and stretched points.

        Threads take whole sets, unless the sets are so few and large that BLAS uses them better.
        """
        results: list[Any] = [None] * self.terms
        columns = (
            [covariance.stretched(own.T).T.copy() for own in self.columns] if len(covariance.lags) else self.columns
        )

        def run(start: int, stop: int) -> None:
            results[start:stop] = map(work, range(start, stop), self.sets[start:stop], columns[start:stop])

        if self.terms < 2 * thread_count() and self.largest > 400:
            run(0, self.terms)
        else:
            with serial_blas():
                run_in_ranges(run, self.terms, self._seconds_each)
        return results


def _sized(work: Any, rows: np.ndarray) -> Callable[..., Any]:
    """The kernel; or for a large set its Python source, whose steps then go by tiles and can be interrupted."""
    return work if len(rows) <= tiled.TILE else work.py_func


def _balanced(sets: list[np.ndarray]) -> list[np.ndarray]:
    """Large sets spread evenly through the list, and small ones at its end, where threads even out."""
    by_size = sorted(sets, key=len, reverse=True)
    head = by_size[: 3 * len(sets) // 4]
    return [rows for start in range(8) for rows in head[start::8]] + by_size[len(head) :]


def _expected_information(covariance: Covariance, columns: np.ndarray, table: np.ndarray) -> None:
    """L⁻¹ C_a L'⁻¹ is symmetric, so the trace of a product of two is their dot product."""
    factor, d = _factorise(covariance, columns)
    if math.isnan(d):
        table[:] = math.nan
        return
    changes, starts = np.zeros((covariance.derivatives, *factor.shape)), range(0, len(factor), _ROWS)
    for start in starts:
        _fill_derivatives(covariance, columns, changes, start)
    for a, change in enumerate(changes, 1):
        tiled.solve(factor.T, change)
        tiled.solve(factor.T, change.T)
        table[a, 0] = change.trace()
        for b, other in enumerate(changes[:a], 1):
            table[a, b] = sum(np.vdot(change[k : k + _ROWS], other[k : k + _ROWS]) for k in starts)


@step
def _matrix(covariance: Covariance, columns: np.ndarray) -> np.ndarray:
    m = columns.shape[1]
    matrix = np.empty((m, m))
    for start in range(0, m, _ROWS):
        fill_upper(covariance, columns, matrix, start, min(m, start + _ROWS))
    return matrix


@step
def _factorise(covariance: Covariance, columns: np.ndarray) -> tuple[np.ndarray, float]:
    """The Cholesky factor of C, and log|C|, which is NaN if C is singular."""
    factor, d = _matrix(covariance, columns), 0.0
    if not lapack.cholesky(factor):
        return factor, math.nan
    for i in range(len(factor)):
        d += 2.0 * math.log(factor[i, i])
    return factor, d


@step
def _dot(u: np.ndarray, v: np.ndarray) -> float:
    product = 0.0
    for k in range(len(u)):
        product += u[k] * v[k]
    return product


@kernel
def _sums(
    covariance: Covariance,
    columns: np.ndarray,
    values: np.ndarray,
    rows: np.ndarray,
    derivatives: bool,
    table: np.ndarray,
) -> None:
    """With α = C⁻¹z and v_a = C_a α:  D_a = tr(C⁻¹ C_a),  Q_a = -α'v_a,  i_ab ≈ v_a' C⁻¹ v_b for the first z."""
    m, count = len(rows), covariance.derivatives
    matrix, table[0, 0] = _factorise(covariance, columns)
    if math.isnan(table[0, 0]):
        return
    z, alpha = np.empty(m), np.empty((len(values), m))
    for field in range(len(values)):
        for i in range(m):
            z[i] = alpha[field, i] = values[field, rows[i]]
        lapack.solve(matrix, alpha[field])
        table[0, 1 + count + field] = _dot(alpha[field], z)
    if not derivatives:
        return

    lapack.invert(matrix)
    v = np.zeros((count, len(values), m))
    for start in range(0, m, _ROWS):
        _add_slopes(covariance, columns, matrix, alpha, v, table, start)
    for a in range(count):
        for field in range(len(values)):
            table[1 + a, 1 + count + field] = -_dot(alpha[field], v[a, field])
        solved = lapack.symmetric_product(matrix, v[a, 0])
        for b in range(a + 1):
            table[1 + a, 1 + b] = _dot(solved, v[b, 0])


@borrowing
def _slopes_to_later(covariance: Covariance, columns: np.ndarray, i: int, h: np.ndarray, rows: np.ndarray) -> None:
    correlate(covariance, h, rows[0], rows[1])
    if covariance.derivatives > 2:
        for axis in range(covariance.lags.shape[1]):
            lag, later, own = rows[covariance.derivatives + axis], columns[axis, i + 1 :], columns[axis, i]
            for k in range(len(later)):
                lag[k] = later[k] - own
        further_slopes(covariance, h, rows)


@kernel
def _add_slopes(
    covariance: Covariance,
    columns: np.ndarray,
    inverse: np.ndarray,
    alpha: np.ndarray,
    v: np.ndarray,
    table: np.ndarray,
    start: int,
) -> None:
    """The part of each D_a and v_a that comes from some rows of C_a, above the diagonal and mirrored below it."""
    m = len(inverse)
    scratch, rows = np.empty(m), slope_rows(covariance, m)
    for i in range(start, min(m, start + _ROWS)):
        _slopes_to_later(covariance, columns, i, distances_to_later(columns, i, scratch), rows)
        precision = inverse[i, i + 1 :]
        for a in range(covariance.derivatives):
            row, weight, trace = rows[a], weight_of_row(covariance.share, a), 0.0
            for field in range(len(alpha)):
                later, later_v = alpha[field, i + 1 :], v[a, field, i + 1 :]
                own, own_v, trace = weight * alpha[field, i], 0.0, 0.0
                for k in range(len(later)):
                    trace += precision[k] * row[k]
                    own_v += row[k] * later[k]
                    later_v[k] += row[k] * own
                v[a, field, i] += weight * own_v
            table[1 + a, 0] += 2.0 * weight * trace


@kernel
def _fill_derivatives(covariance: Covariance, columns: np.ndarray, changes: np.ndarray, start: int) -> None:
    m = columns.shape[1]
    scratch, rows = np.empty(m), slope_rows(covariance, m)
    for i in range(start, min(m, start + _ROWS)):
        _slopes_to_later(covariance, columns, i, distances_to_later(columns, i, scratch), rows)
        for a in range(len(changes)):
            for j in range(i + 1, m):
                changes[a, i, j] = changes[a, j, i] = weight_of_row(covariance.share, a) * rows[a, j - i - 1]


@kernel
def _solve(covariance: Covariance, columns: np.ndarray, stack: np.ndarray) -> np.ndarray:
    factor, d = _factorise(covariance, columns)
    if math.isnan(d):
        stack[:] = math.nan
    lapack.solve_stack(factor, stack)
    return stack


@kernel
def _sweep(
    covariance: Covariance, shares: np.ndarray, columns: np.ndarray, stack: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One reduction R = U T U' serves every share: (1 - ω) T + ω I is tridiagonal, and factorises in m steps."""
    diagonal, subdiagonal = lapack.tridiagonalise(_matrix(covariance, columns), stack)
    return _sweep_shares(diagonal, subdiagonal, shares, stack)


@kernel
def _sweep_shares(
    diagonal: np.ndarray, subdiagonal: np.ndarray, shares: np.ndarray, stack: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    m, count = stack.shape
    d, q = np.zeros(len(shares)), np.zeros((len(shares), count))
    for s in range(len(shares)):
        share, residual = shares[s], np.zeros(count)
        below, multiplier = 0.0, 0.0
        for i in range(m):
            pivot = (1.0 - share) * diagonal[i] + share - multiplier * below
            d[s] += math.log(pivot)
            precision = 1.0 / pivot
            for column in range(count):
                residual[column] = stack[i, column] - multiplier * residual[column]
                q[s, column] += precision * residual[column] ** 2
            below = (1.0 - share) * subdiagonal[i]
            multiplier = below * precision
    return d, q
