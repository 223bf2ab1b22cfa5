"""The stage that fits one method."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from blocklik.analysis.results import Record
from blocklik.analysis.sites import Sites, once
from blocklik.covariance.model import Model, covariance_part, record_of, with_power
from blocklik.covariance.request import requested_model
from blocklik.covariance.transforms import Transform
from blocklik.designs.builders import build_design
from blocklik.designs.design import Design
from blocklik.errors import BlocklikError, noting, warn
from blocklik.estimation.fit import Fitter
from blocklik.estimation.mean import FORGOTTEN_MEAN
from blocklik.estimation.result import Fit
from blocklik.estimation.warped import WarpedFitter, site_weights
from blocklik.nongaussian.models import DISTRIBUTIONS


def fit_method(sites: Sites, settings: dict[str, Any], options: dict[str, Any]) -> Record:
    """`settings` are those of `build_design`, and `options` those of `fit`."""
    with noting() as notes:
        result = fit_sites(design := design_of(sites, settings), sites, **options)
        if result.needs_warning:
            warn(result.message)
    if sites.frame.transform == "sqrt" and (zeros := int((sites.z == 0).sum())):
        notes.append(f"loglik leaves out the infinite Jacobian of {zeros:,} zeros, so it compares no transforms.")
    return record_of_fit(result, settings, design, options["reml"], notes)


def design_of(sites: Sites, settings: dict[str, Any]) -> Design:
    return once(sites.shared, repr(settings), lambda: build_design(sites.xy, settings, **sites.timing))


def record_of_fit(result: Fit, settings: dict[str, Any], design: Design, reml: bool, notes: list[str]) -> Record:
    return asdict(result) | {
        "model": record_of(result.model),
        "reml": reml,
        "coefficients": [] if result.coefficients is None else result.coefficients.tolist(),
        "sd_coefficients": [] if result.sd_coefficients is None else result.sd_coefficients.tolist(),
        "design": settings,
        "terms": design.terms,
        "notes": list(dict.fromkeys(filter(None, [*notes, result.message]))),
    }


def fit_sites(design: Design, sites: Sites, reml: bool = False, **options: Any) -> Fit:
    """A transform that is given is applied here, and a power that is estimated is left to the fitter."""
    model = request_for(design, sites, sites.frame.transform, options)
    fitter = fitter_for(design, sites, model, reml)
    if not model.is_gaussian:
        fitter.report_doubts(result := fitter.fit(sites.z), sites.z)
    elif "power" in model.estimated:
        result = fitter.fit(sites.z)
    else:
        transform = Transform(sites.frame.transform, model.power)
        result = fitter.fit(values := transform(sites.z))
        if (fitter if isinstance(fitter, Fitter) else fitter.plain).lacks_constant(values):
            warn(FORGOTTEN_MEAN)
        if transform.name is not None:
            result = replace(result, loglik=result.loglik + float(site_weights(design) @ transform.log_slope(sites.z)))
        if model.power is not None:
            result = replace(result, model=with_power(result.model, model.power, is_held=True))
    if (power := result.model.power) and np.median(sites.z) ** power < 1e-8:
        raise BlocklikError(
            f"With the power {power:.2g}, values near {np.median(sites.z):.0e} are lost in the rounding of "
            "z^power - 1. Give them in smaller units."
        )
    return result


def request_for(design: Design, sites: Sites, transform: str | None, options: dict[str, Any]) -> Model:
    kind = DISTRIBUTIONS[sites.frame.distribution].model
    return requested_model(design.coordinates, transform=transform, timed=design.has_time, kind=kind, **options)


def fitter_for(design: Design, sites: Sites, model: Model, reml: bool) -> Any:
    if not model.is_gaussian:
        from blocklik.nongaussian.fitting import FITTERS

        return FITTERS[model.distribution](design, model, sites.covariates)
    if "power" in model.estimated or sites.sd_columns is not None:
        return WarpedFitter(design, model, sites.covariates, reml, sites.sd_columns)
    return Fitter(design, covariance_part(model), sites.covariates, reml)
