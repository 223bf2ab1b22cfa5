"""Prediction by kriging, with the covariances that the models give in closed form."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from blocklik.covariance.correlation import Covariance, covariance_of, standardised
from blocklik.covariance.model import Model, covariance_part
from blocklik.covariance.transforms import Transform
from blocklik.nongaussian.circle import OnCircle
from blocklik.nongaussian.models import HALF_NORMAL_MEAN, WIDEST_SILL, SkewModel, as_bearing
from blocklik.prediction.predictive import Predictive
from blocklik.prediction.scores import Prediction

Krige = Callable[[np.ndarray, Model, bool], Prediction]
"""Predicts those values by that model, with the analysis's covariates or else with a mean of zero."""


@dataclass(frozen=True, repr=False)
class _Moments(Model):
    """The second moments of a function of a field. Its correlation is `link` of the family's."""

    link: Callable[[np.ndarray], np.ndarray] = field(kw_only=True)
    of: str = field(kw_only=True)

    def __repr__(self) -> str:
        return self.of


@standardised.register
def _(model: _Moments) -> Covariance:
    return covariance_of(model.family, model.parameters, model.nugget / model.sill).mapped(model.link)


def _moments(model: Model, of: str, total: float, covariance_at: Callable[[np.ndarray], np.ndarray]) -> Model:
    """`total` is the variance of one value, and `covariance_at` that of two at each ρ."""
    variance = float(covariance_at(np.ones(1))[0])
    parts = {"nugget": max(0.0, total - variance) if model.nugget else 0.0, "variance": variance}
    return _Moments(
        model.family,
        **covariance_part(model).parameters | parts,
        fixed=None,
        link=lambda rho: covariance_at(rho) / variance if variance else rho,
        of=f"{of}{model!r}",
    )


def predictive_of(model: Model, z: np.ndarray, mean: float, krige: Krige) -> Predictive:
    """A `mean` direction is taken as known. A linear mean is estimated by the kriging, as for a Gaussian field."""
    return _best_linear(model, z, krige) if isinstance(model, SkewModel) else _direction(model, z, mean, krige)


def _best_linear(model: SkewModel, z: np.ndarray, krige: Krige) -> Predictive:
    """Its error has this mean and standard deviation, but is not Gaussian, so the intervals are approximate."""
    shift, total = HALF_NORMAL_MEAN * model.skew, model.moments()[0]
    kriged = krige(z - shift, _moments(model, "", total, model.covariance_at), True)
    return Predictive(Prediction(kriged.mean + shift, kriged.sd), Transform())


def _direction(model: Model, z: np.ndarray, mean: float, krige: Krige) -> OnCircle:
    """About the mean, the sine and the cosine are uncorrelated, with the covariances e⁻ˢ sinh C and e⁻ˢ (cosh C - 1).

    C is W's covariance, and s its sill. The error is taken as the wrapped normal that has the same mean square
    in the plane, 1 - exp(-σ²). Far from the data, that is the model's own distribution.
    """
    turns, length = np.radians(z - mean), math.exp(-model.sill / 2)

    def part(values: np.ndarray, name: str, of_c: Callable[[np.ndarray], np.ndarray]) -> Prediction:
        total = length**2 * float(of_c(np.array(model.sill)))
        moments = _moments(model, f"the {name} of ", total, lambda rho: length**2 * of_c(model.variance * rho))
        return krige(values, moments, False)

    sine = part(np.sin(turns), "sine", np.sinh)
    cosine = part(np.cos(turns) - length, "cosine", lambda c: 2 * np.sinh(c / 2) ** 2)
    direction = as_bearing(mean + np.degrees(np.arctan2(sine.mean, cosine.mean + length)))
    variance = np.minimum(-np.log1p(-np.minimum(sine.sd**2 + cosine.sd**2, 1 - 1e-16)), WIDEST_SILL)
    return OnCircle(Prediction(direction, np.degrees(np.sqrt(variance))), Transform())
