"""Orthant probabilities: P(X > 0) for a Gaussian X of up to four dimensions.

SciPy's are random, or too slow to call for each set of sites. All of these rest on Plackett's identity: the derivative
in a correlation is the density of that pair at 0, times the probability of the others given them.

A Gaussian's `law` is one array, which holds the covariance in its first rows and the mean in row 4.
"""

import math

import numpy as np

from blocklik.numerics.compiled import borrowing, inlined
from blocklik.numerics.vectormath import decay

_NEARLY_ONE = 1 - 1e-15
_MOST_NODES = 48
_DEPTH = 36.0  # an integrand counts until it has fallen by exp(-36)


def _gauss_legendre() -> tuple[np.ndarray, np.ndarray]:
    """Tabulate the nodes and the weights of Gauss-Legendre quadrature on (0, 1). Row n holds the rule of n nodes."""
    nodes, weights = np.zeros((2, _MOST_NODES + 1, _MOST_NODES))
    for n in range(1, _MOST_NODES + 1):
        x, w = np.polynomial.legendre.leggauss(n)
        nodes[n, :n], weights[n, :n] = (x + 1) / 2, w / 2
    return nodes, weights


_NODES, _WEIGHTS = _gauss_legendre()


@inlined
def normal_cdf(h: float) -> float:
    """Return Φ(h), the standard normal distribution function."""
    return 0.5 * math.erfc(-h * math.sqrt(0.5))


@borrowing
def both_below(h: float, k: float, r: float) -> float:
    """Return Φ₂(h, k; r), the distribution function of two standard normals with the correlation r.

    It has twelve digits even far out in the tails, since a log-density needs them there.
    """
    r = min(max(r, -_NEARLY_ONE), _NEARLY_ONE)
    independent, v = normal_cdf(h) * normal_cdf(k), 0.5 * math.log((1 + r) / (1 - r))
    if r >= 0:
        return independent + _bivariate_gain(h, k, 0.0, v)
    value = independent - _bivariate_gain(h, k, v, 0.0)
    if value > 1e-2 * independent:
        return value
    # The difference has lost digits, so integrate from r = -1 instead.
    return max(0.0, normal_cdf(min(h, k)) - normal_cdf(-max(h, k))) + _bivariate_gain(h, k, v - _DEPTH, v)


@borrowing
def _bivariate_gain(h: float, k: float, start: float, stop: float) -> float:
    """Return the increase of the bivariate normal probability Φ₂(h, k; r) as r goes from tanh(start) to tanh(stop).

    With x = exp(v) and r = tanh(v) that is exp(-(h² + k²) / 4) / π times ∫ exp(-a / x² - b x²) x / (1 + x²) dv, whose
    integrand is smooth and has one peak.
    """
    a, b = (h + k) ** 2 / 8 + 1e-200, (h - k) ** 2 / 8 + 1e-200
    low, high = math.exp(2 * start), math.exp(2 * stop)  # of x²
    peak = min(max(math.sqrt(a / b), low), high)
    least = a / peak + b * peak
    fall = max(a / low + b * low, a / high + b * high) - least
    if fall > _DEPTH:
        root = least + _DEPTH + math.sqrt((least + _DEPTH) ** 2 - 4 * a * b)
        start, stop, fall = max(start, 0.5 * math.log(2 * a / root)), min(stop, 0.5 * math.log(root / (2 * b))), _DEPTH
    if not least < 750:
        return 0.0 if least > 0 else math.nan
    panels = 1 + int((stop - start) / 1.6 + fall / 20)
    width, top, total = (stop - start) / panels, math.exp(stop), 0.0
    for panel in range(panels):
        for node in range(16):
            x = top * decay(width * (panel + _NODES[16, node]))
            square = x * x
            inverse = 1.0 / (square * (1.0 + square))
            exponent = a * (1.0 + square) * inverse + b * square - least
            total += _WEIGHTS[16, node] * decay(abs(exponent)) * x * square * inverse
    return total * width / math.pi * math.exp(-least - (h * h + k * k) / 4)


@inlined
def condition(given: np.ndarray, n: int, i: int, others: np.ndarray) -> float:
    """Condition a Gaussian of n variables on variable i being 0, and return that variable's density at 0.

    `others` is filled with the covariance and the mean of the other n - 1.
    """
    precision = 1.0 / max(given[i, i], 1e-300)
    for a in range(n - 1):
        slope = given[a + (a >= i), i] * precision
        others[4, a] = given[4, a + (a >= i)] - slope * given[4, i]
        for b in range(n - 1):
            others[a, b] = given[a + (a >= i), b + (b >= i)] - slope * given[i, b + (b >= i)]
    return math.exp(-0.5 * given[4, i] ** 2 * precision) * math.sqrt(precision / (2 * math.pi))


