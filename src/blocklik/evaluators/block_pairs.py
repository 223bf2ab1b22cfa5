"""The density of one two-site block given another, as in the appendix of the paper, at unit sill."""

from collections.abc import Iterator

import numpy as np

from blocklik.covariance.families import Correlation, correlate
from blocklik.evaluators.base import CHUNK, SUMS, Residuals, SmallSetEvaluator, column_sums
from blocklik.evaluators.two_by_two import (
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
from blocklik.numerics.compiled import inlined, kernel
from blocklik.numerics.threads import claim, run_claiming, run_in_ranges
from blocklik.numerics.vectormath import log
from blocklik.spatial.points import distance, distances

# Where each quantity starts in a chunk's scratch array. Fixed offsets in one array let the loop vectorise.
_AA, _AB, _BA, _BB, _II, _JJ = (k * CHUNK for k in range(6))
_IA, _IB, _JA, _JB = (k * CHUNK for k in range(4))


class BlockPairs(SmallSetEvaluator):
    """`weight` times the log-density of block i given block j, for each row (i, j) of `links`."""

    width = 4

    def __init__(self, points: np.ndarray, blocks: np.ndarray, links: np.ndarray, weight: float) -> None:
        self.blocks, self.links, self.weight = blocks, links, weight
        self.terms = len(links)
        self.size = 2 * weight * self.terms
        members = points.take(blocks.ravel(), axis=0)  # block by block, as linked blocks have nearby numbers
        self.within = distances(members, np.arange(blocks.size, dtype=np.int32).reshape(-1, 2))
        self.across = np.empty((-(-self.terms // CHUNK), 4 * CHUNK))
        run_in_ranges(lambda a, b: _measure(members, links, self.across, a, b), len(self.across), 1e-8 * CHUNK)

    def sums(self, correlation: Correlation, share: float, z: np.ndarray) -> np.ndarray:
        by_block, out = np.empty((len(self.blocks), 4)), np.empty((len(self.across), SUMS))
        run_in_ranges(
            lambda a, b: _describe_blocks(*correlation, self.blocks[a:b], self.within[a:b], z, by_block[a:b]),
            len(by_block),
            6e-9,
        )
        arguments = (*correlation, share, by_block, self.links, self.across, out)
        run_claiming(lambda queue: _sums(*arguments, queue), len(out), 2.5e-8 * CHUNK)
        return self.weight * column_sums(out)

    def residuals(self, correlation: Correlation, share: float, terms: slice) -> Iterator[Residuals]:
        links = self.links[terms]
        across = self.across[terms.start // CHUNK : -(-terms.stop // CHUNK)]
        coefficients, variances = np.empty((2, len(links), 4)), np.empty((2, len(links)))
        _residuals(share, correlation(self.within), links, correlation(across), coefficients, variances)
        sites, weights = self.blocks[links].reshape(-1, 4), np.full(len(links), self.weight)
        for member in range(2):
            yield Residuals(sites, coefficients[member], variances[member], weights)


@inlined
def _covariances(factor: float, diagonal: float, rho: np.ndarray, k: int) -> tuple[Matrix, Matrix, Matrix]:
    """Σii, Σij and Σjj, or their derivatives, for term k of a chunk."""
    across = (rho[_AA + k], rho[_AB + k], rho[_BA + k], rho[_BB + k])
    return (
        symmetric(diagonal, factor * rho[_II + k]),
        scaled(factor, across),
        symmetric(diagonal, factor * rho[_JJ + k]),
    )


@inlined
def _condition(s_ii: Matrix, s_ij: Matrix, s_jj: Matrix) -> tuple[Matrix, Matrix, Matrix]:
    """Σjj⁻¹, Ψ = Σij Σjj⁻¹ and Ξ = Σii - Ψ Σji."""
    precision = inverse(s_jj)
    psi = times(s_ij, precision)
    return precision, psi, minus(s_ii, times(psi, transposed(s_ij)))


@inlined
def _differentiate(
    change: tuple[Matrix, Matrix, Matrix], psi: Matrix, xi_inverse: Matrix, g: Vector, p_zj: Vector
) -> tuple[Matrix, Matrix, float]:
    """For one parameter: M = dΨ Σjj, Ξ⁻¹ dΞ and dQ, given g = Ξ⁻¹ (Zi - μ) and p_zj = Σjj⁻¹ Zj."""
    d_ii, d_ij, d_jj = change
    m = minus(d_ij, times(psi, d_jj))
    d_xi = minus(minus(d_ii, times(m, transposed(psi))), times(psi, transposed(d_ij)))
    return m, times(xi_inverse, d_xi), -2.0 * dot(g, apply(m, p_zj)) - dot(g, apply(d_xi, g))


@kernel
def _sums(
    form: int,
    table: np.ndarray,
    range_: float,
    share: float,
    by_block: np.ndarray,
    links: np.ndarray,
    across: np.ndarray,
    out: np.ndarray,
    queue: np.ndarray,
) -> None:
    rho, slope, z = np.empty(6 * CHUNK), np.empty(6 * CHUNK), np.empty(4 * CHUNK)
    chunk, stop = claim(queue, np.int64(0), np.int64(0))
    while chunk < stop:
        link = links[chunk * CHUNK : (chunk + 1) * CHUNK]
        correlate(form, table, range_, across[chunk], rho, slope)
        for k in range(len(link)):
            i, j = np.uint32(link[k, 0]), np.uint32(link[k, 1])
            rho[_II + k], slope[_II + k] = by_block[i, 0], by_block[i, 1]
            rho[_JJ + k], slope[_JJ + k] = by_block[j, 0], by_block[j, 1]
            z[_IA + k], z[_IB + k] = by_block[i, 2], by_block[i, 3]
            z[_JA + k], z[_JB + k] = by_block[j, 2], by_block[j, 3]

        d = d_share = d_range = q = q_share = q_range = i_share = i_cross = i_range = 0.0
        for k in range(len(link)):
            s_ii, s_ij, s_jj = _covariances(1.0 - share, 1.0, rho, k)
            precision, psi, xi = _condition(s_ii, s_ij, s_jj)
            z_j = (z[_JA + k], z[_JB + k])
            mu = apply(psi, z_j)
            residual = (z[_IA + k] - mu[0], z[_IB + k] - mu[1])
            xi_inverse = inverse(xi)
            g = apply(xi_inverse, residual)
            d += log(determinant(xi) if xi[0] > 0.0 else 0.0)
            q += dot(g, residual)

            p_zj = apply(precision, z_j)
            m_s, x_s, q_s = _differentiate(_covariances(-1.0, 0.0, rho, k), psi, xi_inverse, g, p_zj)
            m_r, x_r, q_r = _differentiate(_covariances(1.0 - share, 0.0, slope, k), psi, xi_inverse, g, p_zj)
            d_share += x_s[0] + x_s[3]
            d_range += x_r[0] + x_r[3]
            q_share += q_s
            q_range += q_r

            # i_ab = tr(Ξ⁻¹ Ξa Ξ⁻¹ Ξb) + 2 tr(Ξ⁻¹ Ma Σjj⁻¹ Mb')
            n_s, n_r = times(times(xi_inverse, m_s), precision), times(times(xi_inverse, m_r), precision)
            i_share += trace_of_product(x_s, x_s) + 2.0 * trace_of_product(n_s, transposed(m_s))
            i_cross += trace_of_product(x_s, x_r) + 2.0 * trace_of_product(n_s, transposed(m_r))
            i_range += trace_of_product(x_r, x_r) + 2.0 * trace_of_product(n_r, transposed(m_r))
        sums = (d, d_share, d_range, q, q_share, q_range, d_share, d_range, i_share, i_cross, i_range)
        for k in range(SUMS):
            out[chunk, k] = sums[k]
        chunk, stop = claim(queue, chunk + 1, stop)


@kernel
def _describe_blocks(
    form: int,
    table: np.ndarray,
    range_: float,
    blocks: np.ndarray,
    within: np.ndarray,
    z: np.ndarray,
    by_block: np.ndarray,
) -> None:
    """ρ, its slope and the two values of each block, side by side so that one cache line holds them."""
    rho, slope = np.empty(CHUNK), np.empty(CHUNK)
    for first in range(0, len(blocks), CHUNK):
        h = within[first : first + CHUNK]
        correlate(form, table, range_, h, rho, slope)
        for k in range(len(h)):
            block = first + k
            by_block[block, 0], by_block[block, 1] = rho[k], slope[k]
            by_block[block, 2], by_block[block, 3] = z[blocks[block, 0]], z[blocks[block, 1]]


@kernel
def _measure(members: np.ndarray, links: np.ndarray, across: np.ndarray, start: int, stop: int) -> None:
    for chunk in range(start, stop):
        for k in range(CHUNK):
            term = min(chunk * CHUNK + k, len(links) - 1)  # the last chunk is padded with the last term
            i, j = links[term, 0], links[term, 1]
            across[chunk, _AA + k] = distance(members, 2 * i, 2 * j)
            across[chunk, _AB + k] = distance(members, 2 * i, 2 * j + 1)
            across[chunk, _BA + k] = distance(members, 2 * i + 1, 2 * j)
            across[chunk, _BB + k] = distance(members, 2 * i + 1, 2 * j + 1)


@kernel
def _residuals(
    share: float,
    within: np.ndarray,
    links: np.ndarray,
    across: np.ndarray,
    coefficients: np.ndarray,
    variances: np.ndarray,
) -> None:
    """Site a of block i given block j, then site b given those three."""
    rho = np.empty(5 * CHUNK + 1)
    for term in range(len(links)):
        for offset in (_AA, _AB, _BA, _BB):
            rho[offset] = across[term // CHUNK, offset + term % CHUNK]
        rho[_II], rho[_JJ] = within[links[term, 0]], within[links[term, 1]]
        s_ii, s_ij, s_jj = _covariances(1.0 - share, 1.0, rho, 0)
        _, psi, xi = _condition(s_ii, s_ij, s_jj)
        on_a = xi[1] / xi[0]
        site_a = (1.0, 0.0, -psi[0], -psi[1])
        site_b = (0.0, 1.0, -psi[2], -psi[3])
        for k in range(4):
            coefficients[0, term, k] = site_a[k]
            coefficients[1, term, k] = site_b[k] - on_a * site_a[k]
        variances[0, term], variances[1, term] = xi[0], xi[3] - on_a * xi[1]
