"""A design's sum of log-densities, with its gradient and the summed outer products of its terms' scores."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blocklik.designs.design import Design
from blocklik.designs.evaluators.block_pairs import BlockPairs
from blocklik.designs.evaluators.pairs import Pairs
from blocklik.errors import BlocklikError
from blocklik.inference.distributions import DISTRIBUTIONS
from blocklik.inference.nongaussian import skew_density, wrapped_density
from blocklik.model.correlation import Covariance, correlate_pairs, slope_rows
from blocklik.numerics.compiled import kernel
from blocklik.numerics.threads import run_in_ranges
from blocklik.spatial.points import distances

Density = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray], None]
"""A function that computes the log-densities of many sets, from the arguments `rho`, `x`, `parameters` and `out`.

All but `parameters` have a column for each set.
`rho` has a row for each pair in a set, and `x` for each site's residual. `parameters` are the nugget, the variance and
the distribution's own. `out` gets the log-density with no 2π term, then its derivatives in the parameters, in each ρ
and in each site's mean. A set with no density gets NaN.
"""
DENSITIES: dict[str, dict[int, Density]] = {
    "wrapped": {2: wrapped_density.log_density_of_two, 4: wrapped_density.log_density_of_four},
    "skew": {2: skew_density.log_density, 4: skew_density.log_density},
}


class State(NamedTuple):
    """The covariance, the parameters and the residuals at which the log-densities are evaluated."""

    covariance: Covariance
    points: np.ndarray  # stretched by the covariance
    parameters: np.ndarray  # the nugget, the variance and the distribution's own
    residuals: np.ndarray
    basis: np.ndarray  # of the mean, a row for each term


class Batch(NamedTuple):
    """A run of sets whose log-densities are computed in one call."""

    sites: np.ndarray  # a column for each set
    pairs: np.ndarray  # the rows of `rho`, end to end
    distances: np.ndarray
    weights: np.ndarray
    given: np.ndarray  # the number of the block that each set is conditional on; empty if they are on none


class Terms:
    """Weighted log-densities of sets of one size. With `blocks`, each set's is less that of its `given` block."""

    def __init__(
        self,
        distribution: str,
        points: np.ndarray,
        sets: np.ndarray,
        weights: np.ndarray,
        blocks: "Terms | None" = None,
        given: np.ndarray | None = None,
    ) -> None:
        self.blocks = blocks
        self.density = DENSITIES[distribution][sets.shape[1]]
        self.size = 2 * float(weights.sum())  # the values that it describes, which are two in each term
        self.is_signed = bool(weights.min() < 0)
        seconds_per_set = DISTRIBUTIONS[distribution].density_seconds[sets.shape[1] > 2]
        step = min(8192, int(0.01 / seconds_per_set))
        self.seconds_per_batch = seconds_per_set * min(step, len(sets))
        self.batches = []
        later, earlier = np.tril_indices(sets.shape[1], -1)
        for first in range(0, len(sets), step):
            rows = slice(first, first + step)
            sites = sets[rows].T.copy()
            pairs = np.column_stack([sites[later].ravel(), sites[earlier].ravel()])
            given_blocks = np.empty(0, np.int32) if given is None else given[rows].copy()
            self.batches.append(Batch(sites, pairs, distances(points, pairs), weights[rows], given_blocks))

    def sums(self, state: State) -> np.ndarray:
        """Return a table of the summed log-density, its gradient and the outer products of the terms' scores.

        Row 0 is Σ weight s, and the rest Σ weight s s', where s is a column of `scores`.
        """
        of_blocks = np.empty((0, 0))
        if self.blocks:
            of_blocks = np.hstack(self.blocks._map_batches(state, lambda _, scores: scores))
        tables = self._map_batches(
            state, lambda batch, scores: _sum_scores(scores, batch.weights, of_blocks, batch.given)
        )
        return np.sum(tables, axis=0)

    def scores(self, state: State, batch: Batch) -> np.ndarray:
        """Return a column for each set in the batch, with its log-density and then that density's derivatives.

        The derivatives are in the parameters, along the slopes of ρ, and along the mean's basis.
        """
        covariance, points, parameters, x, basis = state
        rows, residuals = _gather_inputs(covariance, points, batch.pairs, batch.distances, batch.sites, x)
        rows = rows[: covariance.derivatives].reshape(covariance.derivatives, -1, len(batch.weights))
        out = np.empty((1 + len(parameters) + rows.shape[1] + len(residuals), len(batch.weights)))
        self.density(rows[0], residuals, parameters, out)
        return _chain_rule(out, rows, batch.sites, basis)

    def _map_batches(self, state: State, finish: Callable[[Batch, np.ndarray], np.ndarray]) -> list[np.ndarray]:
        """Score all the batches on threads, and return what `finish` makes of each batch and its scores."""
        results = [np.empty(0)] * len(self.batches)

        def work(start: int, stop: int) -> None:
            results[start:stop] = [finish(batch, self.scores(state, batch)) for batch in self.batches[start:stop]]

        run_in_ranges(work, len(results), self.seconds_per_batch)
        return results


