"""A PNG records where its panels are, so that a page can set them side by side or, on a phone, one under another."""

import base64
import io
import json
from typing import IO, Any, NamedTuple

from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from PIL.PngImagePlugin import PngImageFile

_KEY = "blocklik panels"
_WIDEST_WHOLE = 6.5  # inches. A wider figure could not be read on a phone
MOST_DPI = 200


class Panel(NamedTuple):
    address: str  # a data URL
    width: float  # in inches
    height: float
    words: str  # its title and what its axes show; empty for a legend


def describe_panels(figure: Figure, whole: Bbox) -> dict[str, Any]:
    """The metadata for a PNG of `whole`. Boxes are in inches from its top left, and leave out the figure's title."""
    parts: list[tuple[Any, str]] = []
    for axes in figure.axes:
        colours = [f"coloured by {bar.get_ylabel()}" for bar in axes.child_axes if bar.get_ylabel()]
        shown = "a map" if colours else f"{axes.get_ylabel()} against {axes.get_xlabel() or 'time'}"
        parts.append((axes.get_tightbbox(), ", ".join(filter(None, [axes.get_title(), shown, *colours]))))
    legends = [(legend.get_window_extent(), "") for legend in figure.legends]
    if figure.get_figwidth() <= _WIDEST_WHOLE:
        parts, legends = [(Bbox.union([box for box, _ in parts + legends]), "; ".join(text for _, text in parts))], []
    listed = []
    for box, words in parts + legends:
        left, bottom, right, top = box.extents / figure.dpi + [-0.03, -0.03, 0.03, 0.03]
        listed.append([left - whole.x0, whole.y1 - top, right - whole.x0, whole.y1 - bottom, " ".join(words.split())])
    return {_KEY: json.dumps(listed)}


def cut_panels(png: str | IO[bytes]) -> list[Panel]:
    """As WebP, which takes about a third of the room."""
    if not isinstance(png, str):
        png.seek(0)
    image = PngImageFile(png)  # `Image.open` would refuse a figure at a high dpi
    dpi, listed = image.info["dpi"][0], json.loads(image.info[_KEY])
    panels = []
    for *box, words in listed:
        part = image.crop(tuple(round(dpi * edge) for edge in box)).convert("RGB")
        width, height = part.width / dpi, part.height / dpi
        part.thumbnail((MOST_DPI * width, MOST_DPI * height))
        part.save(webp := io.BytesIO(), "webp", quality=85, method=2)
        address = f"data:image/webp;base64,{base64.b64encode(webp.getvalue()).decode()}"
        panels.append(Panel(address, width, height, words))
    return panels
