"""The range in which the sample semivariogram would lie if the fitted model were true."""

from typing import Any

import numpy as np
import pandas as pd

from blocklik.analysis.fitted import Fitted
from blocklik.analysis.variograms import less_mean
from blocklik.diagnostics.variogram import semivariogram
from blocklik.errors import noting
from blocklik.randomness import stream
from blocklik.simulation.fields import Simulator
from blocklik.spatial.points import as_points, diameter

_MOST_SITES = 1500  # each field costs a pass over all their pairs
_FIELDS = 79  # a further field then lies outside the second lowest and highest with probability 4 / 80


def envelope(fitted: Fitted, bins: int, max_distance: float | None, seed: int) -> pd.DataFrame:
    """The semivariogram's columns, the fields' mean `expected`, their 95% `lower` and `upper`, and `sites` used."""
    xy = fitted.sites.xy
    rows = np.sort(stream(seed, "envelope sites").permutation(len(xy))[:_MOST_SITES])
    with noting(quietly=True):  # a singular matrix is simulated exactly all the same
        fields = Simulator(as_points(xy[rows]), fitted.covariance, None).draw(seed, "envelope", range(_FIELDS))
    covariates = None if fitted.covariates is None else fitted.covariates[rows]
    settings: dict[str, Any] = {"bins": bins, "max_distance": max_distance or diameter(xy) / 3}
    own, *simulated = (
        semivariogram(xy[rows], z, **settings)
        for z in less_mean(np.vstack([fitted.values[rows], fields]).T, covariates).T
    )
    ordered = np.sort([each["semivariance"] for each in simulated], axis=0)
    return own.assign(expected=ordered.mean(axis=0), lower=ordered[1], upper=ordered[-2], sites=len(rows))
