"""The colour scales of maps: one for plain numbers, and a compass for directions."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap, Normalize

from blocklik.io.observations import Observations
from blocklik.io.stacking import over_time
from blocklik.model.directions import as_bearing
from blocklik.report.lettering import RoomyTicks

# The ends of a colour bar that have arrows, by whether any values lie below it and above it.
_ARROW_ENDS = {(False, False): "neither", (True, False): "min", (False, True): "max", (True, True): "both"}
_ARROWS_ACROSS = 22  # along the longer side of a map of directions


@dataclass(frozen=True)
class ColourScale:
    """How a map shows plain numbers. The fields are Matplotlib's arguments of those names."""

    cmap: str | Colormap
    norm: Normalize
    extend: str = "neither"

    @property
    def style(self) -> dict[str, Any]:
        """The keywords with which Matplotlib colours dots or cells on this scale."""
        return {"cmap": self.cmap, "norm": self.norm}

    @property
    def has_pale_colours(self) -> bool:
        """Whether some small dots would vanish on a white map."""
        return self.cmap != "viridis"

    def mean_over_time(self, places: Observations, values: np.ndarray) -> tuple[Observations, np.ndarray]:
        """Return each place once, with the mean of its values at all times."""
        return over_time(places, values)

    def bar_ticks(self) -> Any:
        """Return the ticks of the colour bar, which are as many round numbers as fit."""
        return RoomyTicks()

    def add_symbols(self, axes: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray) -> None:
        """Draw whatever shows the values besides their colours. Plain numbers need nothing more."""


class Compass(ColourScale):
    """How a map shows directions in degrees: by a circle of colours, and by arrows."""

    @property
    def has_pale_colours(self) -> bool:
        """Whether some small dots would vanish on a white map. A compass's colours are all of one lightness."""
        return False

    def mean_over_time(self, places: Observations, values: np.ndarray) -> tuple[Observations, np.ndarray]:
        """Return each place once, with the circular mean of its directions at all times."""
        radians = np.radians(values)
        _, sines = over_time(places, np.sin(radians))
        distinct_places, cosines = over_time(places, np.cos(radians))
        return distinct_places, as_bearing(np.degrees(np.arctan2(sines, cosines)))

    def bar_ticks(self) -> Any:
        """Return the ticks of the colour bar, which are the four points of the compass."""
        return np.arange(0, 361, 90)

    def add_symbols(self, axes: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray) -> None:
        """Draw an arrow along each direction, clockwise from the top of the map. Of a crowd, only some get one."""
        known = np.isfinite(values)
        if not known.any():
            return
        x, y = x[known], y[known]
        radians = np.radians(values[known])
        spacing = max(axes.bbox.size) / _ARROWS_ACROSS
        shown = _thinned(axes.transData.transform(np.column_stack([x, y])), spacing)
        length = 0.85 * spacing / axes.bbox.width
        style: dict[str, Any] = {"pivot": "middle", "scale": 1 / length, "width": length / 11, "headwidth": 4.5}
        axes.quiver(x[shown], y[shown], np.sin(radians[shown]), np.cos(radians[shown]), **style)


# The hues form a circle of one lightness, and black arrows show on all of them.
_HUES = 0.7 + 0.22 * np.cos(np.linspace(0, 2 * np.pi, 256)[:, None] - np.radians([0, 120, 240]))
COMPASS = Compass(ListedColormap(_HUES), Normalize(0, 360))


def scale_to_fit(values: np.ndarray) -> ColourScale:
    """Choose a colour scale for plain numbers. It diverges about 0 if they lie well on both sides.

    A few outliers do not set its limits, and arrows on the bar show that there are some.
    """
    values = values[np.isfinite(values)]
    if not values.size:
        values = np.zeros(1)
    if len(values) > 1000:
        low, high = np.quantile(values, [0.002, 0.998])
    else:
        low, high = values.min(), values.max()
    cmap = "viridis"
    if min(-low, high) > 0.15 * max(-low, high):
        cmap = "RdBu_r"
        high = max(-low, high)
        low = -high
    extend = _ARROW_ENDS[bool(values.min() < low), bool(values.max() > high)]
    return ColourScale(cmap, Normalize(low, high if high > low else low + 1), extend)


def _thinned(pixels: np.ndarray, spacing: float) -> np.ndarray:
    """Return the rows of the sites that get arrows: all of a few, or the most central in each cell of a lattice."""
    in_cells = (pixels - pixels.min(axis=0)) / spacing
    off_centre = np.square(in_cells % 1 - 0.5).sum(axis=1)
    order = np.argsort(off_centre, kind="stable")
    if len(order) <= _ARROWS_ACROSS**2:
        return order
    _, first_in_cell = np.unique(in_cells[order].astype(int), axis=0, return_index=True)
    return order[first_in_cell]
