"""The bi-CL evaluator: the density of one two-site block given another, as in the appendix of the paper.

Block i has the sites a and b, and the values Zi. Given block j, Zi is Gaussian with the mean μ and the covariance Ξ:

    in the appendix                                        here
    Σii, Σij, Σjj                                          sigma_ii, sigma_ij, sigma_jj, from `_covariances`
    Ψ = Σij Σjj⁻¹                                          psi, from `_condition`
    Ξ = Σii - Ψ Σji                                        xi, from `_condition`
    μ = Ψ Zj                                               mu, in `_sums`
    ℓij = -(log|Ξ| + (Zi - μ)' Ξ⁻¹ (Zi - μ)) / 2           the two terms are added to d and q, in `_sums`

The sill σ² + τ² is 1 here, so σ² is `variance` = 1 - ω, with ω the nugget's share. `base` says how the sill comes back.
The derivatives, which the appendix does not give, are in `_differentiate`.
"""

import math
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

# These say where each quantity starts in a chunk's scratch arrays. Fixed offsets in one array let the loop vectorise.
# _AB is for the paper's ρ_ij^ab, between site a of block i and site b of block j. _II is for ρ_ii^ab, within block i.
_AA, _AB, _BA, _BB, _II, _JJ = (k * CHUNK for k in range(6))
# _IA is for the value Z_i^a, at site a of block i.
_IA, _IB, _JA, _JB = (k * CHUNK for k in range(4))


