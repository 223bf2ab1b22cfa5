"""Figures that check a model: three of its leave-one-out residuals, and the variogram in its envelope."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from scipy.spatial import cKDTree
from scipy.special import betaincinv, ndtri

from blocklik.analysis.records import Summary
from blocklik.io.observations import Observations
from blocklik.report.colour_scales import ColourScale
from blocklik.report.fit_figures import label_variogram
from blocklik.report.labels import with_units
from blocklik.report.lettering import add_legend, literal
from blocklik.report.maps import draw_map
from blocklik.report.style import COLOURS, new_figure
from blocklik.report.time_wording import time_wording
from blocklik.report.value_kinds import value_kind

_BAND: dict[str, Any] = {"color": "0.85", "linewidth": 0}
_MOST_POINTS = 50_000  # in a scatter plot
_MOST_ANCHORS = 4000  # the sites around which the local spread is computed


def draw_checks(
    places: Observations,
    xy: np.ndarray,
    checks: dict[str, tuple[pd.DataFrame, pd.DataFrame]],
    summary: Summary,
    title: str,
) -> Figure:
    """Draw a row of four checks for each method. `checks` has its leave-one-out table and its envelope, by label."""
    subject = time_wording(summary).checks_subject()
    if title and subject:
        title += f": {subject}"
    figure = new_figure(14.5, 0.4 + 3.2 * len(checks), title, layout=ConstrainedLayoutEngine(wspace=0.05))
    rows = figure.subplots(len(checks), 4, squeeze=False)
    for panels, label in zip(rows, checks, strict=True):
        loo, envelope = checks[label]
        draw_qq(panels[0], loo)
        draw_observed(panels[1], loo, summary)
        draw_spread(panels[2], places, xy, loo, summary)
        draw_envelope(panels[3], envelope, summary)
        for axes in panels:
            axes.set_title(f"{label}: {axes.get_title().lower()}")
    return figure


def draw_qq(axes: Axes, loo: pd.DataFrame) -> None:
    """Plot the standardised leave-one-out residuals against normal quantiles.

    The band would hold each point 95% of the time, if the residuals were independent.
    """
    ordered = np.sort(loo["standardised"].dropna().to_numpy())
    n = len(ordered)
    ranks = _plotted_ranks(n)
    normal = ndtri((ranks - 0.5) / n)
    lower = ndtri(betaincinv(ranks, n + 1 - ranks, 0.025))
    upper = ndtri(betaincinv(ranks, n + 1 - ranks, 0.975))
    axes.fill_between(normal, lower, upper, **_BAND)
    axes.axline((0, 0), slope=1, color="black", linewidth=0.8)
    axes.plot(normal, ordered[ranks - 1], ".", color=COLOURS[0], markersize=4)
    axes.set(xlabel="Normal quantile", ylabel="Standardised leave-one-out residual", title="Residual quantiles")


def _plotted_ranks(n: int) -> np.ndarray:
    """Return the ranks, from 1, that a quantile plot of n values shows. Of many, it thins the middle but no tail."""
    if n <= 600:
        return np.arange(1, n + 1)
    from_ends = np.geomspace(1, n / 2, 300).astype(int)
    return np.unique([from_ends, n + 1 - from_ends])


def draw_observed(axes: Axes, loo: pd.DataFrame, summary: Summary) -> None:
    """Plot each observed value against its leave-one-out prediction, with the line on which they would be equal."""
    shown, median = value_kind(summary).on_straight_axes(loo, step=math.ceil(len(loo) / _MOST_POINTS))
    size = float(np.clip(5000 / len(shown), 1, 14))
    axes.scatter(shown["mean"], shown["observed"], size, COLOURS[0], alpha=0.6, linewidths=0, rasterized=True)
    axes.axline((median, median), slope=1, color="black", linewidth=0.8)
    axes.set(
        xlabel=with_units("Predicted from the other sites", summary.units),
        ylabel=with_units(f"Observed {literal(summary.quantity)}", summary.units),
        title="Observed against predicted",
    )


def draw_spread(axes: Axes, places: Observations, xy: np.ndarray, loo: pd.DataFrame, summary: Summary) -> None:
    """Map the local spread of the standardised residuals. Every model has the same scale, on which white is right."""
    spread = local_spread(xy, loo["standardised"].to_numpy())
    colours = ColourScale("PuOr_r", LogNorm(1 / 3, 3, clip=True), extend="both")
    bar = draw_map(axes, places, spread, "Local RMS, standardised", summary, colours)
    bar.set_ticks([1 / 3, 0.5, 1, 2, 3], labels=["1/3", "1/2", "1", "2", "3"])
    bar.minorticks_off()
    axes.set_title("Spread of the residuals")


def local_spread(xy: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """Return the root mean square of the residuals around each site.

    Of many sites, it is computed at a few thousand anchors, and each site takes that of the nearest.
    """
    known = np.flatnonzero(np.isfinite(residuals))
    if not known.size:
        return residuals
    anchors = xy[:: math.ceil(len(xy) / _MOST_ANCHORS)]
    count = min(len(known), int(np.clip(len(known) / 50, 20, 400)))
    _, neighbours = cKDTree(xy[known]).query(anchors, range(1, count + 1))
    at_anchors = np.sqrt(np.mean(residuals[known][neighbours] ** 2, axis=1))
    _, nearest_anchor = cKDTree(anchors).query(xy)
    return at_anchors[nearest_anchor]


def draw_envelope(axes: Axes, envelope: pd.DataFrame, summary: Summary) -> None:
    """Plot the sample semivariogram in the band that holds 95% of those of fields simulated from the fit."""
    h = envelope["distance"]
    if len(h):
        _draw_pair_counts(axes, h, envelope["pairs"])
    sites = envelope["sites"].max()
    sample = f"Sample, {sites:,} random sites" if sites < summary.n else "Sample"
    axes.fill_between(h, envelope["lower"], envelope["upper"], label="95% of fields from the fit", zorder=0.4, **_BAND)
    axes.plot(h, envelope["expected"], color=COLOURS[0], label="Their mean")
    axes.plot(h, envelope["semivariance"], "k+", label=sample)

    title = "Variogram in its envelope"
    if "lag" in envelope:
        title += ", at short lags"
    axes.set(xlim=(0, None), ylim=(0, None), title=title)
    handles, labels = axes.get_legend_handles_labels()
    add_legend(axes, dict(zip(labels, handles, strict=True)), fontsize="small")
    label_variogram(axes, summary)


def _draw_pair_counts(axes: Axes, distances: pd.Series, pairs: pd.Series) -> None:
    """Draw bars along the foot of a variogram for the number of pairs in each bin, and label the tallest."""
    foot = axes.inset_axes((0, 0, 1, 0.18), sharex=axes, frame_on=False, zorder=0.5)
    width = 0.5 * distances.max() / max(len(distances), 10)
    foot.bar(distances, pairs, width, color=COLOURS[5], alpha=0.5)
    most = pairs.max()
    foot.set_yticks([most], [f"{most:,}\npairs"])
    foot.tick_params(bottom=False, labelbottom=False, left=False, labelleft=False, right=True, labelright=True)
