"""The density of one site given a few dozen others: Vecchia's terms, and local kriging.

Terms are factorised 16 at a time, one to a lane. Lower triangles are packed row by row.
Distances are recomputed, as storing them would take 4 kB a site.
"""

from collections.abc import Iterator

import numpy as np

from blocklik.checks import require_memory
from blocklik.designs.evaluators.base import Residuals, SmallSetEvaluator, new_tables, total
from blocklik.model.correlation import Covariance, correlate, further_slopes, slope_rows, weight_of_row
from blocklik.numerics.compiled import borrowing, helper, inlined, kernel
from blocklik.numerics.lanes import LANES, Lanes, get, put, spread, sqrt
from blocklik.numerics.threads import claim, run_claiming, run_in_ranges, thread_count
from blocklik.numerics.vectormath import log

_THINNING = 11  # a prime, so that no pattern in the order of the terms lines up with it
_THINNED_ABOVE = 500_000  # terms. Of fewer, a sample has its maximum too far off to save an evaluation


class Conditionals(SmallSetEvaluator):
    """The last site of each row of `sites`, given the others in that row."""

    def __init__(self, points: np.ndarray, sites: np.ndarray) -> None:
        self.points, self.sites = points, sites
        self.terms, self.width = sites.shape
        self.size = float(self.terms)
        self._seconds_per_batch = LANES * (2e-11 * self.width**3 + 2e-9 * self.width**2)

    def sums(self, covariance: Covariance, values: np.ndarray) -> np.ndarray:
        out = new_tables(-(-self.terms // LANES), covariance, values)
        arguments = (covariance, covariance.stretched(self.points), self.sites, values, out)
        run_claiming(lambda queue: _sums(*arguments, queue), len(out), self._seconds_per_batch)
        return total(out)

    def thinned(self) -> "Conditionals | None":
        return Conditionals(self.points, self.sites[::_THINNING].copy()) if self.terms > _THINNED_ABOVE else None

    def residuals(self, covariance: Covariance, terms: slice) -> Iterator[Residuals]:
        sites = self.sites[terms]
        coefficients, variances = np.empty(sites.shape), np.empty(len(sites))
        arguments = (covariance, covariance.stretched(self.points), sites, coefficients, variances)
        batches = -(-len(sites) // LANES)
        run_in_ranges(lambda start, stop: _residuals(*arguments, start, stop), batches, self._seconds_per_batch)
        yield Residuals(sites, coefficients, variances, np.ones(len(sites)))


def require_room_for(terms: int, neighbours: int) -> None:
    size = 16 * terms * neighbours + 12 * LANES * neighbours**2 * thread_count()
    require_memory(size, f"{neighbours:,} neighbours for each of {terms:,} sites", "Use fewer neighbours.")


@inlined
def _row(i: int) -> int:
    return i * (i + 1) // 2


@inlined
def _dot(a: np.ndarray, i: int, b: np.ndarray, j: int, count: int) -> Lanes:
    product = spread(0.0)
    for k in range(count):
        product += get(a, i + k) * get(b, j + k)
    return product


@inlined
def _lag(xyz: np.ndarray, i: int, j: int, axis: int) -> Lanes:
    return get(xyz, xyz.shape[1] * i + axis) - get(xyz, xyz.shape[1] * j + axis)


@inlined
def _squared_lag(xyz: np.ndarray, i: int, j: int, axis: int) -> Lanes:
    return _lag(xyz, i, j, axis) * _lag(xyz, i, j, axis)


@helper
def _workspace(covariance: Covariance, points: np.ndarray, width: int) -> tuple[np.ndarray, ...]:
    """The batch's coordinates, and packed triangles: of distances, of `slope_rows` and of the Cholesky factor."""
    packed = _row(width) * LANES
    h = np.empty(packed)
    factor = h if covariance.derivatives == 2 else np.empty(packed)  # only further slopes need the distances again
    return np.empty((width, points.shape[1], LANES)), h, slope_rows(covariance, packed), factor


@borrowing
def _krige(
    covariance: Covariance, points: np.ndarray, sites: np.ndarray, workspace: tuple[np.ndarray, ...], a: np.ndarray
) -> Lanes:
    """For one batch, fill `a` with (-kriging weights, 1) and return the kriging variance.

    Leaves ρ, its slope and the Cholesky factor L in the workspace, with 1 / L_ii on the diagonal.
    """
    xyz, h, rows, factor = workspace
    width, axes, rho, kept = sites.shape[1], points.shape[1], rows[0], 1.0 - covariance.share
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

    variance = one = spread(1.0)
    for j in range(width):
        variance = one - _dot(factor, _row(j), factor, _row(j), j)
        reciprocal = one / sqrt(variance)
        put(factor, _row(j) + j, reciprocal)
        for i in range(j + 1, width):
            put(
                factor,
                _row(i) + j,
                (kept * get(rho, _row(i) + j) - _dot(factor, _row(i), factor, _row(j), j)) * reciprocal,
            )

    put(a, width - 1, one)
    for j in range(width - 2, -1, -1):
        later = spread(0.0)
        for i in range(j + 1, width):
            later -= get(factor, _row(i) + j) * get(a, i)
        put(a, j, later * get(factor, _row(j) + j))
    return variance


@borrowing
def _symmetric_product(factor: float, packed: np.ndarray, a: np.ndarray, out: np.ndarray) -> None:
    """out = factor M a, where M is symmetric with `packed` below a diagonal of zeros."""
    for i in range(len(a)):
        own = factor * get(a, i)
        for j in range(i):
            put(out, j, get(out, j) + get(packed, _row(i) + j) * own)
        put(out, i, factor * _dot(packed, _row(i), a, 0, i))


@borrowing
def _whiten(factor: np.ndarray, vector: np.ndarray) -> None:
    """Multiply the neighbours' part of `vector` by the inverse of their Cholesky factor."""
    for i in range(len(vector) - 1):
        put(vector, i, (get(vector, i) - _dot(factor, _row(i), vector, 0, i)) * get(factor, _row(i) + i))


@inlined
def _add_to(by_lane: np.ndarray, row: int, column: int, value: Lanes) -> None:
    """`by_lane` is a table with Lanes for entries."""
    entry = row * by_lane.shape[1] + column
    put(by_lane, entry, get(by_lane, entry) + value)


@borrowing
def _collect(by_lane: np.ndarray, lanes: int, table: np.ndarray) -> None:
    """Add the first `lanes` of each entry to `table`, and empty `by_lane`."""
    for row in range(table.shape[0]):
        for column in range(table.shape[1]):
            entry = 0.0
            for lane in range(LANES):
                entry += by_lane[row, column, lane] if lane < lanes else 0.0
                by_lane[row, column, lane] = 0.0
            table[row, column] += entry


@borrowing
def _add_further_slopes(covariance: Covariance, workspace: tuple[np.ndarray, ...]) -> None:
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
    """A term is log v + e² / v, with the residual e = a'z and its variance v.

    With u_p = L⁻¹ (C_p a) over the neighbours:  v_p = a' C_p a,  e_p = -u_p' L⁻¹ z,
    i_pq = v_p v_q / v² + 2 u_p' u_q / v.
    """
    width, count = sites.shape[1], covariance.derivatives
    workspace = _workspace(covariance, points, width)
    _, _, rows, factor = workspace
    a, y, u = np.empty((width, LANES)), np.empty((width, LANES)), np.empty((count, width, LANES))
    d, by_lane = np.empty((count, LANES)), np.zeros((out.shape[1], out.shape[2], LANES))
    batch, stop = claim(queue, np.int64(0), np.int64(0))
    while batch < stop:
        batch_sites = sites[batch * LANES : (batch + 1) * LANES]
        v = _krige(covariance, points, batch_sites, workspace, a)
        if count > 2:
            _add_further_slopes(covariance, workspace)
        _add_to(by_lane, 0, 0, v)
        for lane in range(LANES):
            by_lane[0, 0, lane] = log(by_lane[0, 0, lane])

        twice = 2.0 / v
        for p in range(count):
            _symmetric_product(weight_of_row(covariance.share, p), rows[p], a, u[p])
            put(d, p, _dot(a, 0, u, p * width, width) / v)
            _add_to(by_lane, 1 + p, 0, get(d, p))
            _whiten(factor, u[p])
            for other in range(p + 1):
                through_weights = twice * _dot(u, p * width, u, other * width, width - 1)
                _add_to(by_lane, 1 + p, 1 + other, get(d, p) * get(d, other) + through_weights)

        for field in range(len(values)):
            for lane in range(LANES):
                for i in range(width):
                    y[i, lane] = values[field, np.uint32(batch_sites[min(lane, len(batch_sites) - 1), i])]
            e = _dot(a, 0, y, 0, width)
            q, column = e * e / v, 1 + count + field
            _whiten(factor, y)
            _add_to(by_lane, 0, column, q)
            for p in range(count):
                _add_to(by_lane, 1 + p, column, 0.0 - twice * e * _dot(u, p * width, y, 0, width - 1) - q * get(d, p))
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
    width = sites.shape[1]
    workspace = _workspace(covariance, points, width)
    a, variance = np.empty((width, LANES)), np.empty((1, LANES))
    for first in range(start * LANES, stop * LANES, LANES):
        batch_sites = sites[first : first + LANES]
        put(variance, 0, _krige(covariance, points, batch_sites, workspace, a))
        for lane in range(len(batch_sites)):
            variances[first + lane] = variance[0, lane]
            for i in range(width):
                coefficients[first + lane, i] = a[i, lane]
