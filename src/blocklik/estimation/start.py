"""Bounds from the sites, and starting values from a small pairwise likelihood on a grid."""

import math
from collections.abc import Iterator

import numpy as np

from blocklik.covariance.correlation import covariance_of
from blocklik.covariance.matrices import cross_covariance
from blocklik.covariance.model import Model
from blocklik.covariance.space import Space
from blocklik.errors import BlocklikError
from blocklik.numerics.compiled import kernel
from blocklik.numerics.vectormath import log
from blocklik.spatial.points import diameter, distances
from blocklik.spatial.tree import build_tree, nearest

_PROBE_SITES = 500
_PROBE_RANKS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24])
_BINS = 24
_SHARES = np.array([1e-6, 1e-5, 1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.06, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8])
_RANGE_FACTORS = (0.4, 0.65, 1.4, 2.0, 3.0)


class Search:
    """Where to look for the maximum, for one set of sites and one space of parameters.

    The range is sought between a tenth of the sites' typical spacing and 100 times their extent.
    """

    def __init__(self, points: np.ndarray, space: Space) -> None:
        self.space, self._starts = space, space.model.parameters
        if "angle" in space.further and not space.is_plane:
            self._starts["ratio"] = space.given.get("ratio", 0.7)  # at 1, the angle would have no slope
        self._covariance = covariance_of(space.model.family, self._starts | {"range": 1.0}, 0.0)
        stretched = self._covariance.stretched(points)
        self._extent = diameter(stretched)
        if self._extent == 0:
            raise BlocklikError("All sites are at one place, so there is no range to estimate.")
        pairs, h = _probe_pairs(stretched)
        apart = h[h > 0]
        self.spacing = float(np.quantile(apart, 0.05)) if len(apart) else self._extent / len(points)
        self.lower, self.upper = space.bounds(self.spacing / 10, 100 * self._extent)
        self._scattered = points[np.linspace(0, len(points) - 1, 200).astype(int)]

        self._pairs = pairs[np.argsort(h, kind="stable")]
        self._bins = np.unique(np.arange(_BINS + 1) * len(h) // _BINS)
        counts = np.diff(self._bins)
        lags = np.add.reduceat(np.sort(h), self._bins[:-1]) / counts
        self._shares = _SHARES[:1] if space.given.get("nugget") == 0 else _SHARES
        ranges = np.exp(np.arange(math.log(self.spacing), math.log(10 * self._extent), 0.15))
        self._ranges = ranges if space.is_free[1] else np.array([space.given["range"]])
        c = (1 - self._shares[:, None, None]) * self._covariance.correlation(lags / self._ranges[:, None])
        self._precisions = np.array([1 / (1 + sign * c.reshape(-1, len(lags)).T) for sign in (1, -1)], order="C")
        self._d = (np.log((1 - c) * (1 + c)) @ counts).ravel() / (2 * len(h))

    def start(self, z: np.ndarray) -> tuple[np.ndarray, float]:
        """A point, and the sill that it assumes."""
        sill = float(np.einsum("i,i", z, z)) / len(z)
        return self._point(*self._pilot(z), sill), sill

    def ever_safer(self, point: np.ndarray) -> Iterator[np.ndarray]:
        """The point, then others whose matrices are farther from singular: more nugget, or else a shorter range."""
        for _ in range(12):
            yield point
            point = point.copy()
            if self.space.names[0][:1] == ["nugget"] and point[0] < 0.5:
                point[0] = min(10 * point[0] + 1e-8, 0.5)
            else:
                point[1] = max(point[1] - 0.7, self.lower[1])

    def other_starts(self, found: Model, sill: float, is_doubtful: bool) -> list[np.ndarray]:
        """From which a higher maximum than `found` may be reached."""
        starts, values = [], found.parameters
        if is_doubtful:
            pilots = ((1e-3, self.spacing), (0.5, 4 * self.spacing), (0.5, self._extent))
            starts += [self._point(share, range_, sill) for share, range_ in pilots]
        if self.space.family.has_corner:
            starts += [self.space.point(values | {"range": found.range * factor}) for factor in _RANGE_FACTORS]
        if "angle" in self.space.further and not self.space.is_plane:
            turned = [{"ratio": min(0.7, values["ratio"]), "angle": values["angle"] + turn} for turn in (60, 120)]
            starts += [self.space.point(values | each) for each in turned]
        return [start.clip(self.lower, self.upper) for start in starts]

    def at_bound(self, point: np.ndarray, model: Model) -> tuple[str, ...]:
        reached = {name for name, value in model.parameters.items() if value == self.space.parameters[name].edge == 0}
        for k in range(1, len(point)):
            if not self.lower[k] < point[k] < self.upper[k]:
                reached.add(self.space.names[k][0])
        if model.range < 0.4 * self.spacing:  # the objective is flat there, which is as good as a bound
            reached.add("range")
        return tuple(name for name in model.estimated if name in reached)

    def is_far_from_zero(self, mean: float, centred: np.ndarray) -> bool:
        """Whether no field of mean zero would lie so far to one side. A field of long range does, by chance."""
        if abs(mean) <= centred.std():
            return False
        shared = float(
            cross_covariance(self._scattered, self._scattered, self._covariance.at(*self._pilot(centred))).mean()
        )
        return abs(mean) > min(10.0, 10 * math.sqrt(shared / (1 - shared))) * centred.std()

    def _pilot(self, z: np.ndarray) -> tuple[float, float]:
        """The best share and range of the grid."""
        row, column = divmod(_best_cell(z, self._pairs, self._bins, self._precisions, self._d), len(self._ranges))
        return float(self._shares[row]), float(self._ranges[column])

    def _point(self, share: float, range_: float, sill: float) -> np.ndarray:
        values = self._starts | {"nugget": share * sill, "variance": (1 - share) * sill, "range": range_}
        return np.minimum(np.maximum(self.space.point(values), self.lower), self.upper)


@kernel
def _best_cell(z: np.ndarray, pairs: np.ndarray, bins: np.ndarray, precisions: np.ndarray, d: np.ndarray) -> int:
    """Of the grid, by the likelihood of pairs whose distances are rounded to their bin's."""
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
    return best


def _probe_pairs(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A few hundred sites spread over the region, each with neighbours from near to farther."""
    tree = build_tree(points)
    places = np.linspace(0, len(points) - 1, min(len(points), _PROBE_SITES)).astype(int)
    ranks = _PROBE_RANKS[len(points) > _PROBE_RANKS]
    found = nearest(tree, tree.points[places], ranks[-1] + 1)[:, ranks]
    pairs = np.column_stack([np.repeat(tree.rows[places], len(ranks)), found.ravel()]).astype(np.int32)
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    return pairs, distances(points, pairs)
