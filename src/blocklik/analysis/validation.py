"""Leave-one-out validation: each site is kriged from the others, with the fitted parameters held."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from blocklik.analysis.fitting import Fitted
from blocklik.analysis.predicting import set_up_kriging
from blocklik.analysis.records import FitRecord, LeaveOneOut
from blocklik.analysis.settings import Scale, describe_form
from blocklik.errors import NotPositiveDefiniteError, noting, warn
from blocklik.inference.prediction.predictive import Predictive
from blocklik.inference.prediction.scores import Prediction
from blocklik.io.observations import Observations
from blocklik.model.matrices import Factorise, cholesky_factor

if TYPE_CHECKING:
    import pandas as pd

    from blocklik.analysis.series import Pool


def cross_validate(
    fitted: Fitted, scale: Scale, factorise: Factorise = cholesky_factor
) -> tuple[dict[str, np.ndarray], LeaveOneOut]:
    """Return columns with a row for each site, as `left_out_table` takes them, and the scores."""
    return _cross_validate_groups([[fitted]], scale.neighbours(fitted.n), factorise)


def cross_validate_pool(pool: Pool, fit: FitRecord, scale: Scale) -> tuple[dict[str, np.ndarray], LeaveOneOut]:
    """Predict each time's sites from its others, by the pooled fit. The columns are those of the typical time.

    It is exact only if all the times together cost no more than one field may.
    """
    groups = pool.groups(replace(time, model=fit.model) for time in pool.times.values())
    sites_of_equal_cost = sum(group[0].n ** 3 for group in groups) ** (1 / 3)
    neighbours = scale.neighbours(round(sites_of_equal_cost))
    columns, record = _cross_validate_groups(groups, neighbours)
    if not pool.is_typical(groups[0][0]):  # This method could not fit the typical time by itself.
        columns, _ = _cross_validate_groups([[Fitted.of(pool.typical, fit)]], neighbours)
    return columns, record


def left_out_table(columns: dict[str, np.ndarray], observations: Observations) -> pd.DataFrame:
    """Return the table of `Analysis.loo`. With no transform, it all follows from two of its columns."""
    import pandas as pd

    residual, sd = columns["residual"], columns["sd"]
    mean = observations.values - residual
    half_width = NormalDist().inv_cdf(0.975) * sd
    with np.errstate(divide="ignore", invalid="ignore"):
        standardised = residual / sd
    gaussian = {
        "mean": mean,
        "sd": sd,
        "lower": mean - half_width,
        "upper": mean + half_width,
        "observed": observations.values,
        "residual": residual,
        "standardised": standardised,
    }
    return pd.DataFrame(gaussian | columns, index=observations.labels())


def _cross_validate_groups(
    groups: list[list[Fitted]], neighbours: int | None, factorise: Factorise = cholesky_factor
) -> tuple[dict[str, np.ndarray], LeaveOneOut]:
    """Validate every field of every group. Return the columns of the very first, and the scores of them all."""
    columns: dict[str, np.ndarray] = {}
    scores, counts = [], []
    with noting() as notes:
        for group in groups:
            for fitted, predictive in zip(group, _predict_left_out(group, neighbours, factorise), strict=True):
                columns = columns or predictive.beside(fitted.sites.z)
                count = np.isfinite(predictive.gaussian.mean).sum()
                if count:
                    scores.append(predictive.scores(fitted.sites.z))
                    counts.append(count)
    form = describe_form("local", neighbours)
    return columns, LeaveOneOut(scores=_overall_scores(scores, counts), form=form, notes=notes)


def _overall_scores(scores: list[dict[str, float]], counts: list[int]) -> dict[str, float]:
    """Combine the scores of several fields into those of all their sites. `counts` are their numbers of sites."""
    if not scores:
        return {}
    shares = np.divide(counts, sum(counts))
    overall = {}
    for name in scores[0]:
        power = 2 if name == "rmse" else 1
        overall[name] = float(shares @ [each[name] ** power for each in scores]) ** (1 / power)
    return overall


def _predict_left_out(group: list[Fitted], neighbours: int | None, factorise: Factorise) -> list[Predictive]:
    """Predict each site from the others, for fields that share their sites, covariates and model."""
    first = group[0]
    fields = np.column_stack([fitted.values for fitted in group])
    set_up = partial(set_up_kriging, first, factorise)
    try:
        scaled = first.distribution.predict_left_out(first.model, fields, first.mean[0], set_up, neighbours)
    except NotPositiveDefiniteError as error:  # One method's singular fit should not cost the others their table.
        warn(f"There is no leave-one-out. {error}")
        unknown = np.full(first.n, np.nan)
        scaled = [Predictive(Prediction(unknown, unknown))] * len(group)
    return [predictive.restored(first.sd, 0.0, first.transform) for predictive in scaled]
