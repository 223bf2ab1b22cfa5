"""Prediction of wrapped and skew fields by kriging, with the covariances that the models give in closed form.

Predictions of directions have intervals and scores of their own, on the circle. Those are all in degrees.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr, ndtri

from blocklik.inference.distributions import Krige
from blocklik.inference.prediction.predictive import Predictive
from blocklik.inference.prediction.scores import Prediction
from blocklik.model.correlation import Covariance, covariance_of, standardised
from blocklik.model.directions import as_bearing, turn_between
from blocklik.model.model import Model, covariance_part
from blocklik.model.nongaussian import HALF_NORMAL_MEAN, WIDEST_SILL, SkewModel
from blocklik.model.transforms import Transform

_UNWRAPPED = 20.0  # up to this standard deviation, nothing that floating point would notice passes half a turn
_TURNS = 12  # which hold a wrapped normal of the widest sill, and the difference of two


def predict_best_linear(model: SkewModel, z: np.ndarray, krige: Krige) -> Predictive:
    """Predict a skew field by kriging, which estimates a linear mean as it does for a Gaussian field.

    The error has this mean and standard deviation, but is not Gaussian, so the intervals are approximate.
    """
    shift = HALF_NORMAL_MEAN * model.skew
    total = model.moments()[0]
    kriged = krige(z - shift, _moment_model(model, "", total, model.covariance_at), True)
    return Predictive(Prediction(kriged.mean + shift, kriged.sd), Transform())


def predict_directions(model: Model, z: np.ndarray, mean: float, krige: Krige) -> "OnCircle":
    """Predict directions by kriging their sine and cosine about the `mean` direction, which is taken as known.

    About the mean, the sine and the cosine are uncorrelated, with the covariances e⁻ˢ sinh C and e⁻ˢ (cosh C - 1).

    C is W's covariance, and s its sill. The error is taken as the wrapped normal that has the same mean square
    in the plane, 1 - exp(-σ²). Far from the data, that is the model's own distribution.
    """
    angles = np.radians(z - mean)
    length = math.exp(-model.sill / 2)  # the mean resultant length, which is the mean of the cosine

    def krige_component(values: np.ndarray, name: str, of_c: Callable[[np.ndarray], np.ndarray]) -> Prediction:
        """Krige the directions' sine or centred cosine, whose covariance is e⁻ˢ times `of_c` of the latent one."""
        total = length**2 * float(of_c(np.array(model.sill)))
        moments = _moment_model(model, f"the {name} of ", total, lambda rho: length**2 * of_c(model.variance * rho))
        return krige(values, moments, False)

    sine = krige_component(np.sin(angles), "sine", np.sinh)
    cosine = krige_component(np.cos(angles) - length, "cosine", lambda c: 2 * np.sinh(c / 2) ** 2)
    direction = as_bearing(mean + np.degrees(np.arctan2(sine.mean, cosine.mean + length)))
    mean_square = np.minimum(sine.sd**2 + cosine.sd**2, 1 - 1e-16)
    variance = np.minimum(-np.log1p(-mean_square), WIDEST_SILL)
    return OnCircle(Prediction(direction, np.degrees(np.sqrt(variance))), Transform())


@dataclass(frozen=True, repr=False)
class _MomentModel(Model):
    """A model with the second moments of a function of a field. Its correlation is `link` of the family's."""

    link: Callable[[np.ndarray], np.ndarray] = field(kw_only=True)
    description: str = field(kw_only=True)  # how error messages name it

    def __repr__(self) -> str:
        return self.description


@standardised.register
def _standardised_moments(model: _MomentModel) -> Covariance:
    """Return a moment model's covariance at unit sill, with the family's correlation passed through its link."""
    return covariance_of(model.family, model.parameters, model.nugget / model.sill).mapped(model.link)