def terms_of(design: Design, distribution: str) -> list[Terms]:
    """Return the log-density terms of each part of a design, whose sets must be pairs or pairs of pairs."""
    terms = []
    for part in design.parts:
        if isinstance(part, Pairs):
            terms.append(Terms(distribution, design.points, part.pairs, part.weights))
        elif isinstance(part, BlockPairs):
            blocks = Terms(distribution, design.points, part.blocks, np.ones(len(part.blocks)))
            fours = part.blocks[part.links].reshape(-1, 4)
            weights = np.full(part.terms, part.weight)
            terms.append(Terms(distribution, design.points, fours, weights, blocks, part.links[:, 1]))
        else:
            raise BlocklikError(f"The sets of {design.method} are too large for the distribution {distribution}.")
    return terms


def pilot_terms(design: Design, distribution: str) -> list[Terms]:
    """Return the terms of a cheap pilot objective: pairs from within the design's sets of four, if it has any."""
    terms = []
    for part in design.parts:
        if isinstance(part, BlockPairs):
            fours = part.blocks[part.links].reshape(-1, 4)
            pairs = np.vstack([fours[:, :2], fours[:, ::2], fours[:, 1::2]])
            terms.append(Terms(distribution, design.points, pairs, np.ones(len(pairs))))
    return terms


@kernel
def _gather_inputs(
    covariance: Covariance, points: np.ndarray, pairs: np.ndarray, h: np.ndarray, sites: np.ndarray, x: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the inputs of a batch's densities: its pairs' correlations with their slopes, and its sites' residuals."""
    rows, residuals = slope_rows(covariance, len(h)), np.empty(sites.shape)
    correlate_pairs(covariance, points, pairs, h, rows)
    for i in range(len(sites)):
        for k in range(sites.shape[1]):
            residuals[i, k] = x[np.uint32(sites[i, k])]
    return rows, residuals


@kernel
def _chain_rule(out: np.ndarray, rows: np.ndarray, sites: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Turn the densities' derivatives in each correlation and each site's mean into scores, by the chain rule.

    The scores are along the slopes of ρ in `rows` and along the mean's `basis`. The first rows of `out`, which hold
    the log-density and its derivatives in the parameters, are kept as they are.
    """
    kept, count = len(out) - rows.shape[1] - len(sites), out.shape[1]
    scores = np.zeros((kept + len(rows) - 1 + len(basis), count))
    for a in range(kept):
        for k in range(count):
            scores[a, k] = out[a, k]
    for a in range(1, len(rows)):
        for pair in range(rows.shape[1]):
            score, by_rho, slope = scores[kept + a - 1], out[kept + pair], rows[a, pair]
            for k in range(count):
                score[k] += by_rho[k] * slope[k]
    for a in range(len(basis)):
        for i in range(len(sites)):
            score, by_mean = scores[kept + len(rows) - 1 + a], out[kept + rows.shape[1] + i]
            for k in range(count):
                score[k] += by_mean[k] * basis[a, np.uint32(sites[i, k])]
    return scores


@kernel
def _sum_scores(scores: np.ndarray, weights: np.ndarray, of_blocks: np.ndarray, given: np.ndarray) -> np.ndarray:
    """Return the weighted sum of the sets' scores in row 0, and the weighted sum of their outer products below it.

    A set that is conditional on a block first has that block's scores subtracted, in place.
    """
    table = np.zeros((1 + len(scores), len(scores)))
    for a in range(len(scores)):
        for k in range(len(given)):
            scores[a, k] -= of_blocks[a, given[k]]
        total = 0.0
        for k in range(len(weights)):
            total += weights[k] * scores[a, k]
        table[0, a] = total
        for b in range(1, a + 1):
            total = 0.0
            for k in range(len(weights)):
                total += weights[k] * scores[a, k] * scores[b, k]
            table[1 + a, b] = table[1 + b, a] = total
    return table
