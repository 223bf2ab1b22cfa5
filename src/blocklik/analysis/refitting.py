"""The stage that fits the bootstrap's fields."""

import numpy as np
import pandas as pd

from blocklik.analysis.bootstrap import Fields
from blocklik.analysis.fitted import Fitted
from blocklik.analysis.fitting import design_of, fitter_for, request_for
from blocklik.analysis.forms import CHUNK
from blocklik.analysis.results import Record
from blocklik.analysis.uncertainty import summarise_refits
from blocklik.covariance.request import options_of
from blocklik.errors import noting
from blocklik.estimation.many import fit_each, fit_many
from blocklik.nongaussian.models import turn_between


def refit(fitted: Fitted, fields: np.ndarray, first: int) -> pd.DataFrame:
    """A row for each of `fields`, which are the replicates from number `first` on."""
    sites, reml = fitted.sites, fitted.record.get("reml", False)
    design, has_power = design_of(sites, fitted.record["design"]), "power" in fitted.model.estimated
    options = options_of(fitted.field)
    if has_power or sites.sd_columns is not None or not fitted.model.is_gaussian:
        model = request_for(design, sites, "boxcox" if has_power else None, options)
        fields = fitted.transform.inverse(fitted.transform.reflected(fields)) if has_power else fields
        table = fit_each(fitter_for(design, sites, model, reml), model, fields, {})
    else:
        table = fit_many(design, fields, covariates=sites.covariates, reml=reml, **options)
    if sites.frame.is_circular and "coefficient_0" in table:  # within half a turn of the fit's, to have a spread
        table["coefficient_0"] = fitted.mean[0] + turn_between(table["coefficient_0"], fitted.mean[0])
    table.insert(0, "replicate", range(first, first + len(fields)))
    return table


def bootstrap(fitted: Fitted, replicates: int, seed: int, scale: tuple[int, int]) -> tuple[pd.DataFrame, Record]:
    """In the workflow's chunks, since fits that share their work depend in their last digits on their company."""
    source, numbers = Fields(fitted, scale), range(replicates)
    batches = (each for first in numbers[::CHUNK] for each in source.batches(seed, numbers[first:][:CHUNK]))
    with noting(quietly=True):  # the summary counts what the chunks would warn of
        refits = pd.concat([refit(fitted, fields, batch.start) for batch, fields in batches], ignore_index=True)
        return refits, summarise_refits(fitted.record, refits, [source.record])
