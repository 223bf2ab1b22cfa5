"""Fitting one method to prepared sites, the pilot fit of a field in space and time, and sites together with a fit."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from blocklik.analysis.records import FitRecord, Preparation, TimeSpan
from blocklik.analysis.settings import DesignSettings, FitOptions
from blocklik.analysis.sites import Sites, middle_period
from blocklik.designs.design import Design
from blocklik.designs.vecchia import vecchia
from blocklik.errors import BlocklikError, noting, warn
from blocklik.inference.distributions import Distribution
from blocklik.inference.estimation.fit import StationaryFitter
from blocklik.inference.estimation.fitter import Fit
from blocklik.inference.estimation.warped import site_weights
from blocklik.io.times import time_label
from blocklik.model.model import Model, with_power, without_power
from blocklik.model.parameter_space import RANGES
from blocklik.model.request import requested_model
from blocklik.model.transforms import Transform
from blocklik.spatial.points import diameter

_PILOT_SITES, _PILOT_NEIGHBOURS = 50_000, 15


@dataclass(frozen=True)
class Fitted:
    """Sites with the model that was fitted to them.

    The transformed values over their standard deviation, g(z) / sd, have the mean (X / sd) β and the covariance of
    `stationary_model`. Kriging and simulation work on that scale, and so need know of no other model.
    """

    sites: Sites
    model: Model
    coefficients: np.ndarray
    sd_coefficients: np.ndarray

    @classmethod
    def of(cls, sites: Sites, fit: FitRecord | Fit) -> "Fitted":
        """Join sites with a fit to them, whether that is a stored record or a fitter's result."""
        coefficients, sd_coefficients = (
            np.array([] if each is None else each) for each in (fit.coefficients, fit.sd_coefficients)
        )
        return cls(sites, fit.model, coefficients, sd_coefficients)

    @property
    def n(self) -> int:
        return len(self.sites.z)

    @property
    def distribution(self) -> Distribution:
        return self.sites.frame.distribution

    @property
    def stationary_model(self) -> Model:
        return without_power(self.model)

    @property
    def transform(self) -> Transform:
        return Transform(self.sites.frame.transform, self.model.power)

    @cached_property
    def sd(self) -> np.ndarray:
        """Each site's standard deviation, as a multiple of the typical site's."""
        return self.relative_sd(self.sites.sd_columns, self.n)

    @cached_property
    def values(self) -> np.ndarray:
        """The transformed values over their standard deviation."""
        return self.transform(self.sites.z) / self.sd

    @cached_property
    def covariates(self) -> np.ndarray | None:
        """The columns of the mean of `values`."""
        return None if self.sites.covariates is None else self.sites.covariates / self.sd[:, None]

    @cached_property
    def mean(self) -> np.ndarray:
        """The fitted mean of the transformed values at each site."""
        covariates = self.sites.covariates
        return np.zeros(self.n) if covariates is None else covariates @ self.coefficients

    def relative_sd(self, sd_columns: np.ndarray | None, n: int) -> np.ndarray:
        """Return the standard deviation at n places with these columns, as a multiple of the typical site's."""
        return np.ones(n) if sd_columns is None else np.exp(sd_columns @ self.sd_coefficients)


def fit_method(sites: Sites, settings: DesignSettings, options: FitOptions) -> FitRecord:
    """Build a method's design, fit the model with it, and return the fit with its warnings."""
    with noting() as notes:
        design = sites.design(settings)
        fit = fit_sites(design, sites, options)
        if fit.needs_warning:
            warn(fit.message)
    zeros = int((sites.z == 0).sum())
    if sites.frame.transform == "sqrt" and zeros:
        notes.append(f"loglik leaves out the infinite Jacobian of {zeros:,} zeros, so it compares no transforms.")
    return fit_record(fit, settings, design, options.reml, notes)


def fit_record(fit: Fit, settings: DesignSettings, design: Design, reml: bool, notes: list[str]) -> FitRecord:
    """Turn a fit into the record that is stored."""
    notes = [*notes, fit.message] if fit.message else notes
    return FitRecord(
        model=fit.model,
        loglik=fit.loglik,
        converged=fit.converged,
        at_bound=list(fit.at_bound),
        evaluations=fit.evaluations,
        coefficients=[] if fit.coefficients is None else fit.coefficients.tolist(),
        cause=fit._cause,
        undetermined=list(fit.undetermined),
        sd_coefficients=[] if fit.sd_coefficients is None else fit.sd_coefficients.tolist(),
        reml=reml,
        design=settings,
        terms=design.terms,
        notes=list(dict.fromkeys(notes)),
    )


