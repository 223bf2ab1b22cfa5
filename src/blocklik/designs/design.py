"""A design: sets of sites with weights. It depends on the sites alone, so it serves any values and parameters."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from blocklik.checks import site_array
from blocklik.covariance.families import Correlation
from blocklik.errors import BlocklikError, warn
from blocklik.evaluators.base import Evaluator, Sums
from blocklik.spatial.points import as_points

MIN_SITES = 4  # one more than there are parameters


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """Made by `pairwise`, `biconditional`, `blockwise`, `full` or `vecchia`."""

    method: str
    points: np.ndarray
    parts: tuple[Evaluator, ...]

    @property
    def n(self) -> int:
        """The number of sites."""
        return len(self.points)

    @property
    def terms(self) -> int:
        """The number of densities that one evaluation computes."""
        return sum(part.terms for part in self.parts)

    def __repr__(self) -> str:
        return f"<Design {self.method}: {self.n:,} sites, {self.terms:,} terms>"

    # The rest is the interface of `Evaluator`, summed over the parts.

    @property
    def size(self) -> float:
        return sum(part.size for part in self.parts)

    def sums(self, correlation: Correlation, share: float, z: np.ndarray) -> Sums:
        return Sums(*np.add.reduce([part.sums(correlation, share, z) for part in self.parts]).tolist())

    def product(self, correlation: Correlation, share: float, stack: np.ndarray) -> np.ndarray:
        """W stack."""
        out = np.zeros(stack.shape)
        for part in self.parts:
            part.add_product(correlation, share, np.ascontiguousarray(stack), out)
        return out

    def diagonal(self, correlation: Correlation, share: float) -> np.ndarray:
        """Of W."""
        return np.add.reduce([part.diagonal(correlation, share, self.n) for part in self.parts])


def check_design(design: object) -> None:
    if not isinstance(design, Design):
        raise BlocklikError(f"design must be a Design, such as `vecchia(xy, 30)`, and not {type(design).__name__}.")


def design_points(xy: ArrayLike) -> np.ndarray:
    return as_points(site_array(xy, at_least=2))


def check_neighbours(neighbours: int, available: int, of_what: str) -> None:
    if neighbours > available:
        raise BlocklikError(f"neighbours is {neighbours:,}, but each has only {available:,} other {of_what}.")


def report_left_out(method: str, cutoff: float, count: int, n: int) -> None:
    if count:
        warn(
            f"{method} with cutoff {cutoff:g} leaves out {count:,} of {n:,} sites, which have no neighbour "
            "that close. A larger cutoff, or `neighbours`, takes them in."
        )
