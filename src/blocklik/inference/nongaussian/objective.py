"""The objective that the optimiser sees. Nothing can be profiled out, so a point holds every parameter.

It is log(sill), the coordinates of the space, any parameters of the distribution's own, and the coefficients of an
orthogonal basis of the mean. The last two kinds count in `unit`s, so that a step of 1 is a long one for all.
"""

import math

import numpy as np
from scipy.linalg import block_diag

from blocklik.inference.distributions import DISTRIBUTIONS
from blocklik.inference.estimation.optimiser import LocalQuadratic
from blocklik.inference.estimation.warped import sd_basis
from blocklik.inference.nongaussian.sums import State, Terms
from blocklik.model.model import PARAMETERS, Model, covariance_part
from blocklik.model.parameter_space import ParameterSpace


class Coordinates:
    """`model` says which parameters are fixed. `spread` is the size of the values about their mean."""

    def __init__(self, model: Model, points: np.ndarray, covariates: np.ndarray | None, spread: float) -> None:
        self.model, self.points, self.space = model, points, ParameterSpace(covariance_part(model))
        self.own = [name for name in model.parameters if name not in PARAMETERS]
        self.unit, self.from_values = DISTRIBUTIONS[model.distribution].units_of_search(spread)
        basis, from_basis = sd_basis(covariates, len(points))
        self.basis, self.to_coefficients = basis.T.copy(), self.unit / self.from_values * from_basis
        own = [name not in model.held for name in self.own]
        self.is_free = np.array([self.space.anchor is None, *self.space.is_free, *own, *[True] * len(from_basis)])
        self.of_space = slice(1, 1 + len(self.space.is_free))
        self.of_own = slice(self.of_space.stop, self.of_space.stop + len(own))
        self.of_mean = slice(self.of_own.stop, None)

    def point(self, values: dict[str, float], coefficients: np.ndarray) -> np.ndarray:
        own = [values[name] / self.unit for name in self.own]
        along = np.linalg.solve(self.to_coefficients, coefficients)
        return np.array([math.log(values["nugget"] + values["variance"]), *self.space.point(values), *own, *along])

    def values(self, point: np.ndarray) -> dict[str, float]:
        own = dict(zip(self.own, (self.unit * point[self.of_own]).tolist(), strict=True))
        held = {name: self.model.parameters[name] for name in self.model.held}
        return self.space.values(point[self.of_space], math.exp(point[0])) | own | held

    def jacobian(self, point: np.ndarray) -> np.ndarray:
        """Of the estimated parameters and then the coefficients, by the free coordinates."""
        count = len(self.space.model.estimated)
        of_space = self.space.jacobian(point[self.of_space], math.exp(point[0])).reshape(count, count)
        return block_diag(of_space, self.unit * np.eye(self.is_free[self.of_own].sum()), self.to_coefficients)

    def local(self, terms: list[Terms], z: np.ndarray, point: np.ndarray, exact: bool = False) -> LocalQuadratic:
        """Summed over the terms. The information is the outer product of their scores, whose mean is Fisher's.

        Unless it must be `exact`, it leaves out terms with weights of both signs, which all but cancel.
        """
        values, place = self.values(point), point[self.of_space]
        parameters = np.array([values[name] for name in ("nugget", "variance", *self.own)])
        residuals = self.from_values * z - self.unit * np.einsum("ij,i", self.basis, point[self.of_mean])
        covariance = self.space.covariance(place)
        state = State(covariance, covariance.stretched(self.points), parameters, residuals, self.basis)
        tables = [each.sums(state) for each in terms]
        value, *gradient = sum(table[0] for table in tables)
        outer = sum(table[2:, 1:] for table, each in zip(tables, terms, strict=True) if exact or not each.is_signed)
        moves = self._moves(parameters)
        return LocalQuadratic(float(value), moves @ gradient, moves @ outer @ moves.T)

    def _moves(self, parameters: np.ndarray) -> np.ndarray:
        """From the derivatives that `Terms` gives to those in the coordinates."""
        count, slopes = len(self.is_free), len(self.space.is_free) - 1
        sill, own = parameters[0] + parameters[1], len(self.own)
        moves = self.unit * np.eye(count)
        moves[: self.of_own.stop] = 0.0
        moves[0, :2] = parameters[:2]
        moves[1, :2] = {None: (sill, -sill), "variance": (sill, 0.0), "nugget": (0.0, sill)}[self.space.anchor]
        unmix = np.eye(slopes) if self.space.unmix is None else self.space.unmix[2:, 2:]
        moves[2 : 2 + slopes, 2 + own : 2 + own + slopes] = unmix.T
        moves[self.of_own, 2 : 2 + own] = self.unit * np.eye(own)
        return moves
