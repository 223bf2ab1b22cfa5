"""Figures of time: the estimates of separate times, and the semivariogram by distance and lag."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from blocklik.analysis.records import (
    Summary,
)
from blocklik.io.times import time_number
from blocklik.model.model import PARAMETERS, Model
from blocklik.report.estimates import symbol_of, with_units
from blocklik.report.lettering import add_legend
from blocklik.report.style import MARKERS, line_style, new_figure, plain_log_axis

_MOST_BARS = 60  # of more times, the intervals are drawn as a band


def draw_series(series: pd.DataFrame, pooled: dict[str, Model], summary: Summary, title: str) -> Figure:
    count = max(1, len(next(iter(pooled.values())).estimated))
    figure = new_figure(6.0, 1.2 + 1.6 * count, title, layout="constrained")
    draw_parameters(list(figure.subplots(count, sharex=True, squeeze=False).flat), series, pooled, summary)
    return figure


def draw_parameters(panels: Sequence[Axes], series: pd.DataFrame, pooled: dict[str, Model], summary: Summary) -> None:
    """A panel for each estimated parameter. `series` has the methods in turn for each time."""
    x, key = _along(series["time"].iloc[:: len(pooled)], summary.calendar), {}
    gap, has_intervals = np.median(np.diff(x)) if len(x) > 1 else 0 * (x[0] - x[0]), False
    for axes, name in zip(panels, next(iter(pooled.values())).estimated, strict=False):
        for k, (label, model) in enumerate(pooled.items()):
            colour, own = line_style(k)["color"], series.iloc[k :: len(pooled)]
            y, lower, upper = own.reindex(columns=[name, f"{name}_lower", f"{name}_upper"]).to_numpy(float).T
            has_intervals |= bool(np.isfinite(lower).any())
            style: dict[str, Any] = {"color": colour, "linewidth": 0.7}
            if len(x) <= _MOST_BARS:
                beside = x + gap * (0.5 * (k + 0.5) / len(pooled) - 0.25)
                axes.vlines(beside, lower, upper, **style)
                (key[label],) = axes.plot(beside, y, MARKERS[k % len(MARKERS)], color=colour, markersize=3.5)
            else:
                axes.fill_between(x, lower, upper, color=colour, alpha=0.2, linewidth=0)
                (key[label],) = axes.plot(x, y, marker=".", markersize=2, **style)
            axes.axhline(model.parameters[name], linestyle="--", zorder=0.5, **style)
        if PARAMETERS[name].scale == "log" and series[name].max() > 20 * series[name].min() > 0:
            axes.set_yscale("log")
            plain_log_axis(axes.yaxis)
        axes.set_ylabel(f"{name.replace('_', ' ').capitalize()} {symbol_of(model, name, summary)}")
        axes.spines[["top", "right"]].set_visible(False)
    bars = (
        "Each time is shown with its 95% interval."
        if has_intervals
        else "The bootstrap or Godambe would add intervals."
    )
    panels[0].set_title(f"Dashed lines are the pooled estimates. {bars}", fontsize="small")
    panels[-1].set_xlabel("" if summary.calendar else with_units("Time", summary.time_units))
    if summary.calendar:
        panels[-1].xaxis.set_major_locator(dates := AutoDateLocator(minticks=3, maxticks=8))
        panels[-1].xaxis.set_major_formatter(ConciseDateFormatter(dates))
    add_legend(panels[-1].figure, key)


def draw_lags(
    axes: Axes, bins: pd.DataFrame, sector: Any, models: dict[str, Model], summary: Summary
) -> dict[str, Any]:
    """A colour for each class of lag. A curve is at the mean lag of the pairs beside it. Returns a legend's entries."""
    classes, key = bins.groupby("lag_class"), {}
    h = np.linspace(0, 1.03 * bins["distance"].max(), 300)
    factor, units = (24, "h") if summary.calendar and bins["lag_class"].max() < 2 else (1, summary.time_units)
    for colour, (lag, own) in zip(colormaps["viridis"](np.linspace(0, 0.85, len(classes))), classes, strict=True):
        own = own.sort_values("distance")
        name = f"Lag {float(f'{factor * lag:.3g}'):,.10g} {units}"
        name = name.replace(" 1 days", " 1 day")
        (key[name.strip()],) = axes.plot(own["distance"], own["semivariance"], "+", color=colour, zorder=3)
        lags = np.interp(h, own["distance"], own["lag"])[:, None]
        for k, model in enumerate(models.values()):
            axes.plot(
                h, model.semivariogram(h[:, None], sector, lags).mean(axis=1), **line_style(k) | {"color": colour}
            )
    return key | {label: Line2D([], [], **line_style(k) | {"color": "0.3"}) for k, label in enumerate(models)}


def _along(times: pd.Series, calendar: str) -> np.ndarray:
    """Dates as Matplotlib takes them. Another calendar's years are stretched to those of the usual one."""
    if not calendar:
        return times.to_numpy(float)
    days = np.array([time_number(each, calendar) for each in times])
    days *= 146_097 / time_number("2370-01-01", calendar)
    return np.datetime64("1970-01-01") + (86_400 * days).round().astype("m8[s]")
