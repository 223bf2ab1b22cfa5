"""The density of one site given a few dozen others: Vecchia's terms, and local kriging.

Terms are factorised 16 at a time, one to a lane. Lower triangles are packed row by row.
Distances are recomputed, as storing them would take 4 kB a site.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from blocklik.checks import require_memory
from blocklik.designs.evaluators.base import Residuals, SmallSetEvaluator, new_tables, total
from blocklik.model.correlation import Covariance, correlate, further_slopes, slope_rows, weight_of_row
from blocklik.numerics.compiled import borrowing, helper, inlined, kernel
from blocklik.numerics.lanes import LANES, Lanes, get, put, spread, sqrt
from blocklik.numerics.threads import claim, run_claiming, run_in_ranges, thread_count
from blocklik.numerics.vectormath import log

_THINNING = 11  # a prime, so that no pattern in the order of the terms lines up with it
# A sample of fewer terms than this has its maximum too far off to save an evaluation.
_THINNED_ABOVE = 500_000


class Conditionals(SmallSetEvaluator):
    """The sum of the log-densities of the last site in each row of `sites`, given the others in that row."""

    def __init__(self, points: np.ndarray, sites: np.ndarray) -> None:
        self.points = points
        self.sites = sites
        self.terms, self.width = sites.shape
        self.size = float(self.terms)
        self._seconds_per_batch = LANES * (2e-11 * self.width**3 + 2e-9 * self.width**2)

    def sums(self, covariance: Covariance, values: np.ndarray) -> np.ndarray:
        """Return the table of D, Q and their derivatives, summed over the conditional densities."""
        tables = new_tables(math.ceil(self.terms / LANES), covariance, values)
        sum_batches = partial(_sums, covariance, covariance.stretched(self.points), self.sites, values, tables)
        run_claiming(sum_batches, len(tables), self._seconds_per_batch)
        return total(tables)

    def thinned(self) -> "Conditionals | None":
        """Return an evaluator of an even sample of the terms, for finding a fit's start, or None if they are few."""
        if self.terms <= _THINNED_ABOVE:
            return None
        return Conditionals(self.points, self.sites[::_THINNING].copy())

    def residuals(self, covariance: Covariance, terms: slice) -> Iterator[Residuals]:
        """Yield each term as the error of kriging its last site from the others, with the kriging variance."""
        sites = self.sites[terms]
        coefficients = np.empty(sites.shape)
        variances = np.empty(len(sites))
        krige_batches = partial(
            _residuals, covariance, covariance.stretched(self.points), sites, coefficients, variances
        )
        run_in_ranges(krige_batches, math.ceil(len(sites) / LANES), self._seconds_per_batch)
        yield Residuals(sites, coefficients, variances, np.ones(len(sites)))


def require_memory_for_neighbours(terms: int, neighbours: int) -> None:
    """Refuse conditionals on so many neighbours that their lists and scratch arrays would not fit in memory."""
    size = 16 * terms * neighbours + 12 * LANES * neighbours**2 * thread_count()
    require_memory(size, f"{neighbours:,} neighbours for each of {terms:,} sites", "Use fewer neighbours.")


@inlined
def _row(i: int) -> int:
    """Return the index at which row i starts in a lower triangle that is packed row by row."""
    return i * (i + 1) // 2


@inlined
def _dot(a: np.ndarray, i: int, b: np.ndarray, j: int, count: int) -> Lanes:
    """Return, in each lane, the dot product of `count` entries of `a` from index i and of `b` from index j."""
    product = spread(0.0)
    for k in range(count):
        product += get(a, i + k) * get(b, j + k)
    return product


@inlined
def _lag(xyz: np.ndarray, i: int, j: int, axis: int) -> Lanes:
    """Return, in each lane, the difference between the coordinates of sites i and j along one axis."""
    return get(xyz, xyz.shape[1] * i + axis) - get(xyz, xyz.shape[1] * j + axis)


@inlined
def _squared_lag(xyz: np.ndarray, i: int, j: int, axis: int) -> Lanes:
    """Return, in each lane, the squared difference between the coordinates of sites i and j along one axis."""
    return _lag(xyz, i, j, axis) * _lag(xyz, i, j, axis)


