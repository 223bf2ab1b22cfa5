"""The density of one site given a few dozen others: Vecchia's terms, and local kriging.

Terms are factorised 16 at a time, one to a lane. Lower triangles are packed row by row.
Distances are recomputed, as storing them would take 4 kB a site.
"""

from collections.abc import Iterator

import numpy as np

from blocklik.checks import require_memory
from blocklik.covariance.families import Correlation, correlate
from blocklik.evaluators.base import SUMS, Residuals, SmallSetEvaluator, column_sums
from blocklik.numerics.compiled import helper, inlined, kernel
from blocklik.numerics.lanes import LANES, Lanes, get, put, spread, sqrt
from blocklik.numerics.threads import claim, run_claiming, run_in_ranges, thread_count
from blocklik.numerics.vectormath import log


class Conditionals(SmallSetEvaluator):
    """The last site of each row of `sites`, given the others in that row."""

    def __init__(self, points: np.ndarray, sites: np.ndarray) -> None:
        self.points, self.sites = points, sites
        self.terms, self.width = sites.shape
        self.size = float(self.terms)
        self._seconds_per_batch = LANES * (2e-11 * self.width**3 + 2e-9 * self.width**2)

    def sums(self, correlation: Correlation, share: float, z: np.ndarray) -> np.ndarray:
        out = np.zeros((-(-self.terms // LANES), SUMS))
        arguments = (*correlation, share, self.points, self.sites, z, out)
        run_claiming(lambda queue: _sums(*arguments, queue), len(out), self._seconds_per_batch)
        return column_sums(out)

    def residuals(self, correlation: Correlation, share: float, terms: slice) -> Iterator[Residuals]:
        sites = self.sites[terms]
        coefficients, variances = np.empty(sites.shape), np.empty(len(sites))
        arguments = (*correlation, share, self.points, sites, coefficients, variances)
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
    total = spread(0.0)
    for k in range(count):
        total += get(a, i + k) * get(b, j + k)
    return total


@helper
def _workspace(width: int) -> tuple[np.ndarray, ...]:
    packed = (_row(width), LANES)
    return np.empty((3 * width, LANES)), np.empty(packed), np.empty(packed), np.empty(packed)


@helper
def _krige(
    form: int,
    table: np.ndarray,
    range_: float,
    share: float,
    points: np.ndarray,
    sites: np.ndarray,
    workspace: tuple[np.ndarray, ...],
    a: np.ndarray,
) -> Lanes:
    """For one batch, fill `a` with (-kriging weights, 1) and return the kriging variance.

    Leaves ρ, its slope and the Cholesky factor L in the workspace, with 1 / L_ii on the diagonal.
    """
    xyz, rho, slope, factor = workspace
    width = sites.shape[1]
    for lane in range(LANES):
        term = min(lane, len(sites) - 1)  # spare lanes repeat the last term
        for i in range(width):
            for axis in range(3):
                xyz[3 * i + axis, lane] = points[np.uint32(sites[term, i]), axis]
    for i in range(width):
        for j in range(i + 1):
            square = spread(0.0)
            for axis in range(3):
                gap = get(xyz, 3 * i + axis) - get(xyz, 3 * j + axis)
                square += gap * gap
            put(factor, _row(i) + j, sqrt(square))
    correlate(form, table, range_, factor.reshape(-1), rho.reshape(-1), slope.reshape(-1))

    variance = one = spread(1.0)
    for j in range(width):
        variance = one - _dot(factor, _row(j), factor, _row(j), j)
        reciprocal = one / sqrt(variance)
        put(factor, _row(j) + j, reciprocal)
        for i in range(j + 1, width):
            covariance = spread(1.0 - share) * get(rho, _row(i) + j)
            put(factor, _row(i) + j, (covariance - _dot(factor, _row(i), factor, _row(j), j)) * reciprocal)

    put(a, width - 1, one)
    for j in range(width - 2, -1, -1):
        total = spread(0.0)
        for i in range(j + 1, width):
            total -= get(factor, _row(i) + j) * get(a, i)
        put(a, j, total * get(factor, _row(j) + j))
    return variance


@helper
def _symmetric_product(factor: float, packed: np.ndarray, a: np.ndarray, out: np.ndarray) -> None:
    """out = factor M a, where M is symmetric with `packed` below a diagonal of zeros."""
    for i in range(len(a)):
        own = spread(factor) * get(a, i)
        for j in range(i):
            put(out, j, get(out, j) + get(packed, _row(i) + j) * own)
        put(out, i, spread(factor) * _dot(packed, _row(i), a, 0, i))


@helper
def _whiten(factor: np.ndarray, vector: np.ndarray) -> None:
    """Multiply the neighbours' part of `vector` by the inverse of their Cholesky factor."""
    for i in range(len(vector) - 1):
        put(vector, i, (get(vector, i) - _dot(factor, _row(i), vector, 0, i)) * get(factor, _row(i) + i))


@kernel
def _sums(
    form: int,
    table: np.ndarray,
    range_: float,
    share: float,
    points: np.ndarray,
    sites: np.ndarray,
    z: np.ndarray,
    out: np.ndarray,
    queue: np.ndarray,
) -> None:
    """A term is log v + e² / v, with the residual e = a'z and its variance v.

    With u_p = L⁻¹ (C_p a) over the neighbours:  v_p = a' C_p a,  e_p = -u_p' L⁻¹ z,
    i_pq = v_p v_q / v² + 2 u_p' u_q / v.
    """
    width = sites.shape[1]
    workspace = _workspace(width)
    _, rho, slope, factor = workspace
    a, y = np.empty((width, LANES)), np.empty((width, LANES))
    u_share, u_range = np.empty((width, LANES)), np.empty((width, LANES))
    by_lane = np.empty((SUMS, LANES))
    batch, stop = claim(queue, np.int64(0), np.int64(0))
    while batch < stop:
        batch_sites = sites[batch * LANES : (batch + 1) * LANES]
        v = _krige(form, table, range_, share, points, batch_sites, workspace, a)
        for lane in range(LANES):
            for i in range(width):
                y[i, lane] = z[np.uint32(batch_sites[min(lane, len(batch_sites) - 1), i])]
        e = _dot(a, 0, y, 0, width)
        _symmetric_product(-1.0, rho, a, u_share)
        _symmetric_product(1.0 - share, slope, a, u_range)
        d_share, d_range = _dot(a, 0, u_share, 0, width) / v, _dot(a, 0, u_range, 0, width) / v
        for vector in (y, u_share, u_range):
            _whiten(factor, vector)

        q, twice = e * e / v, spread(2.0) / v
        q_share = spread(0.0) - twice * e * _dot(u_share, 0, y, 0, width - 1) - q * d_share
        q_range = spread(0.0) - twice * e * _dot(u_range, 0, y, 0, width - 1) - q * d_range
        i_share = d_share * d_share + twice * _dot(u_share, 0, u_share, 0, width - 1)
        i_cross = d_share * d_range + twice * _dot(u_share, 0, u_range, 0, width - 1)
        i_range = d_range * d_range + twice * _dot(u_range, 0, u_range, 0, width - 1)
        sums = (v, d_share, d_range, q, q_share, q_range, d_share, d_range, i_share, i_cross, i_range)
        for k in range(SUMS):
            put(by_lane, k, sums[k])
        for lane in range(len(batch_sites)):
            by_lane[0, lane] = log(by_lane[0, lane])
            for k in range(SUMS):
                out[batch, k] += by_lane[k, lane]
        batch, stop = claim(queue, batch + 1, stop)


@kernel
def _residuals(
    form: int,
    table: np.ndarray,
    range_: float,
    share: float,
    points: np.ndarray,
    sites: np.ndarray,
    coefficients: np.ndarray,
    variances: np.ndarray,
    start: int,
    stop: int,
) -> None:
    width = sites.shape[1]
    workspace = _workspace(width)
    a, variance = np.empty((width, LANES)), np.empty((1, LANES))
    for first in range(start * LANES, stop * LANES, LANES):
        batch_sites = sites[first : first + LANES]
        put(variance, 0, _krige(form, table, range_, share, points, batch_sites, workspace, a))
        for lane in range(len(batch_sites)):
            variances[first + lane] = variance[0, lane]
            for i in range(width):
                coefficients[first + lane, i] = a[i, lane]
