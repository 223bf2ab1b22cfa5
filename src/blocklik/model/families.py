"""The correlation families, as functions of u = distance / range. The config imports this, so it loads no SciPy."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from blocklik.errors import BlocklikError


@dataclass(frozen=True)
class Family:
    """A family of correlation functions. One with no `formula` is a closed form in `correlation.correlate`."""

    title: str
    formula: Callable[..., np.ndarray] | None = None  # of u and the shapes, and smooth in all of them
    shapes: tuple[str, ...] = ()  # the parameters that it has beside the range
    rate: Callable[..., float] = lambda *shapes: 1.0  # ρ(u) = formula(rate u), so that the range is the practical one
    has_corner: bool = False  # which gives the likelihood many small peaks along the range


def matern(u: np.ndarray, smoothness: float) -> np.ndarray:
    """Return the Matérn correlation at u = distance / range, which tends to the Gaussian family as ν grows.

    It is 2^(1-ν) / Γ(ν) x^ν K_ν(x), with x = √(12ν) u.
    """
    from scipy.special import kv

    x = math.sqrt(12 * smoothness) * u
    with np.errstate(all="ignore"):
        rho = 2 / math.gamma(smoothness) * ((x / 2) ** smoothness * kv(smoothness, x))
        # The factors overflow in both tails: near 0 (for large ν only) the series takes over.
        q = x**2 / 4
        series = 1 - q / (smoothness - 1) * (1 - q / (2 * (smoothness - 2))) if smoothness > 3 else 1.0
    in_tails = np.where(x < 1, series, 0.0)
    return np.where(np.isfinite(rho), rho, in_tails)


@lru_cache(64)
def matern_rate(smoothness: float) -> float:
    """Return the factor of u that makes the Matérn's range the practical one, where the correlation is about 0.05.

    At the range, `exponential` leaves 0.0498 and `matern32` 0.0493.
    Aiming between these, rather than at 0.05, makes smoothness 0.5 and 1.5 those two families exactly. It also
    puts a kink at each, so the optimiser moves range / rate, on which the correlation depends smoothly.
    """
    from scipy.optimize import brentq

    level = np.interp(smoothness, [0.5, 1.5], [math.exp(-3), 121 / 21 * math.exp(-100 / 21)])
    lowest = 0.9 if smoothness >= 0.05 else 1e-290
    return brentq(lambda rate: matern(np.array(rate), smoothness) - level, lowest, 1.5, xtol=1e-300, maxiter=2000)


FAMILIES = {
    "exponential": Family("Exponential"),
    "matern32": Family("Matérn (1.5)"),
    "cauchy": Family("Cauchy"),
    "matern": Family("Matérn", matern, ("smoothness",), matern_rate),
    "gaussian": Family("Gaussian"),
    "spherical": Family("Spherical", has_corner=True),
}


def family_named(name: object) -> Family:
    """Return the correlation family of that name, or refuse a name that is none."""
    if not isinstance(name, str) or name not in FAMILIES:
        raise BlocklikError(f"There is no family {name!r}. Choose from {', '.join(FAMILIES)}.")
    return FAMILIES[name]
