"""Figures of the fits: their curves on the sample semivariogram, and the histograms of their bootstrap."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from blocklik.analysis.records import Summary
from blocklik.analysis.settings import DIRECTIONS
from blocklik.model.model import Model
from blocklik.report.labels import amount, parameter_heading, with_units
from blocklik.report.lettering import LegendEntries, RoomyTicks, add_legend
from blocklik.report.style import COLOURS, line_style, new_figure
from blocklik.report.time_wording import time_wording
from blocklik.report.value_kinds import value_kind

# The variogram


def draw_variogram(sample: pd.DataFrame, models: dict[str, Model], summary: Summary, title: str) -> Figure:
    """Draw the figure of the sample semivariogram and the fitted curves, with a panel for each direction if any."""
    count = sample["direction"].nunique() if "direction" in sample else 1
    rows, columns = math.ceil(count / 2), min(count, 2)
    size = (6.0, 4.4) if count == 1 else (7.6, 1.0 + 2.9 * rows)
    figure = new_figure(*size, title, "constrained")
    panels = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    add_legend(figure, draw_semivariances(panels, sample, models, summary))
    return figure


def draw_semivariances(
    panels: Sequence[Axes], sample: pd.DataFrame, models: dict[str, Model], summary: Summary
) -> LegendEntries:
    """Plot the sample semivariogram and each model's curve on these panels, and return the legend's entries.

    Directions have a panel each, or a colour each if there is only one panel.
    """
    by_direction = dict(list(sample.groupby("direction"))) if "direction" in sample else {None: sample}
    models = _on_one_scale(models, summary)
    h = _curve_distances(sample)
    if len(panels) < len(by_direction):
        legend = _draw_directions_together(panels[0], by_direction, h, models, summary)
    else:
        legend = {}
        for axes, (direction, bins) in zip(panels, by_direction.items(), strict=False):
            legend |= _draw_direction(axes, direction, bins, h, models, summary)

    highest_drawn = max(axes.dataLim.y1 for axes in panels)
    ceiling = 3 * sample["semivariance"].max() or np.inf  # A curve that soars must not flatten the sample.
    for axes in panels:
        axes.set(xlim=(0, h[-1]), ylim=(0, 1.05 * min(highest_drawn, ceiling)))
        axes.spines[["top", "right"]].set_visible(False)
        label_variogram(axes, summary)
    return legend


def label_variogram(axes: Axes, summary: Summary) -> None:
    """Label both axes of a variogram, with their units."""
    axes.set_ylabel(value_kind(summary).semivariance_label(summary))
    axes.set_xlabel(with_units("Distance", summary.distance_units))


def _draw_direction(
    axes: Axes, direction: Any, bins: pd.DataFrame, h: np.ndarray, models: dict[str, Model], summary: Summary
) -> LegendEntries:
    """Fill a panel with the semivariogram in one direction, or in all if that is None. Return the legend's entries."""
    sector, name = (None, "") if direction is None else _sector(direction, summary)
    axes.set_title(name or axes.get_title())
    if "lag" in bins:
        return _draw_lags(axes, bins, sector, models, summary)
    (points,) = axes.plot(bins["distance"], bins["semivariance"], "+", zorder=3, color="black")
    form = bins["form"].iloc[0]
    label = "Sample" if form == "exact" else f"Sample ({form})"
    return {label: points} | _draw_curves(axes, h, sector, None, models) | _draw_truth(axes, h, summary)


def _draw_directions_together(
    axes: Axes, by_direction: dict[Any, pd.DataFrame], h: np.ndarray, models: dict[str, Model], summary: Summary
) -> LegendEntries:
    """Plot the semivariograms of all directions on one panel, each in a colour, and return the legend's entries."""
    axes.set_title(axes.get_title())  # The user's title stays, in the default style.
    legend: LegendEntries = {}
    curves: LegendEntries = {}
    for k, (direction, bins) in enumerate(by_direction.items()):
        sector, name = _sector(direction, summary)
        lags = None
        if "lag" in bins:  # The colours are taken, so only the shortest lags are shown.
            bins = bins[bins["lag_class"] == bins["lag_class"].min()]
            lags = _lags_along(h, bins)
        (points,) = axes.plot(bins["distance"], bins["semivariance"], "+", zorder=3, color=COLOURS[k])
        legend[name.replace("\n", " ")] = points
        curves |= _draw_curves(axes, h, sector, lags, models, color=COLOURS[k])
        curves |= _draw_truth(axes, h, summary)
    for label, curve in curves.items():
        legend[label] = Line2D([], [], color="0.3", linestyle=curve.get_linestyle())
    return legend


def _draw_lags(
    axes: Axes, bins: pd.DataFrame, sector: np.ndarray | None, models: dict[str, Model], summary: Summary
) -> LegendEntries:
    """Plot a space-time semivariogram with a colour for each class of lag, and return the legend's entries."""
    h = _curve_distances(bins)
    classes = bins.groupby("lag_class")
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(classes)))
    in_hours = bool(summary.calendar) and bins["lag_class"].max() < 2
    legend = {}
    for colour, (lag, at_lag) in zip(colours, classes, strict=True):
        at_lag = at_lag.sort_values("distance")
        (points,) = axes.plot(at_lag["distance"], at_lag["semivariance"], "+", color=colour, zorder=3)
        label = _lag_label(24 * lag, "h") if in_hours else _lag_label(lag, summary.time_units)
        legend[label] = points
        _draw_curves(axes, h, sector, _lags_along(h, at_lag), models, color=colour)
    for k, label in enumerate(models):
        legend[label] = Line2D([], [], **line_style(k) | {"color": "0.3"})
    return legend


