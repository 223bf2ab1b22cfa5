"""Sample semivariograms of what the stationary model describes: the residuals from the mean, over their scale."""

from typing import Any

import numpy as np
import pandas as pd

from blocklik.analysis.fitted import Fitted
from blocklik.analysis.forms import sample_above
from blocklik.analysis.sites import Sites
from blocklik.covariance.transforms import Transform
from blocklik.diagnostics.variogram import semivariogram
from blocklik.errors import BlocklikError


def sample_variogram(
    sites: Sites, fitted: Fitted | None, scale: tuple[int, int], settings: dict[str, Any], directions: int | None
) -> pd.DataFrame:
    """`settings` are those of `semivariogram`. Only a power or a varying standard deviation needs `fitted`."""
    z = (
        less_mean(fitted.values, fitted.covariates)
        if fitted
        else less_mean(Transform(sites.frame.transform)(sites.z), sites.covariates)
    )
    sample = sample_above(len(z), *scale)
    if sites.time is not None and settings["max_lag"] is None:  # a long record would hide the lags that matter
        settings = settings | {"max_lag": min(sites.frame.pilot["time_range"], np.ptp(sites.time) / 3)}
    table = semivariogram(sites.xy, z, sample=sample, directions=directions, time=sites.time, **settings)
    if table.empty:
        raise BlocklikError(
            "No two sites are within variogram.max_distance, by default a third of their extent. Raise it."
        )
    return table.assign(form=f"{sample:,} random sites" if sample else "exact")


def less_mean(values: np.ndarray, covariates: np.ndarray | None) -> np.ndarray:
    """The residuals of least squares, for a vector or for each column."""
    if covariates is None:
        return values
    basis = np.linalg.qr(covariates)[0]
    return values - basis @ (basis.T @ values)
