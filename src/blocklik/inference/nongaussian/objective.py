"""The objective of a wrapped or skew fit. Nothing can be profiled out, so a point holds every parameter.

A point is log(sill), the coordinates of the covariance's parameter space, any extra parameters of the distribution,
such as the skew, and the coefficients of an orthogonal basis of the mean. The last two kinds count in `unit`s, so that
a step of 1 is a long one for all.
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


class FullParameterSpace:
    """The space of all a wrapped or skew model's parameters, the mean's included, and the objective on it.

    `model` says which parameters are fixed. `spread` is the size of the values about their mean.
    """

    def __init__(self, model: Model, points: np.ndarray, covariates: np.ndarray | None, spread: float) -> None:
        self.model = model
        self.points = points
        self.covariance_space = ParameterSpace(covariance_part(model))
        self.extras = [name for name in model.parameters if name not in PARAMETERS]
        self.unit, self.from_values = DISTRIBUTIONS[model.distribution].units_of_search(spread)
        basis, from_basis = sd_basis(covariates, len(points))
        self.basis = basis.T.copy()
        self.to_coefficients = self.unit / self.from_values * from_basis

        is_sill_free = self.covariance_space.anchor is None
        are_extras_free = [name not in model.held for name in self.extras]
        is_mean_free = np.ones(len(from_basis), bool)
        self.is_free = np.array([is_sill_free, *self.covariance_space.is_free, *are_extras_free, *is_mean_free])
        self.of_covariance = slice(1, 1 + len(self.covariance_space.is_free))
        self.of_extras = slice(self.of_covariance.stop, self.of_covariance.stop + len(self.extras))
        self.of_mean = slice(self.of_extras.stop, None)

    def point(self, values: dict[str, float], coefficients: np.ndarray) -> np.ndarray:
        """Return the optimiser's point for these values of the parameters and coefficients of the covariates."""
        log_sill = math.log(values["nugget"] + values["variance"])
        extras = [values[name] / self.unit for name in self.extras]
        mean = np.linalg.solve(self.to_coefficients, coefficients)
        return np.array([log_sill, *self.covariance_space.point(values), *extras, *mean])

    def values(self, point: np.ndarray) -> dict[str, float]:
        """Return the model's parameters, by name, at one of the optimiser's points."""
        extras = dict(zip(self.extras, (self.unit * point[self.of_extras]).tolist(), strict=True))
        held = {name: self.model.parameters[name] for name in self.model.held}
        return self.covariance_space.values(point[self.of_covariance], math.exp(point[0])) | extras | held

    def jacobian(self, point: np.ndarray) -> np.ndarray:
        """Return the derivatives of the estimated parameters, and then of the coefficients, in the free coordinates."""
        count = len(self.covariance_space.model.estimated)
        of_covariance = self.covariance_space.jacobian(point[self.of_covariance], math.exp(point[0]))
        of_extras = self.unit * np.eye(self.is_free[self.of_extras].sum())
        return block_diag(of_covariance.reshape(count, count), of_extras, self.to_coefficients)

    def log_likelihood(
        self, terms: list[Terms], z: np.ndarray, point: np.ndarray, exact: bool = False
    ) -> LocalQuadratic:
        """Return the composite log-likelihood of z at a point, with its gradient and information, summed over terms.

        The information is the outer product of the terms' scores, whose mean is Fisher's. Unless it must be `exact`,
        it leaves out terms with weights of both signs, which all but cancel.
        """
        values = self.values(point)
        parameters = np.array([values[name] for name in ("nugget", "variance", *self.extras)])
        residuals = self.from_values * z - self.unit * np.einsum("ij,i", self.basis, point[self.of_mean])
        covariance = self.covariance_space.covariance(point[self.of_covariance])
        state = State(covariance, covariance.stretched(self.points), parameters, residuals, self.basis)
        tables = [part.sums(state) for part in terms]
        value, *gradient = sum(table[0] for table in tables)
        outer = sum(table[2:, 1:] for table, part in zip(tables, terms, strict=True) if exact or not part.is_signed)
        chain = self._chain_rule(parameters)
        return LocalQuadratic(float(value), chain @ gradient, chain @ outer @ chain.T)

    def _chain_rule(self, parameters: np.ndarray) -> np.ndarray:
        """Return the matrix that turns the derivatives that `Terms` gives into those in the optimiser's coordinates."""
        space = self.covariance_space
        slopes = len(space.is_free) - 1
        extras = len(self.extras)
        sill = parameters[0] + parameters[1]
        chain = self.unit * np.eye(len(self.is_free))
        chain[: self.of_extras.stop] = 0.0
        chain[0, :2] = parameters[:2]
        chain[1, :2] = {None: (sill, -sill), "variance": (sill, 0.0), "nugget": (0.0, sill)}[space.anchor]
        unmix = np.eye(slopes) if space.unmix is None else space.unmix[2:, 2:]
        chain[2 : 2 + slopes, 2 + extras : 2 + extras + slopes] = unmix.T
        chain[self.of_extras, 2 : 2 + extras] = self.unit * np.eye(extras)
        return chain
