"""Predictions and conditional draws at new places, on the data's own scale."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import stdtrit

from blocklik.analysis.fitting import Fitted
from blocklik.analysis.frame import stacked
from blocklik.analysis.records import PredictionRecord
from blocklik.analysis.settings import DrawSettings, Scale, describe_form
from blocklik.analysis.sites import Sites
from blocklik.errors import warn
from blocklik.inference.prediction.kriging import Kriging
from blocklik.inference.prediction.predictive import Predictive
from blocklik.inference.prediction.scores import Prediction
from blocklik.inference.simulation import simulate_conditional
from blocklik.io.times import time_label
from blocklik.model.compatibility import Choices, check_call_choices
from blocklik.model.matrices import Factorise, cholesky_factor
from blocklik.model.model import Model, record_of
from blocklik.model.regressors import MEAN_TERMS, Columns
from blocklik.randomness import seed_from
from blocklik.spatial.points import as_points

if TYPE_CHECKING:
    import pandas as pd

    from blocklik.analysis.places import Places


@dataclass(frozen=True)
class Predicted:
    """All that the stage of prediction makes at one set of places. Its arrays have the shape of the places."""

    places: Places
    columns: dict[str, np.ndarray]
    attributes: dict[str, str]  # for a netCDF file
    record: PredictionRecord
    draws: np.ndarray | None = None
    area_means: pd.DataFrame | None = None


def set_up_kriging(fitted: Fitted, factorise: Factorise, values: np.ndarray, model: Model, has_mean: bool) -> Kriging:
    """Return the kriging system for values at the fit's sites, with its covariates or else with a mean of zero."""
    covariates = fitted.covariates if has_mean else None
    return Kriging(fitted.sites.xy, values, model, covariates, factorise, fitted.sites.time)


