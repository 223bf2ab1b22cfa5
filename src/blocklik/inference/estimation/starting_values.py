"""Bounds from the sites, and the points from which a fit climbs."""

import math
from collections.abc import Iterator
from functools import cached_property
from operator import itemgetter

import numpy as np

from blocklik.errors import BlocklikError
from blocklik.model.correlation import Covariance, covariance_of
from blocklik.model.matrices import cross_covariance
from blocklik.model.model import Model, lag_map
from blocklik.model.parameter_space import RANGES, ParameterSpace
from blocklik.numerics.compiled import kernel
from blocklik.numerics.vectormath import log
from blocklik.spatial.mixing import nearest_mixed
from blocklik.spatial.points import diameter, distances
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


SMALL_SITES = 2000  # up to which a few more climbs cost little
_PROBE_SITES = 500
_PROBE_RANKS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24])
_SHARES = np.array([1e-6, 1e-5, 1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.06, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8])
_PILOT_RATIOS = (0.3, 0.12, 0.05)
_PILOT_PACES = (3.0 ** np.arange(-4, 5)).tolist()  # time ranges, over the one that the design assumed
_RIVAL_LOSS = 0.01  # by which a pilot may trail and still be tried; more costs climbs and finds next to nothing
_RANGE_FACTORS = (0.4, 0.65, 1.4, 2.0, 3.0)


