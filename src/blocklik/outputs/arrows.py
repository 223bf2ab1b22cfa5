"""Directions on a map."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize

# A circle of colours of one lightness, on all of which black arrows show.
_HUES = 0.7 + 0.22 * np.cos(np.linspace(0, 2 * np.pi, 256)[:, None] - np.radians([0, 120, 240]))
COMPASS: dict[str, Any] = {"cmap": ListedColormap(_HUES), "norm": Normalize(0, 360)}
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
    shown = order if len(order) <= _ACROSS**2 else shown
    length = 0.85 * side / axes.bbox.width
    style: dict[str, Any] = {"pivot": "middle", "scale": 1 / length, "width": length / 11, "headwidth": 4.5}
    axes.quiver(x[known][shown], y[known][shown], np.sin(turns[shown]), np.cos(turns[shown]), **style)
