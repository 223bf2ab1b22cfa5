"""What all figures share: their colours and fonts, and how they are made, laid out and saved."""

import warnings
from collections.abc import Sequence
from typing import IO, Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator, LogLocator

from blocklik.errors import warn
from blocklik.report.lettering import RoomyTicks, wrap, wrap_labels
from blocklik.report.panels import describe_panels

# The colours are Okabe and Ito's. Dashes and markers repeat the distinction, for print in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")
MARKERS = "osD^vPX"
METHOD_NAMES = {"bicl": "bi-CL", "bcl": "BCL", "pcl": "PCL", "vecchia": "Vecchia"}

_SETTINGS: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "figure.titlesize": 10,
    "axes.formatter.limits": (-7, 10),  # An exponent or an offset in a corner collides with labels.
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # A dollar sign in a label is a dollar sign.
}


def new_figure(width: float, height: float, title: str = "", layout: Any = "compressed") -> Figure:
    """Make an empty figure of this size in inches, and switch Matplotlib to the style that all our figures have."""
    matplotlib.rcParams.update(_SETTINGS)
    figure = Figure((width, height), layout=layout)
    if title:
        wrap(figure.suptitle(title), 70 * width)
    return figure


def line_style(number: int) -> dict[str, Any]:
    """Return the colour and the dashes of the line with this number in a plot."""
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": _DASHES[number % len(_DASHES)]}


def plain_log_axis(axis: Any) -> None:
    """Give a logarithmic axis tick labels such as 0.01, since the default ones are written in mathtext."""
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    axis.set_minor_formatter("")


def settle(figure: Figure) -> None:
    """Fit a figure's ticks and labels to its panels, and then freeze its layout."""
    for axes in figure.axes:
        _replace_default_ticks(axes.xaxis)
        _replace_default_ticks(axes.yaxis)
    _lay_out_with_wrapped_labels(figure)
    with matplotlib.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)  # With "none", each file would take a second drawing.
    figure.draw_without_rendering()


def _replace_default_ticks(axis: Any) -> None:
    """Give an axis that has Matplotlib's default ticks ones that do not touch, with exponents for extreme numbers."""
    if type(axis.get_major_locator()) is not AutoLocator:
        return
    axis.set_major_locator(RoomyTicks(7))
    if not 1e-3 <= np.abs(axis.get_view_interval()).max() < 1e7:
        axis.set_major_formatter(lambda x, _: np.format_float_scientific(x, 8, trim="-") if x else "0")


def _lay_out_with_wrapped_labels(figure: Figure) -> None:
    """Wrap every panel's labels and lay the figure out, twice over.

    The layout needs labels of a sane length, and only then says what room they really have.
    """
    panels: list[Any] = []
    for axes in figure.axes:
        panels += [axes, *axes.child_axes]
    unwrapped = {text: text.get_text() for axes in panels for text in (axes.title, axes.xaxis.label, axes.yaxis.label)}
    for slack in (1.4, 1):
        for text, words in unwrapped.items():
            text.set_text(words)
        for axes in panels:
            locate = axes.get_axes_locator()  # Only an inset, such as a colour bar, has one.
            axes.apply_aspect(locate(axes, None) if locate else None)
            wrap_labels(axes, slack)
        engine = figure.get_layout_engine()
        if engine:
            engine.execute(figure)


def save(figure: Figure, paths: Sequence[str | IO[bytes]], dpi: int) -> None:
    """Write a figure to each path: as PDF where the path says so, and otherwise as a PNG that records its panels."""
    with warnings.catch_warnings(record=True) as caught:
        settle(figure)
        box = figure.get_tightbbox().padded(0.1)
        for path in paths:
            is_pdf = str(path).endswith(".pdf")
            metadata = {"CreationDate": None} if is_pdf else describe_panels(figure, box)
            figure.savefig(path, format="pdf" if is_pdf else "png", dpi=dpi, bbox_inches=box, metadata=metadata)
    _repeat_warnings(caught)


def _repeat_warnings(caught: list[warnings.WarningMessage]) -> None:
    """Issue Matplotlib's warnings again, but with just one in place of those for each letter that the font lacks."""
    others = [warning for warning in caught if not str(warning.message).startswith("Glyph ")]
    for warning in others:
        warnings.warn(warning.message, stacklevel=3)
    if len(others) < len(caught):
        warn("The figures' font lacks some letters, and shows boxes. Name another as font.family in a matplotlibrc.")
