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
"""Of `rho`, `x`, `parameters` and `out`, of which all but `parameters` have a column for each set.

`rho` has a row for each pair in a set, and `x` for each site's residual. `parameters` are the nugget, the variance and
the distribution's own. `out` gets the log-density with no 2π term, then its derivatives in the parameters, in each ρ
and in each site's mean. A set with no density gets NaN.
"""
DENSITIES: dict[str, dict[int, Density]] = {
    "wrapped": {2: wrapped_density.of_two, 4: wrapped_density.of_four},
    "skew": {2: skew_density.of_any, 4: skew_density.of_any},
}


class State(NamedTuple):
    covariance: Covariance
    points: np.ndarray  # stretched by it
    parameters: np.ndarray
    residuals: np.ndarray
    basis: np.ndarray  # of the mean, a row for each term


class Batch(NamedTuple):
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
        self.blocks, self.density = blocks, DENSITIES[distribution][sets.shape[1]]
        self.size = 2 * float(weights.sum())  # the values that it describes, which are two in each term
        self.is_signed = bool(weights.min() < 0)
        seconds = DISTRIBUTIONS[distribution].density_seconds[sets.shape[1] > 2]
        step = min(8192, int(0.01 / seconds))
        self.seconds, self.batches = seconds * min(step, len(sets)), []
        later, earlier = np.tril_indices(sets.shape[1], -1)
        for first in range(0, len(sets), step):
            rows = slice(first, first + step)
            sites = sets[rows].T.copy()
            pairs = np.column_stack([sites[later].ravel(), sites[earlier].ravel()])
            own = np.empty(0, np.int32) if given is None else given[rows].copy()
            self.batches.append(Batch(sites, pairs, distances(points, pairs), weights[rows], own))

    def sums(self, state: State) -> np.ndarray:
        """Row 0 is Σ weight s, and the rest Σ weight s s', where s is a column of `scores`."""
        of_blocks = np.hstack(self.blocks._each(state, lambda _, s: s)) if self.blocks else np.empty((0, 0))
        return np.sum(self._each(state, lambda batch, s: _summed(s, batch.weights, of_blocks, batch.given)), axis=0)

    def scores(self, state: State, batch: Batch) -> np.ndarray:
        """Each set's log-density, then its derivatives: in the parameters, along the slopes of ρ, and along `basis`."""
        covariance, points, parameters, x, basis = state
        rows, own = _gathered(covariance, points, batch.pairs, batch.distances, batch.sites, x)
        rows = rows[: covariance.derivatives].reshape(covariance.derivatives, -1, len(batch.weights))
        out = np.empty((1 + len(parameters) + rows.shape[1] + len(own), len(batch.weights)))
        self.density(rows[0], own, parameters, out)
        return _chained(out, rows, batch.sites, basis)

    def _each(self, state: State, finish: Callable[[Batch, np.ndarray], np.ndarray]) -> list[np.ndarray]:
        results = [np.empty(0)] * len(self.batches)

        def work(start: int, stop: int) -> None:
            results[start:stop] = [finish(batch, self.scores(state, batch)) for batch in self.batches[start:stop]]

        run_in_ranges(work, len(results), self.seconds)
        return results


def terms_of(design: Design, distribution: str) -> list[Terms]:
    terms = []
    for part in design.parts:
        if isinstance(part, Pairs):
            terms.append(Terms(distribution, design.points, part.pairs, part.weights))
        elif isinstance(part, BlockPairs):
            blocks = Terms(distribution, design.points, part.blocks, np.ones(len(part.blocks)))
            fours, weights = part.blocks[part.links].reshape(-1, 4), np.full(part.terms, part.weight)
            terms.append(Terms(distribution, design.points, fours, weights, blocks, part.links[:, 1]))
        else:
            raise BlocklikError(f"The sets of {design.method} are too large for the distribution {distribution}.")
    return terms


def pilot_terms(design: Design, distribution: str) -> list[Terms]:
    """Pairs from within any sets of four, which cost a small part of those."""
    fours = [part.blocks[part.links].reshape(-1, 4) for part in design.parts if isinstance(part, BlockPairs)]
    pairs = [np.vstack([each[:, :2], each[:, ::2], each[:, 1::2]]) for each in fours]
    return [Terms(distribution, design.points, each, np.ones(len(each))) for each in pairs]


@kernel
def _gathered(
    covariance: Covariance, points: np.ndarray, pairs: np.ndarray, h: np.ndarray, sites: np.ndarray, x: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    rows, own = slope_rows(covariance, len(h)), np.empty(sites.shape)
    correlate_pairs(covariance, points, pairs, h, rows)
    for i in range(len(sites)):
        for k in range(sites.shape[1]):
            own[i, k] = x[np.uint32(sites[i, k])]
    return rows, own


@kernel
def _chained(out: np.ndarray, rows: np.ndarray, sites: np.ndarray, basis: np.ndarray) -> np.ndarray:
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
def _summed(scores: np.ndarray, weights: np.ndarray, of_blocks: np.ndarray, given: np.ndarray) -> np.ndarray:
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
