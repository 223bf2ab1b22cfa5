"""Prediction in the data's own coordinates and units."""

import numpy as np

from blocklik.analysis.sites import Sites
from blocklik.covariance.model import Model
from blocklik.prediction.kriging import predict
from blocklik.prediction.scores import Prediction


def predict_at(
    sites: Sites, model: Model, coordinates: np.ndarray, covariates: dict[str, np.ndarray], neighbours: int | None
) -> Prediction:
    """What centring removed is added back."""
    new_xy = sites.frame.sites(coordinates)
    columns = [column for _, column in sites.frame.mean_columns(new_xy, covariates)]
    new_covariates = np.column_stack(columns) if columns else None
    result = predict(sites.xy, sites.z, model, new_xy, neighbours, sites.covariates, new_covariates)
    return Prediction(result.mean + sites.frame.mean, result.sd)
