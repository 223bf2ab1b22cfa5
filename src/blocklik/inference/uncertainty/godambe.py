"""Standard errors from the Godambe information H J⁻¹ H, with no refitting.

H is the sum of the sets' own Fisher information, and J is the covariance of the scores.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from blocklik.checks import whole_number
from blocklik.designs.design import Design, check_design
from blocklik.errors import BlocklikError, NotPositiveDefiniteError, warn
from blocklik.inference.estimation.mean import basis_or_empty
from blocklik.inference.estimation.warped import sd_basis
from blocklik.inference.simulation import Simulator
from blocklik.inference.uncertainty.score_variance import PowerScores, Scores
from blocklik.model.correlation import Covariance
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
        caps = {name: PERIOD / math.sqrt(12) for name, declared in PARAMETERS.items() if declared.scale == "circular"}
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
    """Compute a Gaussian fit's Godambe covariance, and warn of estimates that are near a bound.

    Unlike `godambe`, it also covers a varying standard deviation and Box-Cox's power. `covariates` are then divided by
    each site's standard deviation. The warnings are for errors `factor` times as large, as those of a pooled fit are.
    """
    if replicates is None:
        replicates = 0 if design.n <= EXACT_UP_TO and power is None else REPLICATES
    replicates = whole_number("replicates", replicates, 0)
    if 0 < replicates < 10:
        raise BlocklikError(f"replicates must be 0, for exact, or at least 10, not {replicates}.")
    if not 1e-150 < model.sill < 1e150:
        raise BlocklikError(
            f"The square of a variance of {model.sill:.0e} is beyond floating point. Rescale the values."
        )
    fields = unit_fields(design.points, model, replicates, seed) if replicates else None
    result = sandwich(design, model, covariates, fields, sd_columns, power)
    errors = result.se
    also = "" if sd_columns is None else ", and those of the standard deviation's coefficients can be far too small"
    if power is not None:  # the power rescales the sill's parts, which takes them no nearer to 0
        shared = result.covariance[-1, :-1] ** 2 / result.covariance[-1, -1]
        errors |= zip(result.names, np.sqrt(result.covariance.diagonal()[:-1] - shared).tolist(), strict=False)
    report_near_bounds(model, {name: factor * error for name, error in errors.items()}, also)
    return result


def report_near_bounds(model: Model, errors: dict[str, float], also: str = "") -> None:
    """Warn of each estimate that is within two standard errors of a bound. `also` extends the variance's warning."""
    for name, error in errors.items():
        parameter = model.declared(name)
        value = model.parameters[name]
        if parameter.acts_on == "formula" and parameter.scale == "log":
            gaps = {bound: value * abs(math.log(value / bound)) for bound in parameter.search_bounds}
        elif parameter.edge is not None:
            gaps = {parameter.edge: abs(value - parameter.edge)}
        else:
            continue
        nearest = min(gaps, key=gaps.__getitem__)
        if gaps[nearest] < 2 * error:
            warn(
                f"The {name} is within two standard errors of its bound, {nearest:g}, where Godambe standard errors "
                f"are unreliable{also if name == 'variance' else ''}. Prefer the bootstrap's."
            )


