"""The figures of the simulation study."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.spatial import ConvexHull, QhullError

from blocklik.model.families import FAMILIES
from blocklik.model.model import ALWAYS, PARAMETERS
from blocklik.paper.study_tables import ROW_NAMES
from blocklik.report.style import COLOURS, MARKERS, METHOD_NAMES, line_style, new_figure, plain_log_axis

_METHOD_COLOURS = dict(zip(METHOD_NAMES, COLOURS, strict=False))


class _Box(NamedTuple):
    """One design's estimates of a parameter, for a box plot."""

    label: str
    method: str
    estimates: np.ndarray


def draw_efficiency(table: pd.DataFrame, main_cutoff: float) -> Figure:
    """Draw efficiency against the true range, with a row for each parameter and a column for each family.

    bi-CL and PCL are shown only at the main cutoff.
    """
    table = table[~table["method"].isin(["bicl", "pcl"]) | (table["cutoff"] == main_cutoff)]
    families = list(table["family"].unique())
    title = "Efficiency relative to the full likelihood, ± one standard error"
    figure = new_figure(2.2 + 2.3 * len(families), 8.5, title)
    grid = figure.subplots(4, len(families), sharex=True, sharey="row", squeeze=False)
    for row, (parameter, name) in zip(grid, ROW_NAMES.items(), strict=True):
        row[0].set_ylabel(name)
        for axes, family in zip(row, families, strict=True):
            _draw_efficiency_lines(axes, table[(table["parameter"] == parameter) & (table["family"] == family)])
    for top, bottom, family in zip(grid[0], grid[-1], families, strict=True):
        top.set_title(FAMILIES[family].title)
        bottom.set(xlabel="Range", xticks=table["range"].unique())
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4, handlelength=3)
    return figure


def _draw_efficiency_lines(axes: Axes, cells: pd.DataFrame) -> None:
    """Plot each design's efficiency against the true range, with error bars. A method's designs share a colour."""
    for method, designs in cells.groupby("method", sort=False):
        for k, (_, line) in enumerate(designs.groupby(["label", "cutoff"], sort=False, dropna=False)):
            style = line_style(k) | {"color": _METHOD_COLOURS[method], "marker": MARKERS[k % len(MARKERS)]}
            line = line.sort_values("range")
            label = line["label"].iloc[0]
            axes.errorbar(line["range"], line["efficiency"], line["efficiency_se"], label=label, ms=4, lw=1, **style)
    axes.grid(axis="y", color="0.9")


def draw_boxplots(runs: list[tuple[dict[str, Any], pd.DataFrame]], truth: dict[str, float], xlabel: str) -> Figure:
    """Draw box plots of each run's estimates, with a row for each family and a dotted line at the true value.

    A run is its settings, as the workflow's rule gives them, and its table of fits.
    """
    families = list(dict.fromkeys(run["family"] for run, _ in runs))
    boxes_in_panel = len(runs) // len(families)
    figure = new_figure(max(8.5, 1.6 * boxes_in_panel), 0.6 + 2.6 * len(families))
    for row, family in zip(figure.subplots(len(families), 3, squeeze=False), families, strict=True):
        of_family = [(run, fits) for run, fits in runs if run["family"] == family]
        first_run, _ = of_family[0]
        true_values = {**truth, "range": first_run["range"]}
        for axes, name in zip(row, ALWAYS, strict=True):
            boxes = [_Box(run["label"], run["method"], fits[name].dropna().to_numpy()) for run, fits in of_family]
            _draw_boxes(axes, boxes)
            axes.axhline(true_values[name], color="black", linestyle=":")
            axes.set(title=f"{FAMILIES[family].title}: {PARAMETERS[name].symbol}", xlabel=xlabel)
    return figure


