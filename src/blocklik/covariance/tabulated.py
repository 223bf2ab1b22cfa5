"""Any correlation function at nearly the speed of a closed form, as a table of short polynomials.

Each doubling of u is cut into 64 pieces. A float's exponent and top six mantissa bits are then the
piece's number, and the other bits the place within it, so a look-up needs neither log nor search.
"""

from collections.abc import Callable

import numpy as np

from blocklik.numerics.compiled import inlined
from blocklik.numerics.vectormath import from_bits, to_bits

_PIECE_BITS = 6
_PIECES = 1 << _PIECE_BITS
_PLACE_BITS = 52 - _PIECE_BITS
_DEGREE = 5
_LOWEST, _HIGHEST = -70, 40  # ρ is 1 below u = 2^-70 and 0 above 2^40
_ONE_BITS = 1023 << 52


def tabulate(correlation: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Coefficients, a row per piece, that interpolate `correlation` at Chebyshev points."""
    places = np.polynomial.chebyshev.chebpts1(_DEGREE + 1) / 2
    mantissas = 1 + (np.arange(_PIECES)[:, None] + 0.5 + places) / _PIECES
    u = (2.0 ** np.arange(_LOWEST, _HIGHEST)[:, None, None] * mantissas).reshape(-1, _DEGREE + 1)
    rho = correlation(u)
    rho[rho < 1e-43] = 0.0  # as in `decay`
    pieces = np.linalg.solve(np.vander(places, increasing=True), rho.T).T
    return np.ascontiguousarray(np.vstack([np.eye(1, _DEGREE + 1), pieces, np.zeros(_DEGREE + 1)]))


@inlined
def look_up(table: np.ndarray, u: float) -> tuple[float, float]:
    """ρ(u) and -u ρ'(u)."""
    bits = to_bits(u)
    piece = (bits >> _PLACE_BITS) - ((1023 + _LOWEST) << _PIECE_BITS) + 1
    row = np.uint64(min(max(piece, 0), len(table) - 1))
    place = from_bits(_ONE_BITS | (bits & ((1 << _PLACE_BITS) - 1)) << _PIECE_BITS) - 1.5
    value, derivative = table[row, _DEGREE], 0.0
    for power in range(_DEGREE - 1, -1, -1):
        derivative = derivative * place + value
        value = value * place + table[row, power]
    mantissa = from_bits(_ONE_BITS | (bits & ((1 << 52) - 1)))
    return value, -_PIECES * mantissa * derivative
