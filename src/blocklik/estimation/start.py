"""Bounds from the sites, and starting values from a small pairwise likelihood on a grid."""

import math

import numpy as np

from blocklik.covariance.families import Correlation
from blocklik.covariance.matrices import cross_covariance
from blocklik.errors import BlocklikError
from blocklik.estimation.optimiser import Pair
from blocklik.spatial.points import diameter, distances
from blocklik.spatial.tree import build_tree, nearest

_PROBE_SITES = 500
_PROBE_RANKS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24])
_BINS = 24
_SHARES = np.array([1e-6, 1e-5, 1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.06, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8])


class Search:
    """Where to look for the maximum, for one set of sites and one family.

    The range is sought between a tenth of the sites' typical spacing and 100 times their extent.
    """

    def __init__(self, points: np.ndarray, correlation: Correlation) -> None:
        extent = diameter(points)
        if extent == 0:
            raise BlocklikError("All sites are at one place, so there is no range to estimate.")
        pairs, h = _probe_pairs(points)
        apart = h[h > 0]
        self.spacing = float(np.quantile(apart, 0.05)) if len(apart) else extent / len(points)
        self.lower: Pair = (0.0, math.log(self.spacing / 10))
        self.upper: Pair = (1.0, math.log(100 * extent))

        self.other_starts = [(1e-3, math.log(self.spacing)), (0.5, math.log(4 * self.spacing)), (0.5, math.log(extent))]
        self._correlation, self._scattered = correlation, points[np.linspace(0, len(points) - 1, 200).astype(int)]

        self._first, self._second = pairs[np.argsort(h, kind="stable")].T
        self._bin_starts = np.unique(np.arange(_BINS) * len(h) // _BINS)
        counts = np.diff(self._bin_starts, append=len(h))
        lags = np.add.reduceat(np.sort(h), self._bin_starts) / counts
        self._log_ranges = np.arange(math.log(self.spacing), math.log(10 * extent), 0.15)
        c = (1 - _SHARES[:, None, None]) * correlation(lags / np.exp(self._log_ranges)[:, None])
        self._over_plus, self._over_minus = (1 / (1 + sign * c.reshape(-1, len(lags))) for sign in (1, -1))
        self._d = (np.log((1 - c) * (1 + c)) @ counts).ravel() / (2 * len(h))

    def start(self, z: np.ndarray) -> Pair:
        first, second = z[self._first], z[self._second]
        plus, minus = (np.add.reduceat(part**2, self._bin_starts) for part in (first + second, first - second))
        q = self._over_plus @ plus + self._over_minus @ minus
        share, log_range = divmod(int((np.log(q + 1e-300) + self._d).argmin()), len(self._log_ranges))
        return float(_SHARES[share]), float(self._log_ranges[log_range])

    def is_far_from_zero(self, mean: float, centred: np.ndarray) -> bool:
        """Whether no field of mean zero would lie so far to one side. A field of long range does, by chance."""
        if abs(mean) <= centred.std():
            return False
        share, log_range = self.start(centred)
        correlation = self._correlation.at(math.exp(log_range))
        shared = float(cross_covariance(self._scattered, self._scattered, correlation, share).mean())
        return abs(mean) > min(10.0, 10 * math.sqrt(shared / (1 - shared))) * centred.std()


def _probe_pairs(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A few hundred sites spread over the region, each with neighbours from near to farther."""
    tree = build_tree(points)
    places = np.linspace(0, len(points) - 1, min(len(points), _PROBE_SITES)).astype(int)
    ranks = _PROBE_RANKS[len(points) > _PROBE_RANKS]
    found = nearest(tree, tree.points[places], ranks[-1] + 1)[:, ranks]
    pairs = np.column_stack([np.repeat(tree.rows[places], len(ranks)), found.ravel()]).astype(np.int32)
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    return pairs, distances(points, pairs)