def fit_sites(design: Design, sites: Sites, options: FitOptions) -> Fit:
    """Fit the model to the sites' values. A given transform is applied here, and an estimated one by the fitter."""
    requested = requested_for(design, sites, options, sites.frame.transform)
    fitter = sites.frame.distribution.fitter(design, requested, sites.covariates, options.reml, sites.sd_columns)
    given = Transform() if "power" in requested.estimated else Transform(sites.frame.transform, requested.power)
    values = given(sites.z)
    fit = fitter.fit(values)
    fitter.report_doubts(fit, values)

    if given.name is not None:
        log_jacobian = float(site_weights(design) @ given.log_slope(sites.z))
        fit = replace(fit, loglik=fit.loglik + log_jacobian)
    if given.power is not None:
        fit = replace(fit, model=with_power(fit.model, given.power, is_held=True))
    power = fit.model.power
    if power and np.median(sites.z) ** power < 1e-8:
        raise BlocklikError(
            f"With the power {power:.2g}, values near {np.median(sites.z):.0e} are lost in the rounding of "
            "z^power - 1. Give them in smaller units."
        )
    return fit


def requested_for(design: Design, sites: Sites, options: FitOptions, transform: str | None) -> Model:
    """Return the model that these options ask for on this design, with its free parameters at their starts."""
    return requested_model(
        design.coordinates,
        options.family,
        options.smoothness,
        options.anisotropy,
        options.fixed,
        transform,
        design.has_time,
        sites.frame.distribution.model_class,
    )


def with_pilot(sites: Sites, preparation: Preparation, calendar: str) -> tuple[Sites, Preparation]:
    """Add to sites in space and time the two ranges by which designs weigh a lag against a distance.

    The pilot is the same for every family and method, so that their designs are too and their fits compare.
    """
    time = sites.time
    assert time is not None
    if np.ptp(time) == 0:
        raise BlocklikError("All sites have one time, so there is no time range to estimate. Leave the time out.")

    def with_ranges(ranges: dict[str, float]) -> Sites:
        return replace(sites, frame=replace(sites.frame, pilot=ranges))

    ranges = {"range": diameter(sites.xy) or 1.0, "time_range": float(np.ptp(time))}
    notes = []
    try:
        for _ in range(2):  # The second fit has the neighbours that the first found.
            ranges = _fit_pilot(with_ranges(ranges), time)
    except BlocklikError as error:
        notes = [f"The pilot fit failed, so the span of the times counts as the sites' extent. {error}"]
    span = TimeSpan(
        mode="joint",
        count=len(np.unique(time)),
        first=time_label(time.min(), calendar),
        last=time_label(time.max(), calendar),
        scale=ranges["range"] / ranges["time_range"],
    )
    piloted = with_ranges(ranges)
    return piloted, replace(preparation, frame=piloted.frame, times=span, notes=preparation.notes + notes)


def _fit_pilot(sites: Sites, time: np.ndarray) -> dict[str, float]:
    """Estimate the range and the time range roughly, by Vecchia's likelihood on a period in the middle."""
    most_at_one_time = np.unique(time, return_counts=True)[1].max()
    rows = middle_period(time, max(_PILOT_SITES, 4 * most_at_one_time))
    design = vecchia(sites.xy[rows], _PILOT_NEIGHBOURS, time=time[rows], like=sites.timing["like"])
    z = Transform(sites.frame.transform, 0.5)(sites.z[rows])  # Box-Cox's power is not known yet.
    z = sites.frame.distribution.as_numbers(z)
    if sites.covariates is not None:
        z = z - sites.covariates[rows] @ np.linalg.lstsq(sites.covariates[rows], z)[0]
    with noting(quietly=True):
        fitter = StationaryFitter(design, requested_model(design.coordinates, "exponential", timed=True), None)
        found = fitter.fit(z - z.mean()).model.parameters
    return {name: found[name] for name in RANGES}
