"""The search bounds of a fit, which come from the sites, and its starting values.

The starting values come from a pilot: a small pairwise likelihood on a grid of nugget shares and ranges.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from blocklik.errors import BlocklikError
from blocklik.model.correlation import Covariance, covariance_of
from blocklik.model.matrices import cross_covariance
from blocklik.model.model import Model, lag_map
from blocklik.model.parameter_space import RANGES, ParameterSpace
from blocklik.numerics.compiled import kernel
from blocklik.numerics.vectormath import log
from blocklik.spatial.neighbours import mix_places_and_times
from blocklik.spatial.points import diameter, distances
from blocklik.spatial.tree import build_tree, nearest

SMALL_SITES = 2000  # up to which a few more optimisations cost little
_BINS = 24  # of distance, in a pilot
_PROBE_SITES = 500
_PROBE_RANKS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24])
_SHARES = np.array([1e-6, 1e-5, 1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.06, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8])
_PILOT_RATIOS = (0.3, 0.12, 0.05)
_TIME_RANGE_FACTORS = (
    3.0 ** np.arange(-4, 5)
).tolist()  # the pilots' time ranges, over the one that the design assumed
_LOSS_MARGIN = 0.01  # by which a pilot may trail and still be tried; more costs time and finds next to nothing
_RANGE_FACTORS = (0.4, 0.65, 1.4, 2.0, 3.0)


class PilotEstimate(NamedTuple):
    """The best cell of a pilot's grid."""

    loss: float  # a negative log-likelihood, which compares pilots on the same pairs
    share: float
    range: float
    shape: dict[str, float]


