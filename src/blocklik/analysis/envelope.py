"""The range in which the sample semivariogram would lie if the fitted model were true."""

from typing import Any

import numpy as np
import pandas as pd

from blocklik.analysis.fitted import Fitted
from blocklik.analysis.pacing import nearest_in_time
from blocklik.analysis.variograms import less_mean, semivariances
from blocklik.errors import noting
from blocklik.randomness import stream
from blocklik.simulation.fields import simulator_for
from blocklik.spatial.points import as_points, diameter

_MOST_SITES = 1500  # whose pairs are all visited
_FIELDS = 79  # a further field then lies outside the second lowest and highest with probability 4 / 80


def envelope(fitted: Fitted, bins: int, max_distance: float | None, max_lag: float | None, seed: int) -> pd.DataFrame:
    """The semivariogram's columns, the fields' mean `expected`, their 95% `lower` and `upper`, and `sites` used.

    In space and time it is of the shortest class of lags, among the sites of a period in the middle.
    """
    xy, time, rows = fitted.sites.xy, fitted.sites.time, np.arange(len(fitted.sd))
    settings: dict[str, Any] = {"bins": bins, "max_distance": max_distance or diameter(xy) / 3}
    if time is not None:
        period = 2 * fitted.sites.frame.pilot["time_range"]
        rows = nearest_in_time(time, max(_MOST_SITES, int(len(time) * min(1, period / np.ptp(time)))))
    rows = np.sort(stream(seed, "envelope sites").permutation(rows)[:_MOST_SITES])
    if time is not None:
        settings |= {"time": time[rows], "max_lag": max_lag or min(period / 2, np.ptp(time) / 3)}
    points = as_points(xy[rows], settings.get("time"))
    with noting(quietly=True):  # a singular matrix is simulated exactly all the same
        fields = simulator_for(points, fitted.field, None).draw(seed, "envelope", range(_FIELDS))
    covariates = None if fitted.covariates is None or fitted.sites.frame.is_circular else fitted.covariates[rows]
    stack = less_mean(np.vstack([fitted.values[rows], fields]).T, covariates)
    table, every = semivariances(fitted.sites, xy[rows], stack, **settings)
    ordered = np.sort(every[:, 1:], axis=1)
    table = table.assign(expected=ordered.mean(axis=1), lower=ordered[:, 1], upper=ordered[:, -2], sites=len(rows))
    return table[table["lag_class"] == table["lag_class"].min()] if "lag_class" in table else table
