"""The density of one two-site block given another, as in the appendix of the paper, at unit sill."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from blocklik.designs.evaluators.base import (
    CHUNK,
    Residuals,
    SmallSetEvaluator,
    field_by_field,
    fill_table,
    new_tables,
    total,
)
from blocklik.designs.evaluators.two_by_two import (
    Matrix,
    Vector,
    apply,
    determinant,
    dot,
    inverse,
    minus,
    scaled,
    symmetric,
    times,
    trace_of_product,
    transposed,
)
from blocklik.model.correlation import Covariance, correlate_pairs, slope_rows
from blocklik.numerics.compiled import borrowing, inlined, kernel, kernel_by_count
from blocklik.numerics.slopes import Slopes, column, zeros
from blocklik.numerics.threads import claim, run_claiming, run_in_ranges
from blocklik.numerics.vectormath import log
from blocklik.spatial.points import distance, distances

# Where each quantity starts in a chunk's scratch arrays. Fixed offsets in one array let the loop vectorise.
_AA, _AB, _BA, _BB, _II, _JJ = (k * CHUNK for k in range(6))
_IA, _IB, _JA, _JB = (k * CHUNK for k in range(4))


class BlockPairs(SmallSetEvaluator):
    """`weight` times the log-density of block i given block j, for each row (i, j) of `links`."""

    width = 4

    def __init__(self, points: np.ndarray, blocks: np.ndarray, links: np.ndarray, weight: float) -> None:
        self.points, self.blocks, self.links, self.weight = points, blocks, links, weight
        self.terms = len(links)
        self.size = 2 * weight * self.terms
        self.within, self.across = self._measure(points, links)

    def sums(self, covariance: Covariance, values: np.ndarray) -> np.ndarray:
        if len(values) > 1:
            return field_by_field(partial(self.sums, covariance), values)
        (z,), points = values, covariance.stretched(self.points)
        by_block = np.empty((len(self.blocks), 2 + covariance.derivatives))
        run_in_ranges(
            lambda a, b: _describe_blocks(covariance, points, self.blocks[a:b], self.within[a:b], z, by_block[a:b]),
            len(by_block),
            6e-9,
        )
        out = new_tables(len(self.across), covariance, values)
        arguments = (covariance, points, self.blocks, by_block, self.links, self.across, out)
        run_claiming(partial(_sums(covariance.derivatives), covariance.weights, *arguments), len(out), 2.5e-8 * CHUNK)
        return self.weight * total(out)

    def residuals(self, covariance: Covariance, terms: slice) -> Iterator[Residuals]:
        links = self.links[terms]
        stored = self.within, self.across[terms.start // CHUNK : -(-terms.stop // CHUNK)]
        lengths = self._measure(covariance.stretched(self.points), links) if len(covariance.lags) else stored
        coefficients, variances = np.empty((2, len(links), 4)), np.empty((2, len(links)))
        _residuals(covariance.share, *map(covariance.correlation, lengths), links, coefficients, variances)
        sites, weights = self.blocks[links].reshape(-1, 4), np.full(len(links), self.weight)
        for member in range(2):
            yield Residuals(sites, coefficients[member], variances[member], weights)

    def _measure(self, points: np.ndarray, links: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Distances within each block, and by chunk across each link."""
        members = points.take(self.blocks.ravel(), axis=0)  # block by block, as linked blocks have nearby numbers
        in_order = np.arange(self.blocks.size, dtype=np.int32).reshape(-1, 2)
        across = np.empty((-(-len(links) // CHUNK), 4 * CHUNK))
        run_in_ranges(lambda a, b: _measure(members, links, across, a, b), len(across), 1e-8 * CHUNK)
        return distances(members, in_order), across


@inlined
def _covariances(kept: float, rho: np.ndarray, k: int) -> tuple[Matrix, Matrix, Matrix]:
    """Σii, Σij and Σjj for term k of a chunk."""
    across = (rho[_AA + k], rho[_AB + k], rho[_BA + k], rho[_BB + k])
    return symmetric(1.0, kept * rho[_II + k]), scaled(kept, across), symmetric(1.0, kept * rho[_JJ + k])


@inlined
def _changes(factors: tuple[float, ...], rows: np.ndarray, k: int) -> tuple[Matrix, Matrix, Matrix]:
    """Their derivatives."""
    aa, ab = column(factors, rows, _AA + k), column(factors, rows, _AB + k)
    ba, bb = column(factors, rows, _BA + k), column(factors, rows, _BB + k)
    ii, jj = column(factors, rows, _II + k), column(factors, rows, _JJ + k)
    return symmetric(zeros(factors), ii), (aa, ab, ba, bb), symmetric(zeros(factors), jj)


@inlined
def _condition(s_ii: Matrix, s_ij: Matrix, s_jj: Matrix) -> tuple[Matrix, Matrix, Matrix]:
    """Σjj⁻¹, Ψ = Σij Σjj⁻¹ and Ξ = Σii - Ψ Σji."""
    precision = inverse(s_jj)
    psi = times(s_ij, precision)
    return precision, psi, minus(s_ii, times(psi, transposed(s_ij)))


@inlined
def _differentiate(
    change: tuple[Matrix, ...], psi: Matrix, xi_inverse: Matrix, g: Vector, p_zj: Vector
) -> tuple[Matrix, Matrix, Slopes]:
    """For each parameter: M = dΨ Σjj, Ξ⁻¹ dΞ and dQ, given g = Ξ⁻¹ (Zi - μ) and p_zj = Σjj⁻¹ Zj."""
    d_ii, d_ij, d_jj = change
    m = minus(d_ij, times(psi, d_jj))
    d_xi = minus(minus(d_ii, times(m, transposed(psi))), times(psi, transposed(d_ij)))
    return m, times(xi_inverse, d_xi), -2.0 * dot(g, apply(m, p_zj)) - dot(g, apply(d_xi, g))


@kernel_by_count
def _sums(
    factors: tuple[float, ...],
    covariance: Covariance,
    points: np.ndarray,
    blocks: np.ndarray,
    by_block: np.ndarray,
    links: np.ndarray,
    across: np.ndarray,
    out: np.ndarray,
    queue: np.ndarray,
) -> None:
    rows, z, pairs = slope_rows(covariance, 6 * CHUNK), np.empty(4 * CHUNK), np.zeros((4 * CHUNK, 2), np.int32)
    rho, kept = rows[0], 1.0 - covariance.share
    described, width = by_block.reshape(-1), 2 + len(factors)  # a width that the compiler knows
    chunk, stop = claim(queue, np.int64(0), np.int64(0))
    while chunk < stop:
        link = links[chunk * CHUNK : (chunk + 1) * CHUNK]
        if len(covariance.lags):
            _list_pairs(blocks, link, pairs)
        correlate_pairs(covariance, points, pairs, across[chunk], rows)
        for k in range(len(link)):
            i, j = width * np.int64(np.uint32(link[k, 0])), width * np.int64(np.uint32(link[k, 1]))
            z[_IA + k], z[_IB + k] = described[i], described[i + 1]
            z[_JA + k], z[_JB + k] = described[j], described[j + 1]
            for a in range(len(factors)):
                rows[a, _II + k], rows[a, _JJ + k] = described[i + 2 + a], described[j + 2 + a]

        d = q = 0.0
        d_a = q_a = zeros(factors)
        i_ab = d_a * d_a
        for k in range(len(link)):
            s_ii, s_ij, s_jj = _covariances(kept, rho, k)
            precision, psi, xi = _condition(s_ii, s_ij, s_jj)
            z_j = (z[_JA + k], z[_JB + k])
            mu = apply(psi, z_j)
            residual = (z[_IA + k] - mu[0], z[_IB + k] - mu[1])
            xi_inverse = inverse(xi)
            g = apply(xi_inverse, residual)
            d += log(determinant(xi) if xi[0] > 0.0 else 0.0)
            q += dot(g, residual)

            m, x, dq = _differentiate(_changes(factors, rows, k), psi, xi_inverse, g, apply(precision, z_j))
            d_a += x[0] + x[3]
            q_a += dq
            # i_ab = tr(Ξ⁻¹ Ξa Ξ⁻¹ Ξb) + 2 tr(Ξ⁻¹ Ma Σjj⁻¹ Mb')
            n = times(times(xi_inverse, m), precision)
            i_ab += trace_of_product(x, x) + 2.0 * trace_of_product(n, transposed(m))
        fill_table(out[chunk], d, q, d_a, q_a, i_ab)
        chunk, stop = claim(queue, chunk + 1, stop)


@borrowing
def _list_pairs(blocks: np.ndarray, links: np.ndarray, pairs: np.ndarray) -> None:
    for run in range(4):
        for k in range(len(links)):
            pairs[run * CHUNK + k, 0] = blocks[np.uint32(links[k, 0]), run // 2]
            pairs[run * CHUNK + k, 1] = blocks[np.uint32(links[k, 1]), run % 2]


@kernel
def _describe_blocks(
    covariance: Covariance,
    points: np.ndarray,
    blocks: np.ndarray,
    within: np.ndarray,
    z: np.ndarray,
    by_block: np.ndarray,
) -> None:
    """The two values of each block, its ρ and its slopes, side by side so that one cache line holds them."""
    rows = slope_rows(covariance, CHUNK)
    for first in range(0, len(blocks), CHUNK):
        own = blocks[first : first + CHUNK]
        correlate_pairs(covariance, points, own, within[first : first + CHUNK], rows)
        for k in range(len(own)):
            by_block[first + k, 0], by_block[first + k, 1] = z[own[k, 0]], z[own[k, 1]]
            by_block[first + k, 2], by_block[first + k, 3] = rows[0, k], rows[1, k]
        for a in range(2, covariance.derivatives):
            for k in range(len(own)):
                by_block[first + k, 2 + a] = rows[a, k]


@kernel
def _measure(members: np.ndarray, links: np.ndarray, across: np.ndarray, start: int, stop: int) -> None:
    for chunk in range(start, stop):
        for k in range(CHUNK):
            term = min(chunk * CHUNK + k, len(links) - 1)  # the last chunk is padded with the last term
            i, j = links[term, 0], links[term, 1]
            for run in range(4):
                across[chunk, run * CHUNK + k] = distance(members, 2 * i + run // 2, 2 * j + run % 2)


@kernel
def _residuals(
    share: float,
    within: np.ndarray,
    across: np.ndarray,
    links: np.ndarray,
    coefficients: np.ndarray,
    variances: np.ndarray,
) -> None:
    """Site a of block i given block j, then site b given those three."""
    rho = np.empty(5 * CHUNK + 1)
    for term in range(len(links)):
        for offset in (_AA, _AB, _BA, _BB):
            rho[offset] = across[term // CHUNK, offset + term % CHUNK]
        rho[_II], rho[_JJ] = within[links[term, 0]], within[links[term, 1]]
        s_ii, s_ij, s_jj = _covariances(1.0 - share, rho, np.int64(0))
        _, psi, xi = _condition(s_ii, s_ij, s_jj)
        on_a = xi[1] / xi[0]
        site_a = (1.0, 0.0, -psi[0], -psi[1])
        site_b = (0.0, 1.0, -psi[2], -psi[3])
        for k in range(4):
            coefficients[0, term, k] = site_a[k]
            coefficients[1, term, k] = site_b[k] - on_a * site_a[k]
        variances[0, term], variances[1, term] = xi[0], xi[3] - on_a * xi[1]
