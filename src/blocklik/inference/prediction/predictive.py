"""Predictions on the data's own scale, from Gaussian ones of their transform."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from blocklik.inference.prediction.scores import Prediction
from blocklik.model.transforms import Transform

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)
_REACH = 9.0  # standard deviations, beyond which a Gaussian holds nothing that floating point would notice
_BATCH = 4096


@dataclass(frozen=True)
class Predictive:
    """The predictive distributions of new observations, each of which is `transform.inverse` of a Gaussian.

    What falls below the transform's floor is 0.
    """

    gaussian: Prediction
    transform: Transform = field(default_factory=Transform)

    def restored(self, sd: np.ndarray, mean: float, transform: Transform) -> "Predictive":
        """Return these predictions for the data, whose `transform` is `mean` plus `sd` times what was predicted."""
        gaussian = Prediction(sd * self.gaussian.mean + mean, sd * self.gaussian.sd)
        return replace(self, gaussian=gaussian, transform=transform)

    @cached_property
    def mean(self) -> np.ndarray:
        """The predictive mean at each site, on the data's own scale."""
        if self.transform.name is None:
            return self.gaussian.mean
        return self._expectation(self._floor, lambda z, t, rows: z)

    @cached_property
    def sd(self) -> np.ndarray:
        """The predictive standard deviation at each site, on the data's own scale."""
        if self.transform.name is None:
            return self.gaussian.sd
        mean = self.mean
        above = self._expectation(self._floor, lambda z, t, rows: (z - mean[rows, None]) ** 2)
        return np.sqrt(above + ndtr(self._floor) * mean**2)

    def quantile(self, level: float) -> np.ndarray:
        """Return each site's predictive quantile at this probability, on the data's own scale."""
        return self.transform.inverse(self.gaussian.mean + ndtri(level) * self.gaussian.sd)

    def columns(self) -> dict[str, np.ndarray]:
        """Return the columns of a table of predictions: the mean, the sd and the limits of a 95% interval.

        With a transform the median is added. With none, it is the mean.
        """
        columns = {"mean": self.mean, "sd": self.sd, "lower": self.quantile(0.025), "upper": self.quantile(0.975)}
        return columns if self.transform.name is None else columns | {"median": self.quantile(0.5)}

    def beside(self, observed: np.ndarray) -> dict[str, np.ndarray]:
        """Return the columns of a leave-one-out table, which compare the predictions with the observed values.

        With no transform there are only the residual and the sd, since the others follow from those two.
        """
        columns = {"residual": observed - self.mean, "sd": self.sd}
        if self.transform.name is None:
            return columns
        return columns | self.columns() | {"standardised": self.standardised(observed)}

    def standardised(self, observed: np.ndarray) -> np.ndarray:
        """Return the residuals on the transformed scale over their sds. They should be standard normal."""
        return self._in_sds(self.transform(observed))

    def scores(self, observed: np.ndarray) -> dict[str, float]:
        """Return the RMSE, MAE, CRPS and coverage, over the sites that have both a value and a prediction.

        A value may be outside the transform's domain.
        """
        known = np.isfinite(observed + self.gaussian.mean)
        observed = observed[known]
        predictive = Predictive(Prediction(self.gaussian.mean[known], self.gaussian.sd[known]), self.transform)
        scores = Prediction(predictive.mean, predictive.sd).validate(observed).scores()
        if self.transform.name is None:
            return scores
        inside = (predictive.quantile(0.025) <= observed) & (observed <= predictive.quantile(0.975))
        return scores | {"crps": float(predictive._crps(observed).mean()), "coverage": float(inside.mean())}

    def _crps(self, observed: np.ndarray) -> np.ndarray:
        """Return each site's continuous ranked probability score, on the data's own scale.

        It is E|Z - z| - E|Z - Z'| / 2, in terms that have no kink inside their integrals.
        """
        z = observed.clip(0)
        excess = self._expectation(self.standardised(z), lambda x, t, rows: x - z[rows, None])
        half_spread = self._expectation(self._floor, lambda x, t, rows: x * (2 * ndtr(t) - 1))
        return 2 * excess - (self.mean - z) - half_spread + (z - observed)

    @property
    def _floor(self) -> np.ndarray:
        """The transform's floor, below which the value is 0, in standard deviations from each site's Gaussian mean."""
        return self._in_sds(self.transform.floor)

    def _in_sds(self, y: np.ndarray | float) -> np.ndarray:
        """Return how many standard deviations y, on the transformed scale, lies above each site's Gaussian mean."""
        with np.errstate(over="ignore"):
            return (y - self.gaussian.mean) / np.maximum(self.gaussian.sd, 1e-300)

    def _expectation(
        self, start: np.ndarray, integrand: Callable[[np.ndarray, np.ndarray, slice], np.ndarray]
    ) -> np.ndarray:
        """Integrate a function over each site's predictive distribution, by Gauss-Legendre quadrature.

        `integrand` takes the value, its standard normal t and the sites' rows. The integral is over t above `start`.
        The nodes crowd towards the start, where a root has no derivative. A steep transform moves the end out.
        """
        total = np.empty(len(start))
        along = (_NODES + 1) / 2
        for first in range(0, len(start), _BATCH):
            rows = slice(first, first + _BATCH)
            mean, sd = self.gaussian.mean[rows, None], self.gaussian.sd[rows, None]
            low = start[rows, None].clip(-_REACH, 4 * _REACH)
            near, far = (self.transform.inverse(mean + sd * (low.clip(0) + k)) + 1e-300 for k in (1, 2))
            length = low.clip(0) + _REACH + 2 * np.log(far / near) - low
            t = low + length * along**2
            weights = _WEIGHTS * along * length * np.exp(-(t**2) / 2) / math.sqrt(2 * math.pi)
            values = self.transform.inverse(mean + sd * t)
            total[rows] = (integrand(values, t, rows) * weights).sum(axis=1)
        return total
