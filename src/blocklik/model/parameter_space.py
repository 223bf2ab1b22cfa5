"""The coordinates in which a model's parameters are sought: one for each derivative that the evaluators return.

The first is the nugget's share of the sill. If the nugget or the variance is fixed above 0, the sill follows from
that share and cannot be profiled out; the first coordinate is then the log of the sill over the fixed part.
The second is the log of a range. The others are the estimated parameters on their scales, with one exception:
a ratio and an angle are the polar coordinates of a point in a plane, whose origin is isotropy. The optimiser
moves that point, and so passes through isotropy, where the angle has no meaning.

The evaluators' slope for the range stretches every lag, time included. `ParameterSpace.unmix` takes the time range's from it.
"""

import math
from collections.abc import Mapping

import numpy as np

from blocklik.model.correlation import Covariance, covariance_of, standardised, table_of
from blocklik.model.families import FAMILIES
from blocklik.model.model import Model, lag_map
from blocklik.model.parameter import as_axis

_STEPS = {"lags": 1e-5, "formula": 3e-4}  # of central differences, which balance rounding against curvature
RANGES = ("range", "time_range")  # whose bounds and starts come from the sites
_LARGEST_SILL = 60.0  # the log of the sill over its fixed part


class ParameterSpace:
    """`model` gives the family, the parameters, and the values of those that are fixed."""

    def __init__(self, model: Model) -> None:
        self.model, self.family = model, FAMILIES[model.family]
        self.parameters = {name: model.declared(name) for name in model.parameters}
        self.given = {name: model.parameters[name] for name in model.held}
        self.further = [
            name
            for kind in ("lags", "time", "formula")
            for name in (model.parameters if kind == "time" else model.estimated)
            if self.parameters[name].acts_on == kind
        ]
        self.is_plane = {"range", "ratio", "angle"} <= set(model.estimated)
        self.anchor = next((name for name in ("variance", "nugget") if self.given.get(name)), None)

        shares = [name for name in ("nugget", "variance") if name not in self.given]
        self.is_free = np.array(
            [len(shares) > (self.anchor is None), *(name not in self.given for name in ("range", *self.further))]
        )
        self.names = [shares, ["range"], *([name] for name in self.further)]  # that each coordinate stands for
        if self.is_plane:
            self.names[2] = self.names[3] = ["ratio", "angle"]

        self.unmix = None  # from a row of the evaluators' value and derivatives to those of the coordinates
        if "time_range" in self.further:
            self.unmix = np.eye(len(self.names) + 1)
            self.unmix[3 + self.further.index("time_range"), 2] = -1.0

        # With no further coordinates, all but the share and the range is the same at every point.
        self._shape = None if self.further else standardised(model)

    def bounds(self, of_ranges: Mapping[str, tuple[float, float]]) -> tuple[np.ndarray, np.ndarray]:
        """A coordinate that is fixed has equal bounds."""
        sought = {name: each.search_bounds for name, each in self.parameters.items()} | dict(of_ranges)
        second, *further = (self.parameters[name].to_scale(np.array(sought[name])) for name in ("range", *self.further))
        if self.is_plane:
            further[0] = further[1] = (further[0][0], -further[0][0])
        bounds = np.array([(0.0, _LARGEST_SILL if self.anchor else 1.0), second, *further])
        bounds[~self.is_free] = self.point(self.model.parameters)[~self.is_free, None]
        return bounds[:, 0].copy(), bounds[:, 1].copy()

    def point(self, values: Mapping[str, float]) -> np.ndarray:
        """Fixed parameters keep their own values."""
        values = {**values, **self.given}
        sill = values["nugget"] + values["variance"]
        first = math.log(sill / values[self.anchor]) if self.anchor else values["nugget"] / sill
        values |= {name: values[name] / factor for name, factor in self._range_factors(values).items()}
        further = [self.parameters[name].to_scale(values[name]) for name in self.further]
        if self.is_plane:
            further[:2] = further[0] * np.array([-math.cos(2 * further[1]), -math.sin(2 * further[1])])
        return np.array([first, math.log(values["range"]) if self.is_free[1] else 0.0, *further])

    def values(self, point: np.ndarray, sill: float = 1.0) -> dict[str, float]:
        """`sill` counts only where it is free."""
        first, second, *further = point.tolist()
        values = {
            name: self.parameters[name].from_scale(place) for name, place in zip(self.further, further, strict=True)
        }
        values |= {"range": math.exp(second)} | self.given
        if self.is_plane:
            values["ratio"] = math.exp(-math.hypot(*further[:2]))
            values["angle"] = as_axis(math.degrees(math.atan2(further[1], further[0])) / 2)
        if self.anchor:
            rest = self.given[self.anchor] * math.expm1(first)
            parts = {"nugget": rest, "variance": rest}
        else:
            parts = {"nugget": first * sill, "variance": (1 - first) * sill}
        return parts | values | {name: values[name] * factor for name, factor in self._range_factors(values).items()}

    def sill(self, point: np.ndarray) -> float | None:
        """None where it is free."""
        return self.given[self.anchor] * math.exp(point[0]) if self.anchor else None

    def covariance(self, point: np.ndarray, slopes: bool = True) -> Covariance:
        """The further slopes are central differences of two small things: the map of the lags, and the table of ρ."""
        if self._shape is not None and self.anchor is None and self.is_free[1]:
            return self._shape.at(point[0], math.exp(point[1]))
        values = self.values(point)
        share = values["nugget"] / (values["nugget"] + values["variance"]) if self.anchor else float(point[0])
        covariance = covariance_of(self.model.family, values, share)
        if not (slopes and self.further):
            return covariance
        tables, lags = list(covariance.tables), list(covariance.lags)
        for name, axis in zip(self.further, np.eye(len(point))[2:], strict=True):
            if (kind := self.parameters[name].acts_on) == "time":
                lags.append(np.diag([0.0, 0.0, 0.0, 1.0]))
                continue
            step = _STEPS[kind]
            sides = [self.values(point + sign * step * axis) for sign in (1, -1)]
            stretches = [(side, values["range"] / side["range"]) for side in sides]
            if kind == "formula":
                above, below = (table_of(self.model.family, *each) for each in stretches)
                tables.append((above - below) / (2 * step))
            else:
                above, below = (np.multiply(lag_map(side), stretch) for side, stretch in stretches)  # type: ignore[arg-type]
                change = (below - above) / (2 * step) @ np.linalg.inv(lags[0])
                lags.append((change + change.T) / 2)
        return covariance._replace(
            tables=np.array(tables) if tables else covariance.tables,
            lags=np.array(lags) if lags else covariance.lags,
            derivatives=len(point),
        )

    def first_direction(self, point: np.ndarray) -> tuple[float, float]:
        """How the first coordinate moves log(sill) and the share. Each other one is an evaluator's derivative."""
        if self.anchor is None:
            return 0.0, 1.0
        return 1.0, math.exp(-point[0]) * (1 if self.anchor == "variance" else -1)

    def jacobian(self, point: np.ndarray, sill: float) -> np.ndarray:
        """Of the estimated parameters: by log(sill) where that is free, then by the free coordinates."""
        steps = 1e-6 * np.eye(len(point) + 1)[[self.anchor is None, *self.is_free]]
        sides = [[self.values(point + s[1:], sill * math.exp(s[0])) for s in (step, -step)] for step in steps]
        rows = [
            [self.parameters[name].difference(above[name], below[name]) for above, below in sides]
            for name in self.model.estimated
        ]
        return np.array(rows) / 2e-6

    def off_isotropy(self) -> dict[str, float]:
        """The model's values, but with a ratio short of 1 where the angle needs that to have a derivative."""
        values = self.model.parameters
        return values | {"ratio": min(values["ratio"], 0.999)} if "angle" in self.further else values

    def _range_factors(self, values: Mapping[str, float]) -> dict[str, float]:
        """Each range over the one that is sought, on which the correlation depends smoothly."""
        factors = {"range": values["ratio"] ** -0.5} if self.is_plane else {}
        if any(name in self.further for name in self.family.shapes) and self.given.keys().isdisjoint(RANGES):
            rate = self.family.rate(*(values[name] for name in self.family.shapes))
            return {name: rate * factors.get(name, 1.0) for name in RANGES if name in values}
        return factors
