"""The stage that gives one method its Godambe standard errors."""

import numpy as np

from blocklik.analysis.bootstrap import report_floor
from blocklik.analysis.fitted import Fitted
from blocklik.analysis.fitting import design_of
from blocklik.analysis.results import Record
from blocklik.analysis.uncertainty import describe_errors, pooling_of
from blocklik.errors import BlocklikError, noting, warn
from blocklik.estimation.godambe import godambe_of
from blocklik.estimation.intervals import intervals_from
from blocklik.estimation.power import PowerScores
from blocklik.estimation.result import by_term
from blocklik.nongaussian.sandwich import simulated_godambe


def godambe_errors(fitted: Fitted, replicates: int | None, seed: int) -> Record:
    sites, model, power, pooled = fitted.sites, fitted.model, None, pooling_of(fitted.record)
    record: Record = {"se": {}, "clic": None, "replicates": None}
    with noting() as notes:
        design = design_of(sites, fitted.record["design"])
        if "power" in model.estimated and sites.covariates is not None:
            report_floor(fitted)
            power = PowerScores(model, sites.covariates, np.array(fitted.record["coefficients"]), fitted.sd)
        try:
            arguments = design, model, fitted.covariates, replicates, seed
            if model.is_gaussian:
                result = godambe_of(*arguments, sites.sd_columns, power, pooled["factor"])
            else:
                result = simulated_godambe(*arguments)
            of_sd = None if result.sd_covariance is None else np.sqrt(result.sd_covariance.diagonal())
            of_terms = {k: pooled["factor"] * se for k, se in by_term(np.array(result.coefficient_se), of_sd).items()}
            record = describe_errors(intervals_from(model, result, factor=pooled["factor"]), of_terms)
            record |= {"clic": result.clic(fitted.record["loglik"], pooled["times"]), "replicates": result.replicates}
        except BlocklikError as error:  # a degenerate fit has none, and the table says so
            warn(f"There are no Godambe standard errors. {error}")
    return record | {"notes": notes}
