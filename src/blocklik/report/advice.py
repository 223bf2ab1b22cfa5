"""The advice on designs, as a figure and as lines to paste."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from blocklik.analysis.records import (
    AdviceBasis,
)
from blocklik.report.estimates import number
from blocklik.report.markup import Table
from blocklik.report.style import MARKERS, METHOD_NAMES, line_style, new_figure, plain_log_axis

_SETTINGS = ("cutoff", "blocks", "neighbours", "configurations")


def advice_text(table: pd.DataFrame, basis: AdviceBasis) -> str:
    model = basis.model
    fitted = ", ".join(f"{name} {number(value)}" for name, value in model.parameters.items())
    rows = [
        [METHOD_NAMES[row["method"]], _settings(row), f"{row['global_efficiency']:.3f}", number(row["seconds"], 2)]
        for row in table.to_dict("records")
    ]
    notes = [
        f"This assumes that the fitted model is true ({model.family}: {fitted}), and that the sample is large.",
        "Seconds are those of one fit on this machine, design included.",
        *basis.notes,
    ]
    listing = Table(
        f"Efficiency relative to {basis.reference}", ["Method", "Settings", "Efficiency", "Seconds"], rows, notes
    )
    chosen = table[table["recommended"]].sort_values("global_efficiency", ascending=False).to_dict("records")
    lines = [
        f"  - {{label: {METHOD_NAMES[row['method']]}, method: {row['method']}, {_settings(row)}}}"
        f"  # efficiency {row['global_efficiency']:.2f}, {number(row['seconds'], 2)} s"
        for row in chosen
    ]
    heading = "For each method, the cheapest design near its best efficiency:"
    return "\n".join([listing.text(), heading, "", "methods:", *lines, ""])


def draw_advice(table: pd.DataFrame, basis: AdviceBasis, title: str) -> Figure:
    figure = new_figure(7.0, 4.8, f"{title}: designs compared, assuming the fitted model")
    axes = figure.subplots()
    for k, (method, name) in enumerate(METHOD_NAMES.items()):
        line = table[table["method"] == method]
        if line.empty:
            continue
        key = next(key for key in _SETTINGS if line[key].notna().all())
        axes.plot(
            line["seconds"],
            line["global_efficiency"],
            marker=MARKERS[k],
            ms=4,
            label=f"{name}, by {key}",
            **line_style(k),
        )
        for row in line.to_dict("records"):
            place, style = (
                (row["seconds"], row["global_efficiency"]),
                {"fontsize": 7, "color": line_style(k)["color"]},
            )
            axes.annotate(f"{row[key]:g}", place, xytext=(4, 5), textcoords="offset points", **style)
    chosen = table[table["recommended"]]
    axes.plot(chosen["seconds"], chosen["global_efficiency"], "ko", ms=10, fillstyle="none", label="Recommended")
    axes.set(
        xscale="log",
        xlabel="Time of one fit (s)",
        ylabel=f"Global efficiency against {basis.reference}",
        ylim=(0, 1.08),
    )
    plain_log_axis(axes.xaxis)
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def _settings(row: dict[Any, Any]) -> str:
    return ", ".join(f"{key}: {row[key]:.10g}" for key in _SETTINGS if pd.notna(row[key]))
