"""The interface of the evaluators, which sum a design's log-densities and their derivatives.

With C = (1 - ω) R + ω I on each set, every objective is -(N log(sill) + D + Q / sill) / 2, where

    N = Σ weight * size,    D = Σ weight * log|C|,    Q = Σ weight * z' C⁻¹ z = z' W z.

Derivatives are in the nugget's share ω, in log(range), and in whatever else the covariance has slopes for.
Evaluators return all this as one table, with a row for the values and then one for each derivative a:

    D     i_s1  i_s2  ...  |  Q    ...        i_ab = Σ weight * tr(C⁻¹ C_a C⁻¹ C_b), where s is log(sill).
    D_1   i_11  i_12  ...  |  Q_1  ...        There is a column of Q for each set of values.
    D_2   i_21  i_22  ...  |  Q_2  ...
"""

import math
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
    """The parts of an evaluator's table, by name."""

    d: np.ndarray  # D, then its derivatives
    q: np.ndarray  # the same for Q, in a row for each set of values
    information: np.ndarray  # the i_ab, with log(sill) first

    @classmethod
    def of(cls, table: np.ndarray, size: float) -> "Sums":
        """Split an evaluator's table into its parts. `size` is N, which is also i_ss."""
        information = table[:, : len(table)].copy()
        information[0, 0] = size
        information[:, 0] = information[0]
        return cls(table[:, 0].copy(), table[:, len(table) :].T.copy(), information)


def new_tables(count: int, covariance: Covariance, values: np.ndarray) -> np.ndarray:
    """Return `count` tables of zeros, with room for the covariance's derivatives and for each set of values."""
    return np.zeros((count, covariance.derivatives + 1, covariance.derivatives + 1 + len(values)))


def total(tables: np.ndarray) -> np.ndarray:
    """Add up tables that leave out the i_ab above the diagonal, and fill those in by symmetry.

    That also sets i_sa to D_a, which it equals when the i_ab are exact.
    """
    table = np.einsum("ijk->jk", tables)  # several times as fast as `sum` on rows this short
    _mirror(table)
    return table


def field_by_field(sums: Callable[[np.ndarray], np.ndarray], values: np.ndarray) -> np.ndarray:
    """Return the table of several sets of values, from an evaluator whose loop takes one set at a time."""
    first, *others = map(sums, values[:, None])
    return np.hstack([first, *(table[:, -1:] for table in others)])


@kernel
def _mirror(table: np.ndarray) -> None:
    """Copy the entries below the table's diagonal to their places above it."""
    for a in range(len(table)):
        for b in range(a):
            table[b, a] = table[a, b]


