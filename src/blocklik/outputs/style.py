"""What all figures share."""

import textwrap
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

# Okabe and Ito's colours. Dashes and markers repeat the distinction, for print in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")
MARKERS = "osD^vPX"
METHOD_NAMES = {"bicl": "bi-CL", "bcl": "BCL", "pcl": "PCL", "vecchia": "Vecchia"}

_SETTINGS: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "figure.titlesize": 10,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # a dollar sign in a label is a dollar sign
}


def new_figure(width: float, height: float, title: str = "", layout: Any = "compressed") -> Figure:
    matplotlib.rcParams.update(_SETTINGS)
    figure = Figure((width, height), layout=layout)
    if title:
        figure.suptitle(textwrap.fill(title, int(11 * width)))
    return figure


def literal(text: str) -> str:
    """A user's text, on axes of their own, where two dollar signs would make it a formula."""
    return text.replace("$", r"\$") if matplotlib.rcParams["text.parse_math"] else text


def add_legend(owner: Any, key: dict[str, Any], **place: Any) -> None:
    legend = owner.legend(list(key.values()), [" "] * len(key), **place)
    for text, label in zip(legend.get_texts(), key, strict=True):
        text.set_text(literal(label))  # afterwards, because a legend drops labels that start with an underscore


def line_style(number: int) -> dict[str, Any]:
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": _DASHES[number % len(_DASHES)]}


def plain_log_axis(axis: Any) -> None:
    """Tick labels such as 0.01, since the default ones are written in mathtext."""
    low, high = axis.get_view_interval()
    axis.set_major_locator(matplotlib.ticker.LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    axis.set_minor_formatter("")


def save(figure: Figure, paths: list[str], dpi: int) -> None:
    for path in paths:
        undated = {"CreationDate": None} if Path(path).suffix == ".pdf" else {}
        figure.savefig(path, dpi=dpi, bbox_inches="tight", metadata=undated)
