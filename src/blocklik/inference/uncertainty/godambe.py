"""Standard errors from the Godambe information H J⁻¹ H, with no refitting.

H is the sum of the sets' own Fisher information, and J is the covariance of the scores.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from blocklik.checks import whole_number
from blocklik.designs.design import Design, check_design
from blocklik.errors import BlocklikError, NotPositiveDefiniteError, warn
from blocklik.inference.estimation.mean import orthonormal_basis
from blocklik.inference.estimation.warped import sd_basis
from blocklik.inference.simulation import Simulator
from blocklik.inference.uncertainty.score_variance import PowerScores, Scores
from blocklik.model.model import ALWAYS, PARAMETERS, Model, check_model, covariance_part
from blocklik.model.parameter import PERIOD
from blocklik.model.parameter_space import ParameterSpace

EXACT_UP_TO = 2000
REPLICATES = 1000  # a standard error then carries a Monte Carlo error of about 2%
SIMULATION_NEIGHBOURS = 60


@dataclass(frozen=True)
class Godambe:
    """The sandwich covariance H⁻¹ J H⁻¹ that `godambe` returns, where J is the covariance of the score.

    Attributes
    ----------
    names : tuple of str
        The parameters that are not fixed.
    covariance : ndarray
        The covariance matrix of their estimates, in the order of `names`.
    coefficient_covariance : ndarray or None
        That of the mean's coefficients, if there are covariates.
    penalty : float
        The effective number of parameters, tr(J H⁻¹), coefficients included.
    replicates : int
        The number of simulated fields behind J, or 0 where it is exact.

    Examples
    --------
    >>> import numpy as np, blocklik as bl
    >>> xy, model = np.random.default_rng(0).random((100, 2)), bl.Model("exponential", 0, 1, 0.3, fixed=["nugget"])
    >>> round(bl.godambe(bl.full(xy), model).penalty, 3)  # for the full likelihood, J = H
    2.0
    """

    covariance: np.ndarray  # of the estimates, in the order of `names`
    penalty: float  # tr(J H⁻¹), the effective number of parameters, coefficients included
    replicates: int  # simulated fields behind J; 0 where it is exact
    coefficient_covariance: np.ndarray | None = None
    names: tuple[str, ...] = ALWAYS  # of the parameters that are not fixed
    sd_covariance: np.ndarray | None = None  # of the coefficients of an analysis's standard deviation
    _of_terms: float = field(default=0.0, repr=False)  # the part of the penalty that is not the covariance's

    @property
    def se(self) -> dict[str, float]:
        """The standard errors by name, where an angle's is at most that of an angle drawn at random, about 52°."""
        caps = {name: PERIOD / math.sqrt(12) for name, each in PARAMETERS.items() if each.scale == "circular"}
        errors = zip(self.names, np.sqrt(self.covariance.diagonal()).tolist(), strict=True)
        return {name: min(error, caps.get(name, math.inf)) for name, error in errors}

    @property
    def coefficient_se(self) -> list[float]:
        """The standard errors of the mean's coefficients, or an empty list if there are no covariates."""
        covariance = self.coefficient_covariance
        return [] if covariance is None else np.sqrt(covariance.diagonal()).tolist()

    def clic(self, loglik: float, fields: int = 1) -> float:
        """Compute the composite likelihood information criterion. Lower is better, among models on one design.

        Parameters
        ----------
        loglik : float
            The fit's `loglik`.
        fields : int, default 1
            The number of independent fields in the fit, each with coefficients of its own.

        Returns
        -------
        float
            For one field, this is -2 `loglik` + 2 `penalty`.

        Examples
        --------
        >>> import numpy as np, blocklik as bl
        >>> xy, model = np.random.default_rng(0).random((100, 2)), bl.Model("exponential", 0, 1, 0.3, fixed=["nugget"])
        >>> round(bl.godambe(bl.full(xy), model).clic(loglik=-10), 1)
        24.0
        """
        return -2 * loglik + 2 * (self.penalty + (fields - 1) * self._of_terms)


