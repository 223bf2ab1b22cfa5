"""The figures of the simulation study."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.spatial import ConvexHull, QhullError

from blocklik.model.families import FAMILIES
from blocklik.model.model import ALWAYS, PARAMETERS
from blocklik.paper.study_tables import ROW_NAMES
from blocklik.report.style import COLOURS, MARKERS, METHOD_NAMES, line_style, new_figure, plain_log_axis

_METHOD_COLOURS = dict(zip(METHOD_NAMES, COLOURS, strict=False))


def draw_efficiency(table: pd.DataFrame, main_cutoff: float) -> Figure:
    table = table[~table["method"].isin(["bicl", "pcl"]) | (table["cutoff"] == main_cutoff)]
    families = list(table["family"].unique())
    figure = new_figure(
        2.2 + 2.3 * len(families), 8.5, "Efficiency relative to the full likelihood, ± one standard error"
    )
    grid = figure.subplots(4, len(families), sharex=True, sharey="row", squeeze=False)
    for row, (parameter, name) in zip(grid, ROW_NAMES.items(), strict=True):
        row[0].set_ylabel(name)
        for axes, family in zip(row, families, strict=True):
            cells = table[(table["parameter"] == parameter) & (table["family"] == family)]
            for method, group in cells.groupby("method", sort=False):
                for k, (_, line) in enumerate(group.groupby(["label", "cutoff"], sort=False, dropna=False)):
                    style = line_style(k) | {"color": _METHOD_COLOURS[method], "marker": MARKERS[k % len(MARKERS)]}
                    line = line.sort_values("range")
                    label = line["label"].iloc[0]
                    axes.errorbar(
                        line["range"], line["efficiency"], line["efficiency_se"], label=label, ms=4, lw=1, **style
                    )
            axes.grid(axis="y", color="0.9")
    for top, bottom, family in zip(grid[0], grid[-1], families, strict=True):
        top.set_title(FAMILIES[family].title)
        bottom.set(xlabel="Range", xticks=table["range"].unique())
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4, handlelength=3)
    return figure


def draw_boxplots(runs: list[tuple[dict[str, Any], pd.DataFrame]], truth: dict[str, float], xlabel: str) -> Figure:
    """A row of panels per family. Estimates far beyond the rest are counted at the top, not drawn."""
    families = list(dict.fromkeys(run["family"] for run, _ in runs))
    boxes = len(runs) // len(families)
    figure = new_figure(max(8.5, 1.6 * boxes), 0.6 + 2.6 * len(families))
    for row, family in zip(figure.subplots(len(families), 3, squeeze=False), families, strict=True):
        own = [(run, fits) for run, fits in runs if run["family"] == family]
        for axes, name in zip(row, ALWAYS, strict=True):
            samples = [fits[name].dropna().to_numpy() for _, fits in own]
            low, high = np.quantile(np.concatenate(samples), [0.25, 0.75])
            ceiling = high + 10 * (high - low) if high > low else np.inf
            style = {"flierprops": {"markersize": 2}, "medianprops": {"color": "black"}, "patch_artist": True}
            drawn = axes.boxplot(samples, tick_labels=[run["label"] for run, _ in own], **style)
            for k, (box, sample, (run, _)) in enumerate(zip(drawn["boxes"], samples, own, strict=True)):
                box.set(facecolor=(_METHOD_COLOURS[run["method"]], 0.5))
                if beyond := int((sample > ceiling).sum()):
                    axes.set_ylim(min(map(min, samples)) - 0.3 * (high - low), ceiling)
                    axes.text(k + 1.08, ceiling, f"↑{beyond}", va="top")
            axes.axhline({**truth, "range": own[0][0]["range"]}[name], color="black", linestyle=":")
            axes.set(title=f"{FAMILIES[family].title}: {PARAMETERS[name].symbol}", xlabel=xlabel)
    return figure


def draw_timing(table: pd.DataFrame) -> Figure:
    figure = new_figure(6.0, 4.2, "Time of one evaluation")
    axes, labels = figure.subplots(), list(table["label"].unique())
    for (label, measure), line in table.groupby(["label", "measure"], sort=False):
        k, whole = labels.index(label), measure == "objective"
        name = f"{label}, objective" if whole else f"{label}, the paper's count of factorisations"
        style = {
            "color": line_style(k)["color"],
            "linestyle": "-" if whole else ":",
            "marker": MARKERS[k % len(MARKERS)],
        }
        axes.plot(line["n"], line["seconds"], label=name, ms=4, **style)
    axes.set(yscale="log", xlabel="Sites", ylabel="Time (s)")
    plain_log_axis(axes.yaxis)
    figure.legend(loc="outside lower center", ncols=2, fontsize="small")
    return figure


def draw_pairings(xy: np.ndarray, pairings: list[np.ndarray]) -> Figure:
    figure = new_figure(2.8 * (len(pairings) + 1), 3.0)
    panels = figure.subplots(1, len(pairings) + 1)
    for number, axes in enumerate(panels):
        names = {row: f"s{row + 1}" for row in range(len(xy))}
        for block, (a, b) in enumerate(pairings[number - 1] if number else []):
            axes.plot(*xy[[a, b]].T, "--", color=COLOURS[block % len(COLOURS)])
            names |= {a: f"{block + 1}a", b: f"{block + 1}b"}
        axes.plot(*xy.T, "ko", ms=4)
        for row, name in names.items():
            axes.annotate(name, xy[row], xytext=(4, 4), textcoords="offset points")
        axes.set(title=f"Configuration {number}" if number else "Sites", aspect="equal", xticks=[], yticks=[])
        axes.margins(0.18)
    return figure


def draw_hulls(xy: np.ndarray, labelings: list[np.ndarray]) -> Figure:
    figure = new_figure(3.0 * len(labelings), 3.2)
    for axes, labels in zip(figure.subplots(1, len(labelings), squeeze=False)[0], labelings, strict=True):
        for block in np.unique(labels):
            members = xy[labels == block]
            try:
                outline = members[ConvexHull(members).vertices]
            except QhullError:  # fewer than three sites, or all on a line
                outline = members
            axes.fill(*outline.T, facecolor=(COLOURS[0], 0.2), edgecolor=COLOURS[0], linewidth=0.8)
        axes.plot(*xy.T, "k.", ms=2)
        axes.set(title=f"{labels.max() + 1} blocks", aspect="equal", xlabel="x", ylabel="y")
    return figure
