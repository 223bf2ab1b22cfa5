"""Sample semivariograms of what the stationary model describes: the residuals from the mean, over their scale."""

from typing import Any

import numpy as np
import pandas as pd

from blocklik.analysis.fitted import Fitted
from blocklik.analysis.forms import sample_above
from blocklik.analysis.pool import TimeSample
from blocklik.analysis.sites import Sites
from blocklik.covariance.transforms import Transform
from blocklik.diagnostics.variogram import semivariograms
from blocklik.errors import BlocklikError
from blocklik.nongaussian.directions import cosine_and_sine
from blocklik.spatial.points import diameter


def sample_variogram(
    sites: Sites, fitted: Fitted | None, scale: tuple[int, int], settings: dict[str, Any], directions: int | None
) -> pd.DataFrame:
    """`settings` are those of `semivariogram`. Only a power or a varying standard deviation needs `fitted`."""
    z, covariates = (
        (fitted.values, fitted.covariates) if fitted else (Transform(sites.frame.transform)(sites.z), sites.covariates)
    )
    z = z if sites.frame.is_circular else less_mean(z, covariates)
    sample = sample_above(len(z), *scale)
    if sites.time is not None and settings["max_lag"] is None:  # a long record would hide the lags that matter
        settings = settings | {"max_lag": min(sites.frame.pilot["time_range"], np.ptp(sites.time) / 3)}
    table, _ = semivariances(
        sites, sites.xy, z[:, None], sample=sample, directions=directions, time=sites.time, **settings
    )
    if table.empty:
        raise BlocklikError(
            "No two sites are within variogram.max_distance, by default a third of their extent. Raise it."
        )
    return table.assign(form=f"{sample:,} random sites" if sample else "exact")


def pooled_variogram(
    times: TimeSample, scale: tuple[int, int], settings: dict[str, Any], directions: int | None
) -> pd.DataFrame:
    """Compute one semivariogram from the pairs within each of these times."""
    settings = settings | {"max_distance": settings["max_distance"] or diameter(times.typical.xy) / 3}
    table = pd.concat(sample_variogram(each.sites, each, scale, settings, directions) for each in times.fitted)
    keys = [*(["direction"] if directions else []), "bin"]
    table["bin"] = (table["distance"] / settings["max_distance"] * settings["bins"] + 1e-7).astype(int)
    table[["distance", "semivariance"]] = table[["distance", "semivariance"]].mul(table["pairs"], axis=0)
    sums = table.drop(columns="form").groupby(keys, as_index=False).sum()
    sums[["distance", "semivariance"]] = sums[["distance", "semivariance"]].div(sums["pairs"], axis=0)
    forms = [f"{len(times.fitted)} of {times.out_of:,} times"] * (len(times.fitted) < times.out_of)
    forms += sorted(set(table["form"]) - {"exact"})[:1]
    return sums[[name for name in table if name not in ("bin", "form")]].assign(form=", ".join(forms) or "exact")


def semivariances(sites: Sites, xy: np.ndarray, fields: np.ndarray, **settings: Any) -> tuple[pd.DataFrame, np.ndarray]:
    """As `semivariograms`. Where `sites` hold directions, they are the mean of 1 - cos of the differences."""
    if not sites.frame.is_circular:
        return semivariograms(xy, fields, **settings)
    table, parts = semivariograms(xy, np.hstack(cosine_and_sine(fields)), **settings)
    both = np.add(*np.hsplit(parts, 2))
    return table.assign(semivariance=both[:, 0]), both


def less_mean(values: np.ndarray, covariates: np.ndarray | None) -> np.ndarray:
    """The residuals of least squares, for a vector or for each column."""
    if covariates is None:
        return values
    basis = np.linalg.qr(covariates)[0]
    return values - basis @ (basis.T @ values)
