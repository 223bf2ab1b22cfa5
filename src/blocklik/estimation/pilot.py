"""A small pairwise likelihood on a grid of shares and ranges, from which fits take their starting values."""

import numpy as np

from blocklik.covariance.correlation import Covariance
from blocklik.numerics.compiled import kernel
from blocklik.numerics.vectormath import log
from blocklik.spatial.mixing import nearest_mixed
from blocklik.spatial.tree import build_tree, nearest

_BINS = 24


class Pilot:
    """The pairs, at the distances `h`, go into bins of equal counts, and each takes its bin's mean distance."""

    def __init__(
        self, pairs: np.ndarray, h: np.ndarray, covariance: Covariance, shares: np.ndarray, ranges: np.ndarray
    ) -> None:
        order = np.argsort(h, kind="stable")
        self._pairs, self._shares, self._ranges = pairs[order], shares, ranges
        self._bins = np.unique(np.arange(_BINS + 1) * len(h) // _BINS)
        counts = np.diff(self._bins)
        lags = np.add.reduceat(h[order], self._bins[:-1]) / counts
        c = (1 - shares[:, None, None]) * covariance.correlation(lags / ranges[:, None])
        self._precisions = np.array([1 / (1 + sign * c.reshape(-1, len(lags)).T) for sign in (1, -1)], order="C")
        self._d = (np.log((1 - c) * (1 + c)) @ counts).ravel() / (2 * len(h))

    def best(self, z: np.ndarray) -> tuple[float, float, float]:
        """The least loss, which compares pilots on the same pairs, and its share and range."""
        loss, cell = _best_cell(z, self._pairs, self._bins, self._precisions, self._d)
        row, column = divmod(cell, len(self._ranges))
        return loss, float(self._shares[row]), float(self._ranges[column])


def probe_pairs(points: np.ndarray, sites: int, ranks: np.ndarray) -> np.ndarray:
    """That many sites spread over the region, each with its neighbours of those ranks."""
    tree = build_tree(points)
    places = np.linspace(0, len(points) - 1, min(len(points), sites)).astype(int)
    ranks = ranks[len(points) > ranks]
    found = nearest_mixed(points, probes := tree.points[places], nearest(tree, probes, ranks[-1] + 1))[:, ranks]
    pairs = np.column_stack([np.repeat(tree.rows[places], len(ranks)), found.ravel()]).astype(np.int32)
    return pairs[pairs[:, 0] != pairs[:, 1]]


@kernel
def _best_cell(
    z: np.ndarray, pairs: np.ndarray, bins: np.ndarray, precisions: np.ndarray, d: np.ndarray
) -> tuple[float, int]:
    q = np.zeros(len(d))
    for b in range(len(bins) - 1):
        plus = minus = 0.0
        for k in range(bins[b], bins[b + 1]):
            first, second = z[np.uint32(pairs[k, 0])], z[np.uint32(pairs[k, 1])]
            plus, minus = plus + (first + second) ** 2, minus + (first - second) ** 2
        for cell in range(len(q)):
            q[cell] += precisions[0, b, cell] * plus + precisions[1, b, cell] * minus
    for cell in range(len(q)):
        q[cell] = log(q[cell] + 1e-300) + d[cell]
    best = 0
    for cell in range(len(q)):
        best = cell if q[cell] < q[best] else best
    return q[best], best
