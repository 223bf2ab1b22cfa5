"""The stages that predict and draw at new places, on the data's own scale."""

import json
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from blocklik.analysis.fitted import Fitted
from blocklik.analysis.forms import describe_form, neighbours_above
from blocklik.analysis.frame import stacked
from blocklik.analysis.kriged import kriging_at
from blocklik.analysis.means import MEAN_TERMS
from blocklik.analysis.sites import Sites
from blocklik.analysis.targets import Targets
from blocklik.analysis.terms import Columns
from blocklik.covariance.matrices import Factorise, cholesky_factor
from blocklik.covariance.model import Model
from blocklik.data.times import time_label
from blocklik.errors import BlocklikError, warn
from blocklik.nongaussian.models import NO_DRAWS, distribution_of
from blocklik.nongaussian.prediction import predictive_of
from blocklik.prediction.conditional import draw_given
from blocklik.prediction.predictive import Predictive
from blocklik.prediction.scores import Prediction
from blocklik.randomness import seed_from
from blocklik.spatial.points import as_points


class Predictor:
    """`scale` holds the most sites for exact algebra, and the neighbours of local kriging."""

    def __init__(
        self, fitted: Fitted, targets: Targets, scale: tuple[int, int], factorise: Factorise = cholesky_factor
    ) -> None:
        frame, self.fitted, self.targets = fitted.sites.frame, fitted, targets
        self._points = as_points(xy := frame.sites(targets.coordinates), targets.time)
        of_mean = frame.mean_columns(xy, targets.covariates, targets.time)
        of_sd = frame.sd_columns(targets.coordinates, targets.covariates)
        _report_extrapolation(fitted.sites, xy, of_mean, of_sd)
        if (time := fitted.sites.time) is not None and (new := targets.time) is not None:
            reach = max(np.ptp(time), fitted.model.time_range or 0)
            if np.abs(new - new.clip(time.min(), time.max())).min() > reach:
                warn("Every new time is so far from the data's that the predictions are the mean. Check its units.")
        self._sd, covariates = fitted.sd_at(stacked(of_sd), len(self._points)), stacked(of_mean)
        self._covariates = None if covariates is None else covariates / self._sd[:, None]
        self._kriging = partial(kriging_at, fitted, factorise)
        self._neighbours = neighbours_above(len(fitted.sd), *scale)
        self.form = describe_form("local", self._neighbours)

    @property
    def attributes(self) -> dict[str, str]:
        """Describe the prediction, for a netCDF file."""
        model = self.fitted.record["model"]
        attributes = {
            "kriging": self.form,
            "predictor": distribution_of(model).predictor,
            "covariance_model": json.dumps(model),
            "value_transform": self.fitted.transform.name,  # rioxarray would take `transform` for the grid's placement
        }
        return {name: text for name, text in attributes.items() if text}

    def predict(self) -> Predictive:
        def krige(z: np.ndarray, model: Model, has_mean: bool = True) -> Prediction:
            covariates = self._covariates if has_mean else None
            return self._kriging(z, model, has_mean).predict(self._points, covariates, self._neighbours)

        if not (fitted := self.fitted).model.is_gaussian:
            return predictive_of(fitted.model, fitted.values, fitted.mean[0], krige)
        result = krige(fitted.values, fitted.covariance)
        return Predictive(Prediction(self._restored(result.mean), self._sd * result.sd), self.fitted.transform)

    def columns(self) -> dict[str, np.ndarray]:
        """In the shape of the targets."""
        columns = {name: self.targets.spread(column) for name, column in self.predict().columns().items()}
        if self.targets.known is not None:
            columns["filled"] = self.targets.spread(columns["mean"][self.targets.chosen], with_known=True)
        return columns

    def draw(self, replicates: int, seed: int | None, scale: tuple[int, int]) -> tuple[np.ndarray, str]:
        """Return an array (replicates, chosen places), and its form. `scale` is that of simulation, at all the places.

        With no seed, the places and their times give one.
        """
        if not (model := self.fitted.model).is_gaussian:
            raise BlocklikError(
                f"The distribution {model.distribution} gives no conditional draws: {NO_DRAWS}. "
                "`simulate` takes the analysis's model, and draws whole new fields."
            )
        neighbours = neighbours_above(len(self.fitted.sd) + len(self._points), *scale)
        kriging = self._kriging(self.fitted.values, self.fitted.covariance)
        targets = self.targets
        if seed is None:
            seed = seed_from(as_points(targets.coordinates, targets.time))
        # The nodes beyond a grid's region go last, so that the others' random numbers do not depend on them.
        order = np.arange(len(self._points)) if targets.is_beyond is None else targets.is_beyond.argsort(kind="stable")
        covariates = None if self._covariates is None else self._covariates[order]
        draws = draw_given(kriging, self._points[order], covariates, replicates, seed, neighbours, self._neighbours)
        draws = draws[:, order.argsort()]
        return self.fitted.transform.inverse(self._restored(draws)), describe_form("sparse", neighbours)

    def area_means(self, draws: np.ndarray, mean: np.ndarray, calendar: str) -> pd.DataFrame:
        """Average over the counted places, and over the whole field if they fill its gaps.

        `mean` is that of `predict`. A grid at several times has these rows for each.
        """
        targets = self.targets
        areas = np.ones(targets.chosen.shape) if targets.areas is None else targets.areas
        is_counted = targets.counted()[targets.chosen]
        chosen_areas = areas[targets.chosen]
        observed = {"predicted": np.full(areas.shape, np.nan)}
        if targets.known is not None:
            observed["filled"] = targets.known

        rows = []
        for k, step in [(..., None)] if targets.steps is None else enumerate(targets.steps):
            is_predicted = is_counted if step is None else is_counted & (targets.time == step)
            weights = chosen_areas * is_predicted
            for name, known in observed.items():
                is_known = np.isfinite(known[k])
                places = int(is_predicted.sum() + is_known.sum())
                if not places:  # a time with no gaps
                    continue
                known_sum = areas[k][is_known] @ known[k][is_known]
                total_area = weights.sum() + areas[k][is_known].sum()
                means = (draws @ weights + known_sum) / total_area
                row: dict[str, str | float] = {"area": name}
                if step is not None:
                    row["time"] = time_label(step, calendar)
                row |= {"mean": (mean @ weights + known_sum) / total_area, "sd": means.std(ddof=1)}
                row |= self._interval(means) | {"places": places}
                rows.append(row | {"weights": "equal" if targets.areas is None else "area", "draws": len(draws)})
        return pd.DataFrame(rows).set_index("area")

    def _interval(self, means: np.ndarray) -> dict[str, float]:
        """Student's for one more draw, on the transformed scale, where these means are nearly Gaussian."""
        gaussian, count = self.fitted.transform(means), len(means)
        reach = stdtrit(count - 1, 0.975) * gaussian.std(ddof=1) * (1 + 1 / count) ** 0.5
        lower, upper = self.fitted.transform.inverse(gaussian.mean() + np.array([-reach, reach]))
        return {"lower": lower, "upper": upper}

    def _restored(self, values: np.ndarray) -> np.ndarray:
        return self._sd * values + self.fitted.sites.frame.mean


def _report_extrapolation(sites: Sites, new_xy: np.ndarray, of_mean: Columns, of_sd: Columns) -> None:
    """Places or covariates that lie beyond the data by more than the data's own width mostly have other units."""
    low, high = sites.xy.min(axis=0), sites.xy.max(axis=0)
    if np.linalg.norm(new_xy - new_xy.clip(low, high), axis=1).min() > np.linalg.norm(high - low):
        warn(
            "Every new place is farther from the data than they are wide, so the predictions are little more than "
            "the mean. Check the units and the order of the coordinates."
        )
    for columns, fitted in ((of_mean, sites.covariates), (of_sd, sites.sd_columns)):
        for (name, new), old in zip(columns, [] if fitted is None else fitted.T, strict=True):
            widths = np.abs(new - new.clip(old.min(), old.max())).max() / (np.ptp(old) or 1)
            if widths > 1 and name not in MEAN_TERMS[sites.frame.mean_model]:
                warn(
                    f"The covariate {name!r} lies beyond its range in the fit by up to {widths:.2g} times that "
                    "range's width, so those predictions are not to be trusted. Check its units."
                )
