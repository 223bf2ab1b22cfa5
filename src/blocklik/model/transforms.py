"""The transform g that makes the values Gaussian."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import boxcox, exprel, inv_boxcox


@dataclass(frozen=True)
class Transform:
    """None leaves the values alone. "log" and "sqrt" are what they say, and "boxcox" is (z^power - 1) / power."""

    name: str | None = None
    power: float | None = None  # of "boxcox"

    @property
    def exponent(self) -> float:
        return {None: 1.0, "log": 0.0, "sqrt": 0.5}.get(self.name, self.power or 0.0)

    @property
    def floor(self) -> float:
        """g(0). A Gaussian can fall below it, and no value can."""
        if self.name is None or self.exponent == 0:
            return -math.inf
        return 0.0 if self.name == "sqrt" else -1 / self.exponent

    def __call__(self, z: np.ndarray) -> np.ndarray:
        if self.name is None:
            return z
        return np.sqrt(z) if self.name == "sqrt" else boxcox(z, self.exponent)

    def inverse(self, y: np.ndarray) -> np.ndarray:
        """0 from the floor down."""
        if self.name is None:
            return y
        return np.where(y <= self.floor, 0.0, y**2 if self.name == "sqrt" else inv_boxcox(y, self.exponent))

    def reflected(self, y: np.ndarray) -> np.ndarray:
        """Simulated values that can be transformed back and fitted: any below the floor are as far above it."""
        return np.where(y < self.floor, 2 * self.floor - y, y)

    def log_slope(self, z: np.ndarray) -> np.ndarray:
        """log g'(z), each value's term of the Jacobian. At 0 a square root's is infinite, and is left out."""
        logs = (self.exponent - 1) * np.log(z, out=np.zeros_like(z), where=z > 0)
        return logs - math.log(2) * (z > 0) if self.name == "sqrt" else logs


def box_cox(logs: np.ndarray, power: float, derivative: int = 0) -> np.ndarray:
    """Of the values whose logs are given; or its first or second derivative in the power, by central differences."""
    if derivative == 0:
        return logs * exprel(power * logs)
    step = 1e-5 if derivative == 1 else 1e-3
    above, below = (box_cox(logs, power + sign * step, derivative - 1) for sign in (1, -1))
    return (above - below) / (2 * step)