class Predictor:
    """It predicts and draws at given places, from one fit."""

    def __init__(self, fitted: Fitted, places: Places, scale: Scale, factorise: Factorise = cholesky_factor) -> None:
        self.fitted, self.places, self._factorise = fitted, places, factorise
        frame = fitted.sites.frame
        xy = frame.project(places.coordinates)
        of_mean = frame.mean_columns(xy, places.covariates, places.time)
        of_sd = frame.sd_columns(places.coordinates, places.covariates)
        _report_extrapolation(fitted.sites, xy, of_mean, of_sd)
        _report_distant_times(fitted, places.time)

        self._points = as_points(xy, places.time)
        self._sd = fitted.relative_sd(stacked(of_sd), len(xy))
        covariates = stacked(of_mean)
        self._covariates = None if covariates is None else covariates / self._sd[:, None]
        self._neighbours = scale.neighbours(fitted.n)
        self.form = describe_form("local", self._neighbours)

    @property
    def attributes(self) -> dict[str, str]:
        """The description of the predictions that a netCDF file carries."""
        attributes = {
            "kriging": self.form,
            "predictor": self.fitted.distribution.predictor,
            "covariance_model": json.dumps(record_of(self.fitted.model)),
            "value_transform": self.fitted.transform.name,  # rioxarray would take `transform` for the grid's placement.
        }
        return {name: text for name, text in attributes.items() if text}

    def predict(self) -> Predictive:
        """Return the distribution of a new observation at each chosen place."""
        fitted = self.fitted

        def krige(values: np.ndarray, model: Model, has_mean: bool) -> Prediction:
            kriging = set_up_kriging(fitted, self._factorise, values, model, has_mean)
            return kriging.predict(self._points, self._covariates if has_mean else None, self._neighbours)

        scaled = fitted.distribution.predict(fitted.model, fitted.values, fitted.mean[0], krige)
        return scaled.restored(self._sd, fitted.sites.frame.mean, fitted.transform)

    def columns(self, predictive: Predictive) -> dict[str, np.ndarray]:
        """Lay out the mean, the standard deviation and the limits from `predict` in the shape of the places."""
        columns = {name: self.places.spread(column) for name, column in predictive.columns().items()}
        if self.places.known is not None:
            columns["filled"] = self.places.spread(predictive.mean, with_known=True)
        return columns

    def draw(self, settings: DrawSettings) -> tuple[np.ndarray, str]:
        """Return conditional draws as an array (replicates, chosen places), and the form of their simulation."""
        fitted, places = self.fitted, self.places
        check_call_choices(Choices(distribution=fitted.model.distribution, has_draws=True))
        neighbours = settings.scale.neighbours(fitted.n + len(self._points))
        kriging = set_up_kriging(fitted, self._factorise, fitted.values, fitted.stationary_model, has_mean=True)
        seed = settings.seed
        if seed is None:
            seed = seed_from(as_points(places.coordinates, places.time))

        # The nodes beyond a grid's region go last, so that the others' random numbers do not depend on them.
        order = np.arange(len(self._points)) if places.is_beyond is None else places.is_beyond.argsort(kind="stable")
        points = self._points[order]
        covariates = None if self._covariates is None else self._covariates[order]
        draws = simulate_conditional(
            kriging, points, covariates, settings.replicates, seed, neighbours, self._neighbours
        )
        transformed = self._sd * draws[:, order.argsort()] + fitted.sites.frame.mean
        return fitted.transform.inverse(transformed), describe_form("sparse", neighbours)

    def predict_all(self, settings: DrawSettings | None, calendar: str) -> Predicted:
        """Predict, score the predictions where values were observed, and with `settings` draw and average too."""
        places, predictive = self.places, self.predict()
        scored, scores = 0, None
        if places.observed is not None:
            scored = int(np.isfinite(places.observed).sum())
            scores = predictive.scores(places.observed)

        draws, simulation, area_means = None, None, None
        if settings:
            at_chosen, simulation = self.draw(settings)
            area_means = self.area_means(at_chosen, predictive.mean, calendar)
            draws = places.spread(at_chosen, with_known=True)
        record = PredictionRecord(
            form=self.form, notes=[], n=len(self._points), scored=scored, scores=scores, simulation=simulation
        )
        return Predicted(places, self.columns(predictive), self.attributes, record, draws, area_means)

    def area_means(self, draws: np.ndarray, mean: np.ndarray, calendar: str) -> pd.DataFrame:
        """Average over the counted places, and over the whole field if they fill its gaps.

        `mean` is that of `predict`. A grid at several times has these rows for each.
        """
        import pandas as pd

        places = self.places
        areas = np.ones(places.chosen.shape) if places.areas is None else places.areas
        is_counted = places.counted()[places.chosen]
        chosen_areas = areas[places.chosen]
        observed = {"predicted": np.full(areas.shape, np.nan)}
        if places.known is not None:
            observed["filled"] = places.known

        rows = []
        for k, step in [(..., None)] if places.steps is None else enumerate(places.steps):
            is_predicted = is_counted if step is None else is_counted & (places.time == step)
            weights = chosen_areas * is_predicted
            for name, known in observed.items():
                is_known = np.isfinite(known[k])
                count = int(is_predicted.sum() + is_known.sum())
                if not count:  # This time has no gaps.
                    continue
                known_sum = areas[k][is_known] @ known[k][is_known]
                total_area = weights.sum() + areas[k][is_known].sum()
                means = (draws @ weights + known_sum) / total_area
                row: dict[str, str | float] = {"area": name}
                if step is not None:
                    row["time"] = time_label(step, calendar)
                row["mean"] = (mean @ weights + known_sum) / total_area
                row["sd"] = means.std(ddof=1)
                row["lower"], row["upper"] = self._limits(means)
                row |= {"places": count, "weights": "equal" if places.areas is None else "area", "draws": len(draws)}
                rows.append(row)
        return pd.DataFrame(rows).set_index("area")

    def _limits(self, means: np.ndarray) -> np.ndarray:
        """Return Student's 95% limits for one more of these means, found on the scale where they are near Gaussian."""
        gaussian, count = self.fitted.transform(means), len(means)
        half_width = stdtrit(count - 1, 0.975) * gaussian.std(ddof=1) * (1 + 1 / count) ** 0.5
        return self.fitted.transform.inverse(gaussian.mean() + np.array([-half_width, half_width]))


def _report_extrapolation(sites: Sites, new_xy: np.ndarray, of_mean: Columns, of_sd: Columns) -> None:
    """Warn of places or covariates beyond the data by more than the data's own width. Most have other units."""
    low, high = sites.xy.min(axis=0), sites.xy.max(axis=0)
    if np.linalg.norm(new_xy - new_xy.clip(low, high), axis=1).min() > np.linalg.norm(high - low):
        warn(
            "Every new place is farther from the data than they are wide, so the predictions are little more than "
            "the mean. Check the units and the order of the coordinates."
        )
    for columns, in_fit in ((of_mean, sites.covariates), (of_sd, sites.sd_columns)):
        if in_fit is None:
            continue
        for (name, new), old in zip(columns, in_fit.T, strict=True):
            widths = np.abs(new - new.clip(old.min(), old.max())).max() / (np.ptp(old) or 1)
            if widths > 1 and name not in MEAN_TERMS[sites.frame.mean_model]:
                warn(
                    f"The covariate {name!r} lies beyond its range in the fit by up to {widths:.2g} times that "
                    "range's width, so those predictions are not to be trusted. Check its units."
                )


def _report_distant_times(fitted: Fitted, new: np.ndarray | None) -> None:
    """Warn if the data say nothing of any of the new times."""
    time = fitted.sites.time
    if time is None or new is None:
        return
    nearest = np.abs(new - new.clip(time.min(), time.max())).min()
    if nearest > max(np.ptp(time), fitted.model.time_range or 0):
        warn("Every new time is so far from the data's that the predictions are the mean. Check its units.")
