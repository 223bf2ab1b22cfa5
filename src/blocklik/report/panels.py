"""A PNG records where its panels are, so that a page can set them side by side or, on a phone, one under another."""

import base64
import io
import json
from typing import IO, Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from PIL.PngImagePlugin import PngImageFile

_KEY = "blocklik panels"  # in a PNG's metadata
_WIDEST_WHOLE = 6.5  # In inches. A wider figure could not be read on a phone, and is cut into its panels.
MOST_DPI = 200


class Panel(NamedTuple):
    """A panel or a legend that was cut from a figure, as an image for a page."""

    address: str  # a data URL
    width: float  # in inches
    height: float
    words: str  # its title and what its axes show; empty for a legend


def describe_panels(figure: Figure, whole: Bbox) -> dict[str, Any]:
    """Return the metadata that says where each panel and legend is in a PNG of the box `whole`, and what it shows.

    Their boxes are in inches from the top left, and leave out the figure's title. A narrow figure is one panel.
    """
    panels: list[tuple[Any, str]] = [(axes.get_tightbbox(), _alternative_text(axes)) for axes in figure.axes]
    parts = panels + [(legend.get_window_extent(), "") for legend in figure.legends]
    if figure.get_figwidth() <= _WIDEST_WHOLE:
        around_all = Bbox.union([box for box, _ in parts])
        parts = [(around_all, "; ".join(words for _, words in panels))]
    listed = []
    for box, words in parts:
        left, bottom, right, top = box.extents / figure.dpi + [-0.03, -0.03, 0.03, 0.03]
        listed.append([left - whole.x0, whole.y1 - top, right - whole.x0, whole.y1 - bottom, " ".join(words.split())])
    return {_KEY: json.dumps(listed)}


def _alternative_text(axes: Axes) -> str:
    """Describe a panel for those who cannot see it, from its title and the labels of its axes or its colour bar."""
    colours = [f"coloured by {bar.get_ylabel()}" for bar in axes.child_axes if bar.get_ylabel()]
    subject = "a map" if colours else f"{axes.get_ylabel()} against {axes.get_xlabel() or 'time'}"
    return ", ".join(filter(None, [axes.get_title(), subject, *colours]))


def cut_panels(png: str | IO[bytes]) -> list[Panel]:
    """Cut a figure's PNG into the panels that its metadata lists. They are WebP, which is about a third the size."""
    if not isinstance(png, str):
        png.seek(0)
    image = PngImageFile(png)  # `Image.open` would refuse a figure at a high dpi.
    dpi = image.info["dpi"][0]
    panels = []
    for *box, words in json.loads(image.info[_KEY]):
        part = image.crop(tuple(round(dpi * edge) for edge in box)).convert("RGB")
        width, height = part.width / dpi, part.height / dpi
        part.thumbnail((MOST_DPI * width, MOST_DPI * height))
        webp = io.BytesIO()
        part.save(webp, "webp", quality=85, method=2)
        address = f"data:image/webp;base64,{base64.b64encode(webp.getvalue()).decode()}"
        panels.append(Panel(address, width, height, words))
    return panels
