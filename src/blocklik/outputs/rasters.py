"""The cells of a grid, on a map."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from blocklik.data.observations import Raster

LAND = "#8c8c8c"


def draw_cells(axes: Axes, raster: Raster, values: np.ndarray, scale: dict[str, Any]) -> Any:
    cells = np.full(raster.present.shape, np.nan)
    cells[raster.present] = values
    land = np.where(raster.present, np.nan, 0.0)
    axes.pcolormesh(raster.x, raster.y, land, cmap=ListedColormap([LAND]), rasterized=True)
    return axes.pcolormesh(raster.x, raster.y, cells, rasterized=True, **scale)
