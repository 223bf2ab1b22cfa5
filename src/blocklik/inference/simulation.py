"""Simulation of Gaussian fields of mean zero, of fields that are made of those, and of new values given the data.

A conditional simulation is an unconditional draw at all the sites, plus the kriging of what the data differ from it by.
The error of universal kriging does not depend on β, so those draws carry the mean's uncertainty too.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from blocklik.checks import require_memory, same_rows, site_array, whole_number
from blocklik.designs.evaluators.conditionals import Conditionals
from blocklik.designs.vecchia import ordered_neighbours
from blocklik.errors import NotPositiveDefiniteError, noting, warn
from blocklik.inference.prediction.kriging import Kriging
from blocklik.model.correlation import standardised
from blocklik.model.matrices import Factorise, cholesky_factor, lower_covariance
from blocklik.model.model import Model, check_model
from blocklik.numerics import tiled
from blocklik.numerics.compiled import kernel
from blocklik.progress import progress
from blocklik.randomness import stream
from blocklik.spatial.points import as_points, rounding_of


def simulate(
    xy: ArrayLike,
    model: Model,
    replicates: int = 1,
    seed: int = 0,
    neighbours: int | None = None,
    first: int = 0,
    *,
    time: ArrayLike | None = None,
) -> np.ndarray:
    """Simulate independent fields of mean zero at the sites.

    Parameters
    ----------
    xy : array of shape (n, d)
        The sites, with one to three coordinates each.
    model : Model
        Their covariance. For a `WrappedModel` or a `SkewModel`, it is the model's `mean` term that is zero.
    replicates : int, default 1
        The number of fields.
    seed : int, default 0
        The random numbers of replicate r depend on `seed` and r alone.
    neighbours : int, optional
        Draw each site given this many predecessors in max-min order. By default the simulation is exact.
    first : int, default 0
        The rows are the replicates `first`, `first` + 1 and so on, so that a long run can be drawn in parts.
    time : array of shape (n,), optional
        Each site's time, which a model with a time range needs. Dates count in days.

    Returns
    -------
    ndarray of shape (replicates, n)
        A row for each field, even if there is only one.

    Examples
    --------
    >>> import numpy as np, blocklik as bl
    >>> xy = np.random.default_rng(0).random((100, 2))
    >>> bl.simulate(xy, bl.Model("exponential", 0.1, 1, 0.3), replicates=5).shape
    (5, 100)
    """
    sites = site_array(xy)
    same_rows(xy=xy, time=time)
    check_model(model, sites.shape[1], time is not None, gaussian=False)
    first = whole_number("first", first, 0, math.inf)
    numbers = range(first, first + whole_number("replicates", replicates, 0))
    return simulator_for(as_points(sites, time), model, neighbours).draw(seed, "replicate", numbers)


class Simulator:
    """A source of Gaussian fields at given sites, which factorises their covariance once for any number of draws.

    The sites in `head` are drawn jointly. Without `neighbours` that is all of them. With it, they are the first in
    max-min order, and `later` holds the terms that draw each other site given its neighbours.
    """

    def __init__(
        self, points: np.ndarray, model: Model, neighbours: int | None, factorise: Factorise = cholesky_factor
    ) -> None:
        self.n = len(points)
        self.scale = math.sqrt(model.sill)
        self.head = np.arange(self.n)
        self.later = []
        if neighbours is not None:
            self.head, rows, ranks = ordered_neighbours(standardised(model).stretched(points), neighbours)
            sequence = Conditionals(points, rows[np.argsort(ranks[rows[:, -1]])])
            for batch in progress(sequence.batches(), "Conditioning sites", "batches"):
                self.later += list(sequence.residuals(standardised(model), batch))
            if not all((terms.variances > -1e-10).all() for terms in self.later):
                raise NotPositiveDefiniteError.of(model)
        try:
            self.factor = factorise(points[self.head], model)
            return
        except NotPositiveDefiniteError:
            pass  # This is handled below, once the failed factor has been freed
        self.factor, pivots = _pivoted_factor(points[self.head], model)
        self.head = self.head[pivots]

    def batches(self, numbers: range) -> list[range]:
        """Split the replicates' `numbers` into runs whose fields take some 130 MB."""
        step = max(16, 2**24 // self.n)
        return [numbers[start : start + step] for start in range(0, len(numbers), step)]

    def draw(self, seed: int, purpose: str, numbers: range) -> np.ndarray:
        """Draw a field, as a row, for each replicate in `numbers`, from the random stream of that seed and purpose."""
        require_memory(
            10 * len(numbers) * self.n, f"{len(numbers):,} fields of {self.n:,} sites", "Draw fewer at a time."
        )
        fields = np.empty((len(numbers), self.n))
        for batch in progress(self.batches(numbers), "Simulating", "batches"):
            rows = fields[batch.start - numbers.start : batch.stop - numbers.start]
            for row, number in zip(rows, batch, strict=True):
                stream(seed, purpose, number).standard_normal(out=row)
            stack = rows.T.copy()
            head = stack[self.head]
            tiled.multiply(self.factor, head)
            stack[self.head] = head
            for terms in self.later:
                _draw_in_turn(terms.sites, terms.coefficients, np.sqrt(terms.variances.clip(0)), stack)
            np.multiply(stack.T, self.scale, out=rows)
        return fields


class _ComposedSimulator(Simulator):
    """A source of wrapped or skew fields, which the model composes from independent latent Gaussian fields."""

    def __init__(self, points: np.ndarray, model: Any, neighbours: int | None, factorise: Factorise) -> None:
        self.n = len(points)
        self.model = model
        with noting(quietly=True):  # a latent field may well be singular, and is simulated exactly all the same
            self.parts = [Simulator(points, latent, neighbours, factorise) for latent in model.latent()]

    def draw(self, seed: int, purpose: str, numbers: range) -> np.ndarray:
        """Draw each latent Gaussian field from a random stream of its own, and compose the model's fields from them."""
        latent = []
        for k, part in enumerate(self.parts):
            primes = "'" * k
            latent.append(part.draw(seed, purpose + primes, numbers))
        return self.model.composed(latent)


def simulator_for(
    points: np.ndarray, model: Model, neighbours: int | None, factorise: Factorise = cholesky_factor
) -> Simulator:
    """Return the simulator that suits the model's distribution."""
    if model.is_gaussian:
        return Simulator(points, model, neighbours, factorise)
    return _ComposedSimulator(points, model, neighbours, factorise)


def _pivoted_factor(points: np.ndarray, model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Return a pivoted Cholesky factor of a singular covariance matrix, and its order of the sites, with a warning.

    A singular matrix still has an exact square root, and so can be simulated without jitter.
    """
    factor = lower_covariance(points, standardised(model))
    order, rank = tiled.pivoted_cholesky(factor)
    warn(
        f"The covariance matrix is singular to working precision (rank {rank:,} of {len(points):,}), "
        "so the simulation uses a pivoted Cholesky factor. Nothing was added to the diagonal."
    )
    return factor, order


@kernel
def _draw_in_turn(sites: np.ndarray, coefficients: np.ndarray, sds: np.ndarray, stack: np.ndarray) -> None:
    """Simulate site by site: for each row of `sites`, turn its last site's white noise into a draw given the others.

    `stack` has a row for each site and a column for each field, and is changed in place.
    """
    value = np.empty(stack.shape[1])
    for term in range(len(sites)):
        target = sites[term, -1]
        for column in range(len(value)):
            value[column] = sds[term] * stack[target, column]
        for k in range(sites.shape[1] - 1):
            site, coefficient = sites[term, k], coefficients[term, k]
            for column in range(len(value)):
                value[column] -= coefficient * stack[site, column]
        for column in range(len(value)):
            stack[target, column] = value[column]


def simulate_conditional(
    kriging: Kriging,
    targets: np.ndarray,
    new_covariates: np.ndarray | None,
    replicates: int,
    seed: int,
    simulation_neighbours: int | None,
    kriging_neighbours: int | None,
) -> np.ndarray:
    """Simulate new observations at `targets` conditionally on the data, as an array of shape (replicates, m).

    With no neighbours of either kind, the draws are exact.
    """
    n = len(kriging.points)
    points = np.vstack([kriging.points, targets])
    require_memory(40 * replicates * len(points), f"{replicates:,} draws at {len(targets):,} places", "Draw fewer.")
    if kriging.model.nugget == 0:  # one place then has one value, and a second row would make the matrices singular
        distinct, place_of = _distinct_places(points)
    else:
        distinct = place_of = np.arange(len(points))
    simulator = Simulator(points[distinct], kriging.model, simulation_neighbours)
    unconditional = simulator.draw(seed, "conditional", range(replicates))
    del simulator  # kriging needs the memory of its factor
    differences = kriging.data[:, :1] - unconditional[:, place_of[:n]].T
    means, _ = kriging.krige(differences, targets, new_covariates, kriging_neighbours)
    return unconditional[:, place_of[n:]] + means.T


def _distinct_places(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the first row at each distinct place, ignoring rounding errors, and the number of each row's place."""
    of_space = rounding_of(points[:, :3])
    of_time = [rounding_of(column) for column in points.T[3:]]
    roundings = np.maximum([of_space, of_space, of_space, *of_time], 1e-300)
    places = np.round(points / (1e3 * roundings)) + 0.0  # adding 0 turns -0 into 0
    _, distinct, place_of = np.unique(places, axis=0, return_index=True, return_inverse=True)
    return distinct, place_of
