"""Maps of values at sites or on a grid."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.transforms import offset_copy

from blocklik.analysis.results import Record
from blocklik.data.observations import Observations, Raster
from blocklik.data.stacking import over_time
from blocklik.outputs.estimates import times_shown, with_units
from blocklik.outputs.rasters import LAND, draw_cells
from blocklik.outputs.style import literal, new_figure
from blocklik.spatial.projection import longitude_span


def draw_maps(
    places: Observations, layers: list[tuple[str, np.ndarray]], label: str, data: Record, title: str
) -> Figure:
    """A panel for each (name, values at `places`), all on one colour scale."""
    layers = [(name, over_time(places, values)[1]) for name, values in layers]
    places, title = over_time(places, places.values)[0], ": ".join(filter(None, [title, times_shown(data)]))
    columns = min(len(layers), 3)
    rows = -(-len(layers) // columns)
    figure = new_figure(6.5 if columns == 1 else 3.8 * columns, 5.2 if columns == 1 else 3.6 * rows, title)
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    scale, extend = _colour_scale(np.concatenate([values for _, values in layers]))
    for axes, (name, values) in zip(panels, layers, strict=False):
        image = _draw(axes, places, values, scale, data["distance_units"])
        axes.set_title(name)
    for spare in panels[len(layers) :]:
        spare.remove()
    figure.colorbar(image, ax=panels[: len(layers)], label=with_units(label, data["units"]), shrink=0.85, extend=extend)
    if places.raster is not None and not places.raster.present.all():
        corner = panels[(rows - 1) * columns]
        legend = corner.legend(handles=[Patch(color=LAND, label="Land, or no data")], loc="upper left")
        legend.set_bbox_to_anchor((0, 0), offset_copy(corner.transAxes, figure, x=-8, y=-16, units="points"))
    return figure


def draw_prediction(
    x: np.ndarray, y: np.ndarray, layers: dict[str, dict[str, np.ndarray]], data: Record, title: str
) -> Figure:
    """A row for each time's columns. Of many times, the first, the middle and the last are shown."""
    shown = dict.fromkeys(list(layers)[k] for k in (0, len(layers) // 2, -1))
    figure = new_figure(10.5, 0.4 + 3.8 * len(shown), title)
    for row, time in zip(figure.subplots(len(shown), 2, squeeze=False), shown, strict=True):
        columns = layers[time]
        first = ("filled", "Observed, and kriged in the gaps") if "filled" in columns else ("mean", "Kriging mean")
        for axes, (name, heading) in zip(row, (first, ("sd", "Standard deviation")), strict=True):
            draw_predicted(axes, x, y, columns[name], data)
            axes.set_title(f"{heading} at {time}" if time else heading)
    return figure


def draw_predicted(axes: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray, data: Record) -> None:
    """At sites, or on a grid with those axes or centres. NaN is left out."""
    if x.ndim == 2:
        x, y, values = _as_axes(x, y, values, data["geographic"])
    present = np.isfinite(values)
    raster = Raster(x, y, present) if values.ndim == 2 else None
    coordinates = (np.column_stack([x, y]) if raster is None else raster.centres())[present]
    places = Observations(coordinates, values[present], data["geographic"], data["quantity"], raster=raster)
    draw_map(axes, places, places.values, with_units(data["quantity"], data["units"]), data)


def _as_axes(x: np.ndarray, y: np.ndarray, values: np.ndarray, geographic: bool) -> tuple[np.ndarray, ...]:
    """Cells' centres as ascending axes, if they are those of a regular grid. A user's may be in any order."""
    x = _unbroken(x) if geographic else x
    for own_x, own_y, own in ((x, y, values), (x.T, y.T, values.T)):
        if (own_x == own_x[:1]).all() and (own_y == own_y[:, :1]).all():
            columns, rows = np.argsort(own_x[0]), np.argsort(own_y[:, 0])
            return own_x[0, columns], own_y[rows, 0], own[np.ix_(rows, columns)]
    return x, y, values


def _unbroken(lon: np.ndarray) -> np.ndarray:
    west = longitude_span(lon.ravel())[0] - 1e-6
    return west + (lon - west) % 360


def draw_map(
    axes: Axes,
    places: Observations,
    values: np.ndarray,
    label: str,
    data: Record,
    colours: tuple[dict[str, Any], str] | None = None,
) -> Colorbar:
    places, values = over_time(places, values)
    scale, extend = colours or _colour_scale(values)
    image = _draw(axes, places, values, scale, data["distance_units"])
    return axes.figure.colorbar(image, ax=axes, label=literal(label), extend=extend)


def _colour_scale(values: np.ndarray) -> tuple[dict[str, Any], str]:
    """Diverging about 0 for values well on both sides. A few outliers do not set the limits; arrows show them."""
    values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    low, high = np.quantile(values, [0.002, 0.998]) if len(values) > 1000 else (values.min(), values.max())
    diverging = min(-low, high) > 0.15 * max(-low, high)
    if diverging:
        low, high = -max(-low, high), max(-low, high)
    extend = ("neither", "min", "max", "both")[int(values.min() < low) + 2 * int(values.max() > high)]
    return {"cmap": "RdBu_r" if diverging else "viridis", "norm": Normalize(low, high)}, extend


def _draw(axes: Axes, places: Observations, values: np.ndarray, scale: dict[str, Any], distance_units: str) -> Any:
    x, y = places.coordinates.T
    raster = places.raster
    image: Any
    if raster is not None and min(raster.present.shape) > 1:
        image = draw_cells(axes, raster, values, scale)
    else:
        x = _unbroken(x) if places.geographic else x
        size = float(np.clip(2100 * (axes.bbox.width / axes.figure.dpi) ** 2 / len(x), 1.5, 40))
        outline = {"edgecolors": "0.4", "linewidths": 0.3} if size > 15 else {"linewidths": 0}
        image = axes.scatter(x, y, size, values, rasterized=True, **outline, **scale)
    axes.locator_params(nbins=6, steps=[1, 2, 3, 5, 10])
    if places.geographic:
        axes.set_aspect(1 / max(0.2, np.cos(np.radians((y.min() + y.max()) / 2))))
        axes.xaxis.set_major_formatter(lambda lon, _: _degrees((lon + 180) % 360 - 180, "WE"))
        axes.yaxis.set_major_formatter(lambda lat, _: _degrees(lat, "SN"))
    else:
        axes.ticklabel_format(useOffset=False, scilimits=(-4, 9))
        axes.locator_params("x", nbins=4 if np.abs(x).max() >= 1e4 else 6)
        axes.set(aspect="equal", xlabel=with_units("x", distance_units), ylabel=with_units("y", distance_units))
    return image


def _degrees(angle: float, sides: str) -> str:
    angle = round(angle, 6)
    return f"{abs(angle):g}°" + ("" if abs(angle) in (0, 180) else sides[int(angle > 0)])