class BlockPairs(SmallSetEvaluator):
    """The sum of `weight` times the log-density of block i given block j, over the rows (i, j) of `links`.

    Each row of `blocks` holds a block's sites a and b, as rows of `points`.
    """

    width = 4

    def __init__(self, points: np.ndarray, blocks: np.ndarray, links: np.ndarray, weight: float) -> None:
        """Keep the blocks and their links, and store the distances that every evaluation needs."""
        self.points = points
        self.blocks = blocks
        self.links = links
        self.weight = weight
        self.terms = len(links)
        self.size = 2 * weight * self.terms
        self.within, self.across = self._distances(points, links)

    def sums(self, covariance: Covariance, values: np.ndarray) -> np.ndarray:
        """Return the table of D, Q and their derivatives, summed over the linked pairs of blocks."""
        if len(values) > 1:
            return field_by_field(partial(self.sums, covariance), values)
        z = values[0]
        points = covariance.stretched(self.points)

        # A block is in many links, so what depends on it alone is computed once.
        by_block = np.empty((len(self.blocks), 2 + covariance.derivatives))

        def describe_blocks(start: int, stop: int) -> None:
            """Fill a range of the rows of `by_block` with those blocks' values, correlations and slopes."""
            _describe_blocks(
                covariance, points, self.blocks[start:stop], self.within[start:stop], z, by_block[start:stop]
            )

        run_in_ranges(describe_blocks, len(by_block), seconds_each=6e-9)

        tables = new_tables(len(self.across), covariance, values)
        arguments = (covariance.weights, covariance, points, self.blocks, by_block, self.links, self.across, tables)
        sum_chunks = partial(_sums(covariance.derivatives), *arguments)
        run_claiming(sum_chunks, len(tables), seconds_each=2.5e-8 * CHUNK)
        return self.weight * total(tables)

    def residuals(self, covariance: Covariance, terms: slice) -> Iterator[Residuals]:
        """Yield two residuals for each link: site a of block i given block j, and site b given those three."""
        links = self.links[terms]
        if len(covariance.lags):
            within, across = self._distances(covariance.stretched(self.points), links)
        else:
            within = self.within
            across = self.across[terms.start // CHUNK : math.ceil(terms.stop / CHUNK)]
        rho_within = covariance.correlation(within)
        rho_across = covariance.correlation(across)
        coefficients = np.empty((2, len(links), 4))
        variances = np.empty((2, len(links)))
        _residuals(covariance.share, rho_within, rho_across, links, coefficients, variances)
        sites = self.blocks[links].reshape(-1, 4)
        weights = np.full(len(links), self.weight)
        for member in range(2):
            yield Residuals(sites, coefficients[member], variances[member], weights)

    def _distances(self, points: np.ndarray, links: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the distance within each block, and the four distances across each link, in a row for each chunk."""
        members = points.take(self.blocks.ravel(), axis=0)  # block by block, as linked blocks have nearby numbers
        in_order = np.arange(self.blocks.size, dtype=np.int32).reshape(-1, 2)
        chunks = math.ceil(len(links) / CHUNK)
        across = np.empty((chunks, 4 * CHUNK))
        run_in_ranges(partial(_distances_across, members, links, across), chunks, seconds_each=1e-8 * CHUNK)
        return distances(members, in_order), across


@inlined
def _covariances(variance: float, rho: np.ndarray, k: int) -> tuple[Matrix, Matrix, Matrix]:
    """Return the covariance matrices Σii, Σij and Σjj of the two blocks in term k of a chunk."""
    across = (rho[_AA + k], rho[_AB + k], rho[_BA + k], rho[_BB + k])
    return symmetric(1.0, variance * rho[_II + k]), scaled(variance, across), symmetric(1.0, variance * rho[_JJ + k])


@inlined
def _changes(row_weights: tuple[float, ...], rows: np.ndarray, k: int) -> tuple[Matrix, Matrix, Matrix]:
    """Return the derivatives of Σii, Σij and Σjj for term k of a chunk. Each entry holds one for every parameter."""
    aa, ab = column(row_weights, rows, _AA + k), column(row_weights, rows, _AB + k)
    ba, bb = column(row_weights, rows, _BA + k), column(row_weights, rows, _BB + k)
    ii, jj = column(row_weights, rows, _II + k), column(row_weights, rows, _JJ + k)
    return symmetric(zeros(row_weights), ii), (aa, ab, ba, bb), symmetric(zeros(row_weights), jj)


@inlined
def _condition(sigma_ii: Matrix, sigma_ij: Matrix, sigma_jj: Matrix) -> tuple[Matrix, Matrix, Matrix]:
    """Condition block i on block j: return Σjj⁻¹, the regression Ψ = Σij Σjj⁻¹ and the covariance Ξ = Σii - Ψ Σji."""
    precision = inverse(sigma_jj)
    psi = times(sigma_ij, precision)
    return precision, psi, minus(sigma_ii, times(psi, transposed(sigma_ij)))


@inlined
def _differentiate(
    change: tuple[Matrix, ...], psi: Matrix, xi_inverse: Matrix, g: Vector, precision_z_j: Vector
) -> tuple[Matrix, Matrix, Slopes]:
    """Return what one term's derivatives are made of, for each parameter: M = dΨ Σjj, Ξ⁻¹ dΞ and dQ.

    `change` holds dΣii, dΣij and dΣjj, g is Ξ⁻¹ (Zi - μ), and `precision_z_j` is Σjj⁻¹ Zj. Then

        M = dΣij - Ψ dΣjj,    dΞ = dΣii - M Ψ' - Ψ dΣji,    dμ = M Σjj⁻¹ Zj,    dQ = -2 g' dμ - g' dΞ g.
    """
    d_sigma_ii, d_sigma_ij, d_sigma_jj = change
    m = minus(d_sigma_ij, times(psi, d_sigma_jj))
    d_xi = minus(minus(d_sigma_ii, times(m, transposed(psi))), times(psi, transposed(d_sigma_ij)))
    return m, times(xi_inverse, d_xi), -2.0 * dot(g, apply(m, precision_z_j)) - dot(g, apply(d_xi, g))


@kernel_by_count
def _sums(
    row_weights: tuple[float, ...],
    covariance: Covariance,
    points: np.ndarray,
    blocks: np.ndarray,
    by_block: np.ndarray,
    links: np.ndarray,
    across: np.ndarray,
    out: np.ndarray,
    queue: np.ndarray,
) -> None:
    """Sum the bi-CL terms log|Ξ| and (Zi - μ)' Ξ⁻¹ (Zi - μ), with their derivatives, into a table for each chunk.

    Each thread runs this, and claims chunks of links from `queue`. `by_block` is from `_describe_blocks`, and `across`
    from `_distances_across`.
    """
    rows = slope_rows(covariance, 6 * CHUNK)
    z = np.empty(4 * CHUNK)
    pairs = np.zeros((4 * CHUNK, 2), np.int32)
    rho = rows[0]
    variance = 1.0 - covariance.share
    described = by_block.reshape(-1)
    width = 2 + len(row_weights)  # a width that the compiler knows
    chunk, stop = claim(queue, np.int64(0), np.int64(0))
    while chunk < stop:
        # Gather each term's six correlations, their slopes and its four values.
        chunk_links = links[chunk * CHUNK : (chunk + 1) * CHUNK]
        if len(covariance.lags):
            _list_pairs(blocks, chunk_links, pairs)
        correlate_pairs(covariance, points, pairs, across[chunk], rows)
        for k in range(len(chunk_links)):
            i, j = width * np.int64(np.uint32(chunk_links[k, 0])), width * np.int64(np.uint32(chunk_links[k, 1]))
            z[_IA + k], z[_IB + k] = described[i], described[i + 1]
            z[_JA + k], z[_JB + k] = described[j], described[j + 1]
            for a in range(len(row_weights)):
                rows[a, _II + k], rows[a, _JJ + k] = described[i + 2 + a], described[j + 2 + a]

        d = q = 0.0
        d_a = q_a = zeros(row_weights)
        i_ab = d_a * d_a
        for k in range(len(chunk_links)):
            # Zi given Zj has the mean μ = Ψ Zj and the covariance Ξ.
            sigma_ii, sigma_ij, sigma_jj = _covariances(variance, rho, k)
            precision, psi, xi = _condition(sigma_ii, sigma_ij, sigma_jj)
            z_j = (z[_JA + k], z[_JB + k])
            mu = apply(psi, z_j)
            residual = (z[_IA + k] - mu[0], z[_IB + k] - mu[1])

            # ℓij is minus half of what is added to d and q. Unless Ξ is positive definite, the log is NaN.
            xi_inverse = inverse(xi)
            g = apply(xi_inverse, residual)
            d += log(determinant(xi) if xi[0] > 0.0 else 0.0)
            q += dot(g, residual)

            # With x = Ξ⁻¹ dΞ, the derivative of log|Ξ| is tr(x), and dq is that of the quadratic form.
            m, x, dq = _differentiate(_changes(row_weights, rows, k), psi, xi_inverse, g, apply(precision, z_j))
            d_a += x[0] + x[3]
            q_a += dq

            # The information is i_ab = tr(Ξ⁻¹ Ξa Ξ⁻¹ Ξb) + 2 tr(Ξ⁻¹ Ma Σjj⁻¹ Mb'), for all parameters a and b at once.
            weighted_m = times(times(xi_inverse, m), precision)
            i_ab += trace_of_product(x, x) + 2.0 * trace_of_product(weighted_m, transposed(m))
        fill_table(out[chunk], d, q, d_a, q_a, i_ab)
        chunk, stop = claim(queue, chunk + 1, stop)


@borrowing
def _list_pairs(blocks: np.ndarray, links: np.ndarray, pairs: np.ndarray) -> None:
    """Fill `pairs` with the four pairs of sites across each link of a chunk, in the runs aa, ab, ba and bb."""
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
    """Fill a row of `by_block` for each block: its two values, the correlation ρ between them, and ρ's slopes.

    They are side by side so that one cache line holds them.
    """
    rows = slope_rows(covariance, CHUNK)
    for first in range(0, len(blocks), CHUNK):
        chunk_blocks = blocks[first : first + CHUNK]
        correlate_pairs(covariance, points, chunk_blocks, within[first : first + CHUNK], rows)
        for k in range(len(chunk_blocks)):
            by_block[first + k, 0], by_block[first + k, 1] = z[chunk_blocks[k, 0]], z[chunk_blocks[k, 1]]
            by_block[first + k, 2], by_block[first + k, 3] = rows[0, k], rows[1, k]
        for a in range(2, covariance.derivatives):
            for k in range(len(chunk_blocks)):
                by_block[first + k, 2 + a] = rows[a, k]


@kernel
def _distances_across(members: np.ndarray, links: np.ndarray, across: np.ndarray, start: int, stop: int) -> None:
    """Fill some chunks of `across` with the four distances between linked blocks, in the runs aa, ab, ba and bb.

    `members` holds the points of the sites a and b of each block in turn.
    """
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
    """Write each bi-CL term as two residuals: site a of block i given block j, then site b given those three.

    `within` and `across` hold correlations. The coefficients are of the sites ia, ib, ja and jb, in that order.
    """
    rho = np.empty(5 * CHUNK + 1)
    for term in range(len(links)):
        for offset in (_AA, _AB, _BA, _BB):
            rho[offset] = across[term // CHUNK, offset + term % CHUNK]
        rho[_II], rho[_JJ] = within[links[term, 0]], within[links[term, 1]]
        sigma_ii, sigma_ij, sigma_jj = _covariances(1.0 - share, rho, np.int64(0))
        _, psi, xi = _condition(sigma_ii, sigma_ij, sigma_jj)
        b_on_a = xi[1] / xi[0]
        site_a = (1.0, 0.0, -psi[0], -psi[1])
        site_b = (0.0, 1.0, -psi[2], -psi[3])
        for k in range(4):
            coefficients[0, term, k] = site_a[k]
            coefficients[1, term, k] = site_b[k] - b_on_a * site_a[k]
        variances[0, term] = xi[0]
        variances[1, term] = xi[3] - b_on_a * xi[1]
