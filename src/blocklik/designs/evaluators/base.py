"""What an evaluator provides.

With C = (1 - ω) R + ω I on each set, every objective is -(N log(sill) + D + Q / sill) / 2, where

    N = Σ weight * size,    D = Σ weight * log|C|,    Q = Σ weight * z' C⁻¹ z = z' W z.

Derivatives are in the nugget's share ω, in log(range), and in whatever else the covariance has slopes for.
Evaluators return all this as one table, with a row for the values and then one for each derivative a:

    D     i_s1  i_s2  ...  |  Q    ...        i_ab = Σ weight * tr(C⁻¹ C_a C⁻¹ C_b), where s is log(sill).
    D_1   i_11  i_12  ...  |  Q_1  ...        There is a column of Q for each set of values.
    D_2   i_21  i_22  ...  |  Q_2  ...
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from blocklik.model.correlation import Covariance
from blocklik.numerics.compiled import inlined, kernel
from blocklik.numerics.slopes import Slopes, entries
from blocklik.numerics.threads import run_in_ranges

CHUNK = 256  # terms handled at a time, so that their scratch arrays stay in the first-level cache
_ROWS_AT_ONCE = 2**21  # coefficients held at a time


class Sums(NamedTuple):
    d: np.ndarray  # D, then its derivatives
    q: np.ndarray  # the same for Q, in a row for each set of values
    information: np.ndarray  # the i_ab, with log(sill) first

    @classmethod
    def of(cls, table: np.ndarray, size: float) -> "Sums":
        information = table[:, : len(table)].copy()
        information[0, 0] = size
        information[:, 0] = information[0]
        return cls(table[:, 0].copy(), table[:, len(table) :].T.copy(), information)


def new_tables(count: int, covariance: Covariance, values: np.ndarray) -> np.ndarray:
    return np.zeros((count, covariance.derivatives + 1, covariance.derivatives + 1 + len(values)))


def total(tables: np.ndarray) -> np.ndarray:
    """Of tables that leave out the i_ab above the diagonal. When they are exact, i_sa is D_a."""
    table = np.einsum("ijk->jk", tables)  # several times as fast as `sum` on rows this short
    _mirror(table)
    return table


def field_by_field(sums: Callable[[np.ndarray], np.ndarray], values: np.ndarray) -> np.ndarray:
    """The table of several sets of values, from an evaluator whose loop takes one."""
    first, *others = map(sums, values[:, None])
    return np.hstack([first, *(table[:, -1:] for table in others)])


@kernel
def _mirror(table: np.ndarray) -> None:
    for a in range(len(table)):
        for b in range(a):
            table[b, a] = table[a, b]


@inlined
def fill_table(table: np.ndarray, d: float, q: float, d_a: Slopes, q_a: Slopes, i_ab: Slopes) -> None:
    table[0, 0], table[0, -1] = d, q
    for a in range(len(entries(d_a))):
        table[1 + a, 0], table[1 + a, -1] = entries(d_a)[a], entries(q_a)[a]
        for b in range(a + 1):
            table[1 + a, 1 + b] = entries(i_ab)[a * (a + 1) // 2 + b]


class Evaluator(ABC):
    """A sum of log-densities over sets of one shape. A set that is not positive definite gives NaN."""

    size: float  # N
    terms: int

    @abstractmethod
    def sums(self, covariance: Covariance, values: np.ndarray) -> np.ndarray:
        """The table, for `values` of the shape (count, n). The i_ab steer the optimiser, and may be approximate."""

    @abstractmethod
    def add_product(self, covariance: Covariance, stack: np.ndarray, out: np.ndarray) -> None:
        """Add W stack to `out`, both (n, count)."""

    @abstractmethod
    def diagonal(self, covariance: Covariance, n: int) -> np.ndarray:
        """Of W."""

    def thinned(self) -> "Evaluator | None":
        """Some of its terms, if they would find a start for a fit at a small part of the cost."""
        return None

    def objective(self, covariance: Covariance, z: np.ndarray) -> np.ndarray:
        """D and Q alone."""
        return self.sums(covariance, z[None])[0, [0, -1]]

    def information(self, covariance: Covariance, n: int) -> np.ndarray:
        """A table whose i_ab are exact."""
        return self.sums(covariance, np.zeros((1, n)))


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
    def residuals(self, covariance: Covariance, terms: slice) -> Iterator[Residuals]: ...

    def batches(self) -> list[slice]:
        step = max(1, _ROWS_AT_ONCE // self.width)
        return [slice(start, min(self.terms, start + step)) for start in range(0, self.terms, step)]

    def add_product(self, covariance: Covariance, stack: np.ndarray, out: np.ndarray) -> None:
        for batch in self.batches():
            for sites, coefficients, variances, weights in self.residuals(covariance, batch):
                if not (variances > 0).all():
                    out[:] = np.nan
                    return
                _add_outer_products(sites, coefficients, weights / variances, stack, out)

    def diagonal(self, covariance: Covariance, n: int) -> np.ndarray:
        out = np.zeros(n)
        for batch in self.batches():
            for sites, coefficients, variances, weights in self.residuals(covariance, batch):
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
