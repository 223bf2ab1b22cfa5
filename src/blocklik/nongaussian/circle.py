"""Predictions of directions, their intervals and their scores, all in degrees."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from blocklik.nongaussian.models import as_bearing, turn_between
from blocklik.prediction.predictive import Predictive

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