@inlined
def fill_table(table: np.ndarray, d: float, q: float, d_a: Slopes, q_a: Slopes, i_ab: Slopes) -> None:
    """Write D, Q, their derivatives and the lower triangle of the i_ab into the table of one set of values."""
    table[0, 0] = d
    table[0, -1] = q
    for a in range(len(entries(d_a))):
        table[1 + a, 0] = entries(d_a)[a]
        table[1 + a, -1] = entries(q_a)[a]
        for b in range(a + 1):
            table[1 + a, 1 + b] = entries(i_ab)[a * (a + 1) // 2 + b]


class Evaluator(ABC):
    """A sum of log-densities over sets of one shape. A set that is not positive definite gives NaN."""

    size: float  # N
    terms: int

    @abstractmethod
    def sums(self, covariance: Covariance, values: np.ndarray) -> np.ndarray:
        """Return the table of D, Q and their derivatives, for `values` of the shape (count, n).

        Its i_ab steer the optimiser, and may be approximate.
        """

    @abstractmethod
    def add_product(self, covariance: Covariance, stack: np.ndarray, out: np.ndarray) -> None:
        """Add the product of the weight matrix W and `stack` to `out`. Both have the shape (n, count)."""

    @abstractmethod
    def diagonal(self, covariance: Covariance, n: int) -> np.ndarray:
        """Return the diagonal of the weight matrix W, for a design of n sites."""

    def thinned(self) -> "Evaluator | None":
        """Return an evaluator of a sample of the terms, if that would find a fit's start much more cheaply."""
        return None

    def objective(self, covariance: Covariance, z: np.ndarray) -> np.ndarray:
        """Return the log-determinant D and the quadratic form Q of the values z, without derivatives."""
        return self.sums(covariance, z[None])[0, [0, -1]]

    def information(self, covariance: Covariance, n: int) -> np.ndarray:
        """Return a table whose i_ab, which make up the expected information, are exact."""
        return self.sums(covariance, np.zeros((1, n)))


class Residuals(NamedTuple):
    """Terms that are each the density of one value given others, written as the residual Σ coefficients * z[sites]."""

    sites: np.ndarray
    coefficients: np.ndarray
    variances: np.ndarray
    weights: np.ndarray


class SmallSetEvaluator(Evaluator):
    """An evaluator that can write its terms as residuals, from which the product with W follows."""

    width: int  # sites in a set

    @abstractmethod
    def residuals(self, covariance: Covariance, terms: slice) -> Iterator[Residuals]:
        """Yield a range of the terms as residuals, each of one value given others in its set."""

    def batches(self) -> list[slice]:
        """Cut the terms into ranges whose residuals' coefficients take a bounded amount of memory."""
        step = max(1, _ROWS_AT_ONCE // self.width)
        return [slice(start, min(self.terms, start + step)) for start in range(0, self.terms, step)]

    def add_product(self, covariance: Covariance, stack: np.ndarray, out: np.ndarray) -> None:
        """Add the product of the weight matrix W and `stack` to `out`, or set `out` to NaN if a set is singular."""
        for batch in self.batches():
            for sites, coefficients, variances, weights in self.residuals(covariance, batch):
                if not (variances > 0).all():
                    out[:] = np.nan
                    return
                _add_outer_products(sites, coefficients, weights / variances, stack, out)

    def diagonal(self, covariance: Covariance, n: int) -> np.ndarray:
        """Return the diagonal of the weight matrix W, summed over the residuals in which each site appears."""
        out = np.zeros(n)
        for batch in self.batches():
            for sites, coefficients, variances, weights in self.residuals(covariance, batch):
                precisions = weights / variances
                contributions = coefficients**2 * precisions[:, None]
                out += np.bincount(sites.ravel(), contributions.ravel(), n)
        return out


def _add_outer_products(
    sites: np.ndarray, coefficients: np.ndarray, precisions: np.ndarray, stack: np.ndarray, out: np.ndarray
) -> None:
    """Add W stack to `out`, where W = Σ precision * a a' over residuals with the coefficients a."""
    # Threads take different columns, since different terms would write to the same sites.
    width = 64

    def add_column_groups(start: int, stop: int) -> None:
        """Do the product for the groups of columns numbered from `start` to `stop`."""
        for first in range(start * width, stop * width, width):
            columns = np.ascontiguousarray(stack[:, first : first + width])
            product = np.zeros_like(columns)
            _scatter(sites, coefficients, precisions, columns, product)
            out[:, first : first + width] += product

    groups = math.ceil(stack.shape[1] / width)
    run_in_ranges(add_column_groups, groups, seconds_each=2e-8 * sites.size)


@kernel
def _scatter(
    sites: np.ndarray, coefficients: np.ndarray, precisions: np.ndarray, stack: np.ndarray, out: np.ndarray
) -> None:
    """Compute each term's residual of every column of `stack`, and add it back, weighted, to its sites in `out`."""
    count = stack.shape[1]
    residual = np.empty(count)
    for term in range(len(sites)):
        for column in range(count):
            residual[column] = 0.0
        for k in range(sites.shape[1]):
            site = sites[term, k]
            coefficient = coefficients[term, k]

            for column in range(count):
                residual[column] += coefficient * stack[site, column]
        for k in range(sites.shape[1]):
            site = sites[term, k]
            coefficient = coefficients[term, k] * precisions[term]
            for column in range(count):
                out[site, column] += coefficient * residual[column]
