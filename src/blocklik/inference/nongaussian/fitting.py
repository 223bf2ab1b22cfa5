"""Fits of wrapped and skew-Gaussian fields.

Each starts from a Gaussian fit on the same design, whose many starts find the shape of the correlation.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from blocklik.designs.design import Design
from blocklik.errors import BlocklikError, warn
from blocklik.inference.estimation.fit import StationaryFitter
from blocklik.inference.estimation.fitter import Fit, Fitter
from blocklik.inference.estimation.mean import split_constant
from blocklik.inference.estimation.optimiser import LocalQuadratic, Maximum, maximise
from blocklik.inference.nongaussian.objective import FullParameterSpace
from blocklik.inference.nongaussian.sums import Terms, pilot_terms, terms_of
from blocklik.model.correlation import standardised
from blocklik.model.directions import as_bearing, mean_direction, turn_between
from blocklik.model.matrices import cross_covariance
from blocklik.model.model import Model, covariance_part
from blocklik.model.nongaussian import HALF_NORMAL_MEAN, WIDEST_SILL
from blocklik.progress import progress
from blocklik.randomness import stream

_ROUGH = 0.02  # the step at which a rough optimisation ends
_FINE = 1e-5  # the same for the final one; the probabilities of four values allow no finer
_LOSS_MARGIN = 2e-3  # for each value, by which a start may trail after a rough optimisation and still be followed
_LEAST_SKEW = 0.1  # of the values' spread. At 0 the information is singular, and the optimiser would stall


class _Start(NamedTuple):
    """A starting point, and the bounds within which the optimiser may move from it."""

    point: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class _Objective:
    """One field's composite log-likelihood per value, as a function of a point that remembers its evaluations."""

    def __init__(self, space: FullParameterSpace, terms: list[Terms], z: np.ndarray, bar: Any) -> None:
        self.space = space
        self.terms = terms
        self.z = z
        self.bar = bar
        self.size = sum(part.size for part in terms)
        self.evaluated: dict[bytes, LocalQuadratic] = {}

    def __call__(self, point: np.ndarray) -> LocalQuadratic:
        """Return the value, gradient and information at a point. The value is NaN unless all three are finite."""
        key = point.tobytes()
        if key not in self.evaluated:
            value, gradient, information = self.space.log_likelihood(self.terms, self.z, point)
            if not math.isfinite(value + gradient.sum() + information.sum()):
                value = math.nan
            self.evaluated[key] = LocalQuadratic(value / self.size, gradient / self.size, information / self.size)
            if self.bar is not None:
                self.bar.update()
        return self.evaluated[key]

    def shortlist(self, starts: list[_Start]) -> list[_Start]:
        """Optimise roughly from each start, and return as new starts the ends that are nearly as high as the best."""
        ends = [start._replace(point=maximise(self, *start, tolerance=_ROUGH).point) for start in starts]
        if len(ends) == 1:
            return ends
        values = np.nan_to_num([self(end.point).value for end in ends], nan=-math.inf)
        return [end for end, value in zip(ends, values, strict=True) if value >= values.max() - _LOSS_MARGIN]


