"""Figures that check a model: three of its leave-one-out residuals, and the variogram in its envelope."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from scipy.spatial import cKDTree
from scipy.special import betaincinv, ndtri

from blocklik.analysis.records import (
    Summary,
)
from blocklik.io.observations import Observations
from blocklik.model.directions import mean_direction, turn_between
from blocklik.report.estimates import times_shown, with_units
from blocklik.report.fit_figures import label_variogram
from blocklik.report.lettering import add_legend, literal
from blocklik.report.maps import draw_map
from blocklik.report.style import COLOURS, new_figure

_BAND: dict[str, Any] = {"color": "0.85", "linewidth": 0}


def draw_checks(
    places: Observations,
    xy: np.ndarray,
    checks: dict[str, tuple[pd.DataFrame, pd.DataFrame]],
    summary: Summary,
    title: str,
) -> Figure:
    """A row for each label, from its leave-one-out table and its envelope."""
    title += f": {times_shown(summary)}" * bool(title and summary.time_mode == "separate")
    figure = new_figure(14.5, 0.4 + 3.2 * len(checks), title, layout=ConstrainedLayoutEngine(wspace=0.05))
    for panels, (label, (loo, envelope)) in zip(
        figure.subplots(len(checks), 4, squeeze=False), checks.items(), strict=True
    ):
        draw_qq(panels[0], loo)
        draw_observed(panels[1], loo, summary)
        draw_spread(panels[2], places, xy, loo, summary)
        draw_envelope(panels[3], envelope, summary)
        for axes in panels:
            axes.set_title(f"{label}: {axes.get_title().lower()}")
    return figure


def draw_qq(axes: Axes, loo: pd.DataFrame) -> None:
    """The band would hold each point 95% of the time, if the residuals were independent."""
    ordered = np.sort(loo["standardised"].dropna().to_numpy())
    n = len(ordered)
    from_ends = np.geomspace(1, max(1, n / 2), 300).astype(int)  # all of the tails, and enough of the middle
    ranks = np.unique([from_ends, n + 1 - from_ends]) if n > 600 else np.arange(1, n + 1)
    normal = ndtri((ranks - 0.5) / n)
    axes.fill_between(normal, *(ndtri(betaincinv(ranks, n + 1 - ranks, level)) for level in (0.025, 0.975)), **_BAND)
    axes.axline((0, 0), slope=1, color="black", linewidth=0.8)
    axes.plot(normal, ordered[ranks - 1], ".", color=COLOURS[0], markersize=4)
    axes.set(xlabel="Normal quantile", ylabel="Standardised leave-one-out residual", title="Residual quantiles")


def draw_observed(axes: Axes, loo: pd.DataFrame, summary: Summary) -> None:
    shown = loo.iloc[:: -(-len(loo) // 50_000)]
    if summary.distribution.is_circular:  # cut opposite the mean direction, with each value beside its prediction
        centre = mean_direction(shown["observed"].to_numpy()) % 360
        means = centre + turn_between(shown["mean"], centre)
        loo = shown = shown.assign(mean=means, observed=means + shown["residual"])
    size = float(np.clip(5000 / len(shown), 1, 14))
    axes.scatter(shown["mean"], shown["observed"], size, COLOURS[0], alpha=0.6, linewidths=0, rasterized=True)
    axes.axline((middle := loo["observed"].median(), middle), slope=1, color="black", linewidth=0.8)
    axes.set(
        xlabel=with_units("Predicted from the other sites", summary.units),
        ylabel=with_units(f"Observed {literal(summary.quantity)}", summary.units),
        title="Observed against predicted",
    )


def draw_spread(axes: Axes, places: Observations, xy: np.ndarray, loo: pd.DataFrame, summary: Summary) -> None:
    """On one scale for every model, on which white is right."""
    spread = local_spread(xy, loo["standardised"].to_numpy())
    scale = {"cmap": "PuOr_r", "norm": LogNorm(1 / 3, 3, clip=True)}
    bar = draw_map(axes, places, spread, "Local RMS, standardised", summary, (scale, "both"))
    bar.set_ticks([1 / 3, 0.5, 1, 2, 3], labels=["1/3", "1/2", "1", "2", "3"])
    bar.minorticks_off()
    axes.set_title("Spread of the residuals")


def draw_envelope(axes: Axes, envelope: pd.DataFrame, summary: Summary) -> None:
    h, sites = envelope["distance"], envelope["sites"].max()
    if len(h):
        counts = axes.inset_axes((0, 0, 1, 0.18), sharex=axes, frame_on=False, zorder=0.5)
        counts.bar(h, envelope["pairs"], 0.5 * h.max() / max(len(h), 10), color=COLOURS[5], alpha=0.5)
        counts.set_yticks([most := envelope["pairs"].max()], [f"{most:,}\npairs"])
        counts.tick_params(bottom=False, labelbottom=False, left=False, labelleft=False, right=True, labelright=True)
    axes.fill_between(h, envelope["lower"], envelope["upper"], label="95% of fields from the fit", zorder=0.4, **_BAND)
    axes.plot(h, envelope["expected"], color=COLOURS[0], label="Their mean")
    axes.plot(h, envelope["semivariance"], "k+", label="Sample" + f", {sites:,} random sites" * int(sites < summary.n))
    axes.set(
        xlim=(0, None),
        ylim=(0, None),
        title="Variogram in its envelope" + ", at short lags" * ("lag" in envelope),
    )
    handles, labels = axes.get_legend_handles_labels()
    add_legend(axes, dict(zip(labels, handles, strict=True)), fontsize="small")
    label_variogram(axes, summary)


_ANCHORS = 4000


def local_spread(xy: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """Around each site, their root mean square. Of many sites, each takes that of the nearest among a few thousand."""
    known = np.flatnonzero(np.isfinite(residuals))
    if not known.size:
        return residuals
    anchors = xy[:: -(-len(xy) // _ANCHORS)]
    count = min(len(known), int(np.clip(len(known) / 50, 20, 400)))
    near = cKDTree(xy[known]).query(anchors, range(1, count + 1))[1]
    return np.sqrt(np.mean(residuals[known][near] ** 2, axis=1))[cKDTree(anchors).query(xy)[1]]
