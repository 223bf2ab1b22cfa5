"""Figures that show how well the fitted models do."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from blocklik.analysis.forms import DIRECTIONS
from blocklik.covariance.model import PARAMETERS, Model
from blocklik.outputs.estimates import Record, units_of, with_units
from blocklik.outputs.style import line_style, new_figure


def draw_variogram(sample: pd.DataFrame, models: dict[str, Model], data: Record, title: str) -> Figure:
    """One panel, or one for each direction if `sample` has directions."""
    panels = dict(list(sample.groupby("direction"))) if "direction" in sample else {None: sample}
    rows, columns = (2, 2) if len(panels) == 4 else (1, len(panels))
    figure = new_figure(*((6.0, 4.0) if len(panels) == 1 else (3.8 * columns, 0.6 + 2.7 * rows)), title)
    grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    h, is_planar = np.linspace(0, 1.03 * sample["distance"].max(), 300), data["projection"] != "chordal"
    for axes, (direction, bins) in zip(grid.flat, panels.items(), strict=True):
        sector = None
        if direction is not None:
            sector, name = _sector(direction, is_planar)
            axes.set_title(name)
        lines = axes.plot(bins["distance"], bins["semivariance"], "k+", zorder=3)
        for number, model in enumerate(models.values()):
            lines += axes.plot(h, model.semivariogram(h[:, None], sector).mean(axis=1), **line_style(number))
        if data["truth"]:
            lines += axes.plot(h, Model(**data["truth"]).semivariogram(h), color="0.65", linewidth=3, zorder=1)
        axes.spines[["top", "right"]].set_visible(False)
    axes.set(xlim=(0, h[-1]), ylim=(0, None))
    what = "Semivariance of residuals" if data["mean_terms"] else "Semivariance"
    for axes in grid[:, 0]:
        axes.set_ylabel(with_units(what, units_of("variance", data)))
    for axes in grid[-1]:
        axes.set_xlabel(with_units("Distance", data["distance_units"]))
    sampled = sample["form"].iloc[0]
    labels = ["Sample" if sampled == "exact" else f"Sample ({sampled})", *models, *["Truth"] * bool(data["truth"])]
    # Set afterwards, because a legend drops labels that start with an underscore.
    place: Any = {"loc": "lower right"} if len(panels) == 1 else {"loc": "outside lower center", "ncols": 4}
    legend = (axes if len(panels) == 1 else figure).legend(lines, [" "] * len(lines), **place)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)
    return figure


def _sector(direction: float, is_planar: bool) -> tuple[np.ndarray, str]:
    """Directions spread over a panel's pairs, over which its curves are averaged, and its title."""
    steps = np.linspace(-0.9, 0.9, 10)
    if is_planar:
        return direction + steps * 90 / DIRECTIONS, f"Azimuth {direction:g}° ± {90 / DIRECTIONS:g}°"
    side = "east-west" if direction == 90 else f"north-south near latitude {direction:g}°"
    return direction + steps * 45 / (DIRECTIONS - 1), f"{direction:g}° from the Earth's axis:\n{side}"


def draw_bootstrap(replicates: dict[str, pd.DataFrame], models: dict[str, Model], data: Record, title: str) -> Figure:
    first = next(iter(models.values()))
    names = first.estimated
    figure = new_figure(
        max(6, 3 * min(len(names), 4)), 0.7 + 1.7 * len(models), f"{title}: bootstrap estimates, and the fit (line)"
    )
    grid = figure.subplots(len(models), len(names), sharex="col", squeeze=False)
    for number, (label, fits) in enumerate(replicates.items()):
        grid[number, 0].set_ylabel(f"{label}\nreplicates")
        for axes, name in zip(grid[number], names, strict=True):
            # Measured from the first fit, so that angles on both sides of north stay together.
            centre, values = (
                first.parameters[name],
                np.append(fits.loc[fits["converged"], name], models[label].parameters[name]),
            )
            values = centre + PARAMETERS[name].difference(values, centre)
            axes.hist(values[:-1], bins=20, color=line_style(number)["color"])
            axes.axvline(values[-1], color="black", linewidth=1)
            axes.locator_params("x", nbins=4)
            axes.locator_params("y", nbins=4, integer=True)
    for axes, name in zip(grid[-1], names, strict=True):
        axes.set_xlabel(with_units(f"{name.capitalize()} {PARAMETERS[name].symbol}", units_of(name, data)), labelpad=12)
    return figure
