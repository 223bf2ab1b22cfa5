"""Fits. Each starts from a Gaussian fit on the same design, whose many starts find the shape of the correlation."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from blocklik.designs.design import Design
from blocklik.errors import BlocklikError, warn
from blocklik.inference.estimation.fit import StationaryFitter
from blocklik.inference.estimation.fitter import Fit, Fitter
from blocklik.inference.estimation.mean import split_constant
from blocklik.inference.estimation.optimiser import LocalQuadratic, maximise
from blocklik.inference.nongaussian.objective import Coordinates
from blocklik.inference.nongaussian.sums import Terms, pilot_terms, terms_of
from blocklik.model.correlation import standardised
from blocklik.model.directions import as_bearing, mean_direction, turn_between
from blocklik.model.matrices import cross_covariance
from blocklik.model.model import Model, covariance_part
from blocklik.model.nongaussian import HALF_NORMAL_MEAN, WIDEST_SILL
from blocklik.progress import progress
from blocklik.randomness import stream

_ROUGH, _FINE = 0.02, 1e-5  # steps at which a climb ends; the probabilities of four values allow no finer
_RIVAL_LOSS = 2e-3  # for each value, by which a start may trail after a rough climb and still be followed
_LEAST_SKEW = 0.1  # of the values' spread. At 0 the information is singular, and a climb would stall


class _Box(NamedTuple):
    start: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class _Climber:
    def __init__(self, coordinates: Coordinates, terms: list[Terms], z: np.ndarray, bar: Any) -> None:
        self.coordinates, self.terms, self.z, self.bar = coordinates, terms, z, bar
        self.size = sum(each.size for each in terms)
        self.seen: dict[bytes, LocalQuadratic] = {}

    def __call__(self, point: np.ndarray) -> LocalQuadratic:
        if (key := point.tobytes()) not in self.seen:
            value, gradient, information = self.coordinates.local(self.terms, self.z, point)
            value = value if math.isfinite(value + gradient.sum() + information.sum()) else math.nan
            self.seen[key] = LocalQuadratic(value / self.size, gradient / self.size, information / self.size)
            if self.bar is not None:
                self.bar.update()
        return self.seen[key]

    def rivals(self, boxes: list[_Box]) -> list[_Box]:
        """Those that are still in the running after a rough climb, each from where that ended."""
        ends = [box._replace(start=maximise(self, *box, tolerance=_ROUGH).point) for box in boxes]
        if len(ends) == 1:
            return ends
        heights = np.nan_to_num([self(box.start).value for box in ends], nan=-math.inf)
        return [box for box, height in zip(ends, heights, strict=True) if height >= heights.max() - _RIVAL_LOSS]


class SmallSetFitter(Fitter):
    """The fitter of a field that is not Gaussian, on a design of pairs or of pairs of pairs."""

    pilot_has_mean = True  # whether the Gaussian fit that gives the start has the model's covariates

    def __init__(self, design: Design, model: Model, covariates: np.ndarray | None) -> None:
        self.design, self.model, self.covariates = design, model, covariates
        self.terms, self.pilot = terms_of(design, model.distribution), pilot_terms(design, model.distribution)
        self.gaussian = StationaryFitter(design, covariance_part(model), covariates if self.pilot_has_mean else None)

    def _box(self, at: Coordinates, values: dict[str, float], coefficients: Any, sills: tuple[float, float]) -> _Box:
        """`sills` are the least and the most of nugget + variance."""
        start, search = at.point(values, coefficients), self.gaussian.search
        lower, upper = np.full((2, len(start)), [[-math.inf], [math.inf]])
        lower[at.of_space], upper[at.of_space], (lower[0], upper[0]) = search.lower, search.upper, np.log(sills)
        if (anchor := at.space.anchor) is not None and at.space.is_free[0]:
            upper[1] = min(upper[1], math.log(sills[1] / at.space.given[anchor]))
        lower, upper = (np.where(at.is_free, each, start) for each in (lower, upper))
        return _Box(start.clip(lower, upper), lower, upper)

    def _climb(self, at: Coordinates, z: np.ndarray, boxes: list[_Box], show_progress: bool) -> tuple[Fit, bool]:
        """The best fit, and whether a parameter of the distribution's own ended on a wall of its box."""
        bar = progress(None, "Fitting", "evaluations") if show_progress else None
        climber = _Climber(at, self.terms, z, bar)
        first = _Climber(at, self.pilot, z, None) if self.pilot else climber
        boxes = [self._defined(first, box) for box in boxes]
        if self.pilot or len(boxes) > 1:
            boxes = first.rivals(boxes)
        if self.pilot and len(boxes) > 1:
            boxes = climber.rivals(boxes)
        ends = [(*maximise(climber, *self._defined(climber, box), tolerance=_FINE), box) for box in boxes]
        ends = [end for end in ends if not math.isnan(climber(end[0]).value)]
        if bar is not None:
            bar.close()
        if not ends:
            raise BlocklikError(
                f"The {self.model.distribution} model gives these values no density, wherever it was tried: sites "
                "coincide with no nugget, or a value is far out. Free the fixed parameters, or look for a stray value."
            )
        point, converged, box = max(ends, key=lambda end: climber(end[0]).value)
        (value, _, information), on_wall = climber(point), at.is_free & ((point == box.lower) | (point == box.upper))
        own, values = at.of_space, at.values(point)
        fit = self.gaussian.result(
            point[own], math.exp(point[0]), float(climber.size * value), information[own, own], converged
        )
        is_sill_out = on_wall[0] or (at.space.anchor is not None and on_wall[1] and point[1] > 0)
        fit = replace(
            fit,
            model=type(self.model)(self.model.family, **values, fixed=self.model.held),
            at_bound=tuple(dict.fromkeys([*fit.at_bound, *["variance"] * bool(is_sill_out)])),
            undetermined=() if is_sill_out else fit.undetermined,
            evaluations=len(climber.seen),
            coefficients=None if self.covariates is None else at.to_coefficients @ point[at.of_mean],
        )
        return fit, bool(on_wall[at.of_own].any())

    def _defined(self, climber: _Climber, box: _Box) -> _Box:
        """With a start at which the objective has a value, if there is one nearby."""
        own = climber.coordinates.of_space
        for place in self.gaussian.search.better_conditioned(box.start[own]):
            start = np.concatenate([box.start[:1], place, box.start[own.stop :]]).clip(box.lower, box.upper)
            if not math.isnan(climber(start).value):
                return box._replace(start=start)
        return box

    def _parts(self, pilot: Model, sill: float) -> dict[str, float]:
        """The pilot's parameters at another sill, and short of pure noise, where the range has no slope."""
        share = min(pilot.nugget / pilot.sill, 0.9)
        held = {name: self.model.parameters[name] for name in self.model.held}
        return pilot.parameters | {"nugget": share * sill, "variance": (1 - share) * sill} | held


