"""The kriging that validation and prediction share. It is no part of `Fitted`, or the bootstrap would depend on it."""

import numpy as np

from blocklik.analysis.fitted import Fitted
from blocklik.covariance.matrices import Factorise
from blocklik.covariance.model import Model
from blocklik.prediction.kriging import Kriging


def kriging_at(fitted: Fitted, factorise: Factorise, z: np.ndarray, model: Model, has_mean: bool = True) -> Kriging:
    """Of `z` at the fit's sites, with its covariates or else with a mean of zero."""
    sites = fitted.sites
    return Kriging(sites.xy, z, model, fitted.covariates if has_mean else None, factorise, sites.time)
