"""The covariance model."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from blocklik.checks import real_number
from blocklik.covariance.families import Correlation, correlation_family
from blocklik.covariance.names import PARAMETERS
from blocklik.errors import BlocklikError


@dataclass(frozen=True)
class Model:
    """cov(Z_i, Z_j) = variance ρ(h_ij / range) + nugget [i = j].

    `range` is the practical range, in the sites' units: the correlation there is about 0.05.
    `smoothness` is the ν of the family "matern"; the other families have none.
    """

    family: str
    nugget: float
    variance: float
    range: float
    smoothness: float | None = None

    def __post_init__(self) -> None:
        correlation_family(self.family, self.smoothness)
        for name in PARAMETERS:
            value = real_number(f"The {name}", getattr(self, name))
            if not 0 <= value < math.inf:
                raise BlocklikError(f"The {name} must be finite and not negative, not {value}.")
            object.__setattr__(self, name, value)
        if self.range == 0 or not 0 < self.sill < math.inf:
            raise BlocklikError("The range must be above 0, and so must the variance or the nugget.")

    @property
    def sill(self) -> float:
        """The variance of one observation: nugget + variance."""
        return self.nugget + self.variance

    def semivariogram(self, distances: ArrayLike) -> np.ndarray:
        """Half the expected squared difference of two distinct observations this far apart."""
        return self.sill - self.variance * standardised(self)[0](np.abs(distances))


def check_model(model: object) -> None:
    if not isinstance(model, Model):
        raise BlocklikError(f"model must be a Model, such as a fit's `.model`, and not {type(model).__name__}.")


def standardised(model: Model) -> tuple[Correlation, float]:
    """The correlation and the nugget's share ω of the sill, so that Σ = sill ((1 - ω) R + ω I).

    All numerical code works with this unit-sill matrix, which makes it indifferent to the data's units.
    """
    return correlation_family(model.family, model.smoothness).at(model.range), model.nugget / model.sill
