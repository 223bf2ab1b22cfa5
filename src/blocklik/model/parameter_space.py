"""The coordinates in which the optimiser moves a model's parameters: one for each derivative of the evaluators.

The first is the nugget's share of the sill. If the nugget or the variance is fixed above 0, the sill follows from
that share and cannot be profiled out; the first coordinate is then the log of the sill over the fixed part.
The second is the log of a range. The others are the estimated parameters on their scales, with one exception:
a ratio and an angle are the polar coordinates of a point in a plane, whose origin is isotropy. The optimiser
moves that point, and so passes through isotropy, where the angle has no meaning.

The evaluators' slope for the range stretches every lag, time included. `ParameterSpace.unmix` takes the time range's
from it.
from it.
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


def _further_parameters(model: Model) -> list[str]:
    """Return the parameters that have a coordinate after the share and the range: of anisotropy, time and shape.

    A time range has one even if it is fixed, since the evaluators' slope for the range stretches time too.
    """
    of_lags = [name for name in model.estimated if model.declared(name).acts_on == "lags"]
    of_time = [name for name in model.parameters if model.declared(name).acts_on == "time"]
    of_formula = [name for name in model.estimated if model.declared(name).acts_on == "formula"]
    return of_lags + of_time + of_formula


class ParameterSpace:
    """The map between a model's parameters and the optimiser's coordinates.

    `model` gives the family, the parameters, and the values of those that are fixed.
    """

    def __init__(self, model: Model) -> None:
        """Decide which coordinates the model's parameters need, and which of those are free to move."""
        self.model = model
        self.family = FAMILIES[model.family]
        self.parameters = {name: model.declared(name) for name in model.parameters}
        self.given = {name: model.parameters[name] for name in model.held}
        self.further = _further_parameters(model)
        # If this is true, the ratio and the angle are moved together, as a point in a plane.
        self.is_plane = {"range", "ratio", "angle"} <= set(model.estimated)
        # The anchor is the part of the sill that is fixed above 0, if one is.
        self.anchor = next((name for name in ("variance", "nugget") if self.given.get(name)), None)

        free_parts = [name for name in ("nugget", "variance") if name not in self.given]
        is_first_free = len(free_parts) == (2 if self.anchor is None else 1)
        are_others_free = [name not in self.given for name in ("range", *self.further)]
        self.is_free = np.array([is_first_free, *are_others_free])

        # These are the parameters that each coordinate stands for.
        self.names = [free_parts, ["range"], *([name] for name in self.further)]
        if self.is_plane:
            self.names[2] = self.names[3] = ["ratio", "angle"]

        # This matrix turns a row of the evaluators' value and derivatives into those of the coordinates.
        self.unmix = None
        if "time_range" in self.further:
            self.unmix = np.eye(len(self.names) + 1)
            self.unmix[3 + self.further.index("time_range"), 2] = -1.0

        # With no further coordinates, all but the share and the range is the same at every point.
        self._shape = None if self.further else standardised(model)

    def bounds(self, of_ranges: Mapping[str, tuple[float, float]]) -> tuple[np.ndarray, np.ndarray]:
        """Return the lower and upper search bounds of the coordinates, given those of the ranges.

        A coordinate that is fixed has equal bounds.
        """
        search_bounds = {name: parameter.search_bounds for name, parameter in self.parameters.items()}
        search_bounds.update(of_ranges)
        first = (0.0, _LARGEST_SILL if self.anchor else 1.0)
        second = self.parameters["range"].to_scale(np.array(search_bounds["range"]))
        further = [self.parameters[name].to_scale(np.array(search_bounds[name])) for name in self.further]
        if self.is_plane:
            lowest_log_ratio = further[0][0]
            further[0] = further[1] = (lowest_log_ratio, -lowest_log_ratio)
        bounds = np.array([first, second, *further])
        bounds[~self.is_free] = self.point(self.model.parameters)[~self.is_free, None]
        return bounds[:, 0].copy(), bounds[:, 1].copy()

    def point(self, values: Mapping[str, float]) -> np.ndarray:
        """Return the optimiser's coordinates for these values of the parameters. Fixed ones keep their own values."""
        values = {**values, **self.given}
        sill = values["nugget"] + values["variance"]
        first = math.log(sill / values[self.anchor]) if self.anchor else values["nugget"] / sill
        values |= {name: values[name] / factor for name, factor in self._range_factors(values).items()}
        further = [self.parameters[name].to_scale(values[name]) for name in self.further]
        if self.is_plane:
            log_ratio, angle = further[:2]
            further[:2] = log_ratio * np.array([-math.cos(2 * angle), -math.sin(2 * angle)])
        second = math.log(values["range"]) if self.is_free[1] else 0.0
        return np.array([first, second, *further])

    def values(self, point: np.ndarray, sill: float = 1.0) -> dict[str, float]:
        """Return the parameters' values at a point of the optimiser's coordinates. `sill` counts only if it is free."""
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
        ranges = {name: values[name] * factor for name, factor in self._range_factors(values).items()}
        return parts | values | ranges

    def sill(self, point: np.ndarray) -> float | None:
        """Return the sill that a fixed nugget or variance implies at this point, or None if the sill is free."""
        return self.given[self.anchor] * math.exp(point[0]) if self.anchor else None

    def covariance(self, point: np.ndarray, slopes: bool = True) -> Covariance:
        """Return the unit-sill covariance at a point, and with `slopes` all that its further derivatives need.

        The further slopes are central differences of two small things: the map of the lags, and the table of ρ.
        """
        if self._shape is not None and self.anchor is None and self.is_free[1]:
            return self._shape.at(point[0], math.exp(point[1]))
        values = self.values(point)
        share = values["nugget"] / (values["nugget"] + values["variance"]) if self.anchor else float(point[0])
        covariance = covariance_of(self.model.family, values, share)
        if not (slopes and self.further):
            return covariance
        tables = list(covariance.tables)
        lags = list(covariance.lags)
        for name, axis in zip(self.further, np.eye(len(point))[2:], strict=True):
            acts_on = self.parameters[name].acts_on
            if acts_on == "time":
                lags.append(np.diag([0.0, 0.0, 0.0, 1.0]))
            elif acts_on == "formula":
                tables.append(self._table_slope(point, axis, values["range"]))
            else:
                lags.append(self._lag_slope(point, axis, values["range"], lags[0]))
        return covariance._replace(
            tables=np.array(tables) if tables else covariance.tables,
            lags=np.array(lags) if lags else covariance.lags,
            derivatives=len(point),
        )

    def _table_slope(self, point: np.ndarray, axis: np.ndarray, range_: float) -> np.ndarray:
        """Return the table of ρ's derivative along a shape's coordinate, by central differences about `point`.

        A step can move the range too, so each side is stretched back to `range_`, the range at the point.
        """
        step = _STEPS["formula"]
        above = self.values(point + step * axis)
        below = self.values(point - step * axis)
        table_above = table_of(self.model.family, above, range_ / above["range"])
        table_below = table_of(self.model.family, below, range_ / below["range"])
        return (table_above - table_below) / (2 * step)

    def _lag_slope(self, point: np.ndarray, axis: np.ndarray, range_: float, matrix: np.ndarray) -> np.ndarray:
        """Return the matrix S of `further_slopes`: how an anisotropy coordinate turns and stretches the lags.

        It is a central difference about `point`, where the range is `range_` and the map of the lags is `matrix`.
        """
        step = _STEPS["lags"]
        above = self.values(point + step * axis)
        below = self.values(point - step * axis)
        map_above = np.asarray(lag_map(above)) * (range_ / above["range"])
        map_below = np.asarray(lag_map(below)) * (range_ / below["range"])
        change = (map_below - map_above) / (2 * step) @ np.linalg.inv(matrix)
        return (change + change.T) / 2

    def first_direction(self, point: np.ndarray) -> tuple[float, float]:
        """Return the derivatives of log(sill) and of the nugget's share in the first coordinate.

        Each other coordinate is one of the evaluators' derivatives.
        """
        if self.anchor is None:
            return 0.0, 1.0
        return 1.0, math.exp(-point[0]) * (1 if self.anchor == "variance" else -1)

    def jacobian(self, point: np.ndarray, sill: float) -> np.ndarray:
        """Return the derivatives of the estimated parameters, a row for each, by central differences.

        The columns are for log(sill), where that is free, and then for the free coordinates.
        """
        is_moved = [self.anchor is None, *self.is_free]
        steps = 1e-6 * np.eye(len(point) + 1)[is_moved]
        sides = []
        for step in steps:
            above = self.values(point + step[1:], sill * math.exp(step[0]))
            below = self.values(point - step[1:], sill * math.exp(-step[0]))
            sides.append((above, below))
        rows = []
        for name in self.model.estimated:
            parameter = self.parameters[name]
            rows.append([parameter.difference(above[name], below[name]) for above, below in sides])
        return np.array(rows) / 2e-6

    def off_isotropy(self) -> dict[str, float]:
        """Return the model's values, with a ratio short of 1 if an estimated angle needs that to have a derivative."""
        values = self.model.parameters
        return values | {"ratio": min(values["ratio"], 0.999)} if "angle" in self.further else values

    def _range_factors(self, values: Mapping[str, float]) -> dict[str, float]:
        """Return the factor by which each of the model's ranges exceeds the one that the optimiser moves.

        The correlation depends smoothly on the optimiser's. A range that needs no factor is left out.
        """
        factors = {"range": values["ratio"] ** -0.5} if self.is_plane else {}
        estimates_shape = any(name in self.further for name in self.family.shapes)
        if estimates_shape and self.given.keys().isdisjoint(RANGES):
            rate = self.family.rate(*(values[name] for name in self.family.shapes))
            return {name: rate * factors.get(name, 1.0) for name in RANGES if name in values}
        return factors
