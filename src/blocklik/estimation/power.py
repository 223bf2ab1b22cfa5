"""What Box-Cox's power adds to the Godambe information. Its score is no quadratic form, so it needs simulated fields.

The power moves together with the sill and the mean, as it does for values in units of a typical one. Otherwise
the three would be nearly collinear, and Monte Carlo error would swamp what tells them apart.
"""

import math

import numpy as np

from blocklik.covariance.model import Model
from blocklik.covariance.transforms import Transform, box_cox
from blocklik.estimation.warped import constant_in


class PowerScores:
    """Of a fit with the mean `covariates` @ `coefficients`, and the standard deviation `sd` over a typical site's."""

    def __init__(self, model: Model, covariates: np.ndarray, coefficients: np.ndarray, sd: np.ndarray) -> None:
        self._transform, self._sd = Transform("boxcox", model.power), math.sqrt(model.sill) * sd[:, None]
        self._mean = (covariates @ coefficients)[:, None]
        log_unit = np.log(self._transform.inverse(self._transform.reflected(self._mean.mean())))
        self._log_unit, power, constant = float(log_unit), self._transform.exponent, constant_in(covariates)
        self.moves_log_sill = 2 * self._log_unit
        self.moves_coefficients = (
            log_unit * (coefficients - box_cox(log_unit, power) * constant) + box_cox(log_unit, power, 1) * constant
        )

    def derivatives(self, stack: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For unit fields r: their first and second derivatives in the power, and the first of the log Jacobian.

        Where no value gives r, it is reflected in place.
        """
        y, power = self._transform.reflected(self._mean + self._sd * stack), self._transform.exponent
        stack[:] = (y - self._mean) / self._sd
        logs = np.log(self._transform.inverse(y)) - self._log_unit
        factor = math.exp(power * self._log_unit) / self._sd
        return factor * box_cox(logs, power, 1), factor * box_cox(logs, power, 2), logs
