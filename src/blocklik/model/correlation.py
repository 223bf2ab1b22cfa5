"""The covariance as the kernels take it: at unit sill, C = (1 - ω) R + ω I, with ω the nugget's share.

Unit sill makes the numerical code indifferent to the data's units. For a run of pairs, a kernel keeps a row of
numbers for each derivative of C: ρ itself for ω, then dρ / d log(range), then any further slopes of ρ.
"""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache, singledispatch
from typing import NamedTuple

import numpy as np

from blocklik.model.families import FAMILIES
from blocklik.model.model import Model, lag_map
from blocklik.model.tabulated import look_up, tabulate
from blocklik.numerics.compiled import borrowing, helper, inlined, kernel
from blocklik.numerics.vectormath import decay

_CLOSED_FORMS = ("exponential", "matern32", "cauchy", "gaussian", "spherical")
_EXPONENTIAL, _MATERN32, _CAUCHY, _GAUSSIAN, _SPHERICAL, _TABULATED = range(6)
_NOTHING = np.empty((0, 0, 0))


class Covariance(NamedTuple):
    """A covariance model at unit sill, in numbers and arrays that kernels can take."""

    form: int  # the number of a closed form, or _TABULATED
    share: float  # the nugget's share of the sill, ω
    range: float
    tables: np.ndarray  # of ρ, then of its slope in each shape that is estimated; none for a closed form
    lags: np.ndarray  # the model's `lag_map`, then the S of each slope in `further_slopes`; none if isotropic
    derivatives: int = 2  # how many the evaluators return: in the share, in log(range), and any further ones

    def at(self, share: float, range_: float) -> "Covariance":
        """Return the same covariance with another nugget share and range."""
        return Covariance(self.form, float(share), float(range_), self.tables, self.lags, self.derivatives)

    def stretched(self, points: np.ndarray) -> np.ndarray:
        """Return the points stretched so that the covariance is isotropic between them. Kernels take these."""
        if not len(self.lags):
            return points
        return np.einsum("ij,kj->ik", points - points[0], self.lags[0], order="C")

    @property
    def weights(self) -> tuple[float, ...]:
        """The factors that turn each row of slopes into a derivative of C, as `weight_of_row` gives them singly."""
        return (-1.0, *[1.0 - self.share] * (self.derivatives - 1))

    def isotropic(self) -> "Covariance":
        """Return the covariance without its map of the lags, for points that are stretched already."""
        return self._replace(lags=_NOTHING)

    def mapped(self, link: Callable[[np.ndarray], np.ndarray]) -> "Covariance":
        """Return the covariance whose correlation is link(ρ) in the place of ρ, as a table."""
        table = tabulate(lambda u: link(self.correlation(self.range * u)))
        return self._replace(form=_TABULATED, tables=table[None])

    def correlation(self, distances: np.ndarray) -> np.ndarray:
        """Return the correlation ρ at distances between stretched points."""
        h = np.array(distances, dtype=float, order="C")
        rho = np.empty_like(h)
        _correlate(self, h.reshape(-1), rho.reshape(-1), np.empty(h.size))
        return rho


@singledispatch
def standardised(model: Model) -> Covariance:
    """Return a model's covariance at unit sill, in the form that kernels take."""
    return covariance_of(model.family, model.parameters, model.nugget / model.sill)


def covariance_of(family: str, values: Mapping[str, float], share: float) -> Covariance:
    """Return the unit-sill covariance of a family, from its parameters' `values` and the nugget's `share`."""
    matrix = lag_map(values)
    lags = _NOTHING if matrix is None else matrix[None]
    if FAMILIES[family].formula is None:
        return Covariance(_CLOSED_FORMS.index(family), share, values["range"], _NOTHING, lags)
    return Covariance(_TABULATED, share, values["range"], table_of(family, values)[None], lags)


def table_of(family: str, values: Mapping[str, float], stretch: float = 1.0) -> np.ndarray:
    """Return the table of a family's correlation ρ(stretch u), at the shape parameters among `values`."""
    shapes = tuple(values[name] for name in FAMILIES[family].shapes)
    return _table(family, shapes, stretch)


@lru_cache(8)  # each takes 338 kB
def _table(family: str, shapes: tuple[float, ...], stretch: float) -> np.ndarray:
    """Tabulate a family's correlation ρ(stretch u) at these shape parameters, and remember the latest tables."""
    formula = FAMILIES[family].formula
    rate = FAMILIES[family].rate(*shapes)
    assert formula is not None
    return tabulate(lambda u: formula(rate * stretch * u, *shapes))