class SmallSetFitter(Fitter):
    """The fitter of a field that is not Gaussian, on a design of pairs or of pairs of pairs."""

    pilot_has_mean = True  # whether the Gaussian fit that gives the start has the model's covariates

    def __init__(self, design: Design, model: Model, covariates: np.ndarray | None) -> None:
        self.design = design
        self.model = model
        self.covariates = covariates
        self.terms = terms_of(design, model.distribution)
        self.pilot_terms = pilot_terms(design, model.distribution)
        self.gaussian = StationaryFitter(design, covariance_part(model), covariates if self.pilot_has_mean else None)

    def _bounded_start(
        self, space: FullParameterSpace, values: dict[str, float], coefficients: np.ndarray, sills: tuple[float, float]
    ) -> _Start:
        """Return the starting point for these parameters and coefficients, with the bounds of every coordinate.

        `sills` are the least and the most of nugget + variance.
        """
        point = space.point(values, coefficients)
        lower = np.full(len(point), -math.inf)
        upper = np.full(len(point), math.inf)
        lower[0], upper[0] = np.log(sills)
        lower[space.of_covariance] = self.gaussian.search.lower
        upper[space.of_covariance] = self.gaussian.search.upper
        anchor = space.covariance_space.anchor
        if anchor is not None and space.covariance_space.is_free[0]:
            upper[1] = min(upper[1], math.log(sills[1] / space.covariance_space.given[anchor]))
        lower = np.where(space.is_free, lower, point)
        upper = np.where(space.is_free, upper, point)
        return _Start(point.clip(lower, upper), lower, upper)

    def _optimise(
        self, space: FullParameterSpace, z: np.ndarray, starts: list[_Start], show_progress: bool
    ) -> tuple[Fit, bool]:
        """Maximise the objective from the most promising starts, which a cheaper pilot objective sifts if it can.

        Returns the best fit, and whether an extra parameter of the distribution, such as the skew, ended on a bound.
        """
        bar = progress(None, "Fitting", "evaluations") if show_progress else None
        objective = _Objective(space, self.terms, z, bar)
        pilot = _Objective(space, self.pilot_terms, z, None) if self.pilot_terms else objective
        starts = [self._feasible_start(pilot, start) for start in starts]
        if self.pilot_terms or len(starts) > 1:
            starts = pilot.shortlist(starts)
        if self.pilot_terms and len(starts) > 1:
            starts = objective.shortlist(starts)
        ends = [
            (maximise(objective, *self._feasible_start(objective, start), tolerance=_FINE), start) for start in starts
        ]
        ends = [(maximum, start) for maximum, start in ends if not math.isnan(objective(maximum.point).value)]
        if bar is not None:
            bar.close()
        if not ends:
            raise BlocklikError(
                f"The {self.model.distribution} model gives these values no density, wherever it was tried: sites "
                "coincide with no nugget, or a value is far out. Free the fixed parameters, or look for a stray value."
            )
        maximum, start = max(ends, key=lambda end: objective(end[0].point).value)
        on_bound = space.is_free & ((maximum.point == start.lower) | (maximum.point == start.upper))
        return self._result(objective, maximum, on_bound), bool(on_bound[space.of_extras].any())

    def _result(self, objective: _Objective, maximum: Maximum, on_bound: np.ndarray) -> Fit:
        """Build the `Fit` at the optimiser's maximum. `on_bound` says which coordinates ended on a bound."""
        space = objective.space
        point, converged = maximum
        value, _, information = objective(point)
        rows = space.of_covariance
        fit = self.gaussian.result(
            point[rows], math.exp(point[0]), float(objective.size * value), information[rows, rows], converged
        )
        # With a fixed nugget or variance, it is the second coordinate that moves the sill.
        is_sill_on_bound = on_bound[0] or (space.covariance_space.anchor is not None and on_bound[1] and point[1] > 0)
        at_bound = fit.at_bound
        if is_sill_on_bound and "variance" not in at_bound:
            at_bound += ("variance",)
        return replace(
            fit,
            model=type(self.model)(self.model.family, **space.values(point), fixed=self.model.held),
            at_bound=at_bound,
            undetermined=() if is_sill_on_bound else fit.undetermined,
            evaluations=len(objective.evaluated),
            coefficients=None if self.covariates is None else space.to_coefficients @ point[space.of_mean],
        )

    def _feasible_start(self, objective: _Objective, start: _Start) -> _Start:
        """Move a start, if need be, to a nearby point at which the objective has a value. Failing that, keep it."""
        rows = objective.space.of_covariance
        for candidate in self.gaussian.search.better_conditioned(start.point[rows]):
            point = start.point.copy()
            point[rows] = candidate
            point = point.clip(start.lower, start.upper)
            if not math.isnan(objective(point).value):
                return start._replace(point=point)
        return start

    def _starting_values(self, pilot: Model, sill: float) -> dict[str, float]:
        """Return the parameters to start from: the Gaussian pilot's at another sill, with the fixed ones as given.

        The nugget's share is kept short of pure noise, where the range has no slope.
        """
        share = min(pilot.nugget / pilot.sill, 0.9)
        held = {name: self.model.parameters[name] for name in self.model.held}
        return pilot.parameters | {"nugget": share * sill, "variance": (1 - share) * sill} | held


