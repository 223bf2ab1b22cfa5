"""What an evaluator provides.

With C = (1 - ω) R + ω I on each set, every objective is -(N log(sill) + D + Q / sill) / 2, where

    N = Σ weight * size,    D = Σ weight * log|C|,    Q = Σ weight * z' C⁻¹ z = z' W z.

Derivatives are in the nugget's share ω and in t = log(range).
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from blocklik.covariance.families import Correlation
from blocklik.numerics.compiled import kernel
from blocklik.numerics.threads import run_in_ranges

CHUNK = 256  # terms handled at a time, so that their scratch arrays stay in the first-level cache
_ROWS_AT_ONCE = 2**21  # coefficients held at a time


class Sums(NamedTuple):
    """D and Q, their derivatives, and i_ab = Σ weight * tr(C⁻¹ C_a C⁻¹ C_b), where s is log(sill)."""

    d: float
    d_share: float
    d_range: float
    q: float
    q_share: float
    q_range: float
    i_sill_share: float
    i_sill_range: float
    i_share_share: float
    i_share_range: float
    i_range_range: float


SUMS = len(Sums._fields)


def column_sums(by_chunk: np.ndarray) -> np.ndarray:
    return np.einsum("ij->j", by_chunk)  # several times as fast as `sum` on rows this short


class Evaluator(ABC):
    """A sum of log-densities over sets of one shape. A set that is not positive definite gives NaN."""

    size: float  # N
    terms: int

    @abstractmethod
    def sums(self, correlation: Correlation, share: float, z: np.ndarray) -> np.ndarray:
        """The fields of `Sums`. The i_ab steer the optimiser, and may be approximate."""

    @abstractmethod
    def add_product(self, correlation: Correlation, share: float, stack: np.ndarray, out: np.ndarray) -> float:
        """Add W stack to `out`, both (n, count), and return D."""

    @abstractmethod
    def diagonal(self, correlation: Correlation, share: float, n: int) -> np.ndarray:
        """Of W."""

    def objective(self, correlation: Correlation, share: float, z: np.ndarray) -> tuple[float, float]:
        """D and Q alone."""
        sums = Sums(*self.sums(correlation, share, z))
        return sums.d, sums.q

    def information(self, correlation: Correlation, share: float, n: int) -> np.ndarray:
        """The five i_ab, exactly."""
        return self.sums(correlation, share, np.zeros(n))[-5:]


class Residuals(NamedTuple):
    """Terms that are each the density of one value given others: of Σ coefficients * z[sites]."""

    sites: np.ndarray
    coefficients: np.ndarray
    variances: np.ndarray
    weights: np.ndarray


class SmallSetEvaluator(Evaluator):
    """An evaluator that can write its terms as residuals, from which the product with W follows."""

    width: int  # sites in a set

    @abstractmethod
    def residuals(self, correlation: Correlation, share: float, terms: slice) -> Iterator[Residuals]: ...

    def batches(self) -> list[slice]:
        step = max(1, _ROWS_AT_ONCE // self.width)
        return [slice(start, min(self.terms, start + step)) for start in range(0, self.terms, step)]

    def add_product(self, correlation: Correlation, share: float, stack: np.ndarray, out: np.ndarray) -> float:
        d = 0.0
        for batch in self.batches():
            for sites, coefficients, variances, weights in self.residuals(correlation, share, batch):
                if not (variances > 0).all():
                    out[:] = np.nan
                    return np.nan
                d += float((weights * np.log(variances)).sum())
                _add_outer_products(sites, coefficients, weights / variances, stack, out)
        return d

    def diagonal(self, correlation: Correlation, share: float, n: int) -> np.ndarray:
        out = np.zeros(n)
        for batch in self.batches():
            for sites, coefficients, variances, weights in self.residuals(correlation, share, batch):
                out += np.bincount(sites.ravel(), (coefficients**2 * (weights / variances)[:, None]).ravel(), n)
        return out


def _add_outer_products(
    sites: np.ndarray, coefficients: np.ndarray, precisions: np.ndarray, stack: np.ndarray, out: np.ndarray
) -> None:
    # Threads take different columns, since different terms would write to the same sites.
    width = 64

    def add(start: int, stop: int) -> None:
        for first in range(start * width, stop * width, width):
            columns = np.ascontiguousarray(stack[:, first : first + width])
            product = np.zeros_like(columns)
            _scatter(sites, coefficients, precisions, columns, product)
            out[:, first : first + width] += product

    run_in_ranges(add, -(-stack.shape[1] // width), 2e-8 * sites.size)


@kernel
def _scatter(
    sites: np.ndarray, coefficients: np.ndarray, precisions: np.ndarray, stack: np.ndarray, out: np.ndarray
) -> None:
    count = stack.shape[1]
    residual = np.empty(count)
    for term in range(len(sites)):
        for column in range(count):
            residual[column] = 0.0
        for k in range(sites.shape[1]):
            site, coefficient = sites[term, k], coefficients[term, k]
            for column in range(count):
                residual[column] += coefficient * stack[site, column]
        for k in range(sites.shape[1]):
            site, coefficient = sites[term, k], coefficients[term, k] * precisions[term]
            for column in range(count):
                out[site, column] += coefficient * residual[column]