def godambe(
    design: Design, model: Model, covariates: ArrayLike | None = None, replicates: int | None = None, seed: int = 0
) -> Godambe:
    """Compute the large-sample covariance of the design's estimates from one field, if `model` is true.

    It warns of a parameter that is within two standard errors of a bound.

    Parameters
    ----------
    design : Design
        The design of the fit.
    model : Model
        Usually the fitted model. The result covers the parameters that are named in `model.estimated`.
    covariates : array of shape (n, p) or (n,), optional
        Those of the fit, whose coefficients then get standard errors too.
    replicates : int, optional
        The number of simulated fields, at least 10, that give the score's covariance J, or 0 for the exact J.
        By default J is exact up to 2,000 sites, and from 1,000 fields above.
    seed : int, default 0
        The seed of those fields.

    Returns
    -------
    Godambe

    Examples
    --------
    >>> import numpy as np, blocklik as bl
    >>> xy, model = np.random.default_rng(0).random((100, 2)), bl.Model("exponential", 0, 1, 0.3, fixed=["nugget"])
    >>> round(bl.godambe(bl.vecchia(xy), model).se["range"], 1)
    0.1
    """
    check_design(design)
    check_model(model, design.coordinates, design.has_time)
    return godambe_of(design, model, covariates, replicates, seed)


def godambe_of(
    design: Design,
    model: Model,
    covariates: ArrayLike | None,
    replicates: int | None,
    seed: int,
    sd_columns: np.ndarray | None = None,
    power: PowerScores | None = None,
    factor: float = 1.0,
) -> Godambe:
    """With what acts on the values too. `covariates` are then divided by each site's standard deviation.

    The warnings are for errors `factor` times as large, as those of a pooled fit are.
    """
    if replicates is None:
        replicates = 0 if design.n <= EXACT_UP_TO and power is None else REPLICATES
    if (replicates := whole_number("replicates", replicates, 0)) in range(1, 10):
        raise BlocklikError(f"replicates must be 0, for exact, or at least 10, not {replicates}.")
    if not 1e-150 < model.sill < 1e150:
        raise BlocklikError(
            f"The square of a variance of {model.sill:.0e} is beyond floating point. Rescale the values."
        )
    fields = unit_fields(design.points, model, replicates, seed) if replicates else None
    result = sandwich(design, model, covariates, fields, sd_columns, power)
    errors = result.se
    also = "" if sd_columns is None else ", and those of the standard deviation's coefficients can be far too small"
    if power is not None:  # it rescales the sill's parts, which takes them no nearer to 0
        shared = result.covariance[-1, :-1] ** 2 / result.covariance[-1, -1]
        errors |= zip(result.names, np.sqrt(result.covariance.diagonal()[:-1] - shared).tolist(), strict=False)
    report_near_bounds(model, {name: factor * error for name, error in errors.items()}, also)
    return result


def report_near_bounds(model: Model, errors: dict[str, float], also: str = "") -> None:
    """`also` is more to say of the variance."""
    for name, error in errors.items():
        parameter, value = model.declared(name), model.parameters[name]
        gaps = {} if parameter.edge is None else {parameter.edge: abs(value - parameter.edge)}
        if parameter.acts_on == "formula" and parameter.scale == "log":
            gaps = {bound: value * abs(math.log(value / bound)) for bound in parameter.search_bounds}
        if gaps and gaps[edge := min(gaps, key=gaps.__getitem__)] < 2 * error:
            warn(
                f"The {name} is within two standard errors of its bound, {edge:g}, where Godambe standard errors "
                f"are unreliable{also if name == 'variance' else ''}. Prefer the bootstrap's."
            )


def unit_fields(points: np.ndarray, model: Model, replicates: int, seed: int) -> Iterator[np.ndarray]:
    """Sparse simulations at unit sill, in stacks (n, count) small enough to hold a few of."""
    simulator = Simulator(points, model, SIMULATION_NEIGHBOURS)
    for numbers in simulator.batches(range(replicates)):
        fields = simulator.draw(seed, "godambe", numbers)
        yield np.ascontiguousarray(fields.T) / math.sqrt(model.sill)