class WrappedFitter(SmallSetFitter):
    """The fitter of a wrapped Gaussian field of directions, in degrees."""

    pilot_has_mean = False  # It is fitted to the sines about the mean direction, which are centred already.

    def fit(self, z: np.ndarray, show_progress: bool = True) -> Fit:
        """Fit one field of directions, starting from a Gaussian fit to their sines about the mean direction."""
        centre = 0.0 if self.covariates is None else mean_direction(z)
        z = turn_between(z, centre)
        angles = np.radians(z)
        sill = -2 * math.log(max(float(np.cos(angles).mean()), 0.1))
        sines = np.sin(angles)  # unlike the angles, they have no jumps
        pilot = self.gaussian.fit(sines * math.sqrt(sill / (np.mean(sines**2) or 1)), show_progress=False).model
        space = FullParameterSpace(self.model, self.design.points, self.covariates, 1.0)
        values = self._starting_values(pilot, pilot.sill)
        start = self._bounded_start(space, values, np.zeros(len(space.basis)), (1e-6 * sill, WIDEST_SILL))
        fit, _ = self._optimise(space, z, [start], show_progress)
        if fit.coefficients is None:
            return fit
        return replace(fit, coefficients=as_bearing(centre + fit.coefficients))


class SkewFitter(SmallSetFitter):
    """The fitter of a skew-Gaussian field."""

    def fit(self, z: np.ndarray, show_progress: bool = True) -> Fit:
        """Fit one skew field. If an estimated skew ends on its bound or gains nothing, the Gaussian fit is kept."""
        gaussian = self.gaussian.fit(z, show_progress=False)
        space = FullParameterSpace(self.model, self.design.points, self.covariates, math.sqrt(gaussian.model.sill))
        fit, is_skew_on_bound = self._optimise(space, z, self._starts(space, gaussian), show_progress)
        if "skew" in self.model.held or not (is_skew_on_bound or fit.loglik < gaussian.loglik):
            return fit
        model = type(self.model)(self.model.family, **gaussian.model.parameters, skew=0.0, fixed=self.model.held)  # type: ignore[call-arg]
        return replace(gaussian, model=model, at_bound=(*gaussian.at_bound, "skew"), evaluations=fit.evaluations)

    def _starts(self, space: FullParameterSpace, gaussian: Fit) -> list[_Start]:
        """Return the starts of a skew fit, made from the Gaussian fit: one for each sign of the skew, unless fixed.

        An estimated skew starts by taking half of the Gaussian fit's variance.
        """
        spread = math.sqrt(gaussian.model.sill)
        is_held = "skew" in self.model.held
        if is_held:
            skews = [self.model.parameters["skew"]]
        else:
            size = math.sqrt(max(gaussian.model.variance, 0.1 * spread**2) / 2) / math.sqrt(1 - HALF_NORMAL_MEAN**2)
            skews = [size, -size]
        # Without a constant in the mean, the skew stands in for one, and its information is regular at 0.
        has_constant = not split_constant(self.gaussian.basis, np.ones(self.design.n))[0]
        of_constant = space.to_coefficients @ space.basis.mean(axis=1) / spread  # the coefficients of a mean of 1
        of_gaussian = 0 if gaussian.coefficients is None else gaussian.coefficients

        starts = []
        for skew in skews:
            values = self._starting_values(gaussian.model, spread**2)
            if "variance" not in self.model.held:
                values["variance"] /= 2
            coefficients = of_constant * -HALF_NORMAL_MEAN * skew + of_gaussian
            start = self._bounded_start(space, values | {"skew": skew}, coefficients, (1e-4 * spread**2, math.inf))
            if has_constant and not is_held:
                bound = start.lower if skew > 0 else start.upper
                bound[space.of_extras] = math.copysign(_LEAST_SKEW, skew)
            starts.append(start)
        return starts

    def report_doubts(self, fit: Fit, z: np.ndarray) -> None:
        """Warn if the values are too skewed for this model, or if the fitted skewness could be mere chance.

        A Gaussian field's sample skewness has the variance 6 times the mean cube of all its correlations.
        """
        model: Any = fit.model
        _, residuals = split_constant(self.gaussian.basis, z)
        total, skewness = model.moments()
        sample = np.mean(residuals**3) / np.mean(residuals**2) ** 1.5
        if abs(sample) > 1 and "variance" in fit.at_bound:
            warn(f"The values' skewness is {sample:.1f}, and this model's cannot reach 1. A transform may fit better.")
        some = self.design.points[stream(0, "skewness").permutation(len(z))[:1000]]
        rho = cross_covariance(some, some, standardised(model.latent()[1]))[np.triu_indices(len(some), 1)]
        chance = math.sqrt(6 * (1 / len(z) + np.mean((model.covariance_at(rho) / total) ** 3)))
        if "skew" in model.estimated and 0 < abs(skewness) < 2 * chance:
            warn(
                f"The fitted skewness, {skewness:.2f}, is within the ±{2 * chance:.2f} that a Gaussian field gives by "
                "chance. The skew may then be 0, however large its estimate and whatever its standard error says."
            )
