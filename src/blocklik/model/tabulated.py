"""Any correlation function at nearly the speed of a closed form, as a table of short polynomials.

Each doubling of u is cut into 64 pieces. A float's exponent and top six mantissa bits are then the
piece's number, and the other bits the place within it, so a look-up needs neither log nor search.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from blocklik.numerics.compiled import inlined
from blocklik.numerics.vectormath import from_bits, to_bits

_PIECE_BITS = 6
_PIECES = 1 << _PIECE_BITS
_PLACE_BITS = 52 - _PIECE_BITS
_DEGREE = 5
_NODES = 24
_LOWEST, _HIGHEST = -70, 40  # ρ is 1 below u = 2^-70 and 0 above 2^40
_ONE_BITS = 1023 << 52


def tabulate(correlation: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Return a table of polynomials that approximates a correlation function, with a row of coefficients per piece.

    A fit makes a table at each step, so the formula is called at few places: one long polynomial for each doubling,
    which a fixed matrix cuts into the pieces.
    """
    mantissas, to_pieces = _nodes_and_map_to_pieces()
    rho = correlation(2.0 ** np.arange(_LOWEST, _HIGHEST)[:, None] * mantissas)
    rho[rho[:, 0] < 1e-20] = 0.0  # as in `decay`
    table = np.zeros((len(rho) * _PIECES + 2, _DEGREE + 1))
    pieces = table[1:-1].reshape(len(rho), -1)
    np.einsum("ij,jk->ik", rho - rho[:, :1], to_pieces, out=pieces)  # differences keep the digits of 1 - ρ
    pieces[:, :: _DEGREE + 1] += rho[:, :1]
    table[0, 0] = 1.0
    return table


@cache
def _nodes_and_map_to_pieces() -> tuple[np.ndarray, np.ndarray]:
    """Return the Chebyshev points of a doubling, and the matrix from values there to its pieces' coefficients."""
    nodes = chebyshev.chebpts1(_NODES)
    places = chebyshev.chebpts1(_DEGREE + 1) / 2
    within = 2 * (np.arange(_PIECES)[:, None] + 0.5 + places) / _PIECES - 1
    at_places = chebyshev.chebvander(within, _NODES - 1) @ np.linalg.inv(chebyshev.chebvander(nodes, _NODES - 1))
    coefficients = np.linalg.solve(np.vander(places, increasing=True), at_places)
    return 1.5 + nodes / 2, np.ascontiguousarray(coefficients.reshape(-1, _NODES).T)


@inlined
def look_up(table: np.ndarray, u: float) -> tuple[float, float]:
    """Return the correlation ρ(u) and its slope -u ρ'(u), from a table that `tabulate` made."""
    bits = to_bits(u)
    piece = (bits >> _PLACE_BITS) - ((1023 + _LOWEST) << _PIECE_BITS) + 1
    row = np.uint64(min(max(piece, 0), len(table) - 1))
    place = from_bits(_ONE_BITS | (bits & ((1 << _PLACE_BITS) - 1)) << _PIECE_BITS) - 1.5
    value = table[row, _DEGREE]
    derivative = 0.0
    for power in range(_DEGREE - 1, -1, -1):
        derivative = derivative * place + value
        value = value * place + table[row, power]
    mantissa = from_bits(_ONE_BITS | (bits & ((1 << 52) - 1)))
    return value, -_PIECES * mantissa * derivative