def _lag_label(lag: Any, units: str) -> str:
    """Name a class of time lags for a legend, to three significant figures, such as "Lag 1 day"."""
    rounded = float(f"{lag:.3g}")
    return amount(f"Lag {rounded:,.10g}", units).replace(" 1 days", " 1 day")


def _draw_curves(
    axes: Axes,
    h: np.ndarray,
    sector: np.ndarray | None,
    lags: np.ndarray | None,
    models: dict[str, Model],
    **style: Any,
) -> LegendEntries:
    """Plot each model's semivariogram at the distances `h`, averaged over a sector. Return the lines by label."""
    lines = {}
    for k, (label, model) in enumerate(models.items()):
        curve = model.semivariogram(h[:, None], sector, lags).mean(axis=1)
        (lines[label],) = axes.plot(h, curve, **line_style(k) | style)
    return lines


def _draw_truth(axes: Axes, h: np.ndarray, summary: Summary) -> LegendEntries:
    """Plot the true model's semivariogram, if the data are simulated from one, and return its legend's entry."""
    if not summary.truth:
        return {}
    (line,) = axes.plot(h, Model(**summary.truth).semivariogram(h), color="0.65", linewidth=3, zorder=1)
    return {"Truth": line}


def _curve_distances(bins: pd.DataFrame) -> np.ndarray:
    """Return the distances at which the models' curves are drawn: from 0 to just beyond the last bin."""
    return np.linspace(0, 1.03 * bins["distance"].max(), 300)


def _lags_along(h: np.ndarray, bins: pd.DataFrame) -> np.ndarray:
    """Return a column with a time lag for each distance on a curve: the mean lag of the pairs in the bins beside it."""
    return np.interp(h, bins["distance"], bins["lag"])[:, None]


def _sector(direction: float, summary: Summary) -> tuple[np.ndarray, str]:
    """Return angles that span the sector of pairs about a direction, over which curves are averaged, and its title."""
    steps = np.linspace(-0.9, 0.9, 10)
    if summary.projection != "chordal":
        return direction + steps * 90 / DIRECTIONS, f"Azimuth {direction:g}° ± {90 / DIRECTIONS:g}°"
    side = "east-west" if direction == 90 else f"north-south near latitude {direction:g}°"
    return direction + steps * 45 / (DIRECTIONS - 1), f"{direction:g}° from the Earth's axis:\n{side}"


def _on_one_scale(models: dict[str, Model], summary: Summary) -> dict[str, Model]:
    """Rescale models with different Box-Cox powers to the first's scale, by the ratio of their slopes at the median."""
    first_power = next(iter(models.values())).power
    if first_power is None:
        return models
    assert summary.median is not None
    rescaled = {}
    for label, model in models.items():
        factor = summary.median ** (2 * (first_power - (model.power or 0)))
        rescaled[label] = replace(model, nugget=factor * model.nugget, variance=factor * model.variance)
    return rescaled


# The bootstrap


def draw_bootstrap(
    replicates: dict[str, pd.DataFrame], models: dict[str, Model], summary: Summary, title: str
) -> Figure:
    """Draw a histogram of the bootstrap's estimates for each method and parameter, with a line at the fit's own."""
    first = next(iter(models.values()))
    names = first.estimated
    columns = 2 if len(names) == 4 else min(len(names), 3)
    rows_per_method = math.ceil(len(names) / columns)
    if title:
        title += f": {time_wording(summary).bootstrap_estimates}, and the fit (line)"
    width = {1: 4, 2: 6.8, 3: 7.5}[columns]
    figure = new_figure(width, 0.6 + 2.1 * rows_per_method * len(models), title, "constrained")

    panel_above: dict[str, Axes] = {}
    for number, (label, refits) in enumerate(replicates.items()):
        for k, name in enumerate(names):
            position = number * rows_per_method * columns + k + 1
            axes = figure.add_subplot(rows_per_method * len(models), columns, position, sharex=panel_above.get(name))
            panel_above[name] = axes
            estimates = np.append(refits.loc[refits["converged"], name], models[label].parameters[name])
            estimates = _near_fit(estimates, first, name)
            axes.hist(estimates[:-1], bins=20, color=line_style(number)["color"])
            axes.axvline(estimates[-1], color="black", linewidth=1)
            axes.yaxis.set_major_locator(RoomyTicks(4, integer=True))
            axes.set(title=label, xlabel=parameter_heading(first, name, summary), ylabel="Replicates")
            axes.spines[["top", "right"]].set_visible(False)
    return figure


def _near_fit(estimates: np.ndarray, model: Model, name: str) -> np.ndarray:
    """Measure a parameter's estimates from a model's value, so that angles on both sides of north stay together."""
    centre = model.parameters[name]
    return centre + model.declared(name).difference(estimates, centre)
