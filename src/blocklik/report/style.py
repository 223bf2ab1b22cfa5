"""What all figures share."""

import warnings
from collections.abc import Sequence
from typing import IO, Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator

from blocklik.errors import warn
from blocklik.report.lettering import RoomyTicks, wrap, wrap_labels
from blocklik.report.panels import describe_panels

# Okabe and Ito's colours. Dashes and markers repeat the distinction, for print in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")
MARKERS = "osD^vPX"
METHOD_NAMES = {"bicl": "bi-CL", "bcl": "BCL", "pcl": "PCL", "vecchia": "Vecchia"}

_SETTINGS: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "figure.titlesize": 10,
    "axes.formatter.limits": (-7, 10),  # an exponent or an offset in a corner collides with labels
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # a dollar sign in a label is a dollar sign
}


def new_figure(width: float, height: float, title: str = "", layout: Any = "compressed") -> Figure:
    matplotlib.rcParams.update(_SETTINGS)
    figure = Figure((width, height), layout=layout)
    if title:
        wrap(figure.suptitle(title), 70 * width)
    return figure


def line_style(number: int) -> dict[str, Any]:
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": _DASHES[number % len(_DASHES)]}


def plain_log_axis(axis: Any) -> None:
    """Tick labels such as 0.01, since the default ones are written in mathtext."""
    low, high = axis.get_view_interval()
    axis.set_major_locator(matplotlib.ticker.LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    axis.set_minor_formatter("")


def settle(figure: Figure) -> None:
    """Fit the text to the panels, and fix the layout."""
    for axis in (each for axes in figure.axes for each in (axes.xaxis, axes.yaxis)):
        if type(axis.get_major_locator()) is AutoLocator:
            axis.set_major_locator(RoomyTicks(7))
            if not 1e-3 <= np.abs(axis.get_view_interval()).max() < 1e7:
                axis.set_major_formatter(lambda x, _: np.format_float_scientific(x, 8, trim="-") if x else "0")
    every: list[Any] = [each for axes in figure.axes for each in (axes, *axes.child_axes)]
    given = {text: text.get_text() for axes in every for text in (axes.title, axes.xaxis.label, axes.yaxis.label)}
    for slack in (1.4, 1):  # the layout needs labels of a sane length, and then says what room they really have
        for text, words in given.items():
            text.set_text(words)
        for axes in every:
            locate = axes.get_axes_locator()
            axes.apply_aspect(locate and locate(axes, None))
            wrap_labels(axes, slack)
        if engine := figure.get_layout_engine():
            engine.execute(figure)
    with matplotlib.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)  # with "none", each file would take a second drawing
    figure.draw_without_rendering()


def save(figure: Figure, paths: Sequence[str | IO[bytes]], dpi: int) -> None:
    """As PDF where a path says so, and otherwise as a PNG that knows where its panels are."""
    with warnings.catch_warnings(record=True) as caught:
        settle(figure)
        box = figure.get_tightbbox().padded(0.1)
        for path in paths:
            is_pdf = str(path).endswith(".pdf")
            metadata = {"CreationDate": None} if is_pdf else describe_panels(figure, box)
            figure.savefig(path, format="pdf" if is_pdf else "png", dpi=dpi, bbox_inches=box, metadata=metadata)
    others = [each for each in caught if not str(each.message).startswith("Glyph ")]  # which come one to a letter
    for each in others:
        warnings.warn(each.message, stacklevel=2)
    if len(others) < len(caught):
        warn("The figures' font lacks some letters, and shows boxes. Name another as font.family in a matplotlibrc.")
