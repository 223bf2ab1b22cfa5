"""Ticks, labels and legends that fit their room, by measuring their text. All lengths here are in points."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.ticker import MaxNLocator

LegendEntries = dict[str, Any]
"""The lines, points or patches that a legend shows, by their labels."""

_MOST_LINES = 3
_LEAST_ROOM = 100


class RoomyTicks(MaxNLocator):
    """Ticks at round numbers, as many as can be written along the axis without touching."""

    def __init__(self, most: int = 6, steps: Sequence[float] = (1, 2, 5, 10), integer: bool = False) -> None:
        super().__init__(steps=steps, integer=integer, min_n_ticks=1)
        self.most = most
        self._chosen: dict[tuple[Any, ...], Sequence[float]] = {}

    def __call__(self) -> Sequence[float]:
        """Return the ticks' positions. They are remembered, since a layout asks some fifty times for each axis."""
        axis: Any = self.axis
        font_size = axis.majorTicks[0].label1.get_fontsize()
        state = (*axis.get_view_interval(), *_size_in_points(axis.axes), font_size, axis.get_major_formatter())
        if state not in self._chosen:
            self._chosen[state] = self._choose_ticks(axis)
        return self._chosen[state]

    def _choose_ticks(self, axis: Any) -> Sequence[float]:
        """Return the densest round ticks whose labels do not touch. Failing that, try two far apart, and then one."""
        candidates = [self._round_ticks(axis, bins) for bins in range(self.most, 0, -1)]
        several = [ticks for ticks in candidates if len(ticks) > 1]
        ends_only = [[ticks[0], ticks[-1]] for ticks in reversed(several)]
        for ticks in several + ends_only:
            if _labels_fit(axis, ticks):
                return ticks
        return candidates[-1][:1]

    def _round_ticks(self, axis: Any, bins: int) -> list[float]:
        """Return the round numbers within an axis's limits that cut it into at most this many intervals."""
        low, high = sorted(axis.get_view_interval())
        self.set_params(nbins=bins)
        ticks = super().__call__()
        return [tick for tick in ticks if abs(2 * tick - low - high) <= 1.0001 * (high - low)]


def _labels_fit(axis: Any, ticks: list[float]) -> bool:
    """Tell whether the labels of evenly spaced ticks would have clear space between them on this axis."""
    font = axis.majorTicks[0].label1.get_fontproperties()
    em = font.get_size_in_points()
    labels = axis.get_major_formatter().format_ticks(ticks)
    width, height = _size_in_points(axis.axes)
    if axis.axis_name == "x":
        axis_length = width
        label_length = max(_text_width(label, font.copy()) for label in labels)
    else:
        axis_length = height
        label_length = em
    low, high = sorted(axis.get_view_interval())
    spacing = (ticks[1] - ticks[0]) / (high - low) * axis_length
    return spacing >= label_length + 0.8 * em


def wrap_labels(axes: Axes, slack: float = 1) -> None:
    """Wrap a panel's title and the labels of its axes to the panel's size, multiplied by `slack`."""
    width, height = (slack * max(side, _LEAST_ROOM) for side in _size_in_points(axes))
    wrap(axes.title, width)
    wrap(axes.xaxis.label, width)
    wrap(axes.yaxis.label, height)


def wrap(text: Text, room: float) -> None:
    """Break a figure's text into lines no wider than `room`, and cut out its middle if that takes too many."""
    font = text.get_fontproperties().copy()
    if all(_text_width(line, font) <= room for line in text.get_text().split("\n")):
        return
    lines = [""]
    for word in text.get_text().split():
        if lines[-1] and _text_width(f"{lines[-1]} {word}", font) > room:
            lines.append("")
        line = f"{lines.pop()} {word}".strip()
        lines += _split_to_fit(line, font, room)
    if len(lines) > _MOST_LINES:
        *start, cut_short = lines[: _MOST_LINES - 1]
        lines = [*start, cut_short[:-2] + "…", lines[-1]]  # The end is kept, since it has the units.
    text.set_text("\n".join(lines))


def _split_to_fit(line: str, font: FontProperties, room: float) -> list[str]:
    """Cut a line that is wider than `room`, such as one very long word, into pieces of about that width."""
    pieces = []
    while len(line) > 1 and _text_width(line, font) > room:
        cut = max(1, int(len(line) * room / _text_width(line, font)) - 1)
        pieces.append(line[:cut])
        line = line[cut:]
    return [*pieces, line]


def literal(text: str) -> str:
    """Escape a user's text for axes of their own, where two dollar signs would make it a formula."""
    return text.replace("$", r"\$") if matplotlib.rcParams["text.parse_math"] else text


def add_legend(owner: Any, entries: LegendEntries, **style: Any) -> None:
    """Add a legend where it covers nothing: below a figure's panels, or on axes in room made above their data."""
    is_inside = isinstance(owner, Axes)
    font = FontProperties(size=style.get("fontsize", matplotlib.rcParams["legend.fontsize"]))
    room = min(_size_in_points(owner)[0], 400)
    handle_width = 4.8 * font.get_size_in_points()  # with the gaps on its two sides
    widest = max(_text_width(label, font) for label in entries) + handle_width
    style |= {"loc": "upper left" if is_inside else "outside lower center", "ncols": max(1, int(room // widest))}

    # The labels are set afterwards, because a legend drops those that start with an underscore.
    legend = owner.legend(list(entries.values()), [" "] * len(entries), frameon=False, **style)
    for text, label in zip(legend.get_texts(), entries, strict=True):
        text.set_text(literal(label))
        wrap(text, room - handle_width)
    if is_inside:
        share = min(0.8, 0.03 + legend.get_window_extent().height / owner.bbox.height)
        owner.set_ylim(top=owner.get_ylim()[1] / (1 - share))


def _size_in_points(owner: Any) -> tuple[float, float]:
    """Return the width and the height of axes or of a figure."""
    return tuple(owner.bbox.size * 72 / owner.figure.dpi)


@lru_cache(4096)
def _text_width(line: str, font: FontProperties) -> float:
    """Measure how wide some text is in this font, if it is written on one line."""
    return text_to_path.get_text_width_height_descent(line.replace("\n", " "), font, ismath=False)[0]
