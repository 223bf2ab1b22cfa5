"""The stage that fits the bootstrap's fields."""

import numpy as np
import pandas as pd

from blocklik.analysis.fitted import Fitted
from blocklik.analysis.fitting import fitter_for
from blocklik.covariance.request import options_of, requested_model
from blocklik.designs.builders import build_design
from blocklik.estimation.many import fit_each, fit_many


def refit(fitted: Fitted, fields: np.ndarray, first: int) -> pd.DataFrame:
    """A row for each of `fields`, which are the replicates from number `first` on."""
    sites, reml = fitted.sites, fitted.record.get("reml", False)
    design, has_power = build_design(sites.xy, fitted.record["design"]), "power" in fitted.model.estimated
    options = options_of(fitted.covariance)
    if has_power or sites.sd_columns is not None:
        model = requested_model(design.coordinates, **options, transform="boxcox" if has_power else None)
        fields = fitted.transform.inverse(fitted.transform.reflected(fields)) if has_power else fields
        table = fit_each(fitter_for(design, sites, model, reml), model, fields, {})
    else:
        table = fit_many(design, fields, covariates=sites.covariates, reml=reml, **options)
    table.insert(0, "replicate", range(first, first + len(fields)))
    return table
