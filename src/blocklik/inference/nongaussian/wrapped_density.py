"""The wrapped Gaussian density of two or four directions: the Gaussian's, summed over whole turns of each.

What is left out of a sum is below 1e-12 of it. A derivative of the log is the mean of the Gaussian's over the turns,
each weighted by its term. The arguments are those of `Density`.
"""

import math

import numpy as np

from blocklik.designs.evaluators.base import CHUNK
from blocklik.inference.nongaussian.small_matrices import factorise, fill_correlations, multiply
from blocklik.numerics.compiled import borrowing, inlined, kernel
from blocklik.numerics.vectormath import decay, log

TURN = 2 * math.pi
_DEPTH = 64.0  # a term is left out if its quadratic form exceeds the least by this much
_MOST_TURNS = 16.0  # to each side, which binds only for values beyond 15 standard deviations


@kernel
def log_density_of_two(rho: np.ndarray, x: np.ndarray, parameters: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` with each pair's wrapped Gaussian log-density and its derivatives, as `sums.Density` describes.

    The difference and the sum of the two are independent, and gain turns that are both even or both odd.
    So the double sum is two products of single ones, whose lengths depend on the parameters alone. That vectorises.
    """
    nugget, variance = parameters[0], parameters[1]
    precisions, nearest, sums = np.empty((2, CHUNK)), np.empty((2, 2, CHUNK)), np.empty((2, 2, 3, CHUNK))
    for first in range(0, rho.shape[1], CHUNK):
        r, a, b = rho[0, first : first + CHUNK], x[0, first : first + CHUNK], x[1, first : first + CHUNK]
        for axis in range(2):
            sign, precision = 2.0 * axis - 1.0, precisions[axis, : len(r)]
            for k in range(len(r)):
                precision[k] = 0.5 / (nugget + variance * (1.0 + sign * r[k]))
            for parity in range(2):
                for k in range(len(r)):
                    nearest[parity, axis, k] = _nearest_image(a[k] + sign * b[k] + parity * TURN, 2 * TURN)
                widest = 2 * (nugget + variance * (1 + axis))
                _sum_images(nearest[parity, axis], precision, widest, sums[parity, axis])

        rows = np.empty((6, CHUNK))  # the compiler knows that these overlap nothing
        for k in range(len(r)):
            p, q = precisions[0, k], precisions[1, k]
            even = 0.5 * (p * nearest[0, 0, k] ** 2 + q * nearest[0, 1, k] ** 2)
            odd = 0.5 * (p * nearest[1, 0, k] ** 2 + q * nearest[1, 1, k] ** 2)
            lesser = decay(abs(even - odd))
            weights = (1.0 if even < odd else lesser, lesser if even < odd else 1.0)
            total = _moment(sums, weights, 0, 0, k)
            share = 1.0 / total
            by_difference = p * (p * share * _moment(sums, weights, 2, 0, k) - 1.0)  # twice that by its variance
            by_sum = q * (q * share * _moment(sums, weights, 0, 2, k) - 1.0)
            apart, together = p * share * _moment(sums, weights, 1, 0, k), q * share * _moment(sums, weights, 0, 1, k)
            rows[0, k] = 0.5 * log(4.0 * p * q * total * total) - min(even, odd)
            rows[1, k] = by_difference + by_sum
            rows[2, k] = by_difference * (1.0 - r[k]) + by_sum * (1.0 + r[k])
            rows[3, k] = variance * (by_sum - by_difference)
            rows[4, k], rows[5, k] = together + apart, together - apart
        for row in range(6):
            for k in range(len(r)):
                out[row, np.uint64(first + k)] = rows[row, k]


@inlined
def _nearest_image(x: float, period: float) -> float:
    """Reduce x by a whole number of periods, to the value that is nearest to 0."""
    return x - period * np.rint(x * (1.0 / period))


@inlined
def _moment(sums: np.ndarray, weights: tuple[float, float], of_difference: int, of_sum: int, k: int) -> float:
    """Return an unnormalised moment over the turns of pair k, of these orders in its difference and its sum.

    It adds the products of the single sums for even turns and for odd turns, by their `weights`.
    """
    even = sums[0, 0, of_difference, k] * sums[0, 1, of_sum, k]
    return weights[0] * even + weights[1] * sums[1, 0, of_difference, k] * sums[1, 1, of_sum, k]


@borrowing
def _sum_images(nearest: np.ndarray, precision: np.ndarray, widest: float, sums: np.ndarray) -> None:
    """Fill `sums` with the unnormalised moments of orders 0 to 2 of a Gaussian, over the images of each angle.

    They are Σ y^j exp(-(y² - nearest²) precision / 2), over y = nearest + 2 m turns, by rising |y|.
    For the n-th image, y² - nearest² is at least TURN² (n² - n mod 2). `widest` is at least 1 / precision.
    """
    for k in range(len(precision)):
        sums[0, k], sums[1, k], sums[2, k] = 1.0, nearest[k], nearest[k] ** 2
    n = 1
    while TURN**2 * (n * n - n % 2) < _DEPTH * widest:
        shift = TURN * (-n - 1 if n % 2 else n)
        for k in range(len(precision)):
            y = nearest[k] + (shift if nearest[k] >= 0 else -shift)
            term = decay(0.5 * precision[k] * abs(y * y - nearest[k] ** 2))
            sums[0, k] += term
            sums[1, k] += term * y
            sums[2, k] += term * y * y
        n += 1


@kernel
def log_density_of_four(rho: np.ndarray, x: np.ndarray, parameters: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` with the wrapped Gaussian log-density of each set of four sites, and its derivatives.

    The arguments are those of `sums.Density`.
    With Σ = LL' and w = L⁻¹ (x + turns), the slope in Σ is L'⁻¹ (E[ww'] - I) L⁻¹ / 2.
    """
    nugget, variance = parameters[0], parameters[1]
    r, matrix, lower, inverse = np.empty((4, 4)), np.empty((4, 4)), np.zeros((4, 4)), np.zeros((4, 4))
    moments, half, mean, scratch = np.empty((4, 4)), np.empty((4, 4)), np.empty(4), np.empty((4, 5))
    for k in range(rho.shape[1]):
        fill_correlations(rho, k, r)
        for i in range(4):
            scratch[0, i] = x[i, k]
            for j in range(4):
                matrix[i, j] = variance * r[i, j] + nugget * (i == j)
        log_root = factorise(matrix, lower, inverse)
        out[0, k] = _sum_turns(lower, scratch, mean, moments) - log_root
        multiply(moments, inverse, half)
        multiply(inverse, half, matrix)
        out[1, k] = out[2, k] = 0.0
        for i in range(4):
            out[1, k] += 0.5 * matrix[i, i]
            out[9 + i, k] = 0.0
            for j in range(4):
                out[2, k] += 0.5 * matrix[i, j] * r[i, j]
                out[9 + i, k] += inverse[j, i] * mean[j]
            for j in range(i):
                out[3 + i * (i - 1) // 2 + j, k] = variance * matrix[i, j]


@borrowing
def _sum_turns(lower: np.ndarray, scratch: np.ndarray, mean: np.ndarray, moments: np.ndarray) -> float:
    """Return log Σ exp(-w'w / 2) over whole turns of four angles x, where w = L⁻¹ (x + turns) is their whitened form.

    `mean` is filled with E[w], and `moments` with E[ww'] - I. The first row of `scratch` is x.

    A box of turns would hold hundreds of terms, and the ball within `_DEPTH` of the least holds about ten. It is
    searched site by site, each given those before it, and shrinks whenever a better term is found.
    """
    x, w, last, squares = scratch[0], scratch[1], scratch[2], scratch[3]
    least = squares[0] = total = 0.0
    for i in range(4):  # each site's nearest turn gives a first term
        w[i] = _nearest_image(_innovation(lower, x, w, i), TURN) / lower[i, i]
        least += w[i] ** 2
    _rescale(mean, moments, 0.0)
    if math.isnan(least):
        return math.nan
    i, is_new = 0, True
    while i >= 0:
        if is_new:
            centre = _nearest_image(_innovation(lower, x, w, i), TURN)
            reach = min(lower[i, i] * math.sqrt(max(0.0, least + _DEPTH - squares[i])), _MOST_TURNS * TURN)
            w[i], last[i] = (centre - TURN * np.floor((centre + reach) / TURN)) / lower[i, i], reach / lower[i, i]
        else:
            w[i] += TURN / lower[i, i]
        squares[i + 1] = squares[i] + w[i] ** 2
        is_new = w[i] <= last[i] and i < 3
        if is_new or w[i] > last[i]:
            i += 1 if is_new else -1
            continue
        if squares[4] < least:
            factor, least = decay(0.5 * (least - squares[4])), squares[4]
            total *= factor
            _rescale(mean, moments, factor)
        term = decay(0.5 * (squares[4] - least))
        total += term
        for a in range(4):
            mean[a] += term * w[a]
            for b in range(4):
                moments[a, b] += term * (w[a] * w[b] - (a == b))
    _rescale(mean, moments, 1.0 / total)
    return math.log(total) - 0.5 * least


@inlined
def _innovation(lower: np.ndarray, x: np.ndarray, w: np.ndarray, i: int) -> float:
    """Return x[i] less its conditional mean given the earlier sites, whose whitened values are in `w`."""
    rest = x[i]
    for j in range(i):
        rest -= lower[i, j] * w[j]
    return rest


@inlined
def _rescale(mean: np.ndarray, moments: np.ndarray, factor: float) -> None:
    """Multiply the running sums `mean` and `moments` by a factor, in place. A factor of 0 clears even a NaN."""
    for a in range(4):
        mean[a] = factor * mean[a] if factor else 0.0
        for b in range(4):
            moments[a, b] = factor * moments[a, b] if factor else 0.0
