"""The stage that kriges each site from the others."""

import numpy as np

from blocklik.analysis.fitted import Fitted
from blocklik.analysis.forms import describe_form, neighbours_above
from blocklik.analysis.results import Record
from blocklik.covariance.matrices import Factorise, cholesky_factor
from blocklik.errors import NotPositiveDefiniteError, noting, warn
from blocklik.prediction.kriging import Kriging
from blocklik.prediction.predictive import Predictive
from blocklik.prediction.scores import Prediction


def cross_validate(
    fitted: Fitted, scale: tuple[int, int], factorise: Factorise = cholesky_factor
) -> tuple[dict[str, np.ndarray], Record]:
    """Columns with a row for each site, as `residuals.completed` takes them, and the scores."""
    z, neighbours = fitted.sites.z, neighbours_above(len(fitted.sd), *scale)
    with noting() as notes:
        try:
            kriging = Kriging(fitted.sites.xy, fitted.values, fitted.covariance, fitted.covariates, factorise)
            result: Prediction = kriging.leave_one_out(neighbours)
        except NotPositiveDefiniteError as error:  # one method's singular fit should not cost the others their table
            warn(f"There is no leave-one-out. {error}")
            result = Prediction(np.full(len(z), np.nan), np.full(len(z), np.nan))
    predictive = Predictive(Prediction(fitted.sd * result.mean, fitted.sd * result.sd), fitted.transform)
    columns = {"residual": z - predictive.mean, "sd": predictive.sd}
    if fitted.transform.name is not None:
        columns |= predictive.columns() | {"standardised": predictive.standardised(z)}
    scores = predictive.scores(z) if np.isfinite(result.mean).any() else {}
    return columns, {"scores": scores, "form": describe_form("local", neighbours), "notes": notes}