class Search:
    """Where to look for the maximum, for one set of sites and one space of parameters.

    The range is sought between a tenth of the sites' typical spacing and 100 times their extent, and the time
    range likewise. A pilot has a shape: the model's other parameters of the lags, at a range of 1.
    """

    def __init__(self, points: np.ndarray, space: ParameterSpace, time_scale: float | None = None) -> None:
        self.space, self._points, self._starts = space, points, space.model.parameters | {"range": 1.0}
        if time_scale is not None:
            self._starts["time_range"] = 1 / time_scale
        if "angle" in space.further and not space.is_plane:
            self._starts["ratio"] = space.given.get("ratio", 0.7)  # at 1, the angle would have no slope
        self._covariance = covariance_of(space.model.family, self._starts, 0.0)
        stretched = self._covariance.stretched(points)
        self._extent = diameter(stretched[:, :3])
        if self._extent == 0:
            raise BlocklikError("All sites are at one place, so there is no range to estimate.")
        pairs = probe_pairs(stretched, _PROBE_SITES, _PROBE_RANKS)
        h = distances(np.ascontiguousarray(stretched[:, :3]), pairs)
        lengths = {"range": (h, self._extent)}
        if time_scale is not None:
            lags = np.ptp(points[pairs, 3], axis=1)
            lengths["time_range"] = lags, np.ptp(points[:, 3])
            if np.ptp(points[:, 3]) == 0:
                raise BlocklikError("All sites have one time, so there is no time range to estimate. Leave time out.")
        self._spacings = {
            name: float(np.quantile(gaps[gaps > 0], 0.05)) if gaps.any() else whole / len(points)
            for name, (gaps, whole) in lengths.items()
        }
        self.spacing = self._spacings["range"]
        self.lower, self.upper = space.bounds(
            {name: (self._spacings[name] / 10, 100 * whole) for name, (_, whole) in lengths.items()}
        )

        self._shares = _SHARES[:1] if space.given.get("nugget") == 0 else _SHARES
        ranges = np.exp(np.arange(math.log(self.spacing), math.log(10 * self._extent), 0.15))
        self._ranges = ranges if space.is_free[1] else np.array([space.given["range"]])
        shapes: list[tuple[dict[str, float], np.ndarray]] = [({}, h)]
        if time_scale is not None:
            shapes = [
                ({"time_range": pace / time_scale}, np.hypot(h, lags * time_scale / pace)) for pace in _PILOT_PACES
            ]
        self._pilots = [
            (shape, Pilot(pairs, own, self._covariance, self._shares, self._ranges)) for shape, own in shapes
        ]

    def start(self, z: np.ndarray) -> tuple[np.ndarray, float]:
        """A point, and the sill that it assumes."""
        sill = float(np.einsum("i,i", z, z)) / len(z)
        share, range_, shape = self._best_pilot(z)
        return self._point(share, range_, sill, **shape), sill

    def ever_safer(self, point: np.ndarray) -> Iterator[np.ndarray]:
        """The point, then others whose matrices are farther from singular: more nugget, or else a shorter range."""
        for _ in range(12):
            yield point
            point = point.copy()
            if self.space.names[0][:1] == ["nugget"] and point[0] < 0.5:
                point[0] = min(10 * point[0] + 1e-8, 0.5)
            else:
                point = np.maximum(point - [0.7 * bool(set(own) & set(RANGES)) for own in self.space.names], self.lower)

    def other_starts(self, found: Model, z: np.ndarray, sill: float, is_doubtful: bool) -> list[np.ndarray]:
        """From which a higher maximum than `found` may be reached."""
        starts, values = [], found.parameters
        if is_doubtful:
            pilots = ((1e-3, self.spacing), (0.5, 4 * self.spacing), (0.5, self._extent))
            starts += [self._point(share, range_, sill) for share, range_ in pilots]
        if self.space.family.has_corner:
            scaled = ({name: factor * values[name] for name in self._spacings} for factor in _RANGE_FACTORS)
            starts += [self.space.point(values | ranges) for ranges in scaled]
        if "angle" in self.space.further:
            starts += self._oriented_starts(found, z, sill)
        return [start.clip(self.lower, self.upper) for start in starts]

    def at_bound(self, point: np.ndarray, model: Model) -> tuple[str, ...]:
        reached = {name for name, value in model.parameters.items() if value == self.space.parameters[name].edge == 0}
        for k in range(1, len(point)):
            if not self.lower[k] < point[k] < self.upper[k]:
                reached.add(self.space.names[k][0])
        # The objective is flat there, which is as good as a bound.
        reached |= {name for name, spacing in self._spacings.items() if getattr(model, name) < 0.4 * spacing}
        return tuple(name for name in model.estimated if name in reached)

    def is_far_from_zero(self, mean: float, centred: np.ndarray) -> bool:
        """Whether no field of mean zero would lie so far to one side. A field of long range does, by chance."""
        if abs(mean) <= centred.std():
            return False
        share, range_, shape = self._best_pilot(centred)
        pilot = covariance_of(self.space.model.family, self._starts | shape, share).at(share, range_)
        scattered = self._points[np.linspace(0, len(centred) - 1, 200).astype(int)]
        shared = float(cross_covariance(scattered, scattered, pilot).mean())
        return abs(mean) > min(10.0, 10 * math.sqrt(shared / (1 - shared))) * centred.std()

    def _best_pilot(self, z: np.ndarray) -> tuple[float, float, dict[str, float]]:
        (_, share, range_), shape = min(((pilot.best(z), shape) for shape, pilot in self._pilots), key=itemgetter(0))
        return share, range_, shape

    def _oriented_starts(self, found: Model, z: np.ndarray, sill: float) -> Iterator[np.ndarray]:
        """On a grid or on survey lines, the objective has a peak near each direction in which the sites line up.

        So each quarter of the directions offers its best pilot, if that rivals the pilot at the shape that was found.
        """
        own = self._oriented({name: found.parameters[name] for name in ("ratio", "angle")}).best(z)[0]
        quarters: dict[float, tuple[tuple[float, float, float], dict[str, float]]] = {}
        for best, shape in sorted(((pilot.best(z), shape) for shape, pilot in self._orientations), key=itemgetter(0)):
            quarters.setdefault(shape["angle"] // 45, (best, shape))
        for (loss, share, range_), shape in quarters.values():
            turn = self.space.parameters["angle"].difference(shape["angle"], found.angle)
            is_elsewhere = abs(turn) > 30 * shape["ratio"] or found.parameters["ratio"] > 2.5 * shape["ratio"]
            if is_elsewhere and loss < own + (_RIVAL_LOSS if len(z) <= SMALL_SITES else 0.0):
                yield self._point(share, range_, sill, **shape)

    @cached_property
    def _orientations(self) -> list[tuple[dict[str, float], Pilot]]:
        """The narrower the ellipse, the more angles it needs."""
        shapes = [
            {"ratio": ratio, "angle": angle}
            for ratio in ([self.space.given["ratio"]] if "ratio" in self.space.given else _PILOT_RATIOS)
            for angle in np.linspace(0, 180, int(min(32, max(8, 2.4 / ratio))), endpoint=False).tolist()
        ]
        return [(shape, self._oriented(shape)) for shape in shapes]

    def _oriented(self, shape: dict[str, float]) -> Pilot:
        pairs, lags = self._all_round
        h = np.linalg.norm(np.einsum("ij,jk", lag_map(self._starts | shape), lags), axis=0)  # type: ignore[arg-type]
        return Pilot(
            pairs, h, self._covariance, self._shares[::-2], self._ranges[::2] * (2 if self.space.is_free[1] else 1)
        )

    @cached_property
    def _all_round(self) -> tuple[np.ndarray, np.ndarray]:
        """Near pairs in every direction, and farther ones that reach from one line to the next; and their lags."""
        points = self._points * [1, 1, 1, 1 / self._starts.get("time_range", 1)][: self._points.shape[1]]
        thinned = np.linspace(0, len(points) - 1, min(len(points), 300)).astype(np.int32)
        farther = thinned[probe_pairs(points[thinned], 300, np.arange(1, 9))]
        pairs = np.vstack([probe_pairs(points, 200, np.arange(1, 29)), farther])
        return pairs, (self._points[pairs[:, 0]] - self._points[pairs[:, 1]]).T.copy()

    def _point(self, share: float, range_: float, sill: float, **shape: float) -> np.ndarray:
        values = self._starts | shape | {"nugget": share * sill, "variance": (1 - share) * sill}
        values |= {name: range_ * values[name] for name in self._spacings}
        return np.minimum(np.maximum(self.space.point(values), self.lower), self.upper)
