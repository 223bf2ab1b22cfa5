"""The figure of the separate times' own estimates, beside the pooled ones."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from blocklik.analysis.records import Summary
from blocklik.io.times import time_number
from blocklik.model.model import PARAMETERS, Model
from blocklik.report.labels import parameter_heading, with_units
from blocklik.report.lettering import add_legend
from blocklik.report.style import MARKERS, line_style, new_figure, plain_log_axis

_MOST_BARS = 60  # With more times than this, the intervals are drawn as a band.
_DAYS_IN_400_YEARS = 146_097  # of the Gregorian calendar


def draw_series(series: pd.DataFrame, pooled: dict[str, Model], summary: Summary, title: str) -> Figure:
    """Draw the figure of the estimates against time, with a panel for each estimated parameter."""
    count = max(1, len(next(iter(pooled.values())).estimated))
    figure = new_figure(6.0, 1.2 + 1.6 * count, title, layout="constrained")
    panels = figure.subplots(count, sharex=True, squeeze=False)
    draw_parameters(list(panels.flat), series, pooled, summary)
    return figure


def draw_parameters(panels: Sequence[Axes], series: pd.DataFrame, pooled: dict[str, Model], summary: Summary) -> None:
    """Plot each estimated parameter against time on its panel, with a dashed line at each method's pooled estimate.

    `series` has the methods in turn for each time, in the order of `pooled`.
    """
    first = next(iter(pooled.values()))
    times = _plottable_times(series["time"].iloc[:: len(pooled)], summary.calendar)
    legend = {}
    has_intervals = False
    for axes, name in zip(panels, first.estimated, strict=False):
        for k, (label, model) in enumerate(pooled.items()):
            fits = series.iloc[k :: len(pooled)]
            estimates, lower, upper = fits.reindex(columns=[name, f"{name}_lower", f"{name}_upper"]).to_numpy(float).T
            has_intervals |= bool(np.isfinite(lower).any())
            legend[label] = _draw_estimates(axes, times, estimates, (lower, upper), k, len(pooled))
            axes.axhline(model.parameters[name], linestyle="--", zorder=0.5, **_thin_line(k))
        if PARAMETERS[name].scale == "log" and series[name].max() > 20 * series[name].min() > 0:
            axes.set_yscale("log")
            plain_log_axis(axes.yaxis)
        axes.set_ylabel(parameter_heading(first, name, summary))
        axes.spines[["top", "right"]].set_visible(False)

    if has_intervals:
        on_intervals = "Each time is shown with its 95% interval."
    else:
        on_intervals = "The bootstrap or Godambe would add intervals."
    panels[0].set_title(f"Dashed lines are the pooled estimates. {on_intervals}", fontsize="small")
    _label_time_axis(panels[-1], summary)
    add_legend(panels[-1].figure, legend)


def _draw_estimates(
    axes: Axes,
    times: np.ndarray,
    estimates: np.ndarray,
    limits: tuple[np.ndarray, np.ndarray],
    method: int,
    method_count: int,
) -> Line2D:
    """Plot one method's estimates against time, with their intervals as bars or a band, and return the estimates' line.

    Bars are moved a little sideways, so that those of several methods stand side by side.
    """
    style = _thin_line(method)
    if len(times) > _MOST_BARS:
        axes.fill_between(times, *limits, color=style["color"], alpha=0.2, linewidth=0)
        return axes.plot(times, estimates, marker=".", markersize=2, **style)[0]
    gap = np.median(np.diff(times)) if len(times) > 1 else times[0] - times[0]  # Even a gap of 0 has the times' type.
    moved = times + gap * (0.5 * (method + 0.5) / method_count - 0.25)
    axes.vlines(moved, *limits, **style)
    return axes.plot(moved, estimates, MARKERS[method % len(MARKERS)], color=style["color"], markersize=3.5)[0]


def _thin_line(method: int) -> dict[str, Any]:
    """Return the style of a thin line in the colour of the method with this number."""
    return {"color": line_style(method)["color"], "linewidth": 0.7}


def _label_time_axis(axes: Axes, summary: Summary) -> None:
    """Mark the horizontal axis with dates, or label it with the units of times that are plain numbers."""
    if not summary.calendar:
        axes.set_xlabel(with_units("Time", summary.time_units))
        return
    dates = AutoDateLocator(minticks=3, maxticks=8)
    axes.set_xlabel("")
    axes.xaxis.set_major_locator(dates)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(dates))


def _plottable_times(times: pd.Series, calendar: str) -> np.ndarray:
    """Convert times to numbers or dates that Matplotlib takes. Another calendar's years are stretched to Gregorian."""
    if not calendar:
        return times.to_numpy(float)
    days = np.array([time_number(time, calendar) for time in times])
    days *= _DAYS_IN_400_YEARS / time_number("2370-01-01", calendar)
    return np.datetime64("1970-01-01") + (86_400 * days).round().astype("m8[s]")