class Pilot:
    """A pairwise likelihood on a grid of nugget shares and ranges, prepared once for any values at the sites.

    The pairs, at the distances `h`, go into bins of equal counts, and each takes its bin's mean distance.
    `shape` holds the model's other parameters of the lags, at a range of 1, by which `h` was measured.
    """

    def __init__(
        self,
        pairs: np.ndarray,
        h: np.ndarray,
        shape: dict[str, float],
        covariance: Covariance,
        shares: np.ndarray,
        ranges: np.ndarray,
    ) -> None:
        order = np.argsort(h, kind="stable")
        self._pairs = pairs[order]
        self._shape = shape
        self._shares = shares
        self._ranges = ranges
        self._bins = np.unique(np.arange(_BINS + 1) * len(h) // _BINS)
        counts = np.diff(self._bins)
        lags = np.add.reduceat(h[order], self._bins[:-1]) / counts
        c = (1 - shares[:, None, None]) * covariance.correlation(lags / ranges[:, None])
        self._precisions = np.array([1 / (1 + sign * c.reshape(-1, len(lags)).T) for sign in (1, -1)], order="C")
        self._d = (np.log((1 - c) * (1 + c)) @ counts).ravel() / (2 * len(h))

    def estimate(self, z: np.ndarray) -> PilotEstimate:
        """Return the share and the range on the grid that suit these values best."""
        loss, cell = _best_cell(z, self._pairs, self._bins, self._precisions, self._d)
        row, column = divmod(cell, len(self._ranges))
        return PilotEstimate(loss, float(self._shares[row]), float(self._ranges[column]), self._shape)


class SearchRegion:
    """The bounds and the starting values of fits, for one set of sites and one parameter space.

    The range is bounded by a tenth of the sites' typical spacing and 100 times their extent, and the time
    range likewise.
    """

    def __init__(self, points: np.ndarray, space: ParameterSpace, time_scale: float | None = None) -> None:
        self.space = space
        self._points = points
        self._defaults = _default_parameters(space, time_scale)
        self._covariance = covariance_of(space.model.family, self._defaults, 0.0)
        stretched = self._covariance.stretched(points)
        self._extent = diameter(stretched[:, :3])
        if self._extent == 0:
            raise BlocklikError("All sites are at one place, so there is no range to estimate.")

        pairs = probe_pairs(stretched, _PROBE_SITES, _PROBE_RANKS)
        h = distances(np.ascontiguousarray(stretched[:, :3]), pairs)
        self.spacing = _typical_spacing(h, self._extent, len(points))
        self._spacings = {"range": self.spacing}
        bounds = {"range": (self.spacing / 10, 100 * self._extent)}
        if time_scale is not None:
            period = np.ptp(points[:, 3])
            if period == 0:
                raise BlocklikError("All sites have one time, so there is no time range to estimate. Leave time out.")
            lags = np.ptp(points[pairs, 3], axis=1)
            self._spacings["time_range"] = _typical_spacing(lags, period, len(points))
            bounds["time_range"] = (self._spacings["time_range"] / 10, 100 * period)
        self.lower, self.upper = space.bounds(bounds)

        self._shares = _SHARES[:1] if space.given.get("nugget") == 0 else _SHARES
        ranges = np.exp(np.arange(math.log(self.spacing), math.log(10 * self._extent), 0.15))
        self._ranges = ranges if space.is_free[1] else np.array([space.given["range"]])
        self._pilots = []
        if time_scale is None:
            self._pilots.append(Pilot(pairs, h, {}, self._covariance, self._shares, self._ranges))
        else:
            for factor in _TIME_RANGE_FACTORS:
                shape = {"time_range": factor / time_scale}
                in_space_time = np.hypot(h, lags * time_scale / factor)
                self._pilots.append(Pilot(pairs, in_space_time, shape, self._covariance, self._shares, self._ranges))

    def start(self, z: np.ndarray) -> tuple[np.ndarray, float]:
        """Return the best pilot's starting point for these values, and the sill that it assumes."""
        sill = float(np.einsum("i,i", z, z)) / len(z)
        best = self._best_pilot(z)
        return self._point(best.share, best.range, sill, **best.shape), sill

    def better_conditioned(self, point: np.ndarray) -> Iterator[np.ndarray]:
        """Yield the point, then others whose matrices are farther from singular: more nugget, or else less range."""
        for _ in range(12):
            yield point
            point = point.copy()
            if self.space.names[0][:1] == ["nugget"] and point[0] < 0.5:
                point[0] = min(10 * point[0] + 1e-8, 0.5)
            else:
                cuts = [0.0 if set(names).isdisjoint(RANGES) else 0.7 for names in self.space.names]
                point = np.maximum(point - cuts, self.lower)

    def other_starts(self, found: Model, z: np.ndarray, sill: float, is_doubtful: bool) -> list[np.ndarray]:
        """Return further starting points, from which a higher maximum than `found` may be reached."""
        starts = []
        values = found.parameters
        if is_doubtful:
            for share, range_ in ((1e-3, self.spacing), (0.5, 4 * self.spacing), (0.5, self._extent)):
                starts.append(self._point(share, range_, sill))
        if self.space.family.has_corner:
            for factor in _RANGE_FACTORS:
                ranges = {name: factor * values[name] for name in self._spacings}
                starts.append(self.space.point(values | ranges))
        if "angle" in self.space.further:
            starts += self._oriented_starts(found, z, sill)
        return [start.clip(self.lower, self.upper) for start in starts]

    def at_bound(self, point: np.ndarray, model: Model) -> tuple[str, ...]:
        """Return the names of the estimated parameters that are on a bound, for a fit that ended at this point."""
        reached = {name for name, value in model.parameters.items() if value == self.space.parameters[name].edge == 0}
        for k in range(1, len(point)):
            if not self.lower[k] < point[k] < self.upper[k]:
                reached.add(self.space.names[k][0])
        # The objective is flat at ranges well below the spacing, which is as good as a bound.
        reached |= {name for name, spacing in self._spacings.items() if getattr(model, name) < 0.4 * spacing}
        return tuple(name for name in model.estimated if name in reached)

    def is_far_from_zero(self, mean: float, centred: np.ndarray) -> bool:
        """Say whether the values' `mean` is too large for a field of mean zero, whose long range might explain it."""
        if abs(mean) <= centred.std():
            return False
        _, share, range_, shape = self._best_pilot(centred)
        pilot = covariance_of(self.space.model.family, self._defaults | shape, share).at(share, range_)
        scattered = self._points[np.linspace(0, len(centred) - 1, 200).astype(int)]
        shared = float(cross_covariance(scattered, scattered, pilot).mean())
        return abs(mean) > min(10.0, 10 * math.sqrt(shared / (1 - shared))) * centred.std()

    def _best_pilot(self, z: np.ndarray) -> PilotEstimate:
        """Return the estimate of whichever pilot has the least loss for these values."""
        estimates = [pilot.estimate(z) for pilot in self._pilots]
        return min(estimates, key=lambda estimate: estimate.loss)

    def _oriented_starts(self, found: Model, z: np.ndarray, sill: float) -> Iterator[np.ndarray]:
        """Yield starting points whose anisotropy differs from that of `found`, and suits the values about as well.

        On a grid or on survey lines, the objective has a peak near each direction in which the sites line up. So each
        quarter of the directions offers its best pilot, which is compared with a pilot at the shape that was found.
        """
        found_shape = {name: found.parameters[name] for name in ("ratio", "angle")}
        found_loss = self._oriented_pilot(found_shape).estimate(z).loss
        margin = _LOSS_MARGIN if len(z) <= SMALL_SITES else 0.0
        estimates = [pilot.estimate(z) for pilot in self._oriented_pilots]
        best_by_quarter: dict[float, PilotEstimate] = {}
        for estimate in sorted(estimates, key=lambda estimate: estimate.loss):
            best_by_quarter.setdefault(estimate.shape["angle"] // 45, estimate)
        for loss, share, range_, shape in best_by_quarter.values():
            turn = self.space.parameters["angle"].difference(shape["angle"], found.angle)
            is_elsewhere = abs(turn) > 30 * shape["ratio"] or found.parameters["ratio"] > 2.5 * shape["ratio"]
            if is_elsewhere and loss < found_loss + margin:
                yield self._point(share, range_, sill, **shape)

    @cached_property
    def _oriented_pilots(self) -> list[Pilot]:
        """The pilots for a grid of anisotropy ratios and angles. The narrower the ellipse, the more angles it needs."""
        ratios = (self.space.given["ratio"],) if "ratio" in self.space.given else _PILOT_RATIOS
        pilots = []
        for ratio in ratios:
            count = int(min(32, max(8, 2.4 / ratio)))
            for angle in np.linspace(0, 180, count, endpoint=False).tolist():
                pilots.append(self._oriented_pilot({"ratio": ratio, "angle": angle}))
        return pilots

    def _oriented_pilot(self, shape: dict[str, float]) -> Pilot:
        """Build the pilot for one anisotropy ratio and angle, on every second share and range of the grid."""
        pairs, lags = self._pairs_in_all_directions
        stretched = np.einsum("ij,jk", lag_map(self._defaults | shape), lags)  # type: ignore[arg-type]
        h = np.linalg.norm(stretched, axis=0)
        ranges = self._ranges[::2] * (2 if self.space.is_free[1] else 1)
        return Pilot(pairs, h, shape, self._covariance, self._shares[::-2], ranges)

    @cached_property
    def _pairs_in_all_directions(self) -> tuple[np.ndarray, np.ndarray]:
        """The pairs of sites that the anisotropic pilots use, and their lag vectors.

        They are near pairs in every direction, and farther ones that reach from one survey line to the next.
        """
        scales = [1, 1, 1, 1 / self._defaults.get("time_range", 1)]
        points = self._points * scales[: self._points.shape[1]]
        thinned = np.linspace(0, len(points) - 1, min(len(points), 300)).astype(np.int32)
        farther = thinned[probe_pairs(points[thinned], 300, np.arange(1, 9))]
        pairs = np.vstack([probe_pairs(points, 200, np.arange(1, 29)), farther])
        lags = self._points[pairs[:, 0]] - self._points[pairs[:, 1]]
        return pairs, lags.T.copy()

    def _point(self, share: float, range_: float, sill: float, **shape: float) -> np.ndarray:
        """Return the point of the parameter space for a pilot's share, range and shape, kept within the bounds."""
        values = self._defaults | shape | {"nugget": share * sill, "variance": (1 - share) * sill}
        values |= {name: range_ * values[name] for name in self._spacings}
        return np.minimum(np.maximum(self.space.point(values), self.lower), self.upper)


def _default_parameters(space: ParameterSpace, time_scale: float | None) -> dict[str, float]:
    """Return the parameters, at a range of 1, that a starting point takes wherever its pilot gives none."""
    defaults = space.model.parameters | {"range": 1.0}
    if time_scale is not None:
        defaults["time_range"] = 1 / time_scale
    if "angle" in space.further and not space.is_plane:
        defaults["ratio"] = space.given.get("ratio", 0.7)  # at 1, the angle would have no slope
    return defaults


def _typical_spacing(gaps: np.ndarray, extent: float, sites: int) -> float:
    """Return the sites' spacing in space or in time: the 5% quantile of the positive gaps between near sites."""
    if not gaps.any():
        return extent / sites
    return float(np.quantile(gaps[gaps > 0], 0.05))


def probe_pairs(points: np.ndarray, sites: int, ranks: np.ndarray) -> np.ndarray:
    """Return pairs for a pilot: that many `sites` spread over the region, each with its neighbours of those `ranks`."""
    tree = build_tree(points)
    chosen = np.linspace(0, len(points) - 1, min(len(points), sites)).astype(int)
    probes = tree.points[chosen]
    ranks = ranks[len(points) > ranks]
    neighbours = mix_places_and_times(points, probes, nearest(tree, probes, ranks[-1] + 1))[:, ranks]
    pairs = np.column_stack([np.repeat(tree.rows[chosen], len(ranks)), neighbours.ravel()]).astype(np.int32)
    return pairs[pairs[:, 0] != pairs[:, 1]]


@kernel
def _best_cell(
    z: np.ndarray, pairs: np.ndarray, bins: np.ndarray, precisions: np.ndarray, d: np.ndarray
) -> tuple[float, int]:
    """Return the least pairwise loss, log Q + D / N, on a pilot's grid of shares and ranges, and the cell that has it.

    A pair's sum and difference are independent, so each bin needs only the totals of their squares.
    """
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
