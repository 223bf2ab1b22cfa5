"""Sets of two sites, in closed form."""

from collections.abc import Iterator

import numpy as np

from blocklik.covariance.families import Correlation, correlate
from blocklik.evaluators.base import CHUNK, SUMS, Residuals, SmallSetEvaluator, column_sums
from blocklik.numerics.compiled import kernel
from blocklik.numerics.threads import claim, run_claiming
from blocklik.numerics.vectormath import log


class Pairs(SmallSetEvaluator):
    width = 2

    def __init__(self, pairs: np.ndarray, distances: np.ndarray, weights: np.ndarray) -> None:
        self.pairs, self.distances, self.weights = pairs, distances, weights
        self.terms = len(pairs)
        self.size = 2 * float(weights.sum())

    def sums(self, correlation: Correlation, share: float, z: np.ndarray) -> np.ndarray:
        out = np.empty((-(-self.terms // CHUNK), SUMS))
        arguments = (*correlation, share, self.pairs, self.distances, self.weights, z, out)
        run_claiming(lambda queue: _sums(*arguments, queue), len(out), 5e-9 * CHUNK)
        return column_sums(out)

    def residuals(self, correlation: Correlation, share: float, terms: slice) -> Iterator[Residuals]:
        pairs, weights = self.pairs[terms], self.weights[terms]
        c = (1 - share) * correlation(self.distances[terms])
        ones = np.ones_like(c)
        yield Residuals(pairs[:, :1].copy(), ones[:, None].copy(), ones, weights)
        yield Residuals(pairs, np.column_stack([-c, ones]), (1 - c) * (1 + c), weights)


@kernel
def _sums(
    form: int,
    table: np.ndarray,
    range_: float,
    share: float,
    pairs: np.ndarray,
    distances: np.ndarray,
    weights: np.ndarray,
    z: np.ndarray,
    out: np.ndarray,
    queue: np.ndarray,
) -> None:
    """With c the pair's correlation, (z1 + z2) / √2 and (z1 - z2) / √2 are independent, of variance 1 ± c."""
    rho, slope, first, second = np.empty(CHUNK), np.empty(CHUNK), np.empty(CHUNK), np.empty(CHUNK)
    chunk, stop = claim(queue, np.int64(0), np.int64(0))
    while chunk < stop:
        terms = slice(chunk * CHUNK, (chunk + 1) * CHUNK)
        sites, weight = pairs[terms], weights[terms]
        correlate(form, table, range_, distances[terms], rho, slope)
        for k in range(len(weight)):
            first[k], second[k] = z[np.uint32(sites[k, 0])], z[np.uint32(sites[k, 1])]

        d = d_share = d_range = q = q_share = q_range = i_share = i_cross = i_range = 0.0
        for k in range(len(weight)):
            w = weight[k]
            c, c_share, c_range = (1.0 - share) * rho[k], -rho[k], (1.0 - share) * slope[k]
            determinant = (1.0 - c) * (1.0 + c)
            inverse = 1.0 / determinant
            over_plus, over_minus = (1.0 - c) * inverse, (1.0 + c) * inverse
            q_plus = 0.5 * (first[k] + second[k]) ** 2 * over_plus
            q_minus = 0.5 * (first[k] - second[k]) ** 2 * over_minus
            d_c = w * (over_plus - over_minus)
            q_c = w * (q_minus * over_minus - q_plus * over_plus)
            i_c = w * (over_plus**2 + over_minus**2)

            d += w * log(determinant)
            d_share += d_c * c_share
            d_range += d_c * c_range
            q += w * (q_plus + q_minus)
            q_share += q_c * c_share
            q_range += q_c * c_range
            i_share += i_c * c_share * c_share
            i_cross += i_c * c_share * c_range
            i_range += i_c * c_range * c_range
        sums = (d, d_share, d_range, q, q_share, q_range, d_share, d_range, i_share, i_cross, i_range)
        for k in range(SUMS):
            out[chunk, k] = sums[k]
        chunk, stop = claim(queue, chunk + 1, stop)