@borrowing
def correlate(covariance: Covariance, h: np.ndarray, rho: np.ndarray, slope: np.ndarray) -> None:
    """For each distance in `h`, fill in ρ and its slope dρ / d log(range) = -u ρ'(u)."""
    form = covariance.form
    scale = 1.0 / covariance.range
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
    elif form == _GAUSSIAN:  # exp(-3u²)
        for k in range(len(h)):
            x = 3.0 * (scale * h[k]) ** 2
            e = decay(x)
            rho[k] = e
            slope[k] = 2.0 * x * e
    elif form == _SPHERICAL:  # 1 - 3u / 2 + u³ / 2, and 0 from u = 1
        for k in range(len(h)):
            u = min(scale * h[k], 1.0)
            rho[k] = (1.0 - u) ** 2 * (1.0 + 0.5 * u)
            slope[k] = 1.5 * u * (1.0 - u * u)
    else:
        table = covariance.tables[0]
        for k in range(len(h)):
            rho[k], slope[k] = look_up(table, scale * h[k])


@kernel
def _correlate(covariance: Covariance, h: np.ndarray, rho: np.ndarray, slope: np.ndarray) -> None:
    """Fill in ρ and its slope for each distance in `h`. This is `correlate`, compiled so that Python can call it."""
    correlate(covariance, h, rho, slope)


@inlined
def weight_of_row(share: float, a: int) -> float:
    """Return the factor that turns row a of the slopes into derivative number a of C, off the diagonal."""
    return 1.0 - share if a else -1.0


@helper
def slope_rows(covariance: Covariance, length: int) -> np.ndarray:
    """Allocate the scratch rows in which a kernel keeps ρ and its slopes for `length` pairs of sites.

    There is a row for each derivative, then if the model is anisotropic one for each coordinate of the lags, and a
    spare.
    """
    return np.zeros((covariance.derivatives + covariance.lags.shape[1] + min(1, len(covariance.lags)), length))


@borrowing
def further_slopes(covariance: Covariance, h: np.ndarray, rows: np.ndarray) -> None:
    """Fill the rows of ρ's slopes in anisotropy, time and shape, given the first two rows and the lags.

    A parameter that turns or stretches the lag e changes log(u) by -e'Se / e'e, and so acts as the range does.
    """
    lags = rows[covariance.derivatives :]
    slope = rows[1]
    scale = 1.0 / covariance.range
    for a in range(1, len(covariance.lags)):
        out = rows[1 + a]
        for k in range(len(h)):
            out[k] = 0.0
        for i in range(len(lags) - 1):
            for j in range(i + 1):
                entry = covariance.lags[a, i, j] * (
                    1 + (i != j)
                )  # S is symmetric, so one off its diagonal counts twice.
                first, second = lags[i], lags[j]
                for k in range(len(h) if entry else 0):
                    out[k] += entry * first[k] * second[k]
        for k in range(len(h)):
            out[k] *= slope[k] / max(h[k] * h[k], 1e-300)
    for a in range(1, len(covariance.tables)):
        out = rows[max(1, len(covariance.lags)) + a]
        table = covariance.tables[a]
        for k in range(len(h)):
            out[k] = look_up(table, scale * h[k])[0]


@borrowing
def correlate_pairs(
    covariance: Covariance, points: np.ndarray, pairs: np.ndarray, distances: np.ndarray, rows: np.ndarray
) -> None:
    """Fill `rows`, from `slope_rows`, with ρ and its slopes for pairs of stretched points.

    An isotropic model reads only the pairs' stored `distances`.
    """
    h = distances
    if len(covariance.lags):
        h = rows[-1, : len(distances)]
        for k in range(len(h)):
            h[k] = 0.0
        for axis in range(points.shape[1]):
            lag = rows[covariance.derivatives + axis]
            for k in range(len(h)):
                lag[k] = points[np.uint32(pairs[k, 0]), axis] - points[np.uint32(pairs[k, 1]), axis]
                h[k] += lag[k] * lag[k]
        for k in range(len(h)):
            h[k] = math.sqrt(h[k])
    correlate(covariance, h, rows[0], rows[1])
    further_slopes(covariance, h, rows)
