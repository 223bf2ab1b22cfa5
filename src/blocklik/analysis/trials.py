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
from blocklik.inference.estimation.mean import first_dependent_column, less_mean
from blocklik.model.compatibility import Changes, Choices, first_conflict
from blocklik.model.directions import LOOK_CIRCULAR
from blocklik.model.model import PARAMETERS
from blocklik.model.regressors import polynomials
from blocklik.randomness import stream
from blocklik.spatial.projection import default_meridian, longitude_span

_FEWEST_SITES = 30
_MOST_SITES = 8000
_NEIGHBOURS = 20
_LEVEL = 0.002  # of each likelihood ratio test
_DISTORTION = 1.03  # of distances by a projection, the most that does not matter
_SLOW_PARAMETERS = [name for name, parameter in PARAMETERS.items() if parameter.acts_on in ("formula", "values")]

# These are the least effects that matter.
_SKEWNESS = 0.5
_GAIN_BY_SITE = 0.01
_SD_FACTOR = 1.5
_RANGE_FACTOR = 1.25


class _Fault(NamedTuple):
    """What a trial found, in words, and the changes to the config that would mend it."""

    text: str
    changes: Changes


class _Candidate(NamedTuple):
    """A model that was tried: its sites with their terms, its options, and its fit."""

    sites: Sites
    options: FitOptions
    fit: Fit

    @property
    def fitted(self) -> Fitted:
        """The sites with their fitted model, which give the transformed values and their standard deviations."""
        return Fitted.of(self.sites, self.fit)

    @property
    def parameter_count(self) -> int:
        """The number of coefficients and estimated parameters, without the slow ones that the trials hold."""
        matrices = (self.sites.covariates, self.sites.sd_columns)
        coefficients = sum(matrix.shape[1] for matrix in matrices if matrix is not None)
        parameters = [name for name in self.fit.model.estimated if name not in _SLOW_PARAMETERS]
        return len(parameters) + coefficients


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

    findings = []
    notes = []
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
                fault = trial()
                if fault:
                    findings.append(current.finding(name, fault.text, fault.changes))
            except BlocklikError as error:
                notes.append(f"The check for {name} could not be made. {error}")
    return Findings(findings=findings, notes=notes)


