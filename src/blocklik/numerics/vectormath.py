"""exp and log in plain arithmetic, to within three units in the last place.

A call to libm stops LLVM from vectorising the loop around it. These are polynomials and bit
operations, so the loop handles four or eight terms at a time.
"""

import math
from typing import Any

from numba import types
from numba.extending import intrinsic
from numpy.polynomial import Chebyshev, Polynomial

from blocklik.numerics.compiled import inlined_in_order

_LN2_HIGH = 0.6931471803691238  # 32 significant bits, so that its small multiples are exact
_LN2_LOW = 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52  # adding this leaves the nearest integer in a float's low bits
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD


def _shortened(series: list[float], low: float, high: float, length: int) -> tuple[float, ...]:
    """Return the coefficients of a Taylor series cut to `length` terms, with the highest power first.

    The terms that are cut are folded into the rest, by a Chebyshev fit from `low` to `high`.
    """
    tail = Polynomial([0.0] * length + series[length:])
    fitted_tail = tail.convert([low, high], Chebyshev).truncate(length)
    shortened = Polynomial(series[:length]) + fitted_tail.convert(kind=Polynomial)
    return tuple(shortened.coef.tolist()[::-1])


_EXP_SERIES = _shortened([1 / math.factorial(k) for k in range(16)], -0.347, 0.347, 12)
_ATANH_SERIES = _shortened([2 / k for k in range(1, 26, 2)], 0.0, 0.0295, 8)


def _bitcast(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emit the LLVM instruction that reads an argument's bits as the signature's return type."""
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


@intrinsic
def to_bits(_: Any, value: Any) -> Any:
    """Return a float's 64 bits as an integer, inside a kernel."""
    return types.int64(types.float64), _bitcast


@intrinsic
def from_bits(_: Any, bits: Any) -> Any:
    """Return the float that has an integer's 64 bits, inside a kernel."""
    return types.float64(types.int64), _bitcast


@inlined_in_order
def decay(x: float) -> float:
    """Return exp(-x) for x >= 0, computed as 2^k exp(r) with |r| <= ln(2) / 2.

    It is 0 beyond x = 100, which keeps slow subnormal numbers out of the algebra that follows.
    """
    shifted = _ROUNDER - x * (1 / math.log(2.0))
    k = shifted - _ROUNDER
    r = (-x - k * _LN2_HIGH) - k * _LN2_LOW
    series = 0.0
    for coefficient in _EXP_SERIES:
        series = series * r + coefficient
    value = from_bits(to_bits(series) + (to_bits(shifted) << 52))
    return value if x < 100.0 else 0.0


@inlined_in_order
def log(x: float) -> float:
    """Return the natural logarithm of x, or NaN unless x > 0.

    With m near 1, log(2^k m) = k ln(2) + 2 atanh((m - 1) / (m + 1)).

    """
    exponent = (to_bits(x) - _SQRT_HALF_BITS) >> 52
    m = from_bits(to_bits(x) - (exponent << 52))
    k = from_bits(to_bits(_ROUNDER) + exponent) - _ROUNDER
    s = (m - 1.0) / (m + 1.0)
    series = 0.0
    for coefficient in _ATANH_SERIES:
        series = series * (s * s) + coefficient
    value = k * math.log(2.0) + s * series
    return value if x > 0.0 else math.nan
