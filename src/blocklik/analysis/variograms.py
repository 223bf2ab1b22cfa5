"""Sample semivariograms of what the stationary model describes, and the envelope that the fitted model gives them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from blocklik.analysis.settings import Scale, VariogramSettings
from blocklik.analysis.sites import Sites, middle_period
from blocklik.errors import BlocklikError, noting
from blocklik.inference.simulation import simulator_for
from blocklik.inference.variogram import semivariograms
from blocklik.model.transforms import Transform
from blocklik.randomness import stream
from blocklik.spatial.points import as_points, diameter

if TYPE_CHECKING:
    from blocklik.analysis.fitting import Fitted
    from blocklik.analysis.series import Pool

_ENVELOPE_SITES = 1500  # whose pairs are all visited
_ENVELOPE_FIELDS = 79  # A further field then lies outside the second lowest and highest with probability 4 / 80.


def sample_variogram(
    sites: Sites, fitted: Fitted | None, scale: Scale, settings: VariogramSettings, directions: int | None
) -> pd.DataFrame:
    """Compute the semivariogram of the residuals from the mean. Only a power or a varying variance needs `fitted`."""
    if fitted:
        values, covariates = fitted.values, fitted.covariates
    else:
        values, covariates = Transform(sites.frame.transform)(sites.z), sites.covariates
    if sites.time is not None and settings.max_lag is None:  # A long record would hide the lags that matter.
        settings = settings._replace(max_lag=min(sites.frame.pilot["time_range"], np.ptp(sites.time) / 3))

    parts = sites.frame.distribution.variogram_parts(values, covariates)
    sample = scale.sample(len(values))
    table, _ = _summed_semivariograms(
        sites.xy, parts, sample=sample, directions=directions, time=sites.time, **settings._asdict()
    )
    if table.empty:
        raise BlocklikError(
            "No two sites are within variogram.max_distance, by default a third of their extent. Raise it."
        )
    return table.assign(form=f"{sample:,} random sites" if sample else "exact")


def pooled_variogram(
    pool: Pool, out_of: int, scale: Scale, settings: VariogramSettings, directions: int | None
) -> pd.DataFrame:
    """Compute one semivariogram from the pairs within each of the pool's times, which are some `out_of` that many."""
    max_distance = settings.max_distance or diameter(pool.typical.xy) / 3
    settings = settings._replace(max_distance=max_distance)
    table = pd.concat(sample_variogram(time.sites, time, scale, settings, directions) for time in pool.times.values())
    columns = list(table.columns.drop("form"))

    forms = []
    if len(pool.times) < out_of:
        forms.append(f"{len(pool.times)} of {out_of:,} times")
    forms += sorted(set(table.pop("form")) - {"exact"})[:1]

    averaged = ["distance", "semivariance"]
    table["bin"] = (table["distance"] / max_distance * settings.bins + 1e-7).astype(int)
    table[averaged] = table[averaged].mul(table["pairs"], axis=0)
    sums = table.groupby(["direction", "bin"] if directions else ["bin"], as_index=False).sum()
    sums[averaged] = sums[averaged].div(sums["pairs"], axis=0)
    return sums[columns].assign(form=", ".join(forms) or "exact")


def envelope(fitted: Fitted, settings: VariogramSettings) -> pd.DataFrame:
    """Return the sample semivariogram with the mean and the 95% range of those of fields simulated from the fit.

    In space and time it is of the shortest class of lags, among the sites of a period in the middle.
    """
    xy, time = fitted.sites.xy, fitted.sites.time
    rows, max_lag = np.arange(fitted.n), None
    if time is not None:
        period = 2 * fitted.sites.frame.pilot["time_range"]
        sites_in_period = int(len(time) * min(1, period / np.ptp(time)))
        rows = middle_period(time, max(_ENVELOPE_SITES, sites_in_period))
        max_lag = settings.max_lag or min(period / 2, np.ptp(time) / 3)
    rows = np.sort(stream(settings.seed, "envelope sites").permutation(rows)[:_ENVELOPE_SITES])
    time = None if time is None else time[rows]

    with noting(quietly=True):  # A singular matrix is simulated exactly all the same.
        simulator = simulator_for(as_points(xy[rows], time), fitted.stationary_model, None)
        fields = simulator.draw(settings.seed, "envelope", range(_ENVELOPE_FIELDS))
    data_then_fields = np.vstack([fitted.values[rows], fields]).T
    covariates = None if fitted.covariates is None else fitted.covariates[rows]
    parts = fitted.distribution.variogram_parts(data_then_fields, covariates)
    max_distance = settings.max_distance or diameter(xy) / 3
    table, semivariances = _summed_semivariograms(
        xy[rows], parts, bins=settings.bins, max_distance=max_distance, time=time, max_lag=max_lag
    )

    ordered = np.sort(semivariances[:, 1:], axis=1)
    table = table.assign(expected=ordered.mean(axis=1), lower=ordered[:, 1], upper=ordered[:, -2], sites=len(rows))
    return table if time is None else table[table["lag_class"] == table["lag_class"].min()]


def _summed_semivariograms(xy: np.ndarray, parts: list[np.ndarray], **settings: Any) -> tuple[pd.DataFrame, np.ndarray]:
    """Add up the semivariograms of the parts of each field. Return the first field's table, and a column for each."""
    table, of_parts = semivariograms(xy, np.column_stack(parts), **settings)
    of_fields = np.sum(np.hsplit(of_parts, len(parts)), axis=0)
    return table.assign(semivariance=of_fields[:, 0]), of_fields
