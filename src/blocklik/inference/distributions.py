"""The distributions of a field: Gaussian, wrapped and skew. Whatever differs between them is a member of one object.

The config and the workflow's planning import this module, so each method imports its numerical code when it is called.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from blocklik.errors import warn
from blocklik.inference.estimation.mean import FORGOTTEN_MEAN, less_mean
from blocklik.model import directions
from blocklik.model.model import Model, covariance_part
from blocklik.model.nongaussian import SkewModel, WrappedModel

if TYPE_CHECKING:
    from blocklik.designs.design import Design
    from blocklik.inference.estimation.fitter import Fitter
    from blocklik.inference.prediction.kriging import Kriging
    from blocklik.inference.prediction.predictive import Predictive
    from blocklik.inference.prediction.scores import Prediction
    from blocklik.inference.uncertainty.godambe import Godambe
    from blocklik.inference.uncertainty.score_variance import PowerScores

FULL_LIKELIHOOD_UP_TO = 1000

Krige = Callable[[np.ndarray, Model, bool], "Prediction"]
"""A function that kriges values by a model: with the analysis's covariates if the flag is true, else with mean zero."""

SetUpKriging = Callable[[np.ndarray, Model, bool], "Kriging"]
"""A function that takes the arguments of `Krige`, and returns the kriging system for the data's sites."""


class Distribution(ABC):
    """How one kind of field is checked, fitted, predicted and described."""

    model_class: type[Model]
    title: str
    predictor = ""  # It names the way of predicting, where that is not plain kriging.
    meaning = ""  # The report adds these sentences to its account of the model.
    default_units = ""
    is_circular = False  # Figures show such values on a compass.
    scores: tuple[str, ...] = ("rmse", "mae", "crps", "coverage")

    # The workflow sizes its jobs by these.
    density_seconds = (0.0, 0.0)  # that a set of two sites and of four takes beyond a Gaussian one, on a slow core
    krigings = 1  # that one prediction takes
    simulation_cost = 1  # as a multiple of a Gaussian field's
    score_cost = 0.5  # of one simulated field's score, in evaluations of the objective

    @abstractmethod
    def default_method(self, n: int) -> dict[str, Any]:
        """Return the entry of `methods` with which `analyse` fits n sites if it is given none."""

    def check_values(
        self, coordinates: np.ndarray, values: np.ndarray, quantity: str, units: str, steps_averaged: int
    ) -> None:
        """Refuse data that cannot have this distribution, and warn of data that seem to have another."""
        if self.mistakes_directions(coordinates, values):
            warn(directions.SUGGESTION)

    def check_new_values(self, values: np.ndarray) -> None:  # noqa: B027
        """Refuse values at new sites that cannot be scored against the predictions."""

    def check_zero_mean(self, values: np.ndarray) -> None:  # noqa: B027
        """Warn if these values plainly do not come from a model whose mean is zero."""

    def mistakes_directions(self, coordinates: np.ndarray, values: np.ndarray) -> bool:
        """Tell whether the values look like directions, which this distribution would take for plain numbers."""
        return directions.look_like_directions(coordinates, values)

    @abstractmethod
    def fitter(
        self, design: Design, model: Model, covariates: np.ndarray | None, reml: bool, sd_columns: np.ndarray | None
    ) -> Fitter:
        """Return the fitter that estimates the parameters which `model` does not hold."""

    @abstractmethod
    def godambe(
        self,
        design: Design,
        model: Model,
        covariates: np.ndarray | None,
        replicates: int | None,
        seed: int,
        sd_columns: np.ndarray | None,
        power: PowerScores | None,
        factor: float,
    ) -> Godambe:
        """Compute the Godambe information of a fit. The last three arguments concern Gaussian fields alone."""

    @abstractmethod
    def predict(self, model: Model, values: np.ndarray, mean: float, krige: Krige) -> Predictive:
        """Predict new values from these, by as many calls of `krige` as it takes. `mean` is the first site's."""

    def predict_left_out(
        self, model: Model, fields: np.ndarray, mean: float, set_up: SetUpKriging, neighbours: int | None
    ) -> list[Predictive]:
        """Predict each site from the others, for each field that is a column of `fields`."""

        def krige(values: np.ndarray, of_model: Model, has_mean: bool) -> Prediction:
            return set_up(values, of_model, has_mean).leave_one_out(neighbours)

        return [self.predict(model, np.ascontiguousarray(values), mean, krige) for values in fields.T]

    def variogram_parts(self, values: np.ndarray, covariates: np.ndarray | None) -> list[np.ndarray]:
        """Return the arrays whose sample semivariograms add up to the one that the model describes."""
        return [less_mean(values, covariates)]

    def as_numbers(self, values: np.ndarray) -> np.ndarray:
        """Return values that a rough Gaussian fit can take in place of these, and that have much the same range."""
        return values

    def nearest_equivalent(self, values: Any, reference: float) -> Any:
        """Return the numbers that mean the same as `values` and lie nearest to `reference`."""
        return values

    def units_of_search(self, spread: float) -> tuple[float, float]:
        """Return the unit in which a fit moves the mean, and the factor that turns the values into the density's.

        `spread` is the size of the values about their mean.
        """
        return spread, 1.0


