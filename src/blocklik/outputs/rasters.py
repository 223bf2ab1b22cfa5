"""The cells of a grid, on a map."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap

from blocklik.data.observations import Raster

LAND = "#b0b0b0"


def draw_cells(axes: Axes, raster: Raster, values: np.ndarray, scale: dict[str, Any]) -> Any:
    cells = np.full(raster.present.shape, np.nan)
    cells[raster.present] = values
    if raster.x.ndim == 2:
        return _draw_curvilinear(axes, raster, cells, scale)
    land = np.where(raster.present, np.nan, 0.0)
    axes.pcolormesh(raster.x, raster.y, land, cmap=ListedColormap([LAND]), rasterized=True)
    return axes.pcolormesh(raster.x, raster.y, cells, rasterized=True, **scale)


def _draw_curvilinear(axes: Axes, raster: Raster, cells: np.ndarray, scale: dict[str, Any]) -> Any:
    """Each cell is a polygon of its own, because a mesh would smear those on the map's seam across its width."""
    centres = raster.centres()
    rows, columns = cells.shape
    padded = np.pad(centres, ((1, 1), (1, 1), (0, 0)), "reflect", reflect_type="odd")
    is_geographic = np.ptp(raster.x) <= 360

    def towards(down: int, across: int) -> np.ndarray:
        offset = padded[1 + down :, 1 + across :][:rows, :columns] - centres
        if is_geographic:
            offset[..., 0] = (offset[..., 0] + 180) % 360 - 180
        return offset

    turns = ((-1, -1), (-1, 1), (1, 1), (1, -1))
    corners = np.stack([centres + (towards(i, 0) + towards(0, j) + towards(i, j)) / 4 for i, j in turns], axis=2)
    style: dict[str, Any] = {"linewidths": 0, "antialiased": False, "rasterized": True}
    axes.add_collection(PolyCollection(list(corners[~raster.present]), facecolors=LAND, **style))
    image = axes.add_collection(
        PolyCollection(list(corners[raster.present]), array=cells[raster.present], **style, **scale)
    )
    # The raster may reach beyond the region, where a cell with no value need not be land.
    sites = centres[raster.present]
    margin = np.quantile(np.abs(corners[raster.present] - sites[:, None]), 0.9, axis=(0, 1))  # polar cells are vast
    xlim, ylim = zip(sites.min(axis=0) - margin, sites.max(axis=0) + margin, strict=True)
    axes.set(xlim=xlim, ylim=ylim)
    return image
