"""Correlation families, as functions of u = distance / range, where the range is the practical range.

A family is either a closed form in `correlate`, or any NumPy formula that `tabulate` turns into a table.
"""

import math
from functools import cache
from numbers import Real
from typing import NamedTuple

import numpy as np

from blocklik.covariance.names import FAMILY_TITLES, MAX_SMOOTHNESS, MIN_SMOOTHNESS
from blocklik.covariance.tabulated import look_up, tabulate
from blocklik.errors import BlocklikError
from blocklik.numerics.compiled import helper, kernel
from blocklik.numerics.vectormath import decay

_EXPONENTIAL, _MATERN32, _CAUCHY, _TABULATED = range(4)
_CLOSED_FORMS = {"exponential": _EXPONENTIAL, "matern32": _MATERN32, "cauchy": _CAUCHY}


class Correlation(NamedTuple):
    """A family at one range. Kernels take its three fields as separate arguments."""

    form: int
    table: np.ndarray
    range: float

    def at(self, range_: float) -> "Correlation":
        return Correlation(self.form, self.table, float(range_))

    def with_slope(self, distances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """ρ and dρ / d log(range)."""
        h = np.array(distances, dtype=float, order="C")
        rho, slope = np.empty_like(h), np.empty_like(h)
        _correlate(*self, h.reshape(-1), rho.reshape(-1), slope.reshape(-1))
        return rho, slope

    def __call__(self, distances: np.ndarray) -> np.ndarray:
        return self.with_slope(distances)[0]


def correlation_family(family: str, smoothness: float | None = None) -> Correlation:
    """The family's correlation at range 1."""
    if not isinstance(family, str) or family not in FAMILY_TITLES:
        raise BlocklikError(f"There is no family {family!r}. Choose from {', '.join(FAMILY_TITLES)}.")
    if family == "matern":
        if not (isinstance(smoothness, Real) and MIN_SMOOTHNESS <= smoothness <= MAX_SMOOTHNESS):
            raise BlocklikError(
                f"matern needs a smoothness from {MIN_SMOOTHNESS:g} to {MAX_SMOOTHNESS:g}, not {smoothness!r}."
            )
        return Correlation(_TABULATED, _matern_table(float(smoothness)), 1.0)
    if smoothness is not None:
        raise BlocklikError(f"{family} has no smoothness to set. The family that has one is matern.")
    return Correlation(_CLOSED_FORMS[family], np.empty((0, 0)), 1.0)


@helper
def correlate(form: int, table: np.ndarray, range_: float, h: np.ndarray, rho: np.ndarray, slope: np.ndarray) -> None:
    """For each distance in `h`, fill in ρ and its slope dρ / d log(range) = -u ρ'(u)."""
    scale = 1.0 / range_
    if form == _EXPONENTIAL:  # exp(-3u)
        for k in range(len(h)):
            x = 3.0 * scale * h[k]
            e = decay(x)
            rho[k] = e
            slope[k] = x * e
    elif form == _MATERN32:  # (1 + cu) exp(-cu), c = 100 / 21
        for k in range(len(h)):
            x = 100 / 21 * scale * h[k]
            e = decay(x)
            rho[k] = (1.0 + x) * e
            slope[k] = x * x * e
    elif form == _CAUCHY:  # 1 / (1 + 19u²)
        for k in range(len(h)):
            x = 19.0 * (scale * h[k]) ** 2
            r = 1.0 / (1.0 + x)
            rho[k] = r
            slope[k] = 2.0 * x * r * r
    else:
        for k in range(len(h)):
            rho[k], slope[k] = look_up(table, scale * h[k])


@kernel
def _correlate(form: int, table: np.ndarray, range_: float, h: np.ndarray, rho: np.ndarray, slope: np.ndarray) -> None:
    correlate(form, table, range_, h, rho, slope)


@cache
def _matern_table(smoothness: float) -> np.ndarray:
    rate = _matern_rate(smoothness)
    return tabulate(lambda u: _matern(rate * u, smoothness))


def _matern(x: np.ndarray, smoothness: float) -> np.ndarray:
    """2^(1-ν) / Γ(ν) x^ν K_ν(x)."""
    from scipy.special import kv

    with np.errstate(all="ignore"):
        rho = 2 / math.gamma(smoothness) * ((x / 2) ** smoothness * kv(smoothness, x))
        # The factors overflow in both tails: near 0 (for large ν only) the series takes over.
        q = x**2 / 4
        series = 1 - q / (smoothness - 1) * (1 - q / (2 * (smoothness - 2))) if smoothness > 3 else 1.0
    return np.where(np.isfinite(rho), rho, np.where(x < 1, series, 0.0))


def _matern_rate(smoothness: float) -> float:
    """The c of x = cu that makes the range practical.

    At the range, `exponential` leaves 0.0498 and `matern32` 0.0493. Aiming between these, rather than
    at 0.05, makes smoothness 0.5 and 1.5 those two families exactly.
    """
    from scipy.optimize import brentq

    level = np.interp(smoothness, [0.5, 1.5], [math.exp(-3), 121 / 21 * math.exp(-100 / 21)])
    return brentq(lambda c: _matern(np.array(c), smoothness) - level, 1e-300, 100.0, xtol=1e-300, maxiter=2000)
