"""Maps of values at sites or on a grid: the data, residuals and predictions."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colorbar import Colorbar
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from blocklik.analysis.records import Summary
from blocklik.io.observations import Observations, Raster
from blocklik.io.stacking import over_time
from blocklik.report.colour_scales import ColourScale, scale_to_fit
from blocklik.report.labels import time_words, with_units
from blocklik.report.lettering import LegendEntries, RoomyTicks, add_legend, literal, wrap
from blocklik.report.style import new_figure
from blocklik.report.time_wording import time_wording
from blocklik.report.value_kinds import value_kind
from blocklik.spatial.projection import longitude_span

_LAND = "#b0b0b0"
_MOST_DOTS = 2000  # More sites than this are shown by the edge of their area.
_MOST_DOTS_ON_MEAN = 500  # More would hide the predictions.

# Whole figures


def draw_data(places: Observations, summary: Summary, title: str) -> Figure:
    """Draw the figure that maps the observed values."""
    return draw_maps(places, [("", places.values)], summary.quantity, summary, title, value_kind(summary).colours)


def draw_maps(
    places: Observations,
    layers: list[tuple[str, np.ndarray]],
    label: str,
    summary: Summary,
    title: str,
    colours: ColourScale | None = None,
) -> Figure:
    """Draw a figure with a map for each layer, all on one colour scale. A layer is a name and values at `places`."""
    subtitle = time_wording(summary).map_subject() if title else ""
    figure, panels = _map_figure(len(layers), places.coordinates, places.geographic, title, subtitle)
    if colours is None:
        colours = scale_to_fit(np.concatenate([over_time(places, values)[1] for _, values in layers]))
    for axes, (name, values) in zip(panels, layers, strict=True):
        draw_map(axes, places, values, with_units(label, summary.units), summary, colours)
        axes.set_title(name)
    if places.raster is not None and not places.raster.present.all():
        add_legend(figure, {"Land, or no data": Patch(color=_LAND)})
    return figure


def draw_prediction(
    x: np.ndarray,
    y: np.ndarray,
    columns: dict[str, np.ndarray],
    times: list[Any] | None,
    sites: Observations,
    summary: Summary,
    *titles: str,
) -> Figure:
    """Draw a figure that maps the predictions beside their standard deviations, with the data's `sites`.

    With `times`, which are the columns' first axis, it has a row for the first, the middle and the last of them.
    """
    name, heading = _main_column(columns, summary)
    if times:
        steps = sorted({0, len(times) // 2, len(times) - 1})
        means, sds = columns[name][steps], columns["sd"][steps]
        at_times = [f" at {time_words(times[step], summary)}" for step in steps]
    else:
        means, sds = columns[name][None], columns["sd"][None]
        at_times = [""]
    corners = np.array([[np.nanmin(x), np.nanmin(y)], [np.nanmax(x), np.nanmax(y)]])
    figure, panels = _map_figure(2 * len(at_times), corners, False, *titles)

    colours = value_kind(summary).colours or scale_to_fit(means.ravel())
    for axes, values, at_time in zip(panels[0::2], means, at_times, strict=True):
        draw_predicted(axes, x, y, values, summary, colours)
        if sites.raster or len(sites.values) <= _MOST_DOTS_ON_MEAN:
            mark_sites(axes, sites)
        axes.set_title(heading + at_time)

    colours = replace(scale_to_fit(sds.ravel()), cmap="YlOrBr")
    for axes, values, at_time in zip(panels[1::2], sds, at_times, strict=True):
        draw_predicted(axes, x, y, values, summary, colours)
        legend = mark_sites(axes, sites)
        axes.set_title("Standard deviation" + at_time)

    is_grid = sds.ndim == 3
    if is_grid and np.isnan(columns[name]).any():
        legend["Not predicted"] = Patch(color=_LAND)
    add_legend(figure, legend)
    return figure


def _main_column(columns: dict[str, np.ndarray], summary: Summary) -> tuple[str, str]:
    """Return the name of the column of predictions that is mapped beside the standard deviations, and its heading."""
    if "filled" in columns:
        return "filled", "Observed, and kriged in the gaps"
    predictor = summary.distribution.predictor
    return "mean", f"By {predictor}" if predictor else "Kriging mean"


def _map_figure(count: int, xy: np.ndarray, geographic: bool, *titles: str) -> tuple[Figure, list[Axes]]:
    """Make an empty figure for one map or for rows of two, about as tall as the places `xy` need."""
    width = np.ptp(_unbroken(xy[:, 0]) if geographic else xy[:, 0])
    height = np.ptp(xy[:, 1])
    aspect = float(np.clip(height / (width or 1), 0.3, 1.2))
    rows, columns = math.ceil(count / 2), min(count, 2)
    size = (6.0, 1.2 + 4.4 * min(aspect, 0.85)) if count == 1 else (8.6, 0.7 + rows * (0.8 + 2.8 * aspect))
    title = ":\n".join(filter(None, titles))
    figure = new_figure(*size, title, ConstrainedLayoutEngine(wspace=0.06, compress=True))
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


# One map


def draw_map(
    axes: Axes,
    places: Observations,
    values: np.ndarray,
    label: str,
    summary: Summary,
    colours: ColourScale | None = None,
) -> Colorbar:
    """Map values at their places, averaged over any times, and return the colour bar, which has this label."""
    if colours is None:
        places, values = over_time(places, values)
        colours = scale_to_fit(values)
    else:
        places, values = colours.mean_over_time(places, values)

    if places.raster is not None and min(places.raster.present.shape) > 1:
        image = draw_cells(axes, places.raster, values, colours.style)
    else:
        image = _draw_dots(axes, places, values, colours)
    _label_coordinates(axes, places, summary.distance_units)
    axes.apply_aspect()
    colours.add_symbols(axes, *_coordinates_in_view(axes, places), values)

    beside = axes.inset_axes((1.03, 0, 0.04, 1))  # It is as tall as the map, whatever the map's shape.
    bar = axes.figure.colorbar(
        image, cax=beside, label=literal(label), extend=colours.extend, ticks=colours.bar_ticks()
    )
    wrap(beside.yaxis.label, max(100, 72 * axes.bbox.height / axes.figure.dpi))
    return bar


def draw_predicted(
    axes: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray, summary: Summary, colours: ColourScale | None = None
) -> None:
    """Map predicted values at sites, or on a grid whose axes or centres are `x` and `y`. NaN is left out."""
    if x.ndim == 2:
        x, y, values = _as_regular_grid(x, y, values, summary.geographic)
    present = np.isfinite(values)
    raster = Raster(x, y, present) if values.ndim == 2 else None
    coordinates = np.column_stack([x, y]) if raster is None else raster.centres()
    places = Observations(coordinates[present], values[present], summary.geographic, summary.quantity, raster=raster)
    draw_map(axes, places, places.values, with_units(summary.quantity, summary.units), summary, colours)


def _as_regular_grid(x: np.ndarray, y: np.ndarray, values: np.ndarray, geographic: bool) -> tuple[np.ndarray, ...]:
    """Turn cells' centres into ascending axes, with the values in that order, if the cells form a regular grid.

    A user's grid may be transposed, or run in any order. Any other grid keeps its centres.
    """
    if geographic:
        x = _unbroken(x)
    for grid_x, grid_y, grid_values in ((x, y, values), (x.T, y.T, values.T)):
        if (grid_x == grid_x[:1]).all() and (grid_y == grid_y[:, :1]).all():
            columns = np.argsort(grid_x[0])
            rows = np.argsort(grid_y[:, 0])
            return grid_x[0, columns], grid_y[rows, 0], grid_values[np.ix_(rows, columns)]
    return x, y, values


def _draw_dots(axes: Axes, places: Observations, values: np.ndarray, colours: ColourScale) -> Any:
    """Draw a coloured dot at each site, the smaller the more sites there are, and return the dots."""
    x, y = places.coordinates.T
    if places.geographic:
        x = _unbroken(x)
    size = float(np.clip(2100 * (axes.bbox.width / axes.figure.dpi) ** 2 / len(x), 1.5, 40))
    outline: dict[str, Any]
    if size > 15:
        outline = {"edgecolors": "0.4", "linewidths": 0.3}
    else:
        outline = {"linewidths": 0}
        if colours.has_pale_colours:
            axes.set_facecolor("0.8")
    return axes.scatter(x, y, size, values, rasterized=True, **outline, **colours.style)


def draw_cells(axes: Axes, raster: Raster, values: np.ndarray, style: dict[str, Any]) -> Any:
    """Colour a raster's cells by their values and the empty ones grey, and return the coloured cells."""
    cells = np.full(raster.present.shape, np.nan)
    cells[raster.present] = values
    if raster.x.ndim == 2:
        return _draw_curvilinear_cells(axes, raster, cells, style)
    land = np.where(raster.present, np.nan, 0.0)
    axes.pcolormesh(raster.x, raster.y, land, cmap=ListedColormap([_LAND]), rasterized=True)
    return axes.pcolormesh(raster.x, raster.y, cells, rasterized=True, **style)


