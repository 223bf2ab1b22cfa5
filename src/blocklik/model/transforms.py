"""The transform g that makes the values Gaussian."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import boxcox, exprel, inv_boxcox


@dataclass(frozen=True)
class Transform:
    """A transform g of the values.

    The name None leaves them alone. "log" and "sqrt" are what they say, and "boxcox" is (z^power - 1) / power.
    """

    name: str | None = None
    power: float | None = None  # of "boxcox"

    @property
    def exponent(self) -> float:
        """The Box-Cox power that matches this transform: 1 for none, 0 for the log and 0.5 for the square root."""
        return {None: 1.0, "log": 0.0, "sqrt": 0.5}.get(self.name, self.power or 0.0)

    @property
    def floor(self) -> float:
        """The lowest transformed value, g(0). A Gaussian can fall below it, and no value can."""
        if self.name is None or self.exponent == 0:
            return -math.inf
        return 0.0 if self.name == "sqrt" else -1 / self.exponent

    def __call__(self, z: np.ndarray) -> np.ndarray:
        """Return the transformed values g(z)."""
        if self.name is None:
            return z
        return np.sqrt(z) if self.name == "sqrt" else boxcox(z, self.exponent)

    def inverse(self, y: np.ndarray) -> np.ndarray:
        """Transform values back to the data's scale. Those at or below the floor become 0."""
        if self.name is None:
            return y
        z = y**2 if self.name == "sqrt" else inv_boxcox(y, self.exponent)
        return np.where(y <= self.floor, 0.0, z)

    def reflected(self, y: np.ndarray) -> np.ndarray:
        """Reflect simulated values below the floor to as far above it, so that they can be transformed back."""
        return np.where(y < self.floor, 2 * self.floor - y, y)

    def log_slope(self, z: np.ndarray) -> np.ndarray:
        """Return log g'(z), each value's term of the log-Jacobian. At 0 a square root's is infinite, and left out."""
        logs = (self.exponent - 1) * np.log(z, out=np.zeros_like(z), where=z > 0)
        return logs - math.log(2) * (z > 0) if self.name == "sqrt" else logs


def box_cox(logs: np.ndarray, power: float, derivative: int = 0) -> np.ndarray:
    """Return the Box-Cox transform of the values whose logs are given, or its derivative in the power.

    `derivative` is 0, 1 or 2. Derivatives are by central differences.
    """
    if derivative == 0:
        return logs * exprel(power * logs)
    step = 1e-5 if derivative == 1 else 1e-3
    above = box_cox(logs, power + step, derivative - 1)
    below = box_cox(logs, power - step, derivative - 1)
    return (above - below) / (2 * step)
