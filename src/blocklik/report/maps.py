"""Maps of values at sites or on a grid."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colorbar import Colorbar
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from blocklik.analysis.records import (
    Summary,
)
from blocklik.io.observations import Observations, Raster
from blocklik.io.stacking import over_time
from blocklik.model.directions import as_bearing
from blocklik.report.estimates import times_shown, with_units
from blocklik.report.lettering import RoomyTicks, add_legend, literal, wrap
from blocklik.report.prose import time_words
from blocklik.report.style import new_figure
from blocklik.spatial.projection import longitude_span

Colours = tuple[dict[str, Any], str]  # the scale, and the ends of its bar that have arrows
_MOST_DOTS = 2000


def colours_of_values(summary: Summary) -> Colours | None:
    """None where they follow from the values themselves."""
    return (COMPASS, "neither") if summary.distribution.is_circular else None


def draw_data(places: Observations, summary: Summary, title: str) -> Figure:
    return draw_maps(places, [("", places.values)], summary.quantity, summary, title, colours_of_values(summary))


def draw_maps(
    places: Observations,
    layers: list[tuple[str, np.ndarray]],
    label: str,
    summary: Summary,
    title: str,
    colours: Colours | None = None,
) -> Figure:
    """A panel for each (name, values at `places`), all on one colour scale."""
    figure, panels = _panels(
        len(layers), places.coordinates, places.geographic, title, times_shown(summary) * bool(title)
    )
    colours = colours or _colour_scale(np.concatenate([over_time(places, values)[1] for _, values in layers]))
    for axes, (name, values) in zip(panels, layers, strict=True):
        draw_map(axes, places, values, with_units(label, summary.units), summary, colours)
        axes.set_title(name)
    if places.raster is not None and not places.raster.present.all():
        add_legend(figure, {"Land, or no data": Patch(color=LAND)})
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
    """With `times`, which are the columns' first axis, a row for the first, the middle and the last of them."""
    shown = sorted({0, len(times) // 2, len(times) - 1}) if times else [0]
    first = ("filled", "Observed, and kriged in the gaps") if "filled" in columns else ("mean", "Kriging mean")
    if "filled" not in columns and (predictor := summary.distribution.predictor):
        first = "mean", f"By {predictor}"
    corners = np.array([[np.nanmin(x), np.nanmin(y)], [np.nanmax(x), np.nanmax(y)]])
    figure, panels = _panels(2 * len(shown), corners, False, *titles)
    for column, (name, heading) in enumerate((first, ("sd", "Standard deviation"))):
        layers = columns[name][shown] if times else columns[name][None]
        scale, extend = (None if column else colours_of_values(summary)) or _colour_scale(layers.ravel())
        scale = scale | {"cmap": "YlOrBr"} if column else scale
        for axes, k, values in zip(panels[column::2], shown, layers, strict=True):
            draw_predicted(axes, x, y, values, summary, (scale, extend))
            if column or sites.raster or len(sites.values) <= 500:  # more would hide the mean
                key = mark_sites(axes, sites)
            axes.set_title(f"{heading} at {time_words(times[k], summary)}" if times else heading)
    if layers.ndim == 3 and np.isnan(columns[first[0]]).any():
        key["Not predicted"] = Patch(color=LAND)
    add_legend(figure, key)
    return figure


def mark_sites(axes: Axes, sites: Observations) -> dict[str, Any]:
    """Dots, or for a grid or a crowd the edge of the area that they cover. Returns a legend's entry."""
    from scipy.spatial import KDTree

    xlim, ylim, when = axes.get_xlim(), axes.get_ylim(), ", at any time" * (sites.time is not None)
    x, y = over_time(sites, sites.values)[0].coordinates.T
    x = _in_view(axes, x) if sites.geographic else x
    count = ((x == x.clip(*xlim)) & (y == y.clip(*ylim))).sum()
    if sites.raster is None and count <= _MOST_DOTS:
        size = float(np.clip(2000 / max(count, 1), 1.5, 9))
        axes.scatter(x, y, size, "black", edgecolors="white", linewidths=size / 25, rasterized=True)
        key: dict[str, Any] = {f"Sites of the data{when}": Line2D([], [], color="black", marker=".", linestyle="")}
    else:
        tree = KDTree(xy := np.column_stack([x, y]), balanced_tree=False)
        if (raster := sites.raster) and raster.x.ndim == 1:  # squares that just cover the cells
            reach, norm = 0.51 * max(np.diff(axis).max(initial=0) for axis in (raster.x, raster.y)), np.inf
        else:  # discs that leave few holes between neighbours
            reach, norm = (1 if raster else 1.5) * np.median(tree.query(xy[:: 1 + len(xy) // 1000], [5])[0]), 2
        reach = max(reach, np.ptp(xlim) / 150, np.ptp(ylim) / 150)
        lattice = np.meshgrid(np.linspace(*xlim, 300), np.linspace(*ylim, 300))
        gap = tree.query(np.stack(lattice, -1), p=norm, distance_upper_bound=2 * reach)[0].clip(0, 2 * reach)
        if gap.min() < reach < gap.max():
            axes.contour(*lattice, gap, [reach], colors="black", linewidths=0.5)
            key = {f"Edge of the area with data{when}": Line2D([], [], color="black", linewidth=0.5)}
        else:
            key = {f"The data cover {'all' if gap.min() < reach else 'none'} of this map{when}": Patch(visible=False)}
    axes.set(xlim=xlim, ylim=ylim)
    return key


def _panels(count: int, xy: np.ndarray, geographic: bool, *titles: str) -> tuple[Figure, list[Axes]]:
    """One map, or rows of two, about as tall as the places need."""
    width, height = np.ptp(_unbroken(xy[:, 0]) if geographic else xy[:, 0]), np.ptp(xy[:, 1])
    shape, columns, rows = float(np.clip(height / (width or 1), 0.3, 1.2)), min(count, 2), -(-count // 2)
    size = (6.0, 1.2 + 4.4 * min(shape, 0.85)) if count == 1 else (8.6, 0.7 + rows * (0.8 + 2.8 * shape))
    figure = new_figure(*size, ":\n".join(filter(None, titles)), ConstrainedLayoutEngine(wspace=0.06, compress=True))
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def draw_predicted(
    axes: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray, summary: Summary, colours: Colours | None = None
) -> None:
    """At sites, or on a grid with those axes or centres. NaN is left out."""
    if x.ndim == 2:
        x, y, values = _as_axes(x, y, values, summary.geographic)
    present = np.isfinite(values)
    raster = Raster(x, y, present) if values.ndim == 2 else None
    coordinates = (np.column_stack([x, y]) if raster is None else raster.centres())[present]
    places = Observations(coordinates, values[present], summary.geographic, summary.quantity, raster=raster)
    draw_map(axes, places, places.values, with_units(summary.quantity, summary.units), summary, colours)


def _as_axes(x: np.ndarray, y: np.ndarray, values: np.ndarray, geographic: bool) -> tuple[np.ndarray, ...]:
    """Cells' centres as ascending axes, if they are those of a regular grid. A user's may be in any order."""
    x = _unbroken(x) if geographic else x
    for own_x, own_y, own in ((x, y, values), (x.T, y.T, values.T)):
        if (own_x == own_x[:1]).all() and (own_y == own_y[:, :1]).all():
            columns, rows = np.argsort(own_x[0]), np.argsort(own_y[:, 0])
            return own_x[0, columns], own_y[rows, 0], own[np.ix_(rows, columns)]
    return x, y, values


def _in_view(axes: Axes, lon: np.ndarray) -> np.ndarray:
    middle = np.mean(axes.get_xlim())
    return (lon - middle + 180) % 360 - 180 + middle


def _unbroken(lon: np.ndarray) -> np.ndarray:
    west = longitude_span(lon.ravel())[0] - 1e-6
    return west + (lon - west) % 360


def draw_map(
    axes: Axes,
    places: Observations,
    values: np.ndarray,
    label: str,
    summary: Summary,
    colours: Colours | None = None,
) -> Colorbar:
    if is_compass := colours is not None and colours[0] is COMPASS:
        (_, sines), (places, cosines) = (over_time(places, part(np.radians(values))) for part in (np.sin, np.cos))
        values = as_bearing(np.degrees(np.arctan2(sines, cosines)))
    else:
        places, values = over_time(places, values)
    scale, extend = colours or _colour_scale(values)
    image = _draw(axes, places, values, scale, summary.distance_units)
    axes.apply_aspect()
    if is_compass:
        x, y = places.coordinates.T
        draw_arrows(axes, _in_view(axes, x) if places.geographic else x, y, values)
    beside = axes.inset_axes((1.03, 0, 0.04, 1))  # as tall as the map, whatever its shape
    ticks = np.arange(0, 361, 90) if is_compass else RoomyTicks()
    bar = axes.figure.colorbar(image, cax=beside, label=literal(label), extend=extend, ticks=ticks)
    wrap(beside.yaxis.label, max(100, 72 * axes.bbox.height / axes.figure.dpi))
    return bar


def _colour_scale(values: np.ndarray) -> Colours:
    """Diverging about 0 for values well on both sides. A few outliers do not set the limits; arrows show them."""
    values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    low, high = np.quantile(values, [0.002, 0.998]) if len(values) > 1000 else (values.min(), values.max())
    diverging = min(-low, high) > 0.15 * max(-low, high)
    if diverging:
        low, high = -max(-low, high), max(-low, high)
    extend = ("neither", "min", "max", "both")[int(values.min() < low) + 2 * int(values.max() > high)]
    return {
        "cmap": "RdBu_r" if diverging else "viridis",
        "norm": Normalize(low, high if high > low else low + 1),
    }, extend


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
        if size <= 15 and scale["cmap"] != "viridis" and scale is not COMPASS:  # pale dots would vanish on white
            axes.set_facecolor("0.8")
        image = axes.scatter(x, y, size, values, rasterized=True, **outline, **scale)
    for axis in (axes.xaxis, axes.yaxis):
        is_global = places.geographic and np.ptp(axis.get_view_interval()) > 130  # whose ticks should divide 360°
        axis.set_major_locator(RoomyTicks(7, steps=[1, 1.2, 1.8, 3, 6, 9, 10] if is_global else [1, 2, 5, 10]))
    if places.geographic:
        axes.set_aspect(1 / max(0.2, np.cos(np.radians((y.min() + y.max()) / 2))))
        axes.xaxis.set_major_formatter(lambda lon, _: _degrees((lon + 180) % 360 - 180, "WE"))
        axes.yaxis.set_major_formatter(lambda lat, _: _degrees(lat, "SN"))
    else:
        axes.ticklabel_format(useOffset=False, scilimits=(-4, 9))
        axes.set(aspect="equal", xlabel=with_units("x", distance_units), ylabel=with_units("y", distance_units))
    return image


def _degrees(angle: float, sides: str) -> str:
    angle = round(angle, 6)
    return f"{abs(angle):g}°" + ("" if abs(angle) in (0, 180) else sides[int(angle > 0)])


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