def _draw_curvilinear_cells(axes: Axes, raster: Raster, cells: np.ndarray, style: dict[str, Any]) -> Any:
    """Draw each cell of a curvilinear grid as a polygon, and return those that have values.

    A mesh would smear the cells on the map's seam across its width.
    """
    present = raster.present
    corners = _cell_corners(raster)
    seamless: dict[str, Any] = {"linewidths": 0, "antialiased": False, "rasterized": True}
    axes.add_collection(PolyCollection(list(corners[~present]), facecolors=_LAND, **seamless))
    image = axes.add_collection(PolyCollection(list(corners[present]), array=cells[present], **seamless, **style))

    # The raster may reach beyond the region, where a cell with no value need not be land.
    sites = raster.centres()[present]
    margin = np.quantile(np.abs(corners[present] - sites[:, None]), 0.9, axis=(0, 1))  # Polar cells are vast.
    xlim, ylim = zip(sites.min(axis=0) - margin, sites.max(axis=0) + margin, strict=True)
    axes.set(xlim=xlim, ylim=ylim)
    return image


def _cell_corners(raster: Raster) -> np.ndarray:
    """Return the four corners of each cell of a curvilinear grid. Each is the mean of the four centres around it."""
    centres = raster.centres()
    rows, columns = raster.present.shape
    padded = np.pad(centres, ((1, 1), (1, 1), (0, 0)), "reflect", reflect_type="odd")
    is_geographic = np.ptp(raster.x) <= 360

    def towards(down: int, across: int) -> np.ndarray:
        """Return the offset from each cell's centre to a neighbour's, the shorter way round the Earth."""
        offset = padded[1 + down :, 1 + across :][:rows, :columns] - centres
        if is_geographic:
            offset[..., 0] = (offset[..., 0] + 180) % 360 - 180
        return offset

    diagonals = ((-1, -1), (-1, 1), (1, 1), (1, -1))
    return np.stack([centres + (towards(i, 0) + towards(0, j) + towards(i, j)) / 4 for i, j in diagonals], axis=2)


