"""Wider models, tried beside the user's own by Vecchia's likelihood, whichever methods the analysis has.

A trial succeeds if its gain is beyond chance and its effect is large enough to matter. It then joins the model
against which the later ones are tried, so that one fault is not reported under several names.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc

from blocklik.analysis.fitted import Fitted
from blocklik.analysis.fitting import fit_sites
from blocklik.analysis.frame import span_along, stacked
from blocklik.analysis.results import Record
from blocklik.analysis.sites import Sites
from blocklik.analysis.terms import polynomials
from blocklik.analysis.variograms import less_mean
from blocklik.covariance.model import PARAMETERS, record_of
from blocklik.data.observations import Observations
from blocklik.designs.vecchia import vecchia
from blocklik.errors import BlocklikError, noting
from blocklik.estimation.mean import first_dependent
from blocklik.estimation.result import Fit
from blocklik.randomness import stream

_FEWEST_SITES, _MOST_SITES, _NEIGHBOURS = 30, 8000, 20
_LEVEL = 0.002  # of each likelihood ratio test
_SKEWNESS, _SD_FACTOR, _RANGE_FACTOR = 0.5, 1.5, 1.25  # the least that matter


class _Candidate(NamedTuple):
    sites: Sites
    options: dict[str, Any]
    fit: Fit

    @property
    def fitted(self) -> Fitted:
        return Fitted(self.sites, vars(self.fit) | {"model": record_of(self.fit.model)})

    @property
    def size(self) -> int:
        terms = [each.shape[1] for each in (self.sites.covariates, self.sites.sd_columns) if each is not None]
        return len(self.fit.model.parameters) + sum(terms)


def try_wider_models(observations: Observations, sites: Sites, options: dict[str, Any], seed: int) -> Record:
    """`options` are those of the analysis's fits. Returns `findings`, and `notes` on any that could not be sought."""
    if len(sites.z) < _FEWEST_SITES:
        return {"findings": [], "notes": [f"No wider model was tried, which takes at least {_FEWEST_SITES} sites."]}
    findings, notes = [], []
    with noting(quietly=True):  # of fits that the user did not ask for
        try:
            trials = _Trials(observations, sites, options, seed)
        except BlocklikError as error:
            return {"findings": [], "notes": [f"No wider model could be tried. {error}"]}
        kinds: dict[str, Callable[[], tuple[str, str] | None]] = {
            "skew": trials.skew,
            "trend": trials.trend,
            "variance": trials.variance,
            "anisotropy": trials.anisotropy,
        }
        for name, trial in kinds.items():
            try:
                if found := trial():
                    findings.append({"finding": name, "message": found[0], "try": found[1]})
            except BlocklikError as error:
                notes.append(f"The check for {name} could not be made. {error}")
    return {"findings": findings, "notes": notes}


