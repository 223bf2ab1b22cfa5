"""The pairwise evaluator: the densities of sets of two sites, in closed form."""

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
from blocklik.model.correlation import Covariance, correlate_pairs, slope_rows
from blocklik.numerics.compiled import kernel_by_count
from blocklik.numerics.slopes import column, zeros
from blocklik.numerics.threads import claim, run_claiming
from blocklik.numerics.vectormath import log
from blocklik.spatial.points import distances


class Pairs(SmallSetEvaluator):
    """The weighted sum of the joint log-densities of `pairs`, which are rows of `points` at the given distances."""

    width = 2

    def __init__(self, points: np.ndarray, pairs: np.ndarray, distances: np.ndarray, weights: np.ndarray) -> None:
        self.points = points
        self.pairs = pairs
        self.distances = distances
        self.weights = weights
        self.terms = len(pairs)
        self.size = 2 * float(weights.sum())

    def sums(self, covariance: Covariance, values: np.ndarray) -> np.ndarray:
        """Return the table of D, Q and their derivatives, summed over the pairs."""
        if len(values) > 1:
            return field_by_field(partial(self.sums, covariance), values)
        z = values[0]
        points = covariance.stretched(self.points)
        tables = new_tables(math.ceil(self.terms / CHUNK), covariance, values)
        arguments = (covariance.weights, covariance, points, self.pairs, self.distances, self.weights, z, tables)
        sum_chunks = partial(_sums(covariance.derivatives), *arguments)
        run_claiming(sum_chunks, len(tables), seconds_each=5e-9 * CHUNK)
        return total(tables)

    def residuals(self, covariance: Covariance, terms: slice) -> Iterator[Residuals]:
        """Yield two residuals for each pair: its first value alone, and its second given the first."""
        pairs = self.pairs[terms]
        weights = self.weights[terms]
        h = distances(covariance.stretched(self.points), pairs) if len(covariance.lags) else self.distances[terms]
        c = (1 - covariance.share) * covariance.correlation(h)
        ones = np.ones_like(c)
        yield Residuals(pairs[:, :1].copy(), ones[:, None].copy(), ones, weights)
        yield Residuals(pairs, np.column_stack([-c, ones]), (1 - c) * (1 + c), weights)


@kernel_by_count
def _sums(
    row_weights: tuple[float, ...],
    covariance: Covariance,
    points: np.ndarray,
    pairs: np.ndarray,
    distances: np.ndarray,
    weights: np.ndarray,
    z: np.ndarray,
    out: np.ndarray,
    queue: np.ndarray,
) -> None:
    """Sum the pairs' log-determinants and quadratic forms, with their derivatives, into a table for each chunk.

    With c the pair's correlation, (z1 + z2) / √2 and (z1 - z2) / √2 are independent, of variance 1 ± c.
    Every parameter acts through c, so the derivatives in c serve them all.
    """
    rows = slope_rows(covariance, CHUNK)
    first, second = np.empty(CHUNK), np.empty(CHUNK)
    chunk, stop = claim(queue, np.int64(0), np.int64(0))
    while chunk < stop:
        terms = slice(chunk * CHUNK, (chunk + 1) * CHUNK)
        sites = pairs[terms]
        weight = weights[terms]
        correlate_pairs(covariance, points, sites, distances[terms], rows)
        for k in range(len(weight)):
            first[k], second[k] = z[np.uint32(sites[k, 0])], z[np.uint32(sites[k, 1])]

        d = q = 0.0
        d_a = q_a = zeros(row_weights)
        i_ab = d_a * d_a
        for k in range(len(weight)):
            w = weight[k]
            c = (1.0 - covariance.share) * rows[0, k]
            c_a = column(row_weights, rows, k)

            determinant = (1.0 - c) * (1.0 + c)
            inverse = 1.0 / determinant
            over_plus, over_minus = (1.0 - c) * inverse, (1.0 + c) * inverse
            q_plus = 0.5 * (first[k] + second[k]) ** 2 * over_plus
            q_minus = 0.5 * (first[k] - second[k]) ** 2 * over_minus
            d += w * log(determinant)
            q += w * (q_plus + q_minus)
            d_a += w * (over_plus - over_minus) * c_a
            q_a += w * (q_minus * over_minus - q_plus * over_plus) * c_a
            i_ab += w * (over_plus**2 + over_minus**2) * c_a * c_a
        fill_table(out[chunk], d, q, d_a, q_a, i_ab)
        chunk, stop = claim(queue, chunk + 1, stop)