def _moment_model(model: Model, prefix: str, total: float, covariance_at: Callable[[np.ndarray], np.ndarray]) -> Model:
    """Build a model that kriging can use, from the second moments of a field that is not Gaussian.

    `total` is the variance of one value, and `covariance_at` gives the covariance of two at each latent correlation ρ.
    Error messages put `prefix` before the name of `model`.
    """
    variance = float(covariance_at(np.ones(1))[0])
    nugget = max(0.0, total - variance) if model.nugget else 0.0
    parameters = covariance_part(model).parameters | {"nugget": nugget, "variance": variance}
    return _MomentModel(
        model.family,
        **parameters,
        fixed=None,
        link=lambda rho: covariance_at(rho) / variance if variance else rho,
        description=f"{prefix}{model!r}",
    )


class OnCircle(Predictive):
    """The predictive distributions of new directions, each of which is `gaussian` modulo a turn.

    An interval runs clockwise from `lower` to `upper`.
    """

    def columns(self) -> dict[str, np.ndarray]:
        """Return the columns of a table of predicted directions: the mean, the sd and the ends of a 95% arc."""
        half_width = self._half_width()
        limits = {"lower": as_bearing(self.mean - half_width), "upper": as_bearing(self.mean + half_width)}
        return {"mean": self.mean, "sd": self.sd} | limits

    def beside(self, observed: np.ndarray) -> dict[str, np.ndarray]:
        """Return the columns of a leave-one-out table, which compare the predicted directions with the observed."""
        return self.columns() | {
            "residual": turn_between(observed, self.mean),
            "standardised": self.standardised(observed),
        }

    def standardised(self, observed: np.ndarray) -> np.ndarray:
        """Return the normal scores of the angular errors, which should be standard normal."""
        errors = turn_between(observed, self.mean)
        wide = self.sd > _UNWRAPPED
        with np.errstate(divide="ignore", invalid="ignore"):
            scores = errors / self.sd
        tail = _tail_probability(np.abs(errors[wide]).clip(max=179.99), self.sd[wide])
        scores[wide] = -np.sign(errors[wide]) * ndtri(tail / 2)
        return scores

    def scores(self, observed: np.ndarray) -> dict[str, float]:
        """Score the predicted directions against the observed. Errors and the CRPS take the shorter way round."""
        known = np.isfinite(observed + self.mean)
        errors = np.abs(turn_between(observed, self.mean)[known])
        sd = self.sd[known]
        return {
            "rmse": math.sqrt(np.mean(errors**2)),
            "mae": float(errors.mean()),
            "crps": float(np.mean(_mean_arc(errors, sd) - _mean_arc(0 * errors, math.sqrt(2) * sd) / 2)),
            "coverage": float(np.mean(errors <= self._half_width()[known])),
            "one_minus_cos": float(np.mean(2 * np.sin(np.radians(errors) / 2) ** 2)),
        }

    def _half_width(self) -> np.ndarray:
        """Return half the arc that holds 95% of each predictive distribution, in degrees.

        Wide distributions wrap round, and need Newton's method. That is safe, as the tail beyond the arc is convex.
        """
        half_width = ndtri(0.975) * self.sd
        wide = self.sd > 2 * _UNWRAPPED
        sd = self.sd[wide]
        arc = np.zeros(wide.sum())
        for _ in range(8):
            tail = _tail_probability(arc, sd)
            arc += (tail - 0.05) * 1e-3 / (tail - _tail_probability(arc + 1e-3, sd))
        half_width[wide] = arc
        return half_width


def _tail_probability(arc: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """Return the chance that a wrapped normal error is longer than `arc`, the shorter way round, in degrees."""
    return 2 * np.sum([ndtr(-(arc + 360 * k) / sd) - ndtr((arc - 360 * (k + 1)) / sd) for k in range(_TURNS)], axis=0)


def _mean_arc(mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """Return the expected distance round the circle, in degrees, from 0 to a Gaussian angle x of this mean and sd.

    The distance is |x| - 2 (|x| - 180)₊ + 2 (|x| - 360)₊ - ...
    """
    total = np.zeros(len(mean))
    sd = np.maximum(sd, 1e-100)
    for k in range(2 * _TURNS):
        coefficient = 2 * (-1) ** k if k else 1
        for t in ((mean - 180 * k) / sd, (-mean - 180 * k) / sd):
            total += coefficient * sd * (t * ndtr(t) + np.exp(-(t**2) / 2) / math.sqrt(2 * math.pi))
    return total
