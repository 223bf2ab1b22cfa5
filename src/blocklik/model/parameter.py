"""What the rest of the code may know of a parameter. The parameters themselves are the fields of `Model`."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

PERIOD = 180.0  # of a circular parameter, in degrees: an axis has no front or back


@dataclass(frozen=True)
class Parameter:
    """The declaration of one parameter: what it acts on, which values it takes, and how it is shown."""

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
        """Return a value on the scale of the parameter's search and intervals: its log, its radians or itself."""
        if self.scale == "log":
            return np.log(value)
        if self.scale == "circular":
            return np.radians(value)
        return value

    def from_scale(self, place: float) -> float:
        """Return the parameter's value at a place on the scale of its search. This undoes `to_scale`."""
        if self.scale == "circular":
            return as_axis(math.degrees(place))
        return math.exp(place) if self.scale == "log" else place

    def difference(self, value: Any, other: Any) -> Any:
        """Return `value` minus `other`, which for a circular parameter is taken the shorter way round."""
        if self.scale == "circular":
            return (value - other + PERIOD / 2) % PERIOD - PERIOD / 2
        return value - other

    def spread(self, values: np.ndarray) -> float:
        """Return the sample standard deviation of some values. On a circle it is about the mean direction."""
        if self.scale == "circular":
            resultant = np.exp(2j * np.pi * values / PERIOD).sum()
            mean_direction = np.angle(resultant) * PERIOD / 2 / np.pi
            values = self.difference(values, mean_direction)
        return float(np.std(values, ddof=1))


def as_axis(degrees: float) -> float:
    """Return an angle in degrees as the azimuth of an axis, from 0 up to 180."""
    return degrees % PERIOD % PERIOD  # the first gives 180 for a tiny negative angle
