"""Predictions, and how good they are."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from blocklik.checks import value_array


@dataclass(frozen=True)
class Prediction:
    """The Gaussian predictions of new observations that `predict` returns.

    Attributes
    ----------
    mean : ndarray of shape (m,)
        The kriging mean at each new site.
    sd : ndarray of shape (m,)
        The standard deviation of its error, which includes the nugget.

    Examples
    --------
    >>> import numpy as np, blocklik as bl
    >>> bl.predict([[0], [1]], np.array([1, 2]), bl.Model("exponential", 1, 3, 3), [[100]]).sd
    array([2.])
    """

    mean: np.ndarray
    sd: np.ndarray

    def validate(self, observed: ArrayLike) -> Validation:
        """Score the predictions against what was observed.

        Parameters
        ----------
        observed : array of shape (m,)
            The value at each predicted site. None may be missing.

        Returns
        -------
        Validation

        Examples
        --------
        >>> import numpy as np, blocklik as bl
        >>> bl.Prediction(mean=np.zeros(2), sd=np.ones(2)).validate([1, -3]).mae
        2.0
        """
        return Validation(self.mean, self.sd, value_array(observed, len(self.mean)) - self.mean)


@dataclass(frozen=True)
class Validation(Prediction):
    """A `Prediction` with its errors and their scores, as `loo` and `Prediction.validate` return it.

    Attributes
    ----------
    residuals : ndarray of shape (m,)
        The observed values less the predicted. One is NaN, and not scored, at a site that has no prediction.

    Examples
    --------
    >>> import numpy as np, blocklik as bl
    >>> check = bl.Prediction(mean=np.zeros(2), sd=np.ones(2)).validate([1, -3])
    >>> check.residuals, check.coverage
    (array([ 1., -3.]), 0.5)
    """

    residuals: np.ndarray  # observed less predicted; NaN, and not scored, at a site that has no prediction

    @property
    def rmse(self) -> float:
        """The root mean squared residual, in the units of the values."""
        return math.sqrt(np.nanmean(self.residuals**2))

    @property
    def mae(self) -> float:
        """The mean absolute residual, in the units of the values."""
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
        """Collect the four scores.

        Returns
        -------
        dict
            The `rmse`, `mae`, `crps` and `coverage`, by name.
        """
        return {"rmse": self.rmse, "mae": self.mae, "crps": self.crps, "coverage": self.coverage}
