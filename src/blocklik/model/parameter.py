"""What the rest of the code may know of a parameter. The parameters themselves are the fields of `Model`."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

PERIOD = 180.0  # of a circular parameter, in degrees: an axis has no front or back


@dataclass(frozen=True)
class Parameter:
    symbol: str
    acts_on: Literal["sill", "range", "lags", "time", "formula", "values"]
    scale: Literal["linear", "log", "circular"]  # of its intervals; and of its search, if it acts on lags or formula
    units: str = ""  # in which {values}, {squared}, {distance} and {time} stand for those of the data
    meaning: str = ""  # for the notes under a table
    valid: tuple[float, float] = (0.0, math.inf)
    search_bounds: tuple[float, float] = (-math.inf, math.inf)  # those of the ranges come from the sites
    start: float = 1.0  # the nugget's, the variance's and the range's come from the data
    edge: float | None = None  # a value at the end of `valid` that a fit can reach
    at_bound: str = ""  # what to say of a fit that ends on a bound
    bound_is_routine: bool = False  # so that it needs no warning

    def to_scale(self, value: Any) -> Any:
        return np.log(value) if self.scale == "log" else np.radians(value) if self.scale == "circular" else value

    def from_scale(self, place: float) -> float:
        if self.scale == "circular":
            return as_axis(math.degrees(place))
        return math.exp(place) if self.scale == "log" else place

    def difference(self, value: Any, other: Any) -> Any:
        """On a circle, the shorter way round."""
        return (value - other + PERIOD / 2) % PERIOD - PERIOD / 2 if self.scale == "circular" else value - other

    def spread(self, values: np.ndarray) -> float:
        """The sample standard deviation. On a circle it is about the mean direction."""
        if self.scale == "circular":
            values = self.difference(values, np.angle(np.exp(2j * np.pi * values / PERIOD).sum()) * PERIOD / 2 / np.pi)
        return float(np.std(values, ddof=1))


def as_axis(degrees: float) -> float:
    return degrees % PERIOD % PERIOD  # the first gives 180 for a tiny negative angle