@helper
def _workspace(covariance: Covariance, points: np.ndarray, width: int) -> tuple[np.ndarray, ...]:
    """Allocate the scratch arrays for kriging one batch of terms.

    They are the batch's coordinates, and packed triangles of distances, of `slope_rows` and of the Cholesky factor.
    """
    packed = _row(width) * LANES
    h = np.empty(packed)
    factor = h if covariance.derivatives == 2 else np.empty(packed)  # only further slopes need the distances again
    return np.empty((width, points.shape[1], LANES)), h, slope_rows(covariance, packed), factor


@borrowing
def _krige(
    covariance: Covariance, points: np.ndarray, sites: np.ndarray, workspace: tuple[np.ndarray, ...], a: np.ndarray
) -> Lanes:
    """Krige the last site of each term in a batch: fill `a` with (-kriging weights, 1), and return the variance.

    It leaves ρ, its slope and the Cholesky factor L in the workspace, with 1 / L_ii on the diagonal.
    """
    xyz, h, rows, factor = workspace
    width = sites.shape[1]
    axes = points.shape[1]
    rho = rows[0]
    correlated_share = 1.0 - covariance.share

    # Gather the coordinates, and find the correlation of every two sites in a term.
    for lane in range(LANES):
        term = min(lane, len(sites) - 1)  # spare lanes repeat the last term
        for i in range(width):
            for axis in range(axes):
                xyz[i, axis, lane] = points[np.uint32(sites[term, i]), axis]
    for i in range(width):
        for j in range(i + 1):
            square = _squared_lag(xyz, i, j, 0) + _squared_lag(xyz, i, j, 1) + _squared_lag(xyz, i, j, 2)
            for axis in range(3, axes):  # all points have three, and a loop over those would cost more
                square += _squared_lag(xyz, i, j, axis)
            put(h, _row(i) + j, sqrt(square))
    correlate(covariance, h, rho, rows[1])

    # Factorise by Cholesky's method, column by column. The last pivot is the kriging variance.
    variance = one = spread(1.0)
    for j in range(width):
        variance = one - _dot(factor, _row(j), factor, _row(j), j)
        reciprocal = one / sqrt(variance)
        put(factor, _row(j) + j, reciprocal)
        for i in range(j + 1, width):
            put(
                factor,
                _row(i) + j,
                (correlated_share * get(rho, _row(i) + j) - _dot(factor, _row(i), factor, _row(j), j)) * reciprocal,
            )

    # Find the coefficients by back substitution.
    put(a, width - 1, one)
    for j in range(width - 2, -1, -1):
        later = spread(0.0)
        for i in range(j + 1, width):
            later -= get(factor, _row(i) + j) * get(a, i)
        put(a, j, later * get(factor, _row(j) + j))
    return variance


@borrowing
def _symmetric_product(factor: float, packed: np.ndarray, a: np.ndarray, out: np.ndarray) -> None:
    """Set `out` to factor * M a, where the matrix M is symmetric with `packed` below a diagonal of zeros."""
    for i in range(len(a)):
        scaled_a_i = factor * get(a, i)
        for j in range(i):
            put(out, j, get(out, j) + get(packed, _row(i) + j) * scaled_a_i)
        put(out, i, factor * _dot(packed, _row(i), a, 0, i))


@borrowing
def _whiten(factor: np.ndarray, vector: np.ndarray) -> None:
    """Multiply the neighbours' part of `vector` by the inverse of their Cholesky factor."""
    for i in range(len(vector) - 1):
        put(vector, i, (get(vector, i) - _dot(factor, _row(i), vector, 0, i)) * get(factor, _row(i) + i))


@inlined
def _add_to(by_lane: np.ndarray, row: int, column: int, value: Lanes) -> None:
    """Add `value` to one entry of `by_lane`, which is a table of sums with a separate number in each lane."""
    entry = row * by_lane.shape[1] + column
    put(by_lane, entry, get(by_lane, entry) + value)


@borrowing
def _collect(by_lane: np.ndarray, lanes: int, table: np.ndarray) -> None:
    """Add up the first `lanes` lanes of each entry of `by_lane` into `table`, and reset `by_lane` to zeros."""
    for row in range(table.shape[0]):
        for column in range(table.shape[1]):
            entry = 0.0
            for lane in range(LANES):
                entry += by_lane[row, column, lane] if lane < lanes else 0.0
                by_lane[row, column, lane] = 0.0
            table[row, column] += entry


