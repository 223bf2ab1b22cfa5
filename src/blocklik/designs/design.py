"""A design: sets of sites with weights. It depends on the sites alone, so it serves any values and parameters."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from blocklik.designs.evaluators.base import Evaluator, Sums
from blocklik.errors import BlocklikError, warn
from blocklik.model.correlation import Covariance


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """The weighted sets of sites whose log-densities add up to an objective. It serves any values at those sites.

    `pairwise`, `biconditional`, `blockwise`, `full` and `vecchia` each make one.

    Attributes
    ----------
    method : str
        One of "pcl", "bicl", "bcl", "ml" and "vecchia".

    Examples
    --------
    >>> import numpy as np, blocklik as bl
    >>> design = bl.full(np.random.default_rng(0).random((100, 2)))
    >>> design.method, design.n
    ('ml', 100)
    """

    method: str
    points: np.ndarray
    coordinates: int  # that the sites had, before `points` padded them
    parts: tuple[Evaluator, ...]
    is_joint_density: bool = False  # of all the values, as REML needs
    time_scale: float | None = None  # where the sites have times: the distance that it took a unit of time for

    @property
    def n(self) -> int:
        """The number of sites."""
        return len(self.points)

    @property
    def has_time(self) -> bool:
        """Whether the sites have times."""
        return self.time_scale is not None

    @property
    def terms(self) -> int:
        """The number of densities that one evaluation computes."""
        return sum(part.terms for part in self.parts)

    def __repr__(self) -> str:
        scale = f", a unit of time as a distance of {self.time_scale:.4g}" if self.has_time else ""
        return f"<Design {self.method}: {self.n:,} sites, {self.terms:,} terms{scale}>"

    # The rest is the interface of `Evaluator`, summed over the parts.

    @cached_property
    def size(self) -> float:
        """The weighted count N of the values whose densities the terms give."""
        return sum(part.size for part in self.parts)

    def sums(self, covariance: Covariance, values: np.ndarray) -> Sums:
        """Return the log-determinant D, the quadratic form Q of each row of `values`, and their derivatives."""
        table = reduce(np.add, [part.sums(covariance, values) for part in self.parts])
        return Sums.of(table, self.size)

    def information(self, covariance: Covariance) -> np.ndarray:
        """Return the exact matrix of the i_ab, twice the expected information, with log(sill) first."""
        table = reduce(np.add, [part.information(covariance, self.n) for part in self.parts])
        return Sums.of(table, self.size).information

    def product(self, covariance: Covariance, stack: np.ndarray) -> np.ndarray:
        """Return the product of the weight matrix W and `stack`, where z' W z is the objective's quadratic form."""
        out = np.zeros(stack.shape)
        for part in self.parts:
            part.add_product(covariance, np.ascontiguousarray(stack), out)
        return out

    def diagonal(self, covariance: Covariance) -> np.ndarray:
        """Return the diagonal of the weight matrix W, where z' W z is the objective's quadratic form."""
        return reduce(np.add, [part.diagonal(covariance, self.n) for part in self.parts])


def check_design(design: object) -> None:
    """Refuse an argument that is not a Design."""
    if not isinstance(design, Design):
        raise BlocklikError(f"design must be a Design, such as `vecchia(xy, 30)`, and not {type(design).__name__}.")


def check_neighbours(neighbours: int, available: int, of_what: str) -> None:
    """Refuse to take more neighbours than there are other sites or blocks."""
    if neighbours > available:
        raise BlocklikError(f"neighbours is {neighbours:,}, but each has only {available:,} other {of_what}.")


def report_left_out(method: str, cutoff: float, count: int, n: int) -> None:
    """Warn if a cutoff leaves any of the n sites out of the design. `count` is how many it does."""
    if count:
        warn(
            f"{method} with cutoff {cutoff:g} leaves out {count:,} of {n:,} sites, which have no neighbour "
            "that close. A larger cutoff, or `neighbours`, takes them in."
        )