@inlined
def _both_positive(h: float, k: float, first: float, second: float, between: float) -> float:
    """Return the probability that two Gaussians are both positive.

    Their means are h and k, their variances are `first` and `second`, and their covariance is `between`.
    """
    a, b = 1.0 / math.sqrt(max(first, 1e-150)), 1.0 / math.sqrt(max(second, 1e-150))
    return both_below(min(max(a * h, -40.0), 40.0), min(max(b * k, -40.0), 40.0), a * b * between)


@borrowing
def orthant(law: np.ndarray, n: int, scratch: np.ndarray) -> float:
    """Return the probability that the first n variables of a Gaussian `law` are all positive.

    Each after the second joins as if independent, and then gains its correlations.
    """
    if n < 2:
        return normal_cdf(law[4, 0] / math.sqrt(max(law[0, 0], 1e-300))) if n else 1.0
    value = _both_positive(law[4, 0], law[4, 1], law[0, 0], law[1, 1], law[0, 1])
    for z in range(2, n):
        value = value * normal_cdf(law[4, z] / math.sqrt(max(law[z, z], 1e-300))) + _gain_from_correlations(
            law, z, scratch
        )
    return max(value, 0.0)


@borrowing
def _gain_from_correlations(law: np.ndarray, z: int, given: np.ndarray) -> float:
    """Return what the orthant probability gains from the correlations of variable z with those before it.

    The gain is integrated as those covariances grow by a factor t, from 0 to 1. The integrand is singular where t is
    1 over their multiple correlation R, so the nodes are even in atanh(t R). `given` is scratch space.
    """
    condition(law, z + 1, 0, given)
    for j in range(z - 1):
        for a in range(j + 1, z):
            for b in range(j + 1, z):
                given[a, b] -= given[a, j] * given[j, b] / max(given[j, j], 1e-15)
    explained = min(math.sqrt(max(1.0 - given[z - 1, z - 1] / law[z, z], 1e-30)), 1 - 1e-12)
    length, depth = 0.5 * math.log1p(2 * explained / (1 - explained)), 0.0
    for j in range(z + 1):
        depth = max(depth, -law[4, j] / math.sqrt(law[j, j]))
    if math.isnan(length + depth):
        return math.nan
    nodes, total = min(_MOST_NODES, int(3.5 + length * (2.5 + min(depth, 40.0)))), 0.0
    for j in range(z):
        density = condition(law, z + 1, j, given) * law[j, z]
        shift, known = law[j, z] / law[j, j] * law[4, j], law[j, z] ** 2 / law[j, j]
        for node in range(nodes):
            grown = math.expm1(2 * length * _NODES[nodes, node])
            tanh = grown / (grown + 2)
            t = tanh / explained
            mean, precision = law[4, z] - t * shift, 1.0 / max(law[z, z] - t * t * known, 1e-300)
            weight = _WEIGHTS[nodes, node] * (1 - tanh * tanh) * density
            weight *= math.exp(-0.5 * mean * mean * precision) * math.sqrt(precision / (2 * math.pi))
            a, b = t * given[0, z - 1], t * given[1, z - 1]  # the covariances of z with the others, given j
            h, first = given[4, 0] - a * precision * mean, given[0, 0] - a * a * precision
            if z == 2:
                total += weight * normal_cdf(h / math.sqrt(max(first, 1e-300)))
            else:
                k, second = given[4, 1] - b * precision * mean, given[1, 1] - b * b * precision
                total += weight * _both_positive(h, k, first, second, given[0, 1] - a * b * precision)
    return total * length / explained


@borrowing
def orthant_slopes(law: np.ndarray, n: int, scratch: np.ndarray, gradient: np.ndarray, hessian: np.ndarray) -> None:
    """Fill in the first and second derivatives of the orthant probability in the mean. `scratch` holds two laws."""
    one, two = scratch[0], scratch[1]
    for i in range(n):
        density = condition(law, n, i, one)
        gradient[i] = density * orthant(one, n - 1, two)
        for j in range(i):
            hessian[i, j] = hessian[j, i] = density * condition(one, n - 1, j, two) * orthant(two, n - 2, two)
    for i in range(n):
        total = law[4, i] * gradient[i]
        for j in range(n):
            total += law[i, j] * hessian[i, j] if j != i else 0.0
        hessian[i, i] = -total / law[i, i]
