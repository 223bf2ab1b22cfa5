"""Figures that show how well the fitted models do."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from blocklik.covariance.model import Model
from blocklik.covariance.names import PARAMETERS, SYMBOLS
from blocklik.outputs.estimates import Record, parameter_units, with_units
from blocklik.outputs.style import line_style, new_figure


def draw_variogram(sample: pd.DataFrame, models: dict[str, Model], data: Record, title: str) -> Figure:
    figure = new_figure(6.0, 4.0, title)
    axes, units = figure.subplots(), parameter_units(data)
    sampled = sample["form"].iloc[0]
    lines = axes.plot(sample["distance"], sample["semivariance"], "k+", zorder=3)
    labels = ["Sample" if sampled == "exact" else f"Sample ({sampled})", *models]
    h = np.linspace(0, 1.03 * sample["distance"].max(), 300)
    for number, model in enumerate(models.values()):
        lines += axes.plot(h, model.semivariogram(h), **line_style(number))
    if data["truth"]:
        lines += axes.plot(h, Model(**data["truth"]).semivariogram(h), color="0.65", linewidth=3, zorder=1)
        labels.append("Truth")
    what = "Semivariance of residuals" if data["mean_terms"] else "Semivariance"
    axes.set(xlabel=with_units("Distance", units["range"]), ylabel=with_units(what, units["variance"]))
    axes.set(xlim=(0, h[-1]), ylim=(0, None))
    axes.spines[["top", "right"]].set_visible(False)
    # Set afterwards, because a legend drops labels that start with an underscore.
    for text, label in zip(axes.legend(lines, [" "] * len(lines), loc="lower right").get_texts(), labels, strict=True):
        text.set_text(label)
    return figure


def draw_bootstrap(replicates: dict[str, pd.DataFrame], models: dict[str, Record], data: Record, title: str) -> Figure:
    figure = new_figure(9.0, 0.7 + 1.7 * len(models), f"{title}: bootstrap estimates, and the fit (line)")
    grid = figure.subplots(len(models), 3, sharex="col", squeeze=False)
    for number, (label, fits) in enumerate(replicates.items()):
        grid[number, 0].set_ylabel(f"{label}\nreplicates")
        for axes, name in zip(grid[number], PARAMETERS, strict=True):
            axes.hist(fits.loc[fits["converged"], name], bins=20, color=line_style(number)["color"])
            axes.axvline(models[label][name], color="black", linewidth=1)
            axes.locator_params("x", nbins=4)
            axes.locator_params("y", nbins=4, integer=True)
    for axes, name in zip(grid[-1], PARAMETERS, strict=True):
        axes.set_xlabel(with_units(f"{name.capitalize()} {SYMBOLS[name]}", parameter_units(data)[name]), labelpad=12)
    return figure
