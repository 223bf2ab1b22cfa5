"""Predictions, and how good they are."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from blocklik.checks import value_array


@dataclass(frozen=True)
class Prediction:
    """Gaussian predictions of new observations, so `sd` includes the nugget."""

    mean: np.ndarray
    sd: np.ndarray

    def validate(self, observed: ArrayLike) -> "Validation":
        """Score the predictions against what was observed."""
        return Validation(self.mean, self.sd, value_array(observed, len(self.mean)) - self.mean)


@dataclass(frozen=True)
class Validation(Prediction):
    residuals: np.ndarray  # observed less predicted; NaN, and not scored, at a site that has no prediction

    @property
    def rmse(self) -> float:
        return math.sqrt(np.nanmean(self.residuals**2))

    @property
    def mae(self) -> float:
        return float(np.nanmean(np.abs(self.residuals)))

    @property
    def crps(self) -> float:
        """The mean continuous ranked probability score, in the units of the values. Lower is better."""
        t = self.residuals / np.maximum(self.sd, 1e-100 * np.abs(self.residuals) + 1e-300)
        density = np.exp(-(t**2) / 2) / math.sqrt(2 * math.pi)
        return float(np.nanmean(self.residuals * (2 * ndtr(t) - 1) + self.sd * (2 * density - 1 / math.sqrt(math.pi))))

    @property
    def coverage(self) -> float:
        """The share of observations inside their 95% prediction interval."""
        return float(np.mean(np.abs(self.residuals) <= ndtri(0.975) * self.sd, where=~np.isnan(self.sd)))

    def scores(self) -> dict[str, float]:
        return {"rmse": self.rmse, "mae": self.mae, "crps": self.crps, "coverage": self.coverage}
