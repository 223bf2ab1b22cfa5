"""The evaluator of large sets, by Cholesky factorisation.

Distances are recomputed: beside the algebra they cost little.
"""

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
    """The sum of the joint log-densities of `sets`, each with weight 1. A set is an array of rows of `points`."""

    def __init__(self, points: np.ndarray, sets: list[np.ndarray]) -> None:
        """Check that the largest sets fit in memory, and store each set's coordinates with a row for each axis."""
        self.largest = max(map(len, sets))
        at_once = min(len(sets), thread_count())
        require_memory(8 * self.largest**2 * at_once, f"The covariance matrix of {self.largest:,} sites", _ALTERNATIVE)
        self.sets = _balanced_order(sets)
        self.columns = [points[rows].T.copy() for rows in self.sets]
        self.terms = len(sets)
        self.size = float(sum(map(len, sets)))
        self._seconds_each = float(np.mean([5e-11 * len(rows) ** 3 + 2e-8 * len(rows) ** 2 for rows in sets]))

    def sums(self, covariance: Covariance, values: np.ndarray) -> np.ndarray:
        """Return the table of D, Q and their derivatives, summed over the sets.

        Its i_ab are the average information, which takes m² operations where the expected takes m³.
        """
        table = self._sums(covariance, values, derivatives=True)
        q = table[:, len(table)]
        table[0, 1 : len(table)] = -q[1:]
        table[:, 1 : len(table)] *= self.size / q[0] if q[0] > 0 else 0.0
        return table

    def objective(self, covariance: Covariance, z: np.ndarray) -> np.ndarray:
        """Return the log-determinant D and the quadratic form Q of the values z, without derivatives."""
        return self._sums(covariance, z[None], derivatives=False)[0, [0, -1]]

    def add_product(self, covariance: Covariance, stack: np.ndarray, out: np.ndarray) -> None:
        """Add the product of the weight matrix W and `stack` to `out`. Each set's part of W is its C⁻¹."""

        def solve_set(_: int, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
            """Return C⁻¹ times one set's rows of the stack."""
            solve = _compiled_if_small(_solve, rows)
            return solve(covariance, columns, stack[rows])

        products = self._map_sets(covariance, solve_set)
        for rows, product in zip(self.sets, products, strict=True):
            out[rows] += product

    def diagonal(self, covariance: Covariance, n: int) -> np.ndarray:
        """Return the diagonal of the weight matrix W, which sums those of the sets' inverse covariance matrices."""

        def inverse_diagonal(_: int, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
            """Return the diagonal of one set's C⁻¹."""
            matrix = _factorise(covariance, columns)[0]
            lapack.invert(matrix)
            return matrix.diagonal().copy()

        diagonals = self._map_sets(covariance, inverse_diagonal)
        return np.bincount(np.concatenate(self.sets), np.concatenate(diagonals), n)

    def information(self, covariance: Covariance, n: int) -> np.ndarray:
        """Return a table whose i_ab are the exact expected information, summed over the sets."""
        size = 8 * (1 + covariance.derivatives) * self.largest**2 * min(self.terms, thread_count())
        require_memory(size, f"The information of {self.largest:,} sites", _ALTERNATIVE)
        tables = new_tables(self.terms, covariance, np.zeros((1, n)))
        self._map_sets(covariance, lambda k, _, columns: _expected_information(covariance, columns, tables[k]))
        return total(tables)

    def sweep(self, covariance: Covariance, shares: np.ndarray, stack: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Evaluate many nugget shares at one range: return D by share, and Q by share and column of `stack`."""
        without_nugget = covariance.at(0.0, covariance.range)

        def sweep_set(_: int, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """Return one set's part of D and Q at every share."""
            sweep = _compiled_if_small(_sweep, rows)
            return sweep(without_nugget, shares, columns, stack[rows])

        results = self._map_sets(without_nugget, sweep_set)
        return sum(d for d, _ in results), sum(q for _, q in results)

    def sweep_cost(self, shares: int, columns: int) -> float:
        """Return roughly how many calls of `sums` take as long as one `sweep` of so many shares and columns."""
        return 1.5 + columns * (1.5 + shares / 50) / self.largest

    def _sums(self, covariance: Covariance, values: np.ndarray, derivatives: bool) -> np.ndarray:
        """Return the sum of the sets' tables, with D and Q alone unless `derivatives` are asked for."""
        tables = new_tables(self.terms, covariance, values)

        def sum_set(k: int, rows: np.ndarray, columns: np.ndarray) -> None:
            """Fill the table of set k."""
            sums = _compiled_if_small(_sums, rows)
            sums(covariance, columns, values, rows, derivatives, tables[k])

        self._map_sets(covariance, sum_set)
        return total(tables)

    def _map_sets(self, covariance: Covariance, work: Callable[[int, np.ndarray, np.ndarray], Any]) -> list[Any]:
        """Call `work` with each set's number, rows and stretched coordinates, and return the results in order.

        Threads take whole sets, unless the sets are so few and large that BLAS uses them better.
        """
        results: list[Any] = [None] * self.terms
        columns = self.columns
        if len(covariance.lags):
            columns = [covariance.stretched(plain.T).T.copy() for plain in self.columns]

        def run(start: int, stop: int) -> None:
            """Do the work on a range of the sets, and store its results."""
            for k in range(start, stop):
                results[k] = work(k, self.sets[k], columns[k])

        if self.terms < 2 * thread_count() and self.largest > 400:
            run(0, self.terms)
        else:
            with serial_blas():
                run_in_ranges(run, self.terms, self._seconds_each)
        return results


def _compiled_if_small(work: Any, rows: np.ndarray) -> Callable[..., Any]:
    """Return a kernel as it is for a small set of sites, and its Python source for a large one.

    The steps of the Python source go by tiles, and can be interrupted.
    """
    return work if len(rows) <= tiled.TILE else work.py_func


def _balanced_order(sets: list[np.ndarray]) -> list[np.ndarray]:
    """Order the sets so that threads finish together: large ones spread evenly, and small ones at the end."""
    by_size = sorted(sets, key=len, reverse=True)
    large = by_size[: 3 * len(sets) // 4]
    ordered = []
    for start in range(8):
        ordered += large[start::8]
    return ordered + by_size[len(large) :]


def _expected_information(covariance: Covariance, columns: np.ndarray, table: np.ndarray) -> None:
    """Fill one set's table with the derivatives D_a and the exact i_ab = tr(C⁻¹ C_a C⁻¹ C_b).

    L⁻¹ C_a L'⁻¹ is symmetric, so the trace of a product of two is their dot product.
    """
    factor, d = _factorise(covariance, columns)
    if math.isnan(d):
        table[:] = math.nan
        return
    changes = np.zeros((covariance.derivatives, *factor.shape))
    starts = range(0, len(factor), _ROWS)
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
    """Return one set's covariance matrix C, with only its upper triangle filled."""
    m = columns.shape[1]
    matrix = np.empty((m, m))
    for start in range(0, m, _ROWS):
        fill_upper(covariance, columns, matrix, start, min(m, start + _ROWS))
    return matrix


@step
def _factorise(covariance: Covariance, columns: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the Cholesky factor of one set's covariance matrix C, and log|C|, which is NaN if C is singular."""
    factor = _matrix(covariance, columns)
    d = 0.0
    if not lapack.cholesky(factor):
        return factor, math.nan
    for i in range(len(factor)):
        d += 2.0 * math.log(factor[i, i])
    return factor, d


@step
def _dot(u: np.ndarray, v: np.ndarray) -> float:
    """Return the dot product of two vectors."""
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
    """Fill one set's table with log|C| and z' C⁻¹ z, and if asked with their derivatives and the information.

    With α = C⁻¹z and v_a = C_a α:  D_a = tr(C⁻¹ C_a),  Q_a = -α'v_a,  i_ab ≈ v_a' C⁻¹ v_b for the first z.
    """
    m = len(rows)
    count = covariance.derivatives
    matrix, table[0, 0] = _factorise(covariance, columns)
    if math.isnan(table[0, 0]):
        return
    z = np.empty(m)
    alpha = np.empty((len(values), m))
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
    """Fill `rows` with ρ and its slopes between site i and each later site, which are at the distances `h`."""
    correlate(covariance, h, rows[0], rows[1])
    if covariance.derivatives > 2:
        for axis in range(covariance.lags.shape[1]):
            lag = rows[covariance.derivatives + axis]
            later = columns[axis, i + 1 :]
            origin = columns[axis, i]
            for k in range(len(later)):
                lag[k] = later[k] - origin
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
    """Add to each D_a = tr(C⁻¹ C_a) and v_a = C_a α the part that comes from some rows of the derivative C_a.

    The rows are those from `start`, above the diagonal and mirrored below it.
    """
    m = len(inverse)
    scratch = np.empty(m)
    rows = slope_rows(covariance, m)
    for i in range(start, min(m, start + _ROWS)):
        _slopes_to_later(covariance, columns, i, distances_to_later(columns, i, scratch), rows)
        precision = inverse[i, i + 1 :]
        for a in range(covariance.derivatives):
            row = rows[a]
            weight = weight_of_row(covariance.share, a)
            trace = 0.0
            for field in range(len(alpha)):
                later_alpha = alpha[field, i + 1 :]
                later_v = v[a, field, i + 1 :]
                weighted_alpha_i = weight * alpha[field, i]
                v_i = 0.0
                trace = 0.0
                for k in range(len(later_alpha)):
                    trace += precision[k] * row[k]
                    v_i += row[k] * later_alpha[k]
                    later_v[k] += row[k] * weighted_alpha_i
                v[a, field, i] += weight * v_i
            table[1 + a, 0] += 2.0 * weight * trace


@kernel
def _fill_derivatives(covariance: Covariance, columns: np.ndarray, changes: np.ndarray, start: int) -> None:
    """Fill some rows, from `start`, and their mirror images in each derivative C_a of a set's covariance matrix."""
    m = columns.shape[1]
    scratch = np.empty(m)
    rows = slope_rows(covariance, m)
    for i in range(start, min(m, start + _ROWS)):
        _slopes_to_later(covariance, columns, i, distances_to_later(columns, i, scratch), rows)
        for a in range(len(changes)):
            for j in range(i + 1, m):
                changes[a, i, j] = changes[a, j, i] = weight_of_row(covariance.share, a) * rows[a, j - i - 1]


@kernel
def _solve(covariance: Covariance, columns: np.ndarray, stack: np.ndarray) -> np.ndarray:
    """Replace `stack` by C⁻¹ stack for one set, and return it. It is NaN if C is singular."""
    factor, d = _factorise(covariance, columns)
    if math.isnan(d):
        stack[:] = math.nan
    lapack.solve_stack(factor, stack)
    return stack


@kernel
def _sweep(
    covariance: Covariance, shares: np.ndarray, columns: np.ndarray, stack: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return one set's log|C| for each nugget share, and its quadratic form for each share and column of `stack`.

    One reduction R = U T U' serves every share: (1 - ω) T + ω I is tridiagonal, and factorises in m steps.
    """
    diagonal, subdiagonal = lapack.tridiagonalise(_matrix(covariance, columns), stack)
    return _sweep_shares(diagonal, subdiagonal, shares, stack)


@kernel
def _sweep_shares(
    diagonal: np.ndarray, subdiagonal: np.ndarray, shares: np.ndarray, stack: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Factorise the tridiagonal (1 - ω) T + ω I for each share ω, and return the log-determinants and quadratic forms.

    T has the given `diagonal` and `subdiagonal`. There is a quadratic form for each column of `stack`.
    """
    m, count = stack.shape
    d = np.zeros(len(shares))
    q = np.zeros((len(shares), count))
    for s in range(len(shares)):
        share = shares[s]
        residual = np.zeros(count)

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