class _Trials:
    """The trials of wider models on a sample of the sites. `base` is the model that the next one must improve on."""

    def __init__(self, current: CurrentModel, sites: Sites, seed: int) -> None:
        """Sample the sites, build their Vecchia design, and fit the user's own model to them as the first base."""
        self.current = current
        self.observations = observations = current.observations
        rows = np.sort(stream(seed, "trials").permutation(len(sites.z))[:_MOST_SITES])
        self.coordinates = observations.coordinates[rows]
        # A transform must suit every time of a series, and not just the typical one.
        self.least_value = float(observations.details.get("least_value", observations.values.min()))

        # On the sphere a model has no angle, so a region that a plane can hold is tried on that plane.
        frame = sites.frame if "ratio" in current.options.fixed else _flattened(sites.frame, self.coordinates)
        self.is_flattened = frame is not sites.frame
        xy = frame.project(self.coordinates)
        timing = sites.timing
        if timing:
            timing = timing | {"time": timing["time"][rows]}
        self.design = vecchia(xy, _NEIGHBOURS, **timing)

        self.constant = np.ones((len(rows), 1))
        covariates = _independent_columns(self.constant, _rows_of(sites.covariates, rows))
        sd_columns = self._sd_columns(_rows_of(sites.sd_columns, rows))
        self.base = self._fit_first_base(Sites(xy, observations.values[rows], covariates, frame, sd_columns))
        self.estimates_power = "power" in self.base.fit.model.estimated

    def _fit_first_base(self, sample: Sites) -> _Candidate:
        """Fit the user's own model to the sample, with options under which wider models can be compared with it."""
        # The sill's parts have other units under another transform, and REML compares no two means.
        options = self.current.options
        fixed = {name: x for name, x in options.fixed.items() if x == 0 or PARAMETERS[name].acts_on != "sill"}
        base = self._fit(sample, options._replace(fixed=fixed, reml=False))
        # The trials hold the slow parameters where they are, which can only make them quieter.
        slow = {name: value for name, value in base.fit.model.parameters.items() if name in _SLOW_PARAMETERS}
        return base._replace(options=base.options._replace(smoothness=None, fixed=fixed | slow))

    def in_order(self) -> list[tuple[str, Callable[[], _Fault | None]]]:
        """List the trials by name. A changing variance skews values too, so skew is first only if none is negative."""
        skew = [("skew", self.try_transform)]
        of_terms = [("trend", self.try_trend), ("variance", self.try_changing_variance)]
        first_three = skew + of_terms if self.least_value >= 0 else of_terms + skew
        return [*first_three, ("anisotropy", self.try_anisotropy)]

    def try_transform(self) -> _Fault | None:
        """Test whether the values are skewed, and a Box-Cox transform lessens that and fits better."""
        sites = self.base.sites
        options = self.base.options
        fitted = self.base.fitted
        residuals = less_mean(fitted.values, fitted.covariates)
        skewness = float(np.mean(residuals**3) / np.mean(residuals**2) ** 1.5)
        if self.estimates_power or abs(skewness) < _SKEWNESS:
            return None

        base = self.base
        shift = 0.0
        if self.least_value <= 0:  # A Jacobian needs values above 0.
            shift = float(f"{0.1 * sites.z.std() - 1.05 * self.least_value:.2g}")
            sites = replace(sites, z=sites.z + shift)
            base = self._fit(sites, options)
        fixed = {name: value for name, value in options.fixed.items() if name != "power"}
        transformed = replace(sites, frame=replace(sites.frame, transform="boxcox"))
        wider = self._fit(transformed, options._replace(fixed=fixed))
        gain = wider.fit.loglik - base.fit.loglik
        power = wider.fit.model.power or 0.0

        # A power that would add to the skew is standing in for a variance that changes.
        lessens_skew = (power - fitted.transform.exponent) * skewness < 0
        if not (lessens_skew and _is_beyond_chance(gain, 1) and gain > _GAIN_BY_SITE * len(residuals)):
            return None
        self.base = wider._replace(options=options._replace(fixed=fixed | {"power": power}))
        return self._describe_skew(skewness, power, gain, shift, was_transformed=fitted.transform.name is not None)

    def _describe_skew(self, skewness: float, power: float, gain: float, shift: float, was_transformed: bool) -> _Fault:
        """Word the finding that the values are skewed, and advise a transform. `shift` was added to fit the `power`."""
        after = " even after their transform" if was_transformed else ""
        found = f"The values are skewed{after}: about their mean, their skewness is {skewness:.1f}."
        transform = _nearest_transform(power)
        remedy = f"A Box-Cox power of {power:.2f} {_gain_in_words(gain)}."
        if self.least_value == 0 and skewness > 0 and not was_transformed:
            transform = "sqrt"
            remedy = "Some are 0, which of the transforms only the square root takes."
        elif shift:
            steps = f"add {shift:g} to them first, and then take the transform {transform}"
            return _Fault(f"{found} A transform needs them above 0, so {steps}. {remedy}", {})
        changes, reasons = self.current.transform_changes(transform, power)
        return _Fault(" ".join([found, remedy, *reasons]), changes)

    def try_trend(self) -> _Fault | None:
        """Test whether a mean that is linear in the coordinates, and in any time, fits better."""
        sites = self.base.sites
        if sites.frame.mean_model == "linear":
            return None
        axes = np.column_stack([sites.xy, self.design.points[:, 3:]])
        covariates = _independent_columns(sites.covariates, axes - axes.mean(axis=0))
        gain = self._adopt_if_better(replace(sites, covariates=covariates), self.base.options, lambda _: True)
        if not gain:
            return None
        terms = "the coordinates and the time" if self.design.has_time else "the coordinates"
        text = f"A trend is left in the values. A mean that is linear in {terms} {_gain_in_words(gain)}."
        return _Fault(text, {"model": {"mean": "linear"}})

    def try_changing_variance(self) -> _Fault | None:
        """Test whether a standard deviation whose log is a polynomial in each coordinate fits better."""
        sites = self.base.sites
        sd_before = self.base.fitted.sd
        degrees = self._sd_trend_degrees(2 if len(sd_before) < 1000 else 4)
        terms = []
        for axis, degree in degrees.items():
            low, high = span_along(self.observations, axis)
            terms.append(stacked(polynomials(self.coordinates, axis, degree, low, high)))

        def sd_factor(wider: _Candidate) -> float:
            """Return the factor by which the wider model's change to the standard deviation differs across the map."""
            low, high = np.quantile(wider.fitted.sd / sd_before, [0.05, 0.95])
            return float(high / low)

        wider_sites = replace(sites, sd_columns=self._sd_columns(sites.sd_columns, *terms))
        gain = self._adopt_if_better(wider_sites, self.base.options, lambda wider: sd_factor(wider) > _SD_FACTOR)
        if not gain:
            return None
        beyond = "" if sites.sd_columns is None else " in ways that the model lacks"
        text = (
            f"The variance changes over the map{beyond}: the standard deviation differs by a factor of "
            f"{sd_factor(self.base):.1f} across it. Allowing that {_gain_in_words(gain)}."
        )
        return _Fault(text, {"model": {"sd_trend": degrees}})

    def _sd_trend_degrees(self, wanted: int) -> dict[str, int]:
        """Choose the degree of the standard deviation's polynomial along each axis that can have one.

        It is the `wanted` one if the sites determine that, and never below what the model has already.
        """
        current = self.base.sites.frame.sd_trend
        degrees = {}
        for axis, along in zip(self.observations.axes, self.coordinates.T, strict=True):
            most = len(np.unique(along)) - 1  # Three rows of sites determine no more than a quadratic.
            if most and (axis in current or not has_seam(self.observations, axis)):
                current_degree = int(current[axis][0]) if axis in current else 0
                degrees[axis] = max(min(wanted, most), current_degree)
        return degrees

    def try_anisotropy(self) -> _Fault | None:
        """Test whether a range that differs by direction fits better.

        A model on the sphere may have north-south against east-west, and then only an oblique part counts.
        """
        sites = self.base.sites
        options = self.base.options
        angle = self.base.fit.model.angle
        only_oblique_counts = self.is_flattened and angle is not None
        if only_oblique_counts:
            nearest_axis = round((angle or 0) / 90) * 90
            self.base = self._fit(sites, options._replace(fixed=options.fixed | {"angle": nearest_axis}))

        def is_large_enough(wider: _Candidate) -> bool:
            """Return whether the wider model's ranges differ enough by direction to matter."""
            share = math.sin(math.radians(2 * (wider.fit.model.angle or 0))) if only_oblique_counts else 1
            return abs(share * math.log(wider.fit.model.ratio or 1)) > math.log(_RANGE_FACTOR)

        gain = self._adopt_if_better(sites, options._replace(anisotropy=True), is_large_enough)
        return self._describe_anisotropy(gain) if gain else None

    def _describe_anisotropy(self, gain: float) -> _Fault:
        """Word the finding that the field is anisotropic, from the model that was just adopted."""
        model = self.base.fit.model
        if model.angle is None:
            shape = f"the range along the Earth's axis is {model.ratio:.2f} times that across it"
        else:
            shape = f"the range is longest at an azimuth of {model.angle:.0f}°, and {model.ratio:.2f} of that across it"
        text = f"The field is anisotropic: {shape}. Allowing that {_gain_in_words(gain)}."
        changes: Changes = {"model": {"anisotropy": True}}
        if self.is_flattened:
            changes = {"projection": {"method": "sinusoidal"}} | changes
            text += " An angle needs a planar projection."
        elif self.base.sites.frame.distortion(self.coordinates) > _DISTORTION:
            text += " Part of it may be the projection's shear, which the chordal projection lacks."
        return _Fault(text, changes)

    def _fit(self, sites: Sites, options: FitOptions) -> _Candidate:
        """Fit a candidate model with the Vecchia design that all the trials share."""
        return _Candidate(sites, options, fit_sites(self.design, sites, options))

    def _adopt_if_better(
        self, sites: Sites, options: FitOptions, matters: Callable[[_Candidate], bool]
    ) -> float | None:
        """Fit a wider model, and make it the base if its gain is beyond chance and its effect `matters`.

        Return its gain in log-likelihood, or None if it is not adopted.
        """
        wider = self._fit(sites, options)
        gain = wider.fit.loglik - self.base.fit.loglik
        added = wider.parameter_count - self.base.parameter_count
        if not (added and _is_beyond_chance(gain, added) and matters(wider)):
            return None
        self.base = wider
        return gain

    def _sd_columns(self, *parts: np.ndarray | None) -> np.ndarray | None:
        """Join terms of the log standard deviation into centred, independent columns, or None if there are none."""
        columns = _independent_columns(self.constant, *parts)[:, 1:]
        return columns - columns.mean(axis=0) if columns.size else None


