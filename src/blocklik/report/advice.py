"""The advice on designs, as a figure and as lines to paste."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from blocklik.analysis.records import AdviceBasis
from blocklik.report.labels import number
from blocklik.report.markup import Table
from blocklik.report.style import MARKERS, METHOD_NAMES, line_style, new_figure, plain_log_axis

_SETTINGS = ("cutoff", "blocks", "neighbours", "configurations")


def advice_text(table: pd.DataFrame, basis: AdviceBasis) -> str:
    """Return the advice as text: a table of all the designs compared, and config lines for the recommended ones."""
    recommended = table[table["recommended"]].sort_values("global_efficiency", ascending=False)
    config_lines = [_config_line(design) for design in recommended.to_dict("records")]
    heading = "For each method, the cheapest design near its best efficiency:"
    return "\n".join([_design_table(table, basis).text(), heading, "", "methods:", *config_lines, ""])


def _design_table(table: pd.DataFrame, basis: AdviceBasis) -> Table:
    """Tabulate the efficiency and the cost of each design, with notes on what the comparison assumes."""
    rows = []
    for design in table.to_dict("records"):
        efficiency = f"{design['global_efficiency']:.3f}"
        rows.append([METHOD_NAMES[design["method"]], _settings_text(design), efficiency, number(design["seconds"], 2)])
    model = basis.model
    fitted = ", ".join(f"{name} {number(value)}" for name, value in model.parameters.items())
    notes = [
        f"This assumes that the fitted model is true ({model.family}: {fitted}), and that the sample is large.",
        "Seconds are those of one fit on this machine, design included.",
        *basis.notes,
    ]
    header = ["Method", "Settings", "Efficiency", "Seconds"]
    return Table(f"Efficiency relative to {basis.reference}", header, rows, notes)


def _config_line(design: dict[Any, Any]) -> str:
    """Write a row of the advice as an entry of the config's `methods`, with its efficiency and cost in a comment."""
    method = design["method"]
    entry = f"{{label: {METHOD_NAMES[method]}, method: {method}, {_settings_text(design)}}}"
    return f"  - {entry}  # efficiency {design['global_efficiency']:.2f}, {number(design['seconds'], 2)} s"


def _settings_text(design: dict[Any, Any]) -> str:
    """Write the settings in a row of the advice as the config has them, such as "cutoff: 200, configurations: 5"."""
    return ", ".join(f"{key}: {design[key]:.10g}" for key in _SETTINGS if pd.notna(design[key]))


def draw_advice(table: pd.DataFrame, basis: AdviceBasis, title: str) -> Figure:
    """Draw each design's efficiency against the time of one fit, with rings around the recommended designs."""
    figure = new_figure(7.0, 4.8, f"{title}: designs compared, assuming the fitted model")
    axes = figure.subplots()
    for k, (method, name) in enumerate(METHOD_NAMES.items()):
        designs = table[table["method"] == method]
        if not designs.empty:
            _draw_designs(axes, designs, name, k)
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


def _draw_designs(axes: Axes, designs: pd.DataFrame, name: str, style_number: int) -> None:
    """Plot one method's designs as a line of efficiency against time, and write beside each the setting that varies."""
    setting = next(key for key in _SETTINGS if designs[key].notna().all())
    style = line_style(style_number)
    seconds, efficiencies = designs["seconds"], designs["global_efficiency"]
    axes.plot(seconds, efficiencies, marker=MARKERS[style_number], ms=4, label=f"{name}, by {setting}", **style)
    for value, x, y in zip(designs[setting], seconds, efficiencies, strict=True):
        axes.annotate(f"{value:g}", (x, y), xytext=(4, 5), textcoords="offset points", fontsize=7, color=style["color"])
