"""Figures that show how well the fitted models do."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from blocklik.analysis.records import (
    Summary,
)
from blocklik.analysis.settings import DIRECTIONS
from blocklik.model.model import PARAMETERS, Model
from blocklik.report.estimates import modelled, symbol_of, units_of, with_units
from blocklik.report.lettering import RoomyTicks, add_legend, literal
from blocklik.report.style import COLOURS, line_style, new_figure
from blocklik.report.time_figures import draw_lags


def draw_variogram(sample: pd.DataFrame, models: dict[str, Model], summary: Summary, title: str) -> Figure:
    """One panel, or one for each direction if `sample` has directions."""
    count = sample["direction"].nunique() if "direction" in sample else 1
    rows, columns = -(-count // 2), min(count, 2)
    figure = new_figure(*((6.0, 4.4) if count == 1 else (7.6, 1.0 + 2.9 * rows)), title, "constrained")
    panels = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    add_legend(figure, draw_semivariances(panels, sample, models, summary))
    return figure


def draw_semivariances(
    panels: Sequence[Axes], sample: pd.DataFrame, models: dict[str, Model], summary: Summary
) -> dict[str, Any]:
    """Directions have a panel each, or on one panel a colour each. Lags have a colour each. Returns the legend."""
    groups = dict(list(sample.groupby("direction"))) if "direction" in sample else {None: sample}
    h, is_shared = np.linspace(0, 1.03 * sample["distance"].max(), 300), len(panels) < len(groups)
    sampled, models, lines = sample["form"].iloc[0], _on_one_scale(models, summary), {}
    key: dict[str, Any] = {}
    for k, (direction, bins) in enumerate(groups.items()):
        axes = panels[0 if is_shared else k]
        colour: dict[str, Any] = {"color": COLOURS[k]} if is_shared else {}
        sector, name = (None, "") if direction is None else _sector(direction, summary.projection != "chordal")
        axes.set_title(axes.get_title() if is_shared or not name else name)
        if "lag" in bins and not is_shared:
            key |= draw_lags(axes, bins, sector, models, summary)
            continue
        lags = None
        if "lag" in bins:  # the colours are taken, so only the shortest lags are shown
            bins = bins[bins["lag_class"] == bins["lag_class"].min()]
            lags = np.interp(h, bins["distance"], bins["lag"])[:, None]
        (points,) = axes.plot(bins["distance"], bins["semivariance"], "+", zorder=3, **{"color": "black"} | colour)
        key[name.replace("\n", " ") if is_shared else "Sample" + f" ({sampled})" * (sampled != "exact")] = points
        for number, (label, model) in enumerate(models.items()):
            curve = model.semivariogram(h[:, None], sector, lags).mean(axis=1)
            (lines[label],) = axes.plot(h, curve, **line_style(number) | colour)
        if summary.truth:
            curve = Model(**summary.truth).semivariogram(h)
            (lines["Truth"],) = axes.plot(h, curve, color="0.65", linewidth=3, zorder=1)
    # A curve that soars must not flatten the sample.
    top = min(max(each.dataLim.y1 for each in panels), 3 * sample["semivariance"].max() or np.inf)
    for axes in panels:
        axes.set(xlim=(0, h[-1]), ylim=(0, 1.05 * top))
        axes.spines[["top", "right"]].set_visible(False)
        label_variogram(axes, summary)
    if is_shared:  # the colours are the directions'
        lines = {label: Line2D([], [], color="0.3", linestyle=line.get_linestyle()) for label, line in lines.items()}
    return key | lines


def label_variogram(axes: Axes, summary: Summary) -> None:
    kind = "scaled residuals" if summary.sd_terms else "residuals" if summary.mean_terms else ""
    scale = f",\nof {literal(modelled(summary))}" if summary.transform else ""
    axes.set_ylabel(
        with_units("Semivariance" + f" of {kind}" * bool(kind) + scale, units_of(PARAMETERS["variance"], summary))
    )
    if summary.distribution.is_circular:
        axes.set_ylabel("Mean of 1 - cos(difference)")
    axes.set_xlabel(with_units("Distance", summary.distance_units))


def _sector(direction: float, is_planar: bool) -> tuple[np.ndarray, str]:
    """Directions spread over a panel's pairs, over which its curves are averaged, and its title."""
    steps = np.linspace(-0.9, 0.9, 10)
    if is_planar:
        return direction + steps * 90 / DIRECTIONS, f"Azimuth {direction:g}° ± {90 / DIRECTIONS:g}°"
    side = "east-west" if direction == 90 else f"north-south near latitude {direction:g}°"
    return direction + steps * 45 / (DIRECTIONS - 1), f"{direction:g}° from the Earth's axis:\n{side}"


def draw_bootstrap(
    replicates: dict[str, pd.DataFrame], models: dict[str, Model], summary: Summary, title: str
) -> Figure:
    first = next(iter(models.values()))
    names, of_one = first.estimated, " of one time" * (summary.time_mode == "separate")
    columns = len(names) if len(names) <= 3 else 2 if len(names) == 4 else 3
    rows = -(-len(names) // columns)  # of each method
    title = f"{title}: bootstrap estimates{of_one}, and the fit (line)" * bool(title)
    figure = new_figure({1: 4, 2: 6.8, 3: 7.5}[columns], 0.6 + 2.1 * rows * len(models), title, "constrained")
    above: dict[str, Axes] = {}
    for number, (label, fits) in enumerate(replicates.items()):
        for k, name in enumerate(names):
            place = number * rows * columns + k + 1
            above[name] = axes = figure.add_subplot(rows * len(models), columns, place, sharex=above.get(name))
            # Measured from the first fit, so that angles on both sides of north stay together.
            centre, values = (
                first.parameters[name],
                np.append(fits.loc[fits["converged"], name], models[label].parameters[name]),
            )
            values = centre + first.declared(name).difference(values, centre)
            axes.hist(values[:-1], bins=20, color=line_style(number)["color"])
            axes.axvline(values[-1], color="black", linewidth=1)
            axes.yaxis.set_major_locator(RoomyTicks(4, integer=True))
            heading = f"{name.replace('_', ' ').capitalize()} {symbol_of(first, name, summary)}"
            axes.set(title=label, xlabel=heading, ylabel="Replicates")
            axes.spines[["top", "right"]].set_visible(False)
    return figure


def _on_one_scale(models: dict[str, Model], summary: Summary) -> dict[str, Model]:
    """Models with different powers, on the scale of the first: by the ratio of their slopes at the median."""
    if (first := next(iter(models.values())).power) is None:
        return models
    assert summary.median is not None
    factors = {label: summary.median ** (2 * (first - (model.power or 0))) for label, model in models.items()}
    return {
        label: replace(model, nugget=factors[label] * model.nugget, variance=factors[label] * model.variance)
        for label, model in models.items()
    }
