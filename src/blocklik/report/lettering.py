"""Ticks, labels and legends that fit their room, by measuring their text."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.ticker import MaxNLocator

_MOST_LINES = 3
_LEAST_ROOM = 100  # in points, as all lengths here are


class RoomyTicks(MaxNLocator):
    """Round numbers, as many as can be written along the axis without touching."""

    def __init__(self, most: int = 6, steps: Sequence[float] = (1, 2, 5, 10), integer: bool = False) -> None:
        super().__init__(steps=steps, integer=integer, min_n_ticks=1)
        self.most = most
        self._chosen: dict[tuple[Any, ...], Sequence[float]] = {}

    def __call__(self) -> Sequence[float]:
        """A layout asks some fifty times for each axis."""
        axis: Any = self.axis
        font_size = axis.majorTicks[0].label1.get_fontsize()
        state = (*axis.get_view_interval(), *_size(axis.axes), font_size, axis.get_major_formatter())
        if state not in self._chosen:
            self._chosen[state] = self._choose(axis)
        return self._chosen[state]

    def _choose(self, axis: Any) -> Sequence[float]:
        is_across, font = axis.axis_name == "x", axis.majorTicks[0].label1.get_fontproperties()
        low, high = sorted(axis.get_view_interval())
        length, em = _size(axis.axes)[not is_across], font.get_size_in_points()
        candidates = []
        for bins in range(self.most, 0, -1):
            self.set_params(nbins=bins)
            candidates.append(
                [tick for tick in super().__call__() if abs(2 * tick - low - high) <= 1.0001 * (high - low)]
            )
        several = [ticks for ticks in candidates if len(ticks) > 1]
        for ticks in [*several, *([each[0], each[-1]] for each in several[::-1])]:
            labels = axis.get_major_formatter().format_ticks(ticks)
            need = max(_width(label, font.copy()) if is_across else em for label in labels) + 0.8 * em
            if (ticks[1] - ticks[0]) / (high - low) * length >= need:
                return ticks
        return candidates[-1][:1]


def wrap_labels(axes: Axes, slack: float = 1) -> None:
    width, height = (slack * max(side, _LEAST_ROOM) for side in _size(axes))
    for text, room in ((axes.title, width), (axes.xaxis.label, width), (axes.yaxis.label, height)):
        wrap(text, room)


def wrap(text: Text, room: float) -> None:
    """Lines break at spaces, or inside a word that is too long by itself. What is left after a few lines is cut."""
    font, lines = text.get_fontproperties().copy(), [""]
    if all(_width(line, font) <= room for line in text.get_text().split("\n")):
        return
    for word in text.get_text().split():
        if lines[-1] and _width(f"{lines[-1]} {word}", font) > room:
            lines.append("")
        lines[-1] = f"{lines[-1]} {word}".strip()
        while (width := _width(last := lines[-1], font)) > room and len(last) > 1:
            cut = max(1, int(len(last) * room / width) - 1)
            lines[-1:] = last[:cut], last[cut:]
    if len(lines) > _MOST_LINES:  # the end is kept, since it has the units
        lines[_MOST_LINES - 2 : -1] = [lines[_MOST_LINES - 2][:-2] + "…"]
    text.set_text("\n".join(lines))


def literal(text: str) -> str:
    """A user's text, on axes of their own, where two dollar signs would make it a formula."""
    return text.replace("$", r"\$") if matplotlib.rcParams["text.parse_math"] else text


def add_legend(owner: Any, key: dict[str, Any], **style: Any) -> None:
    """Where it covers nothing: below a figure's panels, or on axes in room that is made above their data."""
    is_inside = isinstance(owner, Axes)
    size = style.get("fontsize", matplotlib.rcParams["legend.fontsize"])
    room, font = min(_size(owner)[0], 400), FontProperties(size=size)
    handle = 4.8 * font.get_size_in_points()  # with the gaps on its two sides
    widest = max(_width(label, font) for label in key) + handle
    style |= {"loc": "upper left" if is_inside else "outside lower center", "ncols": max(1, int(room // widest))}
    legend = owner.legend(list(key.values()), [" "] * len(key), frameon=False, **style)
    for text, label in zip(legend.get_texts(), key, strict=True):
        text.set_text(literal(label))  # afterwards, because a legend drops labels that start with an underscore
        wrap(text, room - handle)
    if is_inside:
        share = min(0.8, 0.03 + legend.get_window_extent().height / owner.bbox.height)
        owner.set_ylim(top=owner.get_ylim()[1] / (1 - share))


def _size(owner: Any) -> tuple[float, float]:
    """Of axes or a figure."""
    return tuple(owner.bbox.size * 72 / owner.figure.dpi)


@lru_cache(4096)
def _width(line: str, font: FontProperties) -> float:
    return text_to_path.get_text_width_height_descent(line.replace("\n", " "), font, ismath=False)[0]
