"""Wider models, tried beside the user's own by Vecchia's likelihood, whichever methods the analysis has.

A trial succeeds if its gain is beyond chance and its effect is large enough to matter. It then joins the model
against which the later ones are tried, so that one fault is not reported under several names.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from blocklik.analysis.fitting import Fitted, fit_sites
from blocklik.analysis.frame import Frame, has_seam, span_along, stacked
from blocklik.analysis.records import Findings
from blocklik.analysis.remedies import CurrentModel
from blocklik.analysis.settings import FitOptions
from blocklik.analysis.sites import Sites
from blocklik.designs.vecchia import vecchia
from blocklik.errors import BlocklikError, noting
from blocklik.inference.estimation.fitter import Fit
from blocklik.inference.estimation.mean import first_dependent, less_mean
from blocklik.model.compatibility import Changes, Choices, first_conflict
from blocklik.model.directions import LOOK_CIRCULAR
from blocklik.model.model import PARAMETERS
from blocklik.model.terms import polynomials
from blocklik.randomness import stream
from blocklik.spatial.projection import default_meridian, longitude_span

_FEWEST_SITES, _MOST_SITES, _NEIGHBOURS = 30, 8000, 20
_LEVEL = 0.002  # of each likelihood ratio test
_SKEWNESS, _GAIN_BY_SITE, _SD_FACTOR, _RANGE_FACTOR = 0.5, 0.01, 1.5, 1.25  # the least that matter
_SLOW = [name for name, each in PARAMETERS.items() if each.acts_on in ("formula", "values")]
_DISTORTION = 1.03  # of distances by a projection, the most that does not matter


class _Candidate(NamedTuple):
    sites: Sites
    options: FitOptions
    fit: Fit

    @property
    def fitted(self) -> Fitted:
        return Fitted.of(self.sites, self.fit)

    @property
    def size(self) -> int:
        terms = [each.shape[1] for each in (self.sites.covariates, self.sites.sd_columns) if each is not None]
        return len([name for name in self.fit.model.estimated if name not in _SLOW]) + sum(terms)


def try_wider_models(current: CurrentModel, sites: Sites, seed: int) -> Findings:
    """Return what the trials find against the current model, with notes on any that could not be made."""
    observations = current.observations
    if sites.frame.distribution.mistakes_directions(observations.coordinates, observations.values):
        changes = {"model": {"distribution": "wrapped"}, "methods": [{"method": "pcl", "neighbours": 10}]}
        return Findings(findings=[current.finding("directions", LOOK_CIRCULAR, changes)], notes=[])
    if first_conflict(Choices(distribution=current.frame.distribution, large_set_method="vecchia")):
        note = "The trials of wider models are for Gaussian fields, so none was made. Look at the diagnostic figures."
        return Findings(findings=[], notes=[note])
    if len(sites.z) < _FEWEST_SITES:
        return Findings(findings=[], notes=[f"No wider model was tried, which takes at least {_FEWEST_SITES} sites."])

    findings, notes = [], []
    typical_time = observations.details.get("typical_time")
    if typical_time:
        notes.append(f"Wider models were tried on one typical time, {typical_time}.")
    with noting(quietly=True):  # The user did not ask for these fits.
        try:
            trials = _Trials(current, sites, seed)
        except BlocklikError as error:
            return Findings(findings=[], notes=[f"No wider model could be tried. {error}"])
        for name, trial in trials.in_order():
            try:
                found = trial()
                if found:
                    findings.append(current.finding(name, *found))
            except BlocklikError as error:
                notes.append(f"The check for {name} could not be made. {error}")
    return Findings(findings=findings, notes=notes)


class _Trials:
    """Each trial returns what it found and the changes to the config that would mend it, or None."""

    def __init__(self, current: CurrentModel, sites: Sites, seed: int) -> None:
        self.current = current
        observations, options = current.observations, current.options
        rows = np.sort(stream(seed, "trials").permutation(len(sites.z))[:_MOST_SITES])
        self.observations, self.coordinates = observations, observations.coordinates[rows]
        # A transform must suit every time of a series, and not just the typical one.
        self.least = float(observations.details.get("least_value", observations.values.min()))
        # On the sphere a model has no angle, so a region that a plane can hold is tried on that plane.
        frame = sites.frame if "ratio" in options.fixed else _flattened(sites.frame, self.coordinates)
        self.is_flattened, xy = frame is not sites.frame, frame.project(self.coordinates)
        timing = sites.timing and sites.timing | {"time": sites.timing["time"][rows]}
        self.design, self.constant = vecchia(xy, _NEIGHBOURS, **timing), np.ones((len(rows), 1))
        of_mean, of_sd = (None if each is None else each[rows] for each in (sites.covariates, sites.sd_columns))
        sample = Sites(xy, observations.values[rows], _joined(self.constant, of_mean), frame, self._sd(of_sd))
        # The sill's parts have other units under another transform, and REML compares no two means.
        fixed = {name: x for name, x in options.fixed.items() if x == 0 or PARAMETERS[name].acts_on != "sill"}
        self.base = self._fit(sample, options._replace(fixed=fixed, reml=False))
        # The trials hold the slow parameters where they are, which can only make them quieter.
        slow = {name: value for name, value in self.base.fit.model.parameters.items() if name in _SLOW}
        self.has_power = "power" in self.base.fit.model.estimated
        self.base = self.base._replace(options=self.base.options._replace(smoothness=None, fixed=fixed | slow))

    def in_order(self) -> list[tuple[str, Callable[[], tuple[str, Changes] | None]]]:
        """List the trials by name. A changing variance skews values too, so skew is first only if none is negative."""
        skew = [("skew", self.skew)]
        of_terms = [("trend", self.trend), ("variance", self.variance)]
        first_three = skew + of_terms if self.least >= 0 else of_terms + skew
        return [*first_three, ("anisotropy", self.anisotropy)]

    def skew(self) -> tuple[str, Changes] | None:
        sites, options, fitted = self.base.sites, self.base.options, self.base.fitted
        residuals = less_mean(fitted.values, fitted.covariates)
        skewness = float(np.mean(residuals**3) / np.mean(residuals**2) ** 1.5)
        if self.has_power or abs(skewness) < _SKEWNESS:
            return None
        least, base, shift = self.least, self.base, 0.0
        if least <= 0:  # a Jacobian needs values above 0
            shift = float(f"{0.1 * sites.z.std() - 1.05 * least:.2g}")
            base = self._fit(sites := replace(sites, z=sites.z + shift), options)
        fixed = {name: value for name, value in options.fixed.items() if name != "power"}
        wider = self._fit(replace(sites, frame=replace(sites.frame, transform="boxcox")), options._replace(fixed=fixed))
        gain, power = wider.fit.loglik - base.fit.loglik, wider.fit.model.power or 0.0
        # A power that would add to the skew is standing in for a variance that changes.
        lessens = (power - fitted.transform.exponent) * skewness < 0
        if not (lessens and _is_beyond_chance(gain, 1) and gain > _GAIN_BY_SITE * len(residuals)):
            return None
        self.base = wider._replace(options=options._replace(fixed=fixed | {"power": power}))
        name = "log" if power < 0.1 else "sqrt" if abs(power - 0.5) < 0.1 else "boxcox"
        remedy = f"A Box-Cox power of {power:.2f} {_raises(gain)}."
        after = "" if fitted.transform.name is None else " even after their transform"
        found = f"The values are skewed{after}: about their mean, their skewness is {skewness:.1f}."
        if least == 0 and skewness > 0 and fitted.transform.name is None:
            name, remedy = "sqrt", "Some are 0, which of the transforms only the square root takes."
        elif shift:
            steps = f"add {shift:g} to them first, and then take the transform {name}"
            return f"{found} A transform needs them above 0, so {steps}. {remedy}", {}
        changes, reasons = self.current.transform_changes(name, power)
        return " ".join([found, remedy, *reasons]), changes

    def trend(self) -> tuple[str, Changes] | None:
        if (sites := self.base.sites).frame.mean_model == "linear":
            return None
        axes = np.column_stack([sites.xy, self.design.points[:, 3:]])
        covariates = _joined(sites.covariates, axes - axes.mean(axis=0))
        if not (gain := self._adopt(replace(sites, covariates=covariates), self.base.options, lambda _: True)):
            return None
        and_time = " and the time" * self.design.has_time
        found = f"A trend is left in the values. A mean that is linear in the coordinates{and_time} {_raises(gain)}."
        return found, {"model": {"mean": "linear"}}

    def variance(self) -> tuple[str, Changes] | None:
        sites, before = self.base.sites, self.base.fitted.sd
        own, least = sites.frame.sd_trend, 2 if len(before) < 1000 else 4
        degrees = {}
        for axis, along in zip(self.observations.axes, self.coordinates.T, strict=True):
            most = len(np.unique(along)) - 1  # three rows of sites determine no more than a quadratic
            if most and (axis in own or not has_seam(self.observations, axis)):
                degrees[axis] = max(min(least, most), int(own.get(axis, [0])[0]))
        terms = [
            polynomials(self.coordinates, k, degree, *span_along(self.observations, k)) for k, degree in degrees.items()
        ]

        def factor(wider: _Candidate) -> float:
            low, high = np.quantile(wider.fitted.sd / before, [0.05, 0.95])
            return float(high / low)

        columns = self._sd(sites.sd_columns, *map(stacked, terms))
        gain = self._adopt(replace(sites, sd_columns=columns), self.base.options, lambda fit: factor(fit) > _SD_FACTOR)
        if not gain:
            return None
        beyond = "" if sites.sd_columns is None else " in ways that the model lacks"
        return (
            f"The variance changes over the map{beyond}: the standard deviation differs by a factor of "
            f"{factor(self.base):.1f} across it. Allowing that {_raises(gain)}.",
            {"model": {"sd_trend": degrees}},
        )

    def anisotropy(self) -> tuple[str, Changes] | None:
        """A model on the sphere may have north-south against east-west, and then only an oblique part counts."""
        sites, options, angle = self.base.sites, self.base.options, self.base.fit.model.angle
        has_axes = self.is_flattened and angle is not None
        if has_axes:
            self.base = self._fit(
                sites, options._replace(fixed=options.fixed | {"angle": round((angle or 0) / 90) * 90})
            )

        def matters(wider: _Candidate) -> bool:
            share = math.sin(math.radians(2 * (wider.fit.model.angle or 0))) if has_axes else 1
            return abs(share * math.log(wider.fit.model.ratio or 1)) > math.log(_RANGE_FACTOR)

        if not (gain := self._adopt(sites, options._replace(anisotropy=True), matters)):
            return None
        model, more = self.base.fit.model, ""
        changes: Changes = {"model": {"anisotropy": True}}
        if model.angle is None:
            shape = f"the range along the Earth's axis is {model.ratio:.2f} times that across it"
        else:
            shape = f"the range is longest at an azimuth of {model.angle:.0f}°, and {model.ratio:.2f} of that across it"
        if self.is_flattened:
            changes = {"projection": {"method": "sinusoidal"}} | changes
            more = " An angle needs a planar projection."
        elif sites.frame.distortion(self.coordinates) > _DISTORTION:
            more = " Part of it may be the projection's shear, which the chordal projection lacks."
        return f"The field is anisotropic: {shape}. Allowing that {_raises(gain)}.{more}", changes

    def _fit(self, sites: Sites, options: FitOptions) -> _Candidate:
        return _Candidate(sites, options, fit_sites(self.design, sites, options))

    def _adopt(self, sites: Sites, options: FitOptions, matters: Callable[[_Candidate], bool]) -> float | None:
        """The gain of that model, if it succeeds. It then becomes the base."""
        wider = self._fit(sites, options)
        gain, added = wider.fit.loglik - self.base.fit.loglik, wider.size - self.base.size
        if not (added and _is_beyond_chance(gain, added) and matters(wider)):
            return None
        self.base = wider
        return gain

    def _sd(self, *parts: np.ndarray | None) -> np.ndarray | None:
        columns = _joined(self.constant, *parts)[:, 1:]
        return columns - columns.mean(axis=0) if columns.size else None


def _flattened(frame: Frame, coordinates: np.ndarray) -> Frame:
    """A sinusoidal frame for a chordal one, if that hardly distorts the sites."""
    if frame.projection != "chordal":
        return frame
    west, east = longitude_span(coordinates[:, 0])
    flat = replace(frame, projection="sinusoidal", central_meridian=default_meridian(west, east))
    return flat if east - west < 90 and flat.distortion(coordinates) <= _DISTORTION else frame


def _joined(*parts: np.ndarray | None) -> np.ndarray:
    """Their columns, less each that adds nothing to those before it."""
    matrix = np.hstack([part for part in parts if part is not None])
    if matrix.shape[1] >= len(matrix):
        raise BlocklikError("There are too few sites for so many terms.")
    while (k := first_dependent(matrix, np.linalg.qr(matrix)[1])) is not None:
        matrix = np.delete(matrix, k, axis=1)
    return matrix


def _is_beyond_chance(gain: float, added: int) -> bool:
    return gain > 0 and chdtrc(added, 2 * gain) < _LEVEL


def _raises(gain: float) -> str:
    return f"raises the log-likelihood by {gain:,.0f}"