def _draw_boxes(axes: Axes, boxes: list[_Box]) -> None:
    """Draw box plots side by side. Estimates far beyond the rest are counted at the top, and not drawn."""
    samples = [box.estimates for box in boxes]
    all_estimates = np.concatenate(samples)
    low, high = np.quantile(all_estimates, [0.25, 0.75])
    ceiling = high + 10 * (high - low) if high > low else np.inf
    style: dict[str, Any] = {"flierprops": {"markersize": 2}, "medianprops": {"color": "black"}, "patch_artist": True}
    drawn = axes.boxplot(samples, tick_labels=[box.label for box in boxes], **style)
    for k, (patch, box) in enumerate(zip(drawn["boxes"], boxes, strict=True)):
        patch.set(facecolor=(_METHOD_COLOURS[box.method], 0.5))
        beyond = int((box.estimates > ceiling).sum())
        if beyond:
            axes.set_ylim(all_estimates.min() - 0.3 * (high - low), ceiling)
            axes.text(k + 1.08, ceiling, f"↑{beyond}", va="top")


def draw_timing(table: pd.DataFrame) -> Figure:
    """Draw each method's time against the number of sites: for its objective, and for the paper's factorisations."""
    figure = new_figure(6.0, 4.2, "Time of one evaluation")
    axes = figure.subplots()
    labels = list(table["label"].unique())
    for (label, measure), line in table.groupby(["label", "measure"], sort=False):
        k = labels.index(label)
        is_objective = measure == "objective"
        name = f"{label}, objective" if is_objective else f"{label}, the paper's count of factorisations"
        style = line_style(k) | {"linestyle": "-" if is_objective else ":", "marker": MARKERS[k % len(MARKERS)]}
        axes.plot(line["n"], line["seconds"], label=name, ms=4, **style)
    axes.set(yscale="log", xlabel="Sites", ylabel="Time (s)")
    plain_log_axis(axes.yaxis)
    figure.legend(loc="outside lower center", ncols=2, fontsize="small")
    return figure


def draw_pairings(xy: np.ndarray, pairings: list[np.ndarray]) -> Figure:
    """Illustrate bi-CL's configurations: a panel of a few sites, and then one for each way of pairing them."""
    figure = new_figure(2.8 * (len(pairings) + 1), 3.0)
    first, *others = figure.subplots(1, len(pairings) + 1)
    _draw_pairing(first, xy, [], "Sites")
    for number, (axes, pairs) in enumerate(zip(others, pairings, strict=True), start=1):
        _draw_pairing(axes, xy, pairs, f"Configuration {number}")
    return figure


def _draw_pairing(axes: Axes, xy: np.ndarray, pairs: Iterable[np.ndarray], title: str) -> None:
    """Plot sites with a dashed line through each pair. Paired sites are named by their block, such as 1a and 1b."""
    names = {site: f"s{site + 1}" for site in range(len(xy))}
    for block, (a, b) in enumerate(pairs):
        axes.plot(*xy[[a, b]].T, "--", color=COLOURS[block % len(COLOURS)])
        names[a] = f"{block + 1}a"
        names[b] = f"{block + 1}b"
    axes.plot(*xy.T, "ko", ms=4)
    for site, name in names.items():
        axes.annotate(name, xy[site], xytext=(4, 4), textcoords="offset points")
    axes.set(title=title, aspect="equal", xticks=[], yticks=[])
    axes.margins(0.18)


def draw_hulls(xy: np.ndarray, labelings: list[np.ndarray]) -> Figure:
    """Illustrate BCL's blocks: a panel for each way of labelling the sites, with each block's convex hull."""
    figure = new_figure(3.0 * len(labelings), 3.2)
    panels = figure.subplots(1, len(labelings), squeeze=False)[0]
    for axes, labels in zip(panels, labelings, strict=True):
        for block in np.unique(labels):
            members = xy[labels == block]
            try:
                outline = members[ConvexHull(members).vertices]
            except QhullError:  # The block has fewer than three sites, or they all lie on a line.
                outline = members
            axes.fill(*outline.T, facecolor=(COLOURS[0], 0.2), edgecolor=COLOURS[0], linewidth=0.8)
        axes.plot(*xy.T, "k.", ms=2)
        axes.set(title=f"{labels.max() + 1} blocks", aspect="equal", xlabel="x", ylabel="y")
    return figure