def _label_coordinates(axes: Axes, places: Observations, distance_units: str) -> None:
    """Give a map its true shape, and ticks in degrees or in the units of its planar coordinates."""
    for axis in (axes.xaxis, axes.yaxis):
        is_global = places.geographic and np.ptp(axis.get_view_interval()) > 130
        steps = [1, 1.2, 1.8, 3, 6, 9, 10] if is_global else [1, 2, 5, 10]  # The first ones divide 360°.
        axis.set_major_locator(RoomyTicks(7, steps=steps))
    if places.geographic:
        latitudes = places.coordinates[:, 1]
        middle = (latitudes.min() + latitudes.max()) / 2
        axes.set_aspect(1 / max(0.2, np.cos(np.radians(middle))))
        axes.xaxis.set_major_formatter(lambda lon, _: _degree_label((lon + 180) % 360 - 180, "W", "E"))
        axes.yaxis.set_major_formatter(lambda lat, _: _degree_label(lat, "S", "N"))
    else:
        axes.ticklabel_format(useOffset=False, scilimits=(-4, 9))
        axes.set(aspect="equal", xlabel=with_units("x", distance_units), ylabel=with_units("y", distance_units))


# The data's sites on a map of predictions


def mark_sites(axes: Axes, sites: Observations) -> LegendEntries:
    """Show on a map where the data are, and return the legend's entry for that.

    Sites are dots. A grid or a crowd is shown by the edge of the area that it covers.
    """
    xlim, ylim = axes.get_xlim(), axes.get_ylim()
    places, _ = over_time(sites, sites.values)
    x, y = _coordinates_in_view(axes, places)
    count = ((x == x.clip(*xlim)) & (y == y.clip(*ylim))).sum()
    handle: Line2D | Patch
    if sites.raster is None and count <= _MOST_DOTS:
        size = float(np.clip(2000 / max(count, 1), 1.5, 9))
        axes.scatter(x, y, size, "black", edgecolors="white", linewidths=size / 25, rasterized=True)
        label = "Sites of the data"
        handle = Line2D([], [], color="black", marker=".", linestyle="")
    else:
        label, handle = _outline_sites(axes, np.column_stack([x, y]), sites.raster)
    axes.set(xlim=xlim, ylim=ylim)
    if sites.time is not None:
        label += ", at any time"
    return {label: handle}


