"""Prediction by kriging, with the covariances that the models give in closed form."""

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


class OnCircle(Predictive):
    """A new direction is `gaussian`, modulo a turn. An interval runs clockwise from `lower` to `upper`."""

    def columns(self) -> dict[str, np.ndarray]:
        reach = self._reach()
        limits = {"lower": as_bearing(self.mean - reach), "upper": as_bearing(self.mean + reach)}
        return {"mean": self.mean, "sd": self.sd} | limits

    def beside(self, observed: np.ndarray) -> dict[str, np.ndarray]:
        return self.columns() | {
            "residual": turn_between(observed, self.mean),
            "standardised": self.standardised(observed),
        }

    def standardised(self, observed: np.ndarray) -> np.ndarray:
        """The normal scores of the errors."""
        errors, wide = turn_between(observed, self.mean), self.sd > _UNWRAPPED
        with np.errstate(divide="ignore", invalid="ignore"):
            scores = errors / self.sd
        beyond = _beyond(np.abs(errors[wide]).clip(max=179.99), self.sd[wide])
        scores[wide] = -np.sign(errors[wide]) * ndtri(beyond / 2)
        return scores

    def scores(self, observed: np.ndarray) -> dict[str, float]:
        """All are of the shorter way round. The CRPS takes that for its distance."""
        known = np.isfinite(observed + self.mean)
        errors, sd = np.abs(turn_between(observed, self.mean)[known]), self.sd[known]
        return {
            "rmse": math.sqrt(np.mean(errors**2)),
            "mae": float(errors.mean()),
            "crps": float(np.mean(_mean_arc(errors, sd) - _mean_arc(0 * errors, math.sqrt(2) * sd) / 2)),
            "coverage": float(np.mean(errors <= self._reach()[known])),
            "one_minus_cos": float(np.mean(2 * np.sin(np.radians(errors) / 2) ** 2)),
        }

    def _reach(self) -> np.ndarray:
        """Half the arc that holds 95%. Newton's method is safe, as the tail beyond it is convex."""
        reach, wide = ndtri(0.975) * self.sd, self.sd > 2 * _UNWRAPPED
        arc, sd = np.zeros(wide.sum()), self.sd[wide]
        for _ in range(8):
            tail = _beyond(arc, sd)
            arc += (tail - 0.05) * 1e-3 / (tail - _beyond(arc + 1e-3, sd))
        reach[wide] = arc
        return reach


def _beyond(arc: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """The chance of an error longer than `arc`."""
    return 2 * np.sum([ndtr(-(arc + 360 * k) / sd) - ndtr((arc - 360 * (k + 1)) / sd) for k in range(_TURNS)], axis=0)


def _mean_arc(mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """Of a Gaussian angle x from 0. The arc is |x| - 2 (|x| - 180)₊ + 2 (|x| - 360)₊ - ..."""
    total, sd = np.zeros(len(mean)), np.maximum(sd, 1e-100)
    for k in range(2 * _TURNS):
        for t in ((mean - 180 * k) / sd, (-mean - 180 * k) / sd):
            total += (2 * (-1) ** k if k else 1) * sd * (t * ndtr(t) + np.exp(-(t**2) / 2) / math.sqrt(2 * math.pi))
    return total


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


def predict_best_linear(model: SkewModel, z: np.ndarray, krige: Krige) -> Predictive:
    """Predict a skew field by kriging, which estimates a linear mean as it does for a Gaussian field.

    The error has this mean and standard deviation, but is not Gaussian, so the intervals are approximate.
    """
    shift, total = HALF_NORMAL_MEAN * model.skew, model.moments()[0]
    kriged = krige(z - shift, _moments(model, "", total, model.covariance_at), True)
    return Predictive(Prediction(kriged.mean + shift, kriged.sd), Transform())


def predict_directions(model: Model, z: np.ndarray, mean: float, krige: Krige) -> OnCircle:
    """Predict directions by kriging their sine and cosine about the `mean` direction, which is taken as known.

    About the mean, the sine and the cosine are uncorrelated, with the covariances e⁻ˢ sinh C and e⁻ˢ (cosh C - 1).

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