def _flattened(frame: Frame, coordinates: np.ndarray) -> Frame:
    """Return a sinusoidal frame in place of a chordal one if that hardly distorts the sites, or else `frame`."""
    if frame.projection != "chordal":
        return frame
    west, east = longitude_span(coordinates[:, 0])
    flat = replace(frame, projection="sinusoidal", central_meridian=default_meridian(west, east))
    return flat if east - west < 90 and flat.distortion(coordinates) <= _DISTORTION else frame


def _rows_of(matrix: np.ndarray | None, rows: np.ndarray) -> np.ndarray | None:
    """Select rows of a matrix of terms, which a model may lack."""
    return None if matrix is None else matrix[rows]


def _independent_columns(*parts: np.ndarray | None) -> np.ndarray:
    """Join matrices side by side, and drop each column that is a linear combination of those before it."""
    matrix = np.hstack([part for part in parts if part is not None])
    if matrix.shape[1] >= len(matrix):
        raise BlocklikError("There are too few sites for so many terms.")
    while True:
        dependent = first_dependent_column(matrix, np.linalg.qr(matrix)[1])
        if dependent is None:
            return matrix
        matrix = np.delete(matrix, dependent, axis=1)


def _nearest_transform(power: float) -> str:
    """Name the transform to advise for a Box-Cox power: the log or the square root where one will do."""
    if power < 0.1:
        return "log"
    return "sqrt" if abs(power - 0.5) < 0.1 else "boxcox"


def _is_beyond_chance(gain: float, added: int) -> bool:
    """Return whether a gain in log-likelihood from `added` more parameters passes a likelihood ratio test."""
    return gain > 0 and chdtrc(added, 2 * gain) < _LEVEL


def _gain_in_words(gain: float) -> str:
    """Word a gain in log-likelihood as the end of a finding's sentence."""
    return f"raises the log-likelihood by {gain:,.0f}"
