"""The skew-Gaussian density of two or four values. The arguments are those of `Density`.

For signs s, let U = sX, whose correlation B has the entries s_i s_j ρ_ij. Where U > 0, the residuals are
x = ηU + W, with the covariance A = η²B + σ²R + τ²I. So their density is the sum over the signs of

    F = φ(x; A) P(U > 0 | x),    where U given x has the mean Gx and the covariance B - ηGB, with G = ηBA⁻¹.

Opposite signs give equal terms. As for any Gaussian, a derivative in a covariance of (x, U) is half the second
derivative in their means, which gives the slopes.
"""

import math

import numpy as np

from blocklik.inference.nongaussian.orthants import normal_cdf, orthant, orthant_slopes
from blocklik.inference.nongaussian.small_matrices import factorise, fill_correlations, multiply
from blocklik.numerics.compiled import kernel

# Two sites at one place have one U, and the slopes of its probability would be infinite and cancel. This blurs
# the edge at U = 0 alike for both signs, and so moves the density only by about as much.
_BLUR = 1e-10
_NEGLIGIBLE = 1e-11  # of the sum so far


@kernel
def log_density(rho: np.ndarray, x: np.ndarray, parameters: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` with each set's skew-Gaussian log-density and its derivatives, for sets of two or four sites.

    The arguments are those of `sums.Density`. The loop over `pattern` sums over the signs of the latent field.
    """
    n, nugget, variance, skew = len(x), parameters[0], parameters[1], parameters[2]
    blur = _BLUR / (1 + skew**2 / (nugget + variance))
    work, vectors, laws = np.zeros((10, n, n)), np.empty((4, n)), np.zeros((3, 5, 4))
    r, b, a, lower, root, inverse = work[0], work[1], work[2], work[3], work[4], work[5]
    gain, hessian, mixed, of_x = work[6], work[7], work[8], work[9]
    signs, g, gradient, pull, law, scratch = vectors[0], vectors[1], vectors[2], vectors[3], laws[0], laws[1:]
    for k in range(rho.shape[1]):
        fill_correlations(rho, k, r)
        for row in range(len(out)):
            out[row, k] = 0.0
        unit = -math.inf  # the log of the largest φ so far, which is the unit of the sums in `out`
        for pattern in range(2 ** (n - 1)):
            for i in range(n):
                signs[i] = 1 - 2 * (pattern >> i & 1)
                for j in range(i + 1):
                    b[i, j] = b[j, i] = signs[i] * signs[j] * r[i, j]
                    a[i, j] = skew**2 * b[i, j] + variance * r[i, j] + nugget * (i == j)
            log_phi = -factorise(a, lower, root)
            multiply(root, root, inverse)
            multiply(b, inverse, gain)  # G / η
            multiply(inverse, b, a)
            multiply(b, a, mixed)
            most = 1.0
            for i in range(n):
                g[i] = law[4, i] = 0.0
                for j in range(n):
                    g[i] += inverse[i, j] * x[j, k]
                    gain[i, j] *= skew
                    law[4, i] += gain[i, j] * x[j, k]
                    law[i, j] = b[i, j] - skew**2 * mixed[i, j]
                law[i, i] += blur
                log_phi -= 0.5 * g[i] * x[i, k]
                most = min(most, law[4, i] / math.sqrt(law[i, i]))
            if log_phi > unit:
                factor, unit = math.exp(unit - log_phi), log_phi
                for row in range(len(out)):
                    out[row, k] *= factor
            weight = math.exp(log_phi - unit)
            if weight * (normal_cdf(most) if most < 0 else 1.0) < _NEGLIGIBLE * out[0, k]:
                continue
            p = orthant(law, n, laws[1])
            if weight * p < _NEGLIGIBLE * out[0, k]:
                continue

            orthant_slopes(law, n, scratch, gradient, hessian)
            multiply(hessian, gain, mixed)
            multiply(gain, mixed, of_x)
            for i in range(n):
                pull[i] = 0.0
                for j in range(n):
                    pull[i] += gain[j, i] * gradient[j]
            out[0, k] += weight * p
            for i in range(n):
                out[len(out) - n + i, k] += weight * (g[i] * p - pull[i])
                for j in range(i + 1):
                    # Over φ, the second derivatives of F in x_i and x_j, and in one of them and the other's U.
                    xx = (g[i] * g[j] - inverse[i, j]) * p - g[i] * pull[j] - pull[i] * g[j] + of_x[i, j]
                    xu = mixed[i, j] + mixed[j, i] - g[i] * gradient[j] - g[j] * gradient[i]
                    half = weight * (0.5 if i == j else 1.0)
                    out[2, k] += half * xx * r[i, j]
                    out[3, k] += half * (2 * skew * xx - xu) * b[i, j]
                    if i == j:
                        out[1, k] += half * xx
                    else:
                        by_b = skew**2 * xx - skew * xu + hessian[i, j]
                        out[4 + i * (i - 1) // 2 + j, k] += weight * (variance * xx + signs[i] * signs[j] * by_b)
        for row in range(1, len(out)):
            out[row, k] /= out[0, k]
        out[0, k] = unit + math.log(2 * out[0, k]) if out[0, k] > 1e-300 else math.nan