class Gaussian(Distribution):
    model_class = Model
    title = "Gaussian"

    def default_method(self, n: int) -> dict[str, Any]:
        return {"method": "ml" if n <= FULL_LIKELIHOOD_UP_TO else "vecchia"}

    def check_zero_mean(self, values: np.ndarray) -> None:
        # This warns sooner than a fit does, which must allow for simulated fields of any range.
        if abs(values.mean()) > 2 * values.std():
            warn(FORGOTTEN_MEAN)

    def fitter(
        self, design: Design, model: Model, covariates: np.ndarray | None, reml: bool, sd_columns: np.ndarray | None
    ) -> Fitter:
        from blocklik.inference.estimation.fit import StationaryFitter
        from blocklik.inference.estimation.warped import WarpedFitter

        if "power" in model.estimated or sd_columns is not None:
            return WarpedFitter(design, model, covariates, reml, sd_columns)
        return StationaryFitter(design, covariance_part(model), covariates, reml)

    def godambe(
        self,
        design: Design,
        model: Model,
        covariates: np.ndarray | None,
        replicates: int | None,
        seed: int,
        sd_columns: np.ndarray | None,
        power: PowerScores | None,
        factor: float,
    ) -> Godambe:
        from blocklik.inference.uncertainty.godambe import godambe_of

        return godambe_of(design, model, covariates, replicates, seed, sd_columns, power, factor)

    def predict(self, model: Model, values: np.ndarray, mean: float, krige: Krige) -> Predictive:
        from blocklik.inference.prediction.predictive import Predictive

        return Predictive(krige(values, covariance_part(model), True))

    def predict_left_out(
        self, model: Model, fields: np.ndarray, mean: float, set_up: SetUpKriging, neighbours: int | None
    ) -> list[Predictive]:
        """Predict each site from the others. One factorisation serves all the fields."""
        from blocklik.inference.prediction.predictive import Predictive
        from blocklik.inference.prediction.scores import Prediction

        kriging = set_up(np.ascontiguousarray(fields[:, 0]), covariance_part(model), True)
        residuals, variances = kriging.left_out(fields, neighbours)
        sd = np.sqrt(model.sill * variances)
        return [Predictive(Prediction(means, sd)) for means in (fields - residuals).T]


class NonGaussian(Distribution):
    """A distribution whose joint density is within reach for sets of two or four sites alone."""

    simulation_cost = 2
    score_cost = 1.0

    def default_method(self, n: int) -> dict[str, Any]:
        return {"method": "pcl", "neighbours": max(1, min(10, n - 1))}

    def godambe(
        self,
        design: Design,
        model: Model,
        covariates: np.ndarray | None,
        replicates: int | None,
        seed: int,
        sd_columns: np.ndarray | None,
        power: PowerScores | None,
        factor: float,
    ) -> Godambe:
        from blocklik.inference.nongaussian.godambe import simulated_godambe

        return simulated_godambe(design, model, covariates, replicates, seed)


class Wrapped(NonGaussian):
    """Directions in degrees."""

    model_class = WrappedModel
    title = "wrapped Gaussian"
    predictor = "kriging the sine and cosine"
    meaning = (
        " That is the mean plus a Gaussian field in radians, modulo a turn. On the maps, arrows point along the "
        "values, clockwise from north, so those of a wind point to where it comes from."
    )
    default_units = "°"
    is_circular = True
    scores = (*Distribution.scores, "one_minus_cos")
    density_seconds = (6e-8, 2e-6)
    krigings = 2

    def check_values(
        self, coordinates: np.ndarray, values: np.ndarray, quantity: str, units: str, steps_averaged: int
    ) -> None:
        directions.check_directions(values, quantity, units, steps_averaged)

    def check_new_values(self, values: np.ndarray) -> None:
        directions.check_degrees(values, "the new sites' column of values")

    def mistakes_directions(self, coordinates: np.ndarray, values: np.ndarray) -> bool:
        return False

    def fitter(
        self, design: Design, model: Model, covariates: np.ndarray | None, reml: bool, sd_columns: np.ndarray | None
    ) -> Fitter:
        from blocklik.inference.nongaussian.fitting import WrappedFitter

        return WrappedFitter(design, model, covariates)

    def predict(self, model: Model, values: np.ndarray, mean: float, krige: Krige) -> Predictive:
        from blocklik.inference.nongaussian.prediction import predict_directions

        return predict_directions(model, values, mean, krige)

    def variogram_parts(self, values: np.ndarray, covariates: np.ndarray | None) -> list[np.ndarray]:
        return directions.cosine_and_sine(values)

    def as_numbers(self, values: np.ndarray) -> np.ndarray:
        _, sines = directions.cosine_and_sine(values)
        return sines

    def nearest_equivalent(self, values: Any, reference: float) -> Any:
        return reference + directions.turn_between(values, reference)

    def units_of_search(self, spread: float) -> tuple[float, float]:
        return 1.0, math.radians(1)


class Skew(NonGaussian):
    """Zhang and El-Shaarawi's skew-Gaussian field."""

    model_class = SkewModel
    title = "skew-Gaussian"
    predictor = "the best linear predictor"
    meaning = (
        " That is the mean, plus the skew η times |X|, plus a Gaussian field, where X is another with unit variance "
        "and the same correlation. Prediction errors are then skewed too, so their 95% limits are approximate."
    )
    density_seconds = (2e-6, 2e-4)

    def fitter(
        self, design: Design, model: Model, covariates: np.ndarray | None, reml: bool, sd_columns: np.ndarray | None
    ) -> Fitter:
        from blocklik.inference.nongaussian.fitting import SkewFitter

        return SkewFitter(design, model, covariates)

    def predict(self, model: Model, values: np.ndarray, mean: float, krige: Krige) -> Predictive:
        from blocklik.inference.nongaussian.prediction import predict_best_linear

        assert isinstance(model, SkewModel)
        return predict_best_linear(model, values, krige)


DISTRIBUTIONS: dict[str, Distribution] = {"gaussian": Gaussian(), "wrapped": Wrapped(), "skew": Skew()}
