"""Leave-one-out results as a table."""

from statistics import NormalDist

import numpy as np
import pandas as pd

from blocklik.data.observations import Observations


def completed(columns: dict[str, np.ndarray], observations: Observations) -> pd.DataFrame:
    """With no transform, `columns` hold only the residual and its standard deviation, from which the rest follow."""
    residual, sd = columns["residual"], columns["sd"]
    mean, reach = observations.values - residual, NormalDist().inv_cdf(0.975) * sd
    gaussian = {"mean": mean, "sd": sd, "lower": mean - reach, "upper": mean + reach, "observed": observations.values}
    with np.errstate(divide="ignore", invalid="ignore"):
        gaussian |= {"residual": residual, "standardised": residual / sd}
    return pd.DataFrame(gaussian | columns, index=observations.labels())