class WrappedFitter(SmallSetFitter):
    pilot_has_mean = False  # It is fitted to the sines about the mean direction, which are centred already.

    def fit(self, z: np.ndarray, show_progress: bool = True) -> Fit:
        centre = 0.0 if self.covariates is None else mean_direction(z)
        turns = np.radians(z := turn_between(z, centre))
        sill = -2 * math.log(max(float(np.cos(turns).mean()), 0.1))
        sines = np.sin(turns)  # unlike the angles, they have no jumps
        pilot = self.gaussian.fit(sines * math.sqrt(sill / (np.mean(sines**2) or 1)), show_progress=False).model
        at = Coordinates(self.model, self.design.points, self.covariates, 1.0)
        box = self._box(at, self._parts(pilot, pilot.sill), np.zeros(len(at.basis)), (1e-6 * sill, WIDEST_SILL))
        fit, _ = self._climb(at, z, [box], show_progress)
        if fit.coefficients is None:
            return fit
        return replace(fit, coefficients=as_bearing(centre + fit.coefficients))


class SkewFitter(SmallSetFitter):
    def fit(self, z: np.ndarray, show_progress: bool = True) -> Fit:
        plain, given = self.gaussian.fit(z, show_progress=False), self.model.parameters["skew"]
        at = Coordinates(self.model, self.design.points, self.covariates, spread := math.sqrt(plain.model.sill))
        is_held, half = "skew" in self.model.held, math.sqrt(max(plain.model.variance, 0.1 * spread**2) / 2)
        # Without a constant in the mean, the skew stands in for one, and its information is regular at 0.
        has_constant = not split_constant(self.gaussian.basis, np.ones(len(z)))[0]
        ones, boxes = at.to_coefficients @ at.basis.mean(axis=1) / spread, []
        for skew in [given] if is_held else np.array([1, -1]) * half / math.sqrt(1 - HALF_NORMAL_MEAN**2):
            values = self._parts(plain.model, spread**2)
            if "variance" not in self.model.held:
                values["variance"] /= 2
            coefficients = ones * -HALF_NORMAL_MEAN * skew + (0 if plain.coefficients is None else plain.coefficients)
            box = self._box(at, values | {"skew": skew}, coefficients, (1e-4 * spread**2, math.inf))
            if has_constant and not is_held:
                (box.lower if skew > 0 else box.upper)[at.of_own] = math.copysign(_LEAST_SKEW, skew)
            boxes.append(box)
        fit, is_on_wall = self._climb(at, z, boxes, show_progress)
        if is_held or not (is_on_wall or fit.loglik < plain.loglik):
            return fit
        model = type(self.model)(self.model.family, **plain.model.parameters, skew=0.0, fixed=self.model.held)  # type: ignore[call-arg]
        return replace(plain, model=model, at_bound=(*plain.at_bound, "skew"), evaluations=fit.evaluations)

    def report_doubts(self, fit: Fit, z: np.ndarray) -> None:
        """A Gaussian field's sample skewness has the variance 6 times the mean cube of all its correlations."""
        model: Any = fit.model
        residuals, (total, skewness) = split_constant(self.gaussian.basis, z)[1], model.moments()
        if abs(sample := np.mean(residuals**3) / np.mean(residuals**2) ** 1.5) > 1 and "variance" in fit.at_bound:
            warn(f"The values' skewness is {sample:.1f}, and this model's cannot reach 1. A transform may fit better.")
        some = self.design.points[stream(0, "skewness").permutation(len(z))[:1000]]
        rho = cross_covariance(some, some, standardised(model.latent()[1]))[np.triu_indices(len(some), 1)]
        chance = math.sqrt(6 * (1 / len(z) + np.mean((model.covariance_at(rho) / total) ** 3)))
        if "skew" in model.estimated and 0 < abs(skewness) < 2 * chance:
            warn(
                f"The fitted skewness, {skewness:.2f}, is within the ±{2 * chance:.2f} that a Gaussian field gives by "
                "chance. The skew may then be 0, however large its estimate and whatever its standard error says."
            )