@borrowing
def _add_further_slopes(covariance: Covariance, workspace: tuple[np.ndarray, ...]) -> None:
    """Fill the workspace's rows for the derivatives after the nugget's and the range's, such as anisotropy's."""
    xyz, h, rows, _ = workspace
    width = len(xyz)
    for axis in range(covariance.lags.shape[1]):
        lag = rows[covariance.derivatives + axis]
        for i in range(width):
            for j in range(i + 1):
                put(lag, _row(i) + j, _lag(xyz, i, j, axis))
    further_slopes(covariance, h, rows)


@kernel
def _sums(
    covariance: Covariance,
    points: np.ndarray,
    sites: np.ndarray,
    values: np.ndarray,
    out: np.ndarray,
    queue: np.ndarray,
) -> None:
    """Sum Vecchia's conditional terms, with their derivatives and information, into a table for each batch.

    A term is log v + e² / v, with the residual e = a'z and its variance v.
    With u_p = L⁻¹ (C_p a) over the neighbours:  v_p = a' C_p a,  e_p = -u_p' L⁻¹ z,
    i_pq = v_p v_q / v² + 2 u_p' u_q / v.
    """
    width = sites.shape[1]
    count = covariance.derivatives
    workspace = _workspace(covariance, points, width)
    _, _, rows, factor = workspace
    a = np.empty((width, LANES))
    y = np.empty((width, LANES))  # the values, and then L⁻¹ z
    u = np.empty((count, width, LANES))
    d = np.empty((count, LANES))  # v_p / v, the derivatives of log v
    by_lane = np.zeros((out.shape[1], out.shape[2], LANES))
    batch, stop = claim(queue, np.int64(0), np.int64(0))
    while batch < stop:
        batch_sites = sites[batch * LANES : (batch + 1) * LANES]
        v = _krige(covariance, points, batch_sites, workspace, a)
        if count > 2:
            _add_further_slopes(covariance, workspace)
        _add_to(by_lane, 0, 0, v)
        for lane in range(LANES):
            by_lane[0, 0, lane] = log(by_lane[0, 0, lane])

        # The derivatives of log v and the information do not depend on the values.
        two_over_v = 2.0 / v
        for p in range(count):
            _symmetric_product(weight_of_row(covariance.share, p), rows[p], a, u[p])
            put(d, p, _dot(a, 0, u, p * width, width) / v)
            _add_to(by_lane, 1 + p, 0, get(d, p))
            _whiten(factor, u[p])
            for other in range(p + 1):
                through_weights = two_over_v * _dot(u, p * width, u, other * width, width - 1)
                _add_to(by_lane, 1 + p, 1 + other, get(d, p) * get(d, other) + through_weights)

        # Each set of values has a column for e² / v and its derivatives.
        for field in range(len(values)):
            for lane in range(LANES):
                for i in range(width):
                    y[i, lane] = values[field, np.uint32(batch_sites[min(lane, len(batch_sites) - 1), i])]
            e = _dot(a, 0, y, 0, width)
            q = e * e / v
            column = 1 + count + field
            _whiten(factor, y)
            _add_to(by_lane, 0, column, q)
            for p in range(count):
                _add_to(
                    by_lane, 1 + p, column, 0.0 - two_over_v * e * _dot(u, p * width, y, 0, width - 1) - q * get(d, p)
                )
        _collect(by_lane, len(batch_sites), out[batch])
        batch, stop = claim(queue, batch + 1, stop)


@kernel
def _residuals(
    covariance: Covariance,
    points: np.ndarray,
    sites: np.ndarray,
    coefficients: np.ndarray,
    variances: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Fill in the coefficients (-kriging weights, 1) and the kriging variance of each term in some batches."""
    width = sites.shape[1]
    workspace = _workspace(covariance, points, width)
    a = np.empty((width, LANES))
    variance = np.empty((1, LANES))

    for first in range(start * LANES, stop * LANES, LANES):
        batch_sites = sites[first : first + LANES]
        put(variance, 0, _krige(covariance, points, batch_sites, workspace, a))
        for lane in range(len(batch_sites)):
            variances[first + lane] = variance[0, lane]
            for i in range(width):
                coefficients[first + lane, i] = a[i, lane]
