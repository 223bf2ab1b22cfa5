"""Maximise the objectives of many replicates from evaluations that they share.

D and log Q are analytic in the share and the range. On a box that holds most of the estimates, a small
Chebyshev grid therefore gives each replicate's objective to many digits, and the factorisations at a
node serve every replicate. A replicate is accepted only if it has one maximum, inside the box, and the last
coefficients of its interpolant show that it is accurate; the caller fits the others one by one.

This pays for large sets only. For small ones the quadratic form costs about as much as the factorisation.
It also takes a model with just those two coordinates: a grid in more would be too large.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.polynomial import chebyshev

from blocklik.designs.evaluators.dense import Dense
from blocklik.inference.estimation.fitter import Fit
from blocklik.inference.estimation.objective import Objective
from blocklik.inference.estimation.optimiser import LocalQuadratic, maximise

if TYPE_CHECKING:
    from blocklik.inference.estimation.fit import StationaryFitter

Pair = tuple[float, float]
_EVALUATIONS_PER_FIT = 6
_TOLERANCE = 1e-6  # on the shift of a maximum when the last two orders of coefficients are dropped
_FIRST_NODES = (41, 9)
_MAX_NODES = (81, 33)
_BELOW_BOX = np.array([0, 0.003, 0.01, 0.03, 0.1, 0.2, 0.4, 0.7])  # of its least share, where a second peak may hide
_MAX_SHARE = 0.85  # just above a share of 1 the matrices are singular too
_SCAN_STEP = 0.35  # in log(range)
_SCAN_SHARES = np.concatenate([[0], np.geomspace(1e-4, 0.1, 16), np.linspace(0.15, 0.95, 17), [0.98]])


@dataclass(frozen=True)
class _Box:
    """Maps (share, log range) to [-1, 1]², evenly in log(share + offset), in which the objective is smoother."""

    lower: Pair
    upper: Pair
    offset: float  # about how far below a share of 0 the matrices turn singular

    @cached_property
    def widths(self) -> Pair:
        return math.log((self.upper[0] + self.offset) / (self.lower[0] + self.offset)), self.upper[1] - self.lower[1]

    def to_unit(self, point: Pair) -> Pair:
        along = math.log((point[0] + self.offset) / (self.lower[0] + self.offset)), point[1] - self.lower[1]
        return 2 * along[0] / self.widths[0] - 1, 2 * along[1] / self.widths[1] - 1

    def from_unit(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shares = self.lower[0] + (self.lower[0] + self.offset) * np.expm1((x + 1) / 2 * self.widths[0])
        return np.minimum(shares, self.upper[0]), self.lower[1] + (y + 1) / 2 * self.widths[1]

    def stretch(self, point: Pair) -> Pair:
        """The derivatives of `to_unit`."""
        return 2 / (self.widths[0] * (point[0] + self.offset)), 2 / self.widths[1]


class _Grid:
    """Chebyshev interpolants of D / N, and of log Q for each replicate."""

    def __init__(self, fitter: StationaryFitter, stack: np.ndarray, box: _Box, nodes: tuple[int, int]) -> None:
        self.fitter, self.stack, self.box = fitter, stack, box
        self._sweeps: dict[tuple[int, float], np.ndarray] = {}
        self.refine(nodes)

    def refine(self, nodes: tuple[int, int]) -> None:
        """Doubling the range nodes keeps the sweeps already made, as Chebyshev extrema are nested."""
        self.nodes, self._orders = nodes, [np.arange(count, dtype=float) for count in nodes]
        x, y = (-np.cos(np.pi * (np.arange(count) / (count - 1))) for count in nodes)
        self.shares, self.log_ranges = self.box.from_unit(x, y)
        swept = np.stack([self._sweep(float(log_range)) for log_range in self.log_ranges], axis=-1)
        table = swept[:, len(_BELOW_BOX) :]
        self.values = -0.5 * (table[0] + table[1:])
        to_x, to_y = (np.linalg.inv(chebyshev.chebvander(unit, len(unit) - 1)) for unit in (x, y))
        self.d, self.objectives = to_x @ table[0] @ to_y.T, to_x @ self.values @ to_y.T
        self._along_range = -0.5 * (swept[0] + swept[1:]) @ to_y.T
        self._derivatives = [
            np.stack([np.linalg.matrix_power(step, order) for order in range(3)])
            for step in (np.vstack([chebyshev.chebder(np.eye(count)), np.zeros(count)]) for count in nodes)
        ]

    def _sweep(self, log_range: float) -> np.ndarray:
        """By share: D / N in the first row, then log Q for each replicate."""
        key = (len(self.shares), log_range)
        if key not in self._sweeps:
            design = self.fitter.design
            shares = np.append(_BELOW_BOX * self.shares[0], self.shares)
            d, q = _sweep(self.fitter, log_range, shares, self.stack)
            with np.errstate(invalid="ignore", divide="ignore"):
                self._sweeps[key] = np.vstack([d / design.size, np.log(q).T])
        return self._sweeps[key]

    def bases(self, point: Pair) -> tuple[np.ndarray, np.ndarray]:
        """Along each axis, the Chebyshev polynomials and their first two derivatives at `point`."""
        x, y = (
            np.cos(orders * math.acos(min(1.0, max(-1.0, unit)))) @ derivatives
            for orders, unit, derivatives in zip(self._orders, self.box.to_unit(point), self._derivatives, strict=True)
        )
        for basis, rate in zip((x, y), self.box.stretch(point), strict=True):
            basis[1] *= rate
            basis[2] *= rate * rate
        return x, y

    def local(self, replicate: int, point: np.ndarray) -> LocalQuadratic:
        x, y = self.bases(tuple(point.tolist()))
        f = (x @ self.objectives[replicate] @ y.T).tolist()
        b11, b12, b22 = -f[2][0], -f[1][1], -f[0][2]
        concave = b11 > 0 and b11 * b22 > b12**2
        information = [[b11, b12], [b12, b22]] if concave else [[abs(b11), 0.0], [0.0, abs(b22)]]
        return LocalQuadratic(f[0][0], np.array([f[1][0], f[0][1]]), np.array(information))

    def has_one_peak(self, replicate: int) -> bool:
        """Along the share, at the best range for each. Of two peaks, a separate fit might climb the other."""
        fine = self._along_range[replicate] @ _evenly(self.nodes[1])
        top = np.nan_to_num(fine[:, 1:-1], nan=-np.inf).argmax(axis=1)
        left, middle, right = np.take_along_axis(fine, top[:, None] + np.arange(3), axis=1).T
        bend = 2 * middle - left - right
        parabola = middle + (right - left) ** 2 / (8 * np.maximum(bend, np.abs(right - left)) + 1e-300)
        rises = np.diff(np.fmax(parabola, np.maximum(left, right)))
        signs = np.sign(rises[np.abs(rises) > 1e-12])
        return bool((np.diff(signs) <= 0).all())

    def solve(self, replicate: int) -> tuple[Fit | None, Pair]:
        """The fit, or None if the maximum is outside the box; and the relative error due to each axis."""
        i, j = np.unravel_index(self.values[replicate].argmax(), self.nodes)
        lower, upper = self.box.lower, self.box.upper
        start = np.array([self.shares[i], self.log_ranges[j]])
        end, converged = maximise(lambda p: self.local(replicate, p), start, np.array(lower), np.array(upper))
        point = tuple(end.tolist())
        if not (converged and (point[0] == 0 or lower[0] < point[0] < upper[0]) and lower[1] < point[1] < upper[1]):
            return None, (0.0, 0.0)

        x, y = self.bases(point)
        coefficients = self.objectives[replicate]
        value, (ascent, _), information = self.local(replicate, end)
        (b11, b12), (_, b22) = information.tolist()
        errors = []
        for tail in (x[:, -2:] @ coefficients[-2:] @ y.T, x @ coefficients[:, -2:] @ y[:, -2:].T):
            g1, g2 = tail[1, 0], tail[0, 1]
            if point[0] == 0 and ascent + abs(g1) < 0:  # the share stays on its bound
                shift = abs(g2) / b22
            else:
                in_share = abs(b22 * g1 - b12 * g2) / (point[0] + 0.01 * upper[0])
                shift = max(in_share, abs(b11 * g2 - b12 * g1)) / (b11 * b22 - b12**2)
            errors.append(max(shift, abs(tail[0, 0])))
        size = self.fitter.design.size
        sill, maximum = math.exp(-2 * value - x[0] @ self.d @ y[0]) / size, size * (value + 0.5 * (math.log(size) - 1))
        return self.fitter.result(end, sill, maximum, information, True), (errors[0], errors[1])


@cache
def _evenly(count: int) -> np.ndarray:
    """The first `count` Chebyshev polynomials on a fine, even grid."""
    return chebyshev.chebvander(np.linspace(-1, 1, 129), count - 1).T


def sharing_pays(fitter: StationaryFitter, replicates: int) -> bool:
    all_large = [type(part) for part in fitter.design.parts] == [Dense]
    space = fitter.space
    is_plain = space.is_free.tolist() == [True, True] and space.anchor is None and not space.family.has_corner
    return all_large and is_plain and fitter.basis is None and _cost(fitter, (41, 25), replicates) < replicates


def fit_together(fitter: StationaryFitter, fields: np.ndarray) -> dict[int, Fit]:
    """Fits by row of `fields`, for those that the grid can vouch for."""
    stack = np.ascontiguousarray(fields.T)
    box = _find_box(fitter, fields, stack)
    if box is None:
        return {}
    grid = _Grid(fitter, stack, box, _FIRST_NODES)
    fits: dict[int, Fit] = {}
    pending = list(range(len(fields)))
    while np.isfinite(grid.values).all():
        solutions = {replicate: grid.solve(replicate) for replicate in pending}
        accurate = {r: fit for r, (fit, errors) in solutions.items() if fit and max(errors) < _TOLERANCE}
        fits |= {r: fit for r, fit in accurate.items() if grid.has_one_peak(r)}
        pending = [r for r, (fit, _) in solutions.items() if fit and r not in accurate]
        if not pending:
            break
        coarse = np.mean([np.array(solutions[r][1]) >= _TOLERANCE for r in pending], axis=0) > 0.3
        a, b = (
            min(2 * k - 1, most) if double else k
            for k, most, double in zip(grid.nodes, _MAX_NODES, coarse, strict=True)
        )
        new_sweeps = b - grid.nodes[1] if a == grid.nodes[0] else b
        if not new_sweeps or _cost(fitter, (a, new_sweeps), len(fields)) > len(pending):
            break
        grid.refine((a, b))
    doubtful = [row for row, fit in fits.items() if fitter.may_have_other_maxima(fit, fields[row])]
    for row in _with_rivals(fitter, stack, {row: fits[row] for row in doubtful}):
        del fits[row]
    return fits


def _with_rivals(fitter: StationaryFitter, stack: np.ndarray, fits: dict[int, Fit]) -> list[int]:
    """The replicates for which a coarse scan of all ranges and shares shows another peak that may be higher."""
    if not fits:
        return []
    size, own = fitter.design.size, np.ascontiguousarray(stack[:, list(fits)])
    log_ranges = np.arange(fitter.search.lower[1] + 1.5, fitter.search.upper[1] - 3, _SCAN_STEP)
    profile = []
    for log_range in log_ranges:
        d, q = _sweep(fitter, log_range, _SCAN_SHARES, own)
        with np.errstate(invalid="ignore", divide="ignore"):
            profile.append(np.fmax.reduce(-0.5 * (size * np.log(q / size) + d[:, None] + size)))
    heights = np.pad(profile, ((1, 1), (0, 0)), constant_values=-np.inf)
    logliks, ranges = np.array([(fit.loglik, fit.model.range) for fit in fits.values()]).T
    is_peak = (heights[1:-1] >= np.maximum(heights[:-2], heights[2:])) & (
        heights[1:-1] > logliks - size / fitter.design.n
    )
    is_rival = is_peak & ((np.abs(log_ranges[:, None] - np.log(ranges)) > _SCAN_STEP) | (heights[1:-1] > logliks))
    return np.array(list(fits))[is_rival.any(axis=0)].tolist()


def _cost(fitter: StationaryFitter, nodes: tuple[int, int], replicates: int) -> float:
    """Of a grid, in separate fits."""
    return nodes[1] * _large_sets(fitter).sweep_cost(nodes[0], replicates) / _EVALUATIONS_PER_FIT


def _sweep(
    fitter: StationaryFitter, log_range: float, shares: np.ndarray, stack: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    return _large_sets(fitter).sweep(fitter.space.covariance(np.array([0.0, log_range])), shares, stack)


def _large_sets(fitter: StationaryFitter) -> Dense:
    return cast(Dense, fitter.design.parts[0])


def _find_box(fitter: StationaryFitter, fields: np.ndarray, stack: np.ndarray) -> _Box | None:
    """A box around the replicates' one-step estimates, taken from the joint maximum of the first few."""
    pilots, search = fields[: min(8, 1 + len(fields) // 100)], fitter.search

    objectives = [Objective(fitter.design, fitter.space, None, False, z) for z in pilots]

    def pooled(point: np.ndarray) -> LocalQuadratic:
        return LocalQuadratic(
            *(np.mean(field, axis=0) for field in zip(*(each(point) for each in objectives), strict=True))
        )

    centre, converged = maximise(pooled, search.start(pilots[0])[0], search.lower, search.upper, tolerance=0.02)
    (b11, b12), (_, b22) = pooled(centre).information
    if not (converged and centre[0] < _MAX_SHARE and b11 > 0 and b11 * b22 > b12**2):
        return None
    tiny = 1e-4 * np.array([min(1.0, b11**-0.5), 1.0])
    stencil = _Grid(fitter, stack, _Box(tuple(centre), tuple(centre + tiny), 1.0), (2, 2)).values
    gradients = (np.array([stencil[:, 1, 0], stencil[:, 0, 1]]) - stencil[:, 0, 0]) / tiny[:, None]
    low, middle, high = np.quantile(np.linalg.solve([[b11, b12], [b12, b22]], gradients), [0.1, 0.5, 0.9], axis=1)
    reach = 1.7 * (high - low) + 0.5 * np.abs(middle) + 100 * tiny  # over four standard deviations
    reach[1] = min(reach[1], 1.0)
    lower = np.maximum(centre + middle - reach, search.lower).tolist()
    upper = np.minimum(np.maximum(centre + middle, search.lower) + reach, (_MAX_SHARE, search.upper[1])).tolist()
    if not (lower[0] < upper[0] and lower[1] < upper[1]):
        return None

    # The matrices are nearest to singular at the least share and the longest range.
    corner = fitter.design.sums(fitter.space.covariance(np.array([lower[0], upper[1]])), pilots[:1]).information[1, 1]
    offset = 0.2 * math.sqrt(fitter.design.size / corner) if corner > 0 else 0.0
    if offset < 2e-3 * upper[0]:
        lower[0] = max(lower[0], 1e-2 * upper[0])
    return _Box((lower[0], lower[1]), (upper[0], upper[1]), offset)
