"""The stage that kriges each site from the others."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from blocklik.analysis.fitted import Fitted
from blocklik.analysis.forms import describe_form, neighbours_above
from blocklik.analysis.kriged import kriging_at
from blocklik.analysis.pool import Pool
from blocklik.analysis.results import Record
from blocklik.covariance.matrices import Factorise, cholesky_factor
from blocklik.errors import NotPositiveDefiniteError, noting, warn
from blocklik.nongaussian.prediction import predictive_of
from blocklik.prediction.predictive import Predictive
from blocklik.prediction.scores import Prediction


def cross_validate(
    fitted: Fitted, scale: tuple[int, int], factorise: Factorise = cholesky_factor
) -> tuple[dict[str, np.ndarray], Record]:
    """Columns with a row for each site, as `residuals.completed` takes them, and the scores."""
    return _validated([[fitted]], neighbours_above(len(fitted.sd), *scale), factorise)


def validate_pool(pool: Pool, fit: Record, scale: tuple[int, int]) -> tuple[dict[str, np.ndarray], Record]:
    """Each time's sites from its others, by the pooled `fit`. Exact only if all cost no more than one may."""
    groups = pool.groups(Fitted(each.sites, each.record | {"model": fit["model"]}) for each in pool.times.values())
    size = sum(len(group[0].sd) ** 3 for group in groups) ** (1 / 3)
    neighbours = neighbours_above(round(size), *scale)
    columns, record = _validated(groups, neighbours)
    if not np.array_equal(groups[0][0].sites.z, pool.typical.z):  # this method could not fit the typical time
        columns = _validated([[Fitted(pool.typical, fit)]], neighbours)[0]
    return columns, record


def _validated(
    groups: list[list[Fitted]], neighbours: int | None, factorise: Factorise = cholesky_factor
) -> tuple[dict[str, np.ndarray], Record]:
    """The fields of a group share their sites, covariates and model. The columns are of the very first."""
    first, scores, counts = None, [], []
    with noting() as notes:
        for group in groups:
            for fitted, predictive in zip(group, _left_out(group, neighbours, factorise), strict=True):
                first = first or predictive.beside(fitted.sites.z)
                if count := np.isfinite(predictive.gaussian.mean).sum():
                    scores.append(predictive.scores(fitted.sites.z))
                    counts.append(count)
    whole, shares = {}, np.divide(counts, sum(counts))
    for name in scores[0] if scores else ():
        power = 2 if name == "rmse" else 1
        whole[name] = float(shares @ [each[name] ** power for each in scores]) ** (1 / power)
    return first or {}, {"scores": whole, "form": describe_form("local", neighbours), "notes": notes}


def _left_out(group: list[Fitted], neighbours: int | None, factorise: Factorise) -> Iterable[Predictive]:
    first, values = group[0], np.column_stack([each.values for each in group])
    kriging = partial(kriging_at, first, factorise)
    try:
        if not first.model.is_gaussian:
            return [
                predictive_of(
                    first.model, first.values, first.mean[0], lambda *how: kriging(*how).leave_one_out(neighbours)
                )
            ]
        residuals, variances = kriging(first.values, first.covariance).left_out(values, neighbours)
    except NotPositiveDefiniteError as error:  # one method's singular fit should not cost the others their table
        warn(f"There is no leave-one-out. {error}")
        residuals, variances = np.full(values.shape, np.nan), np.full(len(values), np.nan)
    sd = first.sd * np.sqrt(first.covariance.sill * variances)
    return (Predictive(Prediction(first.sd * mean, sd), first.transform) for mean in (values - residuals).T)
