"""Large sets, by Cholesky factorisation. Distances are recomputed: beside the algebra they cost little."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from blocklik.checks import require_memory
from blocklik.covariance.families import Correlation, correlate
from blocklik.covariance.matrices import distances_to_later, fill_upper
from blocklik.evaluators.base import Evaluator, Sums
from blocklik.numerics import lapack, tiled
from blocklik.numerics.compiled import kernel, step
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

    def sums(self, correlation: Correlation, share: float, z: np.ndarray) -> np.ndarray:
        """The i_ab are the average information, which takes m² operations where the expected takes m³."""
        total = self._sums(correlation, share, z, True)
        q = Sums(*total).q
        total[-5:] *= self.size / q if q > 0 else 0.0
        return total

    def objective(self, correlation: Correlation, share: float, z: np.ndarray) -> tuple[float, float]:
        sums = Sums(*self._sums(correlation, share, z, False))
        return sums.d, sums.q

    def add_product(self, correlation: Correlation, share: float, stack: np.ndarray, out: np.ndarray) -> float:
        def solve(rows: np.ndarray, columns: np.ndarray) -> tuple[float, np.ndarray]:
            solved = stack[rows]
            return _sized(_solve, rows)(*correlation, share, columns, solved), solved

        results = self._each_set(solve)
        for rows, (_, solved) in zip(self.sets, results, strict=True):
            out[rows] += solved
        return sum(d for d, _ in results)

    def diagonal(self, correlation: Correlation, share: float, n: int) -> np.ndarray:
        out = np.zeros(n)
        for rows, columns in zip(self.sets, self.columns, strict=True):
            matrix, _ = _factorise(*correlation, share, columns)
            lapack.invert(matrix)
            out[rows] += matrix.diagonal()
        return out

    def information(self, correlation: Correlation, share: float, n: int) -> np.ndarray:
        require_memory(
            24 * self.largest**2 * min(self.terms, thread_count()),
            f"The information of {self.largest:,} sites",
            _ALTERNATIVE,
        )

        def expected(rows: np.ndarray, columns: np.ndarray) -> list[float]:
            factor, d = _factorise(*correlation, share, columns)
            if math.isnan(d):
                return [math.nan] * 5
            bands = [slice(start, start + _ROWS) for start in range(0, len(rows), _ROWS)]
            s, r = np.empty((2, *factor.shape))
            for band in bands:
                rho, slope = correlation.with_slope(cdist(columns.T[band], columns.T))
                s[band], r[band] = -rho, (1 - share) * slope
            np.fill_diagonal(s, 0.0)
            for change in (s, r):  # L⁻¹ C_a L'⁻¹ is symmetric, so the trace of a product is a dot product
                tiled.solve(factor.T, change)
                tiled.solve(factor.T, change.T)
            return [
                s.trace(),
                r.trace(),
                *(sum(np.vdot(a[k], b[k]) for k in bands) for a, b in ((s, s), (s, r), (r, r))),
            ]

        return np.sum(self._each_set(expected), axis=0)

    def sweep(self, correlation: Correlation, shares: np.ndarray, stack: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """D by share, and Q by share and column of `stack`."""
        results = self._each_set(lambda rows, columns: _sized(_sweep, rows)(*correlation, shares, columns, stack[rows]))
        return sum(d for d, _ in results), sum(q for _, q in results)

    def sweep_cost(self, shares: int, columns: int) -> float:
        """Roughly how many calls of `sums` one `sweep` is worth."""
        return 1.5 + columns * (1.5 + shares / 50) / self.largest

    def _sums(self, correlation: Correlation, share: float, z: np.ndarray, derivatives: bool) -> np.ndarray:
        by_set = self._each_set(
            lambda rows, columns: _sized(_sums, rows)(*correlation, share, columns, z[rows], derivatives)
        )
        return np.sum(by_set, axis=0)

    def _each_set(self, work: Callable[[np.ndarray, np.ndarray], Any]) -> list[Any]:
        """Threads take whole sets, unless the sets are so few and large that BLAS uses them better."""
        results: list[Any] = [None] * self.terms

        def run(start: int, stop: int) -> None:
            results[start:stop] = map(work, self.sets[start:stop], self.columns[start:stop])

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


@step
def _matrix(form: int, table: np.ndarray, range_: float, share: float, columns: np.ndarray) -> np.ndarray:
    m = columns.shape[1]
    matrix = np.empty((m, m))
    for start in range(0, m, _ROWS):
        fill_upper(form, table, range_, share, columns, matrix, start, min(m, start + _ROWS))
    return matrix


@step
def _factorise(
    form: int, table: np.ndarray, range_: float, share: float, columns: np.ndarray
) -> tuple[np.ndarray, float]:
    """The Cholesky factor of C, and log|C|, which is NaN if C is singular."""
    factor, d = _matrix(form, table, range_, share, columns), 0.0
    if not lapack.cholesky(factor):
        return factor, math.nan
    for i in range(len(factor)):
        d += 2.0 * math.log(factor[i, i])
    return factor, d


@step
def _dot(u: np.ndarray, v: np.ndarray) -> float:
    total = 0.0
    for k in range(len(u)):
        total += u[k] * v[k]
    return total


@kernel
def _sums(
    form: int, table: np.ndarray, range_: float, share: float, columns: np.ndarray, z: np.ndarray, derivatives: bool
) -> tuple[float, ...]:
    """With α = C⁻¹z and v_a = C_a α:  D_a = tr(C⁻¹ C_a),  Q_a = -α'v_a,  i_ab ≈ v_a' C⁻¹ v_b."""
    m = len(z)
    matrix, d = _factorise(form, table, range_, share, columns)
    alpha = z.copy()
    lapack.solve(matrix, alpha)
    q = _dot(alpha, z)
    if not derivatives or math.isnan(d):
        return d, 0.0, 0.0, q, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0

    lapack.invert(matrix)
    v_share, v_range, traces = np.zeros(m), np.zeros(m), np.zeros(2)
    for start in range(0, m, _ROWS):
        _add_slopes(form, table, range_, share, columns, matrix, alpha, v_share, v_range, traces, start)
    q_share, q_range = -_dot(alpha, v_share), -_dot(alpha, v_range)
    p_share, p_range = lapack.symmetric_product(matrix, v_share), lapack.symmetric_product(matrix, v_range)
    i_share, i_cross, i_range = _dot(p_share, v_share), _dot(p_share, v_range), _dot(p_range, v_range)
    return d, traces[0], traces[1], q, q_share, q_range, -q_share, -q_range, i_share, i_cross, i_range


@kernel
def _add_slopes(
    form: int,
    table: np.ndarray,
    range_: float,
    share: float,
    columns: np.ndarray,
    inverse: np.ndarray,
    alpha: np.ndarray,
    v_share: np.ndarray,
    v_range: np.ndarray,
    traces: np.ndarray,
    start: int,
) -> None:
    m = len(alpha)
    scratch, rho, slope = np.empty(m), np.empty(m), np.empty(m)
    d_share = d_range = 0.0
    for i in range(start, min(m, start + _ROWS)):
        correlate(form, table, range_, distances_to_later(columns, i, scratch), rho, slope)
        precision, later = inverse[i, i + 1 :], alpha[i + 1 :]
        later_share, later_range = v_share[i + 1 :], v_range[i + 1 :]
        own, own_share, own_range = alpha[i], 0.0, 0.0
        for k in range(len(later)):
            c_share, c_range = -rho[k], (1.0 - share) * slope[k]
            d_share += 2.0 * precision[k] * c_share
            d_range += 2.0 * precision[k] * c_range
            own_share += c_share * later[k]
            own_range += c_range * later[k]
            later_share[k] += c_share * own
            later_range[k] += c_range * own
        v_share[i] += own_share
        v_range[i] += own_range
    traces[0] += d_share
    traces[1] += d_range


@kernel
def _solve(form: int, table: np.ndarray, range_: float, share: float, columns: np.ndarray, stack: np.ndarray) -> float:
    factor, d = _factorise(form, table, range_, share, columns)
    if math.isnan(d):
        stack[:] = math.nan
    lapack.solve_stack(factor, stack)
    return d


@kernel
def _sweep(
    form: int, table: np.ndarray, range_: float, shares: np.ndarray, columns: np.ndarray, stack: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One reduction R = U T U' serves every share: (1 - ω) T + ω I is tridiagonal, and factorises in m steps."""
    diagonal, subdiagonal = lapack.tridiagonalise(_matrix(form, table, range_, 0.0, columns), stack)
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