class _Trials:
    """Each trial returns what it found and the config line to try, or None."""

    def __init__(self, observations: Observations, sites: Sites, options: dict[str, Any], seed: int) -> None:
        rows = np.sort(stream(seed, "trials").permutation(len(sites.z))[:_MOST_SITES])
        self.observations, self.coordinates = observations, observations.coordinates[rows]
        self.design, self.constant = vecchia(sites.xy[rows], _NEIGHBOURS), np.ones((len(rows), 1))
        of_mean, of_sd = (None if each is None else each[rows] for each in (sites.covariates, sites.sd_columns))
        sample = Sites(
            sites.xy[rows], observations.values[rows], _joined(self.constant, of_mean), sites.frame, self._sd(of_sd)
        )
        # The sill's parts have other units under another transform, and REML compares no two means.
        fixed = {name: x for name, x in options["fixed"].items() if x == 0 or PARAMETERS[name].acts_on != "sill"}
        self.base = self._fit(sample, options | {"fixed": fixed, "reml": False})
        # The trials hold the slow parameters where they are, which can only make them quieter.
        slow = {
            k: x for k, x in self.base.fit.model.parameters.items() if PARAMETERS[k].acts_on in ("formula", "values")
        }
        self.has_power = "power" in self.base.fit.model.estimated
        self.base = self.base._replace(options=self.base.options | {"smoothness": None, "fixed": fixed | slow})

    def skew(self) -> tuple[str, str] | None:
        sites, options, fitted = self.base.sites, self.base.options, self.base.fitted
        residuals = less_mean(fitted.values, fitted.covariates)
        skewness = float(np.mean(residuals**3) / np.mean(residuals**2) ** 1.5)
        if self.has_power or abs(skewness) < _SKEWNESS:
            return None
        least, base = float(self.observations.values.min()), self.base
        if least <= 0:  # a Jacobian needs values above 0
            sites = replace(sites, z=sites.z - least + 0.1 * sites.z.std())
            base = self._fit(sites, options)
        fixed = {name: value for name, value in options["fixed"].items() if name != "power"}
        boxcox = replace(sites, frame=replace(sites.frame, transform="boxcox"))
        wider = self._fit(boxcox, options | {"fixed": fixed})
        if not _is_beyond_chance(gain := wider.fit.loglik - base.fit.loglik, 1):
            return None
        power = wider.fit.model.power or 0.0
        self.base = wider._replace(options=options | {"fixed": fixed | {"power": power}})
        line = "log" if power < 0.1 else "sqrt" if abs(power - 0.5) < 0.1 else "boxcox"
        line = "sqrt" if least == 0 and power < 0.75 else line
        shift = " Add a constant to the values first, as a transform needs them above 0." * (
            least <= 0 and (least < 0 or line != "sqrt")
        )
        return (
            f"The values are skewed{' even after their transform' * bool(fitted.transform.name)}: their skewness is "
            f"{skewness:.1f}. A Box-Cox power of {power:.2f} {_raises(gain)}.{shift}",
            f"model: {{transform: {line}{', fixed: {power: null}' * ('power' in options['fixed'])}}}",
        )

    def trend(self) -> tuple[str, str] | None:
        sites = self.base.sites
        covariates = _joined(sites.covariates, sites.xy - sites.xy.mean(axis=0))
        if not (gain := self._adopt(replace(sites, covariates=covariates), self.base.options, lambda _: True)):
            return None
        return (
            f"A trend is left in the values. A mean that is linear in the coordinates {_raises(gain)}.",
            "model: {mean: linear}",
        )

    def variance(self) -> tuple[str, str] | None:
        sites, before = self.base.sites, self.base.fitted.sd
        own, least = sites.frame.sd_trend, 2 if len(before) < 1000 else 4
        axes = [axis for axis, along in zip(self.observations.axes, self.coordinates.T, strict=True) if np.ptp(along)]
        degrees = {axis: max(least, int(own.get(axis, [0])[0])) for axis in axes}
        terms = [
            polynomials(self.coordinates, k, degree, *span_along(self.observations, k)) for k, degree in degrees.items()
        ]

        def factor(wider: _Candidate) -> float:
            low, high = np.quantile(wider.fitted.sd / before, [0.05, 0.95])
            return float(high / low)

        columns = self._sd(sites.sd_columns, *map(stacked, terms))
        if not (
            gain := self._adopt(
                replace(sites, sd_columns=columns), self.base.options, lambda each: factor(each) > _SD_FACTOR
            )
        ):
            return None
        beyond = "" if sites.sd_columns is None else " in ways that the model lacks"
        return (
            f"The variance changes over the map{beyond}: the standard deviation differs by a factor of "
            f"{factor(self.base):.1f} across it. Allowing that {_raises(gain)}.",
            f"model: {{sd_trend: {{{', '.join(f'{axis}: {degree}' for axis, degree in degrees.items())}}}}}",
        )

    def anisotropy(self) -> tuple[str, str] | None:
        def matters(wider: _Candidate) -> bool:
            return abs(math.log(wider.fit.model.ratio or 1)) > math.log(_RANGE_FACTOR)

        if not (gain := self._adopt(self.base.sites, self.base.options | {"anisotropy": True}, matters)):
            return None
        model, frame = self.base.fit.model, self.base.sites.frame
        if model.angle is None:
            shape = f"the range along the Earth's axis is {model.ratio:.2f} times that across it"
        else:
            shape = (
                f"the range is longest at an azimuth of {model.angle:.0f}°, and {model.ratio:.2f} times that across it"
            )
        line = "model: {anisotropy: true}"
        shear = " Part of it may be the projection's shear, which the chordal projection lacks." * (
            frame.distortion(self.coordinates) > 1.03
        )
        return f"The field is anisotropic: {shape}. Allowing that {_raises(gain)}.{shear}", line

    def _fit(self, sites: Sites, options: dict[str, Any]) -> _Candidate:
        return _Candidate(sites, options, fit_sites(self.design, sites, **options))

    def _adopt(self, sites: Sites, options: dict[str, Any], matters: Callable[[_Candidate], bool]) -> float | None:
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
