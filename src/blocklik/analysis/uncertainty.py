"""The two ways to find the uncertainty of a fit that assume its model: the bootstrap and the Godambe information."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from blocklik.analysis.fitting import Fitted, requested_for
from blocklik.analysis.records import BootstrapErrors, FitRecord, GodambeErrors, Simulation
from blocklik.analysis.settings import BootstrapSettings, FitOptions, GodambeSettings, Scale, describe_form
from blocklik.analysis.sites import Sites
from blocklik.analysis.slots import Refits
from blocklik.analysis.standard_errors import standard_errors, summarise_refits
from blocklik.errors import BlocklikError, noting, warn
from blocklik.inference.estimation.fitter import named_coefficients
from blocklik.inference.estimation.replicates import fit_replicates
from blocklik.inference.simulation import simulator_for
from blocklik.inference.uncertainty.intervals import intervals_from
from blocklik.inference.uncertainty.score_variance import PowerScores
from blocklik.model.matrices import Factorise, cholesky_factor
from blocklik.model.model import reported
from blocklik.model.request import options_of
from blocklik.spatial.points import as_points

_TOLERATED_BELOW_FLOOR = 0.01


class Bootstrap:
    """It simulates fields from a fit, and fits each of them as the data were fitted."""

    def __init__(self, sites: Sites, fit: FitRecord, scale: Scale, factorise: Factorise = cholesky_factor) -> None:
        self.fitted = Fitted.of(sites, fit)
        self._estimates_power = "power" in fit.model.estimated
        model, neighbours = self.fitted.stationary_model, scale.neighbours(self.fitted.n)
        with noting() as notes:
            self._simulator = simulator_for(as_points(sites.xy, sites.time), model, neighbours, factorise)
            _report_floor(self.fitted)

        # The fields are simulated on the transformed scale, and only an estimated power needs them taken back.
        options = FitOptions(**options_of(model), smoothness=None, reml=fit.reml)
        design = sites.design(fit.design)
        requested = requested_for(design, sites, options, "boxcox" if self._estimates_power else None)
        self._fitter = self.fitted.distribution.fitter(design, requested, sites.covariates, fit.reml, sites.sd_columns)
        form = describe_form("sparse", neighbours)
        self._simulation = Simulation(form=form, parameters=reported(self._fitter.model), notes=notes)

    def refit(self, seed: int, chunk: range) -> Refits:
        """Simulate and fit the replicates with these numbers.

        Fits that share their work depend on their company in their last digits, so the chunks must always be the same.
        """
        tables = [self._refit_batch(seed, batch) for batch in self._simulator.batches(chunk)]
        return Refits(pd.concat(tables, ignore_index=True), self._simulation)

    def _refit_batch(self, seed: int, numbers: range) -> pd.DataFrame:
        """Simulate as many replicates as memory holds at once, and return a row for the fit to each."""
        fitted = self.fitted
        fields = fitted.mean + fitted.sd * self._simulator.draw(seed, "replicate", numbers)
        if self._estimates_power:
            fields = fitted.transform.inverse(fitted.transform.reflected(fields))
        table = fit_replicates(self._fitter, fields)
        if "coefficient_0" in table:  # Mean directions have a spread only if they are on one side of the cut.
            table["coefficient_0"] = fitted.distribution.nearest_equivalent(table["coefficient_0"], fitted.mean[0])
        table.insert(0, "replicate", numbers)
        return table


def bootstrap_errors(sites: Sites, fit: FitRecord, settings: BootstrapSettings) -> BootstrapErrors:
    """Run the whole bootstrap of one fit, and keep only its standard errors."""
    bootstrap = Bootstrap(sites, fit, settings.scale)
    return summarise_refits(fit, [bootstrap.refit(settings.seed, chunk) for chunk in settings.chunks()])


def godambe_errors(sites: Sites, fit: FitRecord, settings: GodambeSettings) -> GodambeErrors:
    """Compute a fit's standard errors and CLIC. A degenerate fit has none, and a note then says why."""
    fitted, factor = Fitted.of(sites, fit), fit.error_factor
    with noting() as notes:
        design = sites.design(fit.design)
        power = None
        if "power" in fit.model.estimated and sites.covariates is not None:
            _report_floor(fitted)
            power = PowerScores(fit.model, sites.covariates, fitted.coefficients, fitted.sd)
        try:
            godambe = fitted.distribution.godambe(
                design,
                fit.model,
                fitted.covariates,
                settings.replicates,
                settings.seed,
                sites.sd_columns,
                power,
                factor,
            )
            intervals = intervals_from(fit.model, godambe, factor=factor)
        except BlocklikError as error:
            warn(f"There are no Godambe standard errors. {error}")
            return GodambeErrors(se={}, clic=None, replicates=None, notes=notes)

    of_sd = None if godambe.sd_covariance is None else np.sqrt(godambe.sd_covariance.diagonal())
    of_terms = named_coefficients(np.array(godambe.coefficient_se), of_sd)
    errors = standard_errors(intervals, {name: factor * se for name, se in of_terms.items()})
    clic = godambe.clic(fit.loglik, fit.times)
    return GodambeErrors(
        se=errors.se, intervals=errors.intervals, clic=clic, replicates=godambe.replicates, notes=notes
    )


def _report_floor(fitted: Fitted) -> None:
    """Warn if many simulated values would fall below Box-Cox's image of 0, where no power can be estimated."""
    share = ndtr((fitted.transform.floor - fitted.mean) / (fitted.sd * fitted.model.sill**0.5)).mean()
    if "power" in fitted.model.estimated and share > _TOLERATED_BELOW_FLOOR:
        warn(
            f"The fitted model puts {share:.0%} of its values at or below 0. The simulated ones are reflected "
            "there, so the standard errors are rough. Fix the power to avoid that."
        )