def unit_fields(points: np.ndarray, model: Model, replicates: int, seed: int) -> Iterator[np.ndarray]:
    """Yield fields at unit sill from a sparse simulation, in stacks (n, count) small enough to hold a few of."""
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
    """Compute the sandwich covariance H⁻¹ J H⁻¹ of the estimates, with J from `fields`, or exact if there are none.

    It works in log(sill) and the coordinates of the parameter space, then the standard deviation's basis, the power
    and the mean's basis. The result is restated in the parameters as they are reported.
    """
    if not model.estimated:
        raise BlocklikError("Every parameter of the covariance is fixed, so there are no standard errors.")
    space = ParameterSpace(covariance_part(model))
    point = space.point(space.off_isotropy())
    covariance = space.covariance(point)
    directions = _free_directions(space, point)
    information = design.information(covariance)
    of_covariance = 0.5 * directions.T @ information @ directions
    if not np.isfinite(of_covariance).all():
        raise NotPositiveDefiniteError.of(model)
    if not is_positive_definite(of_covariance):
        raise BlocklikError(
            f"This design cannot tell the parameters of {model} apart, so they have no standard errors."
        )

    products = _derivative_products(design, space, point, covariance, directions, information)
    basis, from_basis = basis_or_empty(covariates, design.n)
    weighted = design.product(covariance, basis) if basis.size else basis
    sd_terms, from_sd_terms = sd_basis(sd_columns, design.n)
    # The scores of the standard deviation, of the power and of the mean start at these rows.
    sd_start = directions.shape[1]
    power_start = sd_start + sd_terms.shape[1]
    mean_start = power_start if power is None else power_start + 1

    scores = Scores(design, covariance, products, sd_terms, weighted)
    if fields is None:
        variability, by_warp = scores.exact(sd_start)
        replicates = 0
    else:
        variability, by_warp, replicates = scores.simulated(fields, power)
    if not (np.isfinite(variability).all() and is_positive_definite(variability[:mean_start, :mean_start])):
        raise NotPositiveDefiniteError.of(model)

    warp_size = mean_start - sd_start
    sensitivity = block_diag(of_covariance, np.zeros((warp_size, warp_size)), weighted.T @ basis)
    sensitivity[:, sd_start:mean_start] = by_warp
    sensitivity[sd_start:mean_start] = by_warp.T
    inverse = np.linalg.inv(sensitivity)

    # The Jacobian says how the reported parameters move with the working ones.
    jacobian = block_diag(
        space.jacobian(point, model.sill),
        from_sd_terms,
        np.eye(mean_start - power_start),
        math.sqrt(model.sill) * from_basis,
    )
    covariance_rows = list(range(len(space.model.estimated)))
    if power is not None:
        jacobian[covariance_rows, power_start] = power.moves_log_sill * jacobian[covariance_rows, 0]
        jacobian[len(jacobian) - len(from_basis) :, power_start] = power.moves_coefficients
    bread = jacobian @ inverse
    joint = bread @ variability @ bread.T

    other_rows = np.arange(len(covariance_rows), len(jacobian))
    sd_rows, power_rows, mean_rows = np.split(other_rows, [power_start - sd_start, warp_size])
    named_rows = [*covariance_rows, *power_rows]
    penalties = variability @ inverse
    return Godambe(
        covariance=joint[np.ix_(named_rows, named_rows)],
        penalty=float(np.trace(penalties)),
        replicates=replicates,
        coefficient_covariance=joint[np.ix_(mean_rows, mean_rows)] if mean_rows.size else None,
        names=model.estimated,
        sd_covariance=joint[np.ix_(sd_rows, sd_rows)] if sd_rows.size else None,
        _of_terms=float(np.trace(penalties[sd_start:, sd_start:])),
    )


def _free_directions(space: ParameterSpace, point: np.ndarray) -> np.ndarray:
    """Return the matrix that turns the evaluators' derivatives into those in the covariance's free parameters.

    It has a column for log(sill), if that is free, and then one for each free coordinate.
    """
    directions = np.eye(len(point) + 1, len(point), -1)
    directions[:2, 0] = space.first_direction(point)
    if space.unmix is not None:
        directions = space.unmix @ directions
    directions = directions[:, np.flatnonzero(space.is_free)]
    if space.anchor is None:
        directions = np.column_stack([np.eye(len(directions), 1), directions])
    return directions


def _derivative_products(
    design: Design,
    space: ParameterSpace,
    point: np.ndarray,
    covariance: Covariance,
    directions: np.ndarray,
    information: np.ndarray,
) -> Callable[[np.ndarray], Iterator[np.ndarray]]:
    """Return a function that multiplies columns by -Wₐ, the derivative of the design's W in each free parameter."""
    # 1 / √i is below the smallest eigenvalue of any set, so the share's step keeps each positive definite.
    share_step = min(1e-4, 0.03 / math.sqrt(information[1, 1]))
    shares = [covariance.at(covariance.share + sign * share_step, covariance.range) for sign in (-1, 1)]
    free = np.flatnonzero(space.is_free)
    others = []
    for step in 1e-4 * np.eye(len(point))[free[free > 0]]:
        others.append([space.covariance(point + sign * step, slopes=False) for sign in (-1, 1)])
    of_sill_and_share = directions[:2, : directions.shape[1] - len(others)]

    def products(stack: np.ndarray) -> Iterator[np.ndarray]:
        """Yield -Wₐ times `stack` for each free parameter a of the covariance, by central differences of W."""
        below, above = (design.product(side, stack) for side in shares)
        for by_sill, by_share in of_sill_and_share.T:
            yield by_sill * (below + above) / 2 + by_share * (below - above) / (2 * share_step)
        for sides in others:
            yield (design.product(sides[0], stack) - design.product(sides[1], stack)) / 2e-4

    return products


def is_positive_definite(matrix: np.ndarray) -> bool:
    """Say whether a symmetric matrix is positive definite beyond rounding, whatever the units of its rows."""
    scale = np.sqrt(np.abs(matrix.diagonal()).clip(1e-150))
    return bool(np.linalg.eigvalsh(matrix / np.outer(scale, scale))[0] >= 1e-12)