def sandwich(
    design: Design,
    model: Model,
    covariates: ArrayLike | None,
    fields: Iterable[np.ndarray] | None,
    sd_columns: np.ndarray | None = None,
    power: PowerScores | None = None,
) -> Godambe:
    """With J from `fields`, or exact if there are none.

    It works in log(sill) and the coordinates of the space, then the standard deviation's basis, the power and the mean's.
    """
    if not model.estimated:
        raise BlocklikError("Every parameter of the covariance is fixed, so there are no standard errors.")
    space = ParameterSpace(covariance_part(model))
    point = space.point(space.off_isotropy())
    covariance, free = space.covariance(point), np.flatnonzero(space.is_free)
    directions = np.eye(len(point) + 1, len(point), -1)  # from the coordinates to the evaluators' derivatives
    directions[:2, 0] = space.first_direction(point)
    directions = (directions if space.unmix is None else space.unmix @ directions)[:, free]
    if space.anchor is None:
        directions = np.column_stack([np.eye(len(directions), 1), directions])
    information = design.information(covariance)
    sensitivity, count = 0.5 * directions.T @ information @ directions, directions.shape[1]
    if not np.isfinite(sensitivity).all():
        raise NotPositiveDefiniteError.of(model)
    if not is_positive_definite(sensitivity):
        raise BlocklikError(
            f"This design cannot tell the parameters of {model} apart, so they have no standard errors."
        )

    # 1 / √i is below the smallest eigenvalue of any set, so the share's step keeps each positive definite.
    share_step = min(1e-4, 0.03 / math.sqrt(information[1, 1]))
    shares = [covariance.at(covariance.share + sign * share_step, covariance.range) for sign in (-1, 1)]
    steps = 1e-4 * np.eye(len(point))[free[free > 0]]
    others = [[space.covariance(point + sign * step, slopes=False) for sign in (-1, 1)] for step in steps]

    def products(stack: np.ndarray) -> Iterator[np.ndarray]:
        """-Wₐ stack for each direction, by central differences."""
        below, above = (design.product(each, stack) for each in shares)
        for by_sill, by_share in directions[:2, : count - len(others)].T:
            yield by_sill * (below + above) / 2 + by_share * (below - above) / (2 * share_step)
        for sides in others:
            yield (design.product(sides[0], stack) - design.product(sides[1], stack)) / 2e-4

    basis, from_basis = (
        (np.empty((design.n, 0)), np.empty((0, 0))) if covariates is None else orthonormal_basis(covariates, design.n)
    )
    weighted = design.product(covariance, basis) if basis.size else basis
    spreads, from_spreads = sd_basis(sd_columns, design.n)
    scores = Scores(design, covariance, products, spreads, weighted)
    variability, by_warp, replicates = (*scores.exact(count), 0) if fields is None else scores.simulated(fields, power)
    of_power = count + spreads.shape[1]  # where each kind of score starts
    of_mean = of_power + (power is not None)
    if not (np.isfinite(variability).all() and is_positive_definite(variability[:of_mean, :of_mean])):
        raise NotPositiveDefiniteError.of(model)

    whole = block_diag(sensitivity, np.zeros((of_mean - count,) * 2), weighted.T @ basis)
    whole[:, count:of_mean], whole[count:of_mean] = by_warp, by_warp.T
    # How the parameters as they are reported move with these.
    moves = block_diag(
        space.jacobian(point, model.sill), from_spreads, np.eye(of_mean - of_power), math.sqrt(model.sill) * from_basis
    )
    own = list(range(len(space.model.estimated)))
    if power is not None:
        moves[own, of_power] = power.moves_log_sill * moves[own, 0]
        moves[len(moves) - len(from_basis) :, of_power] = power.moves_coefficients
    bread = moves @ (inverse := np.linalg.inv(whole))
    joint = bread @ variability @ bread.T
    sds, powers, coefficients = np.split(np.arange(len(own), len(moves)), [of_power - count, of_mean - count])
    named, sd_part, mean_part = (joint[np.ix_(rows, rows)] for rows in ([*own, *powers], sds, coefficients))
    return Godambe(
        named,
        float(np.trace(variability @ inverse)),
        replicates,
        mean_part if mean_part.size else None,
        model.estimated,
        sd_part if sd_part.size else None,
        float(np.trace((variability @ inverse)[count:, count:])),
    )


def is_positive_definite(matrix: np.ndarray) -> bool:
    scale = np.sqrt(np.abs(matrix.diagonal()).clip(1e-150))
    return bool(np.linalg.eigvalsh(matrix / np.outer(scale, scale))[0] >= 1e-12)