def _outline_sites(axes: Axes, xy: np.ndarray, raster: Raster | None) -> tuple[str, Line2D | Patch]:
    """Draw the edge of the area that the sites cover, if it is in view, and return a legend's label and handle."""
    from scipy.spatial import KDTree

    xlim, ylim = axes.get_xlim(), axes.get_ylim()
    tree = KDTree(xy, balanced_tree=False)
    if raster and raster.x.ndim == 1:  # Each site stands for a square that just covers its cell.
        norm = np.inf
        reach = 0.51 * max(np.diff(axis).max(initial=0) for axis in (raster.x, raster.y))
    else:  # Each stands for a disc that leaves few holes between neighbours.
        norm = 2
        to_fifth_nearest, _ = tree.query(xy[:: 1 + len(xy) // 1000], [5])
        reach = (1 if raster else 1.5) * np.median(to_fifth_nearest)
    reach = max(reach, np.ptp(xlim) / 150, np.ptp(ylim) / 150)

    lattice = np.meshgrid(np.linspace(*xlim, 300), np.linspace(*ylim, 300))
    to_nearest, _ = tree.query(np.stack(lattice, -1), p=norm, distance_upper_bound=2 * reach)
    to_nearest = to_nearest.clip(0, 2 * reach)
    if to_nearest.min() < reach < to_nearest.max():
        axes.contour(*lattice, to_nearest, [reach], colors="black", linewidths=0.5)
        return "Edge of the area with data", Line2D([], [], color="black", linewidth=0.5)
    covered = "all" if to_nearest.min() < reach else "none"
    return f"The data cover {covered} of this map", Patch(visible=False)


# Longitudes and latitudes


def _coordinates_in_view(axes: Axes, places: Observations) -> tuple[np.ndarray, np.ndarray]:
    """Return the places' x and y, with longitudes moved by whole turns to lie nearest the middle of the map."""
    x, y = places.coordinates.T
    if places.geographic:
        middle = np.mean(axes.get_xlim())
        x = (x - middle + 180) % 360 - 180 + middle
    return x, y


def _unbroken(lon: np.ndarray) -> np.ndarray:
    """Move longitudes by whole turns so that they rise from their western edge, with no jump at the date line."""
    west = longitude_span(lon.ravel())[0] - 1e-6
    return west + (lon - west) % 360


def _degree_label(angle: float, negative_side: str, positive_side: str) -> str:
    """Write a longitude or a latitude for a tick, such as "30°W". At 0° and 180° there is no side."""
    angle = round(angle, 6)
    label = f"{abs(angle):g}°"
    if abs(angle) in (0, 180):
        return label
    return label + (positive_side if angle > 0 else negative_side)
