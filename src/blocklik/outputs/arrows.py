"""Directions on a map."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize

# A circle of colours, paled so that black arrows show on all of it.
COMPASS: dict[str, Any] = {
    "cmap": ListedColormap(0.35 + 0.65 * colormaps["twilight"](np.linspace(0, 1, 256))[:, :3]),
    "norm": Normalize(0, 360),
}
_ACROSS = 22  # arrows along the longer side


def draw_arrows(axes: Axes, x: np.ndarray, y: np.ndarray, degrees: np.ndarray) -> None:
    """Along each direction, clockwise from the top of the map. Of a crowd, one site in each cell of a lattice."""
    known = np.isfinite(degrees)
    if not known.any():
        return
    places, turns = axes.transData.transform(np.column_stack([x, y])[known]), np.radians(degrees[known])
    cells = (places - places.min(axis=0)) / (side := max(axes.bbox.size) / _ACROSS)
    order = np.argsort(np.square(cells % 1 - 0.5).sum(axis=1), kind="stable")  # the nearest to its cell's middle
    shown = order[np.unique(cells[order].astype(int), axis=0, return_index=True)[1]]
    length = 0.85 * side / axes.bbox.width
    style: dict[str, Any] = {"pivot": "middle", "scale": 1 / length, "width": length / 11, "headwidth": 4.5}
    axes.quiver(x[known][shown], y[known][shown], np.sin(turns[shown]), np.cos(turns[shown]), **style)
