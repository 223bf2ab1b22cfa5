"""J, the covariance of the scores, exactly or from simulated fields.

Most scores are a constant plus r' Fₐ r / 2, where r has unit sill and -Fₐ is a derivative of the design's W. Their
covariance is then tr(Fₐ C F_b C) / 2. For a column v of the standard deviation, F is VW + WV with v on V's diagonal.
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
    """Each method returns J, and the columns of H for what acts on the values, which take the same products."""

    design: Design
    covariance: Covariance
    of_covariance: Callable[[np.ndarray], Iterator[np.ndarray]]  # Fₐ stack, for each of its parameters
    sd_basis: np.ndarray
    weighted_basis: np.ndarray  # W times that of the mean

    def exact(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """`count` is that of the covariance's parameters."""
        n, terms, mean = self.design.n, self.sd_basis.shape[1], self.weighted_basis
        require_memory(
            (56 + 8 * (count + terms)) * n**2, f"Exact Godambe information on {n:,} sites", "Pass `replicates`."
        )
        matrix = lower_covariance(self.design.points, self.covariance).T
        matrix += np.triu(matrix, 1).T
        factors = list(self._products(matrix))
        traces = np.array([[np.einsum("ij,ji", a, b) for a in factors] for b in factors])
        by_sd = [factor.diagonal() @ self.sd_basis for factor in factors]
        return block_diag(traces / 2, mean.T @ matrix @ mean), np.vstack([*by_sd, np.zeros((mean.shape[1], terms))])

    def simulated(self, fields: Iterable[np.ndarray], power: PowerScores | None) -> tuple[np.ndarray, np.ndarray, int]:
        """With the number of fields."""
        batches = [self._of_stack(stack, power) for stack in progress(fields, "Scoring simulated fields", "batches")]
        scores = np.hstack([own for own, _ in batches])
        return np.atleast_2d(np.cov(scores)), sum(falls for _, falls in batches) / scores.shape[1], scores.shape[1]

    @cached_property
    def _site_weights(self) -> np.ndarray:
        return site_weights(self.design)

    def _products(self, stack: np.ndarray) -> Iterator[np.ndarray]:
        yield from self.of_covariance(stack)
        plain = self.design.product(self.covariance, stack) if self.sd_basis.size else stack
        for column in self.sd_basis.T[:, :, None]:
            yield column * plain + self.design.product(self.covariance, column * stack)

    def _of_stack(self, stack: np.ndarray, power: PowerScores | None) -> tuple[np.ndarray, np.ndarray]:
        """Each field's scores, and how their sums fall with the standard deviation's coefficients and the power.

        A parameter that moves r by u lowers r' Fₐ r / 2 by -u' Fₐ r. For a column v, u is -v r.
        """
        terms, mean = self.sd_basis.shape[1], self.weighted_basis
        first, second, logs = power.derivatives(stack) if power else (None, None, None)
        scores, falls = [], []
        for product in self._products(stack):
            scores.append(0.5 * np.einsum("ij,ij->j", stack, product))
            by_power = [] if first is None else [-np.einsum("ij,ij", first, product)]
            falls.append([*np.einsum("ij,ij->i", stack, product) @ self.sd_basis, *by_power])
        of_mean = np.zeros((mean.shape[1], len(falls[0])))
        if first is not None and second is not None:
            weighted, weighted_first = (self.design.product(self.covariance, each) for each in (stack, first))
            scores.append(self._site_weights @ logs - np.einsum("ij,ij->j", first, weighted))
            own = np.einsum("ij,ij", first, weighted_first) + np.einsum("ij,ij", second, weighted)
            falls.append([*(row[-1] for row in falls[len(falls) - terms :]), own])  # H is symmetric
            of_mean[:, -1] = -mean.T @ first.sum(axis=1)
        return np.vstack([*scores, mean.T @ stack]), np.vstack([falls, of_mean])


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
