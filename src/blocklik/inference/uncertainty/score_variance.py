"""J, the covariance of the scores, exactly or from simulated fields.

Most scores are a constant plus r' Fₐ r / 2, where r has unit sill and -Fₐ is a derivative of the design's W. Their
covariance is then tr(Fₐ C F_b C) / 2. For a column v of the standard deviation, F is VW + WV with v on V's diagonal.
The score of Box-Cox's power is no quadratic form, so it needs simulated fields.

The scores are in the order: the covariance's, the standard deviation's, the power's, the mean's.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from blocklik.checks import require_memory
from blocklik.designs.design import Design
from blocklik.inference.estimation.warped import constant_in, site_weights
from blocklik.model.correlation import Covariance
from blocklik.model.matrices import lower_covariance
from blocklik.model.model import Model
from blocklik.model.transforms import Transform, box_cox
from blocklik.progress import progress


@dataclass(frozen=True)
class Scores:
    """The scores of a design's objective, from which their covariance J is computed exactly or by simulation.

    Both ways also give the columns of H for the standard deviation and the power, which take the same products.
    """

    design: Design
    covariance: Covariance
    of_covariance: Callable[[np.ndarray], Iterator[np.ndarray]]  # Fₐ stack, for each of its parameters
    sd_basis: np.ndarray
    weighted_basis: np.ndarray  # W times the basis of the mean

    def exact(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Compute J by traces of n x n matrices, and the columns of H for the standard deviation's coefficients.

        `count` is the number of the covariance's parameters.
        """
        n = self.design.n
        terms = self.sd_basis.shape[1]
        mean = self.weighted_basis
        require_memory(
            (56 + 8 * (count + terms)) * n**2, f"Exact Godambe information on {n:,} sites", "Pass `replicates`."
        )
        matrix = lower_covariance(self.design.points, self.covariance).T
        matrix += np.triu(matrix, 1).T
        factors = list(self._products(matrix))
        traces = np.empty((len(factors), len(factors)))
        for row, right in enumerate(factors):
            traces[row] = [np.einsum("ij,ji", left, right) for left in factors]
        variability = block_diag(traces / 2, mean.T @ matrix @ mean)
        by_sd = [factor.diagonal() @ self.sd_basis for factor in factors]
        return variability, np.vstack([*by_sd, np.zeros((mean.shape[1], terms))])

    def simulated(self, fields: Iterable[np.ndarray], power: PowerScores | None) -> tuple[np.ndarray, np.ndarray, int]:
        """Estimate J from simulated fields, and H's columns for the standard deviation and the power.

        The number of fields is returned third.
        """
        batches = [
            self._score_fields(stack, power) for stack in progress(fields, "Scoring simulated fields", "batches")
        ]
        scores = np.hstack([batch_scores for batch_scores, _ in batches])
        replicates = scores.shape[1]
        mean_falls = sum(falls for _, falls in batches) / replicates
        return np.atleast_2d(np.cov(scores)), mean_falls, replicates

    @cached_property
    def _site_weights(self) -> np.ndarray:
        """The summed weights of each site's sets, by which it counts in the transform's Jacobian."""
        return site_weights(self.design)

    def _products(self, stack: np.ndarray) -> Iterator[np.ndarray]:
        """Yield Fₐ times `stack` for each score that is a quadratic form: the covariance's, then the sd's."""
        yield from self.of_covariance(stack)
        plain = self.design.product(self.covariance, stack) if self.sd_basis.size else stack
        for column in self.sd_basis.T[:, :, None]:
            yield column * plain + self.design.product(self.covariance, column * stack)

    def _score_fields(self, stack: np.ndarray, power: PowerScores | None) -> tuple[np.ndarray, np.ndarray]:
        """Return the scores of each field in `stack`, and how their sums fall with the sd's coefficients and the power.

        A parameter that moves r by u lowers r' Fₐ r / 2 by -u' Fₐ r. For a column v, u is -v r.
        """
        terms = self.sd_basis.shape[1]
        mean = self.weighted_basis
        first, second, logs = power.derivatives(stack) if power else (None, None, None)
        scores, falls = [], []
        for product in self._products(stack):
            scores.append(0.5 * np.einsum("ij,ij->j", stack, product))
            fall = list(np.einsum("ij,ij->i", stack, product) @ self.sd_basis)
            if first is not None:
                fall.append(-np.einsum("ij,ij", first, product))
            falls.append(fall)
        of_mean = np.zeros((mean.shape[1], len(falls[0])))
        if first is not None and second is not None:
            weighted = self.design.product(self.covariance, stack)
            weighted_first = self.design.product(self.covariance, first)
            scores.append(self._site_weights @ logs - np.einsum("ij,ij->j", first, weighted))
            by_sd = [row[-1] for row in falls[len(falls) - terms :]]  # H is symmetric
            by_power = np.einsum("ij,ij", first, weighted_first) + np.einsum("ij,ij", second, weighted)
            falls.append([*by_sd, by_power])
            of_mean[:, -1] = -mean.T @ first.sum(axis=1)
        return np.vstack([*scores, mean.T @ stack]), np.vstack([falls, of_mean])


class PowerScores:
    """The derivatives in Box-Cox's power that the Godambe information needs.

    The fit has the mean `covariates` @ `coefficients`, and the standard deviation `sd` over a typical site's.

    The power moves together with the sill and the mean, as it does for values in units of a typical one. Otherwise
    the three would be nearly collinear, and Monte Carlo error would swamp what tells them apart. `moves_log_sill` and
    `moves_coefficients` are the rates at which they move with it.
    """

    def __init__(self, model: Model, covariates: np.ndarray, coefficients: np.ndarray, sd: np.ndarray) -> None:
        self._transform = Transform("boxcox", model.power)
        self._sd = math.sqrt(model.sill) * sd[:, None]
        self._mean = (covariates @ coefficients)[:, None]
        log_unit = np.log(self._transform.inverse(self._transform.reflected(self._mean.mean())))
        self._log_unit = float(log_unit)
        power = self._transform.exponent
        constant = constant_in(covariates)
        self.moves_log_sill = 2 * self._log_unit
        self.moves_coefficients = (
            log_unit * (coefficients - box_cox(log_unit, power) * constant) + box_cox(log_unit, power, 1) * constant
        )

    def derivatives(self, stack: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the first and second derivatives in the power of unit fields r, and the first of the log Jacobian.

        Where no value gives r, it is reflected in place in `stack`.
        """
        power = self._transform.exponent
        y = self._transform.reflected(self._mean + self._sd * stack)
        stack[:] = (y - self._mean) / self._sd
        logs = np.log(self._transform.inverse(y)) - self._log_unit
        factor = math.exp(power * self._log_unit) / self._sd
        return factor * box_cox(logs, power, 1), factor * box_cox(logs, power, 2), logs
