"""Maximise the objectives of many replicates from evaluations that they share.

D and log Q are analytic in the share and the range. On a rectangular domain that holds most of the estimates, a small
Chebyshev grid therefore gives each replicate's objective to many digits, and the factorisations at a
node serve every replicate. A replicate is accepted only if it has one maximum, inside the domain, and the last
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
# A second peak may hide at shares below the domain, so those are evaluated too.
_BELOW_DOMAIN = np.array([0, 0.003, 0.01, 0.03, 0.1, 0.2, 0.4, 0.7])  # multiples of its least share
_MAX_SHARE = 0.85  # just above a share of 1 the matrices are singular too
_SCAN_STEP = 0.35  # in log(range)
_SCAN_SHARES = np.concatenate([[0], np.geomspace(1e-4, 0.1, 16), np.linspace(0.15, 0.95, 17), [0.98]])


@dataclass(frozen=True)
class _Domain:
    """A rectangle in (share, log range) on which the objectives are interpolated, with its map to [-1, 1]².

    The map is even in log(share + offset), in which the objective is smoother.
    """

    lower: Pair
    upper: Pair
    offset: float  # about how far below a share of 0 the matrices turn singular

    @cached_property
    def widths(self) -> Pair:
        """The rectangle's sides, in log(share + offset) and in log(range)."""
        of_share = math.log((self.upper[0] + self.offset) / (self.lower[0] + self.offset))
        return of_share, self.upper[1] - self.lower[1]

    def to_unit(self, point: Pair) -> Pair:
        """Map a point (share, log range) to the square [-1, 1]², on which the Chebyshev polynomials are defined."""
        along_share = math.log((point[0] + self.offset) / (self.lower[0] + self.offset))
        along_range = point[1] - self.lower[1]
        return 2 * along_share / self.widths[0] - 1, 2 * along_range / self.widths[1] - 1

    def from_unit(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Map coordinates in [-1, 1] back to shares and to log ranges."""
        shares = self.lower[0] + (self.lower[0] + self.offset) * np.expm1((x + 1) / 2 * self.widths[0])
        return np.minimum(shares, self.upper[0]), self.lower[1] + (y + 1) / 2 * self.widths[1]

    def unit_slopes(self, point: Pair) -> Pair:
        """Return the derivative of each unit coordinate in the share or the log range, at a point."""
        return 2 / (self.widths[0] * (point[0] + self.offset)), 2 / self.widths[1]


class _Interpolant:
    """Chebyshev interpolants, in the share and the log range, of D / N and of each replicate's objective.

    `stack` has a column for each replicate, and `nodes` counts the grid's shares and ranges.
    """

    def __init__(self, fitter: StationaryFitter, stack: np.ndarray, domain: _Domain, nodes: tuple[int, int]) -> None:
        self.fitter = fitter
        self.stack = stack
        self.domain = domain
        self._sweeps: dict[tuple[int, float], np.ndarray] = {}
        self.refine(nodes)

    def refine(self, nodes: tuple[int, int]) -> None:
        """Evaluate the objectives on a grid with these numbers of nodes, and compute their Chebyshev coefficients.

        Doubling the range nodes keeps the sweeps already made, as Chebyshev extrema are nested.
        """
        self.nodes = nodes
        self._orders = [np.arange(count, dtype=float) for count in nodes]
        x, y = (-np.cos(np.pi * (np.arange(count) / (count - 1))) for count in nodes)
        self.shares, self.log_ranges = self.domain.from_unit(x, y)
        swept = np.stack([self._sweep(float(log_range)) for log_range in self.log_ranges], axis=-1)
        table = swept[:, len(_BELOW_DOMAIN) :]
        self.values = -0.5 * (table[0] + table[1:])
        to_x, to_y = (np.linalg.inv(chebyshev.chebvander(unit, len(unit) - 1)) for unit in (x, y))
        self.d = to_x @ table[0] @ to_y.T
        self.objectives = to_x @ self.values @ to_y.T
        self._along_range = -0.5 * (swept[0] + swept[1:]) @ to_y.T
        self._derivatives = [_derivative_matrices(count) for count in nodes]

    def _sweep(self, log_range: float) -> np.ndarray:
        """Evaluate all the grid's shares at one range: D / N in the first row, then log Q for each replicate."""
        key = (len(self.shares), log_range)
        if key not in self._sweeps:
            design = self.fitter.design
            shares = np.append(_BELOW_DOMAIN * self.shares[0], self.shares)
            d, q = _sweep(self.fitter, log_range, shares, self.stack)
            with np.errstate(invalid="ignore", divide="ignore"):
                self._sweeps[key] = np.vstack([d / design.size, np.log(q).T])
        return self._sweeps[key]

    def bases(self, point: Pair) -> tuple[np.ndarray, np.ndarray]:
        """Return the Chebyshev polynomials and their first two derivatives at `point`, along each of the two axes."""
        units = self.domain.to_unit(point)
        rates = self.domain.unit_slopes(point)
        bases = []
        for axis in range(2):
            angle = math.acos(min(1.0, max(-1.0, units[axis])))
            basis = np.cos(self._orders[axis] * angle) @ self._derivatives[axis]
            basis[1] *= rates[axis]
            basis[2] *= rates[axis] * rates[axis]
            bases.append(basis)
        return bases[0], bases[1]

    def quadratic(self, replicate: int, point: np.ndarray) -> LocalQuadratic:
        """Return the value, gradient and curvature of a replicate's interpolated objective, for the optimiser.

        Where the objective is not concave, the curvature is replaced by the sizes of its diagonal.
        """
        x, y = self.bases(tuple(point.tolist()))
        f = (x @ self.objectives[replicate] @ y.T).tolist()
        b11, b12, b22 = -f[2][0], -f[1][1], -f[0][2]
        concave = b11 > 0 and b11 * b22 > b12**2
        information = [[b11, b12], [b12, b22]] if concave else [[abs(b11), 0.0], [0.0, abs(b22)]]
        return LocalQuadratic(f[0][0], np.array([f[1][0], f[0][1]]), np.array(information))

    def has_one_peak(self, replicate: int) -> bool:
        """Say whether a replicate's objective has a single peak along the share, at the best range for each share.

        Of two peaks, a separate fit might find the other.
        """
        fine = self._along_range[replicate] @ _polynomials_on_fine_grid(self.nodes[1])
        top = np.nan_to_num(fine[:, 1:-1], nan=-np.inf).argmax(axis=1)
        left, middle, right = np.take_along_axis(fine, top[:, None] + np.arange(3), axis=1).T
        bend = 2 * middle - left - right
        parabola = middle + (right - left) ** 2 / (8 * np.maximum(bend, np.abs(right - left)) + 1e-300)
        rises = np.diff(np.fmax(parabola, np.maximum(left, right)))
        signs = np.sign(rises[np.abs(rises) > 1e-12])
        return bool((np.diff(signs) <= 0).all())

    def solve(self, replicate: int) -> tuple[Fit | None, Pair]:
        """Maximise a replicate's interpolated objective.

        Returns the fit, or None if the maximum is outside the domain; and the relative error due to each axis.
        """
        i, j = np.unravel_index(self.values[replicate].argmax(), self.nodes)
        lower, upper = self.domain.lower, self.domain.upper
        start = np.array([self.shares[i], self.log_ranges[j]])
        end, converged = maximise(lambda p: self.quadratic(replicate, p), start, np.array(lower), np.array(upper))
        point = tuple(end.tolist())
        is_inside = (point[0] == 0 or lower[0] < point[0] < upper[0]) and lower[1] < point[1] < upper[1]
        if not (converged and is_inside):
            return None, (0.0, 0.0)

        x, y = self.bases(point)
        coefficients = self.objectives[replicate]
        value, (ascent, _), information = self.quadratic(replicate, end)
        (b11, b12), (_, b22) = information.tolist()
        # An axis's error is how far its last two orders of coefficients move the maximum, or its value.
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
        sill = math.exp(-2 * value - x[0] @ self.d @ y[0]) / size
        maximum = size * (value + 0.5 * (math.log(size) - 1))
        return self.fitter.result(end, sill, maximum, information, True), (errors[0], errors[1])


def _derivative_matrices(count: int) -> np.ndarray:
    """Return the matrices that take `count` Chebyshev coefficients to those of the derivatives of orders 0 to 2."""
    derivative = np.vstack([chebyshev.chebder(np.eye(count)), np.zeros(count)])
    return np.stack([np.linalg.matrix_power(derivative, order) for order in range(3)])


@cache
def _polynomials_on_fine_grid(count: int) -> np.ndarray:
    """Return the first `count` Chebyshev polynomials on a fine, even grid."""
    return chebyshev.chebvander(np.linspace(-1, 1, 129), count - 1).T


def sharing_pays(fitter: StationaryFitter, replicates: int) -> bool:
    """Say whether this many replicates can be fitted from a shared grid, and more quickly than one by one."""
    all_large = [type(part) for part in fitter.design.parts] == [Dense]
    space = fitter.space
    is_plain = space.is_free.tolist() == [True, True] and space.anchor is None and not space.family.has_corner
    return all_large and is_plain and fitter.basis is None and _grid_cost(fitter, (41, 25), replicates) < replicates


def fit_together(fitter: StationaryFitter, fields: np.ndarray) -> dict[int, Fit]:
    """Fit many fields from one shared Chebyshev grid, and return, by row, the fits that the grid can vouch for.

    The grid is refined for the inaccurate ones while that costs less than fitting them one by one.
    """
    stack = np.ascontiguousarray(fields.T)
    domain = _choose_domain(fitter, fields, stack)
    if domain is None:
        return {}
    grid = _Interpolant(fitter, stack, domain, _FIRST_NODES)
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
        shares, ranges = grid.nodes
        if coarse[0]:
            shares = min(2 * shares - 1, _MAX_NODES[0])
        if coarse[1]:
            ranges = min(2 * ranges - 1, _MAX_NODES[1])
        new_sweeps = ranges - grid.nodes[1] if shares == grid.nodes[0] else ranges
        if not new_sweeps or _grid_cost(fitter, (shares, new_sweeps), len(fields)) > len(pending):
            break
        grid.refine((shares, ranges))
    doubtful = [row for row, fit in fits.items() if fitter.may_have_other_maxima(fit, fields[row])]
    for row in _with_other_peaks(fitter, stack, {row: fits[row] for row in doubtful}):
        del fits[row]
    return fits


def _with_other_peaks(fitter: StationaryFitter, stack: np.ndarray, fits: dict[int, Fit]) -> list[int]:
    """Return the replicates for which a coarse scan of all ranges and shares shows another peak that may be higher."""
    if not fits:
        return []
    size = fitter.design.size
    fields = np.ascontiguousarray(stack[:, list(fits)])
    log_ranges = np.arange(fitter.search.lower[1] + 1.5, fitter.search.upper[1] - 3, _SCAN_STEP)
    profile = []
    for log_range in log_ranges:
        d, q = _sweep(fitter, log_range, _SCAN_SHARES, fields)
        with np.errstate(invalid="ignore", divide="ignore"):
            profile.append(np.fmax.reduce(-0.5 * (size * np.log(q / size) + d[:, None] + size)))
    padded = np.pad(profile, ((1, 1), (0, 0)), constant_values=-np.inf)
    scanned = padded[1:-1]
    logliks, ranges = np.array([(fit.loglik, fit.model.range) for fit in fits.values()]).T
    is_peak = scanned >= np.maximum(padded[:-2], padded[2:])
    is_nearly_as_high = scanned > logliks - size / fitter.design.n
    is_elsewhere = np.abs(log_ranges[:, None] - np.log(ranges)) > _SCAN_STEP
    is_other_peak = is_peak & is_nearly_as_high & (is_elsewhere | (scanned > logliks))
    return np.array(list(fits))[is_other_peak.any(axis=0)].tolist()


def _grid_cost(fitter: StationaryFitter, nodes: tuple[int, int], replicates: int) -> float:
    """Estimate the cost of a grid with these numbers of shares and ranges, in units of one separate fit."""
    return nodes[1] * _large_sets(fitter).sweep_cost(nodes[0], replicates) / _EVALUATIONS_PER_FIT


def _sweep(
    fitter: StationaryFitter, log_range: float, shares: np.ndarray, stack: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the sums D and Q at one range and at each of many shares, for every field that is a column of `stack`."""
    return _large_sets(fitter).sweep(fitter.space.covariance(np.array([0.0, log_range])), shares, stack)


def _large_sets(fitter: StationaryFitter) -> Dense:
    """Return the design's only part, which `sharing_pays` has found to be an evaluator of large, dense sets."""
    return cast(Dense, fitter.design.parts[0])


def _choose_domain(fitter: StationaryFitter, fields: np.ndarray, stack: np.ndarray) -> _Domain | None:
    """Choose the rectangle of shares and log ranges on which to interpolate, or return None if none suits.

    It surrounds the replicates' one-step estimates, which are taken from the joint maximum of the first few.
    """
    search = fitter.search
    pilots = fields[: min(8, 1 + len(fields) // 100)]
    objectives = [Objective(fitter.design, fitter.space, None, False, z) for z in pilots]

    def pooled(point: np.ndarray) -> LocalQuadratic:
        """Return the mean of the first few fields' objectives at a point, with its gradient and information."""
        values, gradients, informations = zip(*(objective(point) for objective in objectives), strict=True)
        return LocalQuadratic(np.mean(values, axis=0), np.mean(gradients, axis=0), np.mean(informations, axis=0))

    centre, converged = maximise(pooled, search.start(pilots[0])[0], search.lower, search.upper, tolerance=0.02)
    (b11, b12), (_, b22) = pooled(centre).information
    if not (converged and centre[0] < _MAX_SHARE and b11 > 0 and b11 * b22 > b12**2):
        return None
    tiny = 1e-4 * np.array([min(1.0, b11**-0.5), 1.0])
    stencil = _Interpolant(fitter, stack, _Domain(tuple(centre), tuple(centre + tiny), 1.0), (2, 2)).values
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
    return _Domain((lower[0], lower[1]), (upper[0], upper[1]), offset)
