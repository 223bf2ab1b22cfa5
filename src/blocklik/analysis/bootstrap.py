"""The stages that simulate fields from a fit, and refit them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from blocklik.analysis.fitted import Fitted
from blocklik.analysis.fitting import fitter_for
from blocklik.analysis.forms import describe_form, neighbours_above
from blocklik.covariance.matrices import Factorise, cholesky_factor
from blocklik.covariance.request import options_of, requested_model
from blocklik.designs.builders import build_design
from blocklik.errors import noting, warn
from blocklik.estimation.many import fit_each, fit_many
from blocklik.simulation.fields import Simulator
from blocklik.spatial.points import as_points

_TOLERATED_BELOW_FLOOR = 0.01


class Fields:
    """Fields from a fit, on the transformed scale. `record` says how they are made."""

    def __init__(self, fitted: Fitted, scale: tuple[int, int], factorise: Factorise = cholesky_factor) -> None:
        neighbours = neighbours_above(len(fitted.sd), *scale)
        with noting() as notes:
            self.fitted = fitted
            self._simulator = Simulator(as_points(fitted.sites.xy), fitted.covariance, neighbours, factorise)
            report_floor(fitted)
        self.record = {"form": describe_form("sparse", neighbours), "notes": notes}

    def batches(self, seed: int, numbers: range) -> Iterator[tuple[range, np.ndarray]]:
        for batch in self._simulator.batches(numbers):
            yield batch, self.fitted.mean + self.fitted.sd * self._simulator.draw(seed, "replicate", batch)


def report_floor(fitted: Fitted) -> None:
    """Estimating the power again takes values above 0, and a Gaussian can fall below Box-Cox's image of 0."""
    from scipy.special import ndtr

    share = ndtr((fitted.transform.floor - fitted.mean) / (fitted.sd * fitted.model.sill**0.5)).mean()
    if "power" in fitted.model.estimated and share > _TOLERATED_BELOW_FLOOR:
        warn(
            f"The fitted model puts {share:.0%} of its values at or below 0. The simulated ones are reflected "
            "there, so the standard errors are rough. Fix the power to avoid that."
        )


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
