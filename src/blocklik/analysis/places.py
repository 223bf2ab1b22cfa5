"""Where to predict: the rows of a table, or chosen cells of a grid."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from blocklik.analysis.prediction_grid import NodeGrid, check_new_sites, steps_of
from blocklik.analysis.records import Summary
from blocklik.errors import BlocklikError
from blocklik.io.observations import Observations
from blocklik.io.stacking import over_time, part
from blocklik.io.times import check_zones
from blocklik.spatial.projection import chordal


@dataclass(frozen=True)
class Places:
    chosen: np.ndarray  # bool, in the shape of the table or grid
    coordinates: np.ndarray  # of the chosen ones, in row-major order
    covariates: dict[str, np.ndarray] = field(default_factory=dict)
    areas: np.ndarray | None = None  # of a grid's cells, in its shape
    known: np.ndarray | None = None  # where a field's gaps are filled: its values, and NaN in the other cells
    time: np.ndarray | None = None  # of the chosen ones
    steps: np.ndarray | None = None  # the times along the first axis, where a grid is taken at several
    is_beyond: np.ndarray | None = None  # whether each chosen node lies beyond the region of a stepped grid
    observed: np.ndarray | None = None  # the values at a table's sites, to score the predictions by; NaN where none
    # Where a mean is over only some cells, this finds them. It may have to read an array, which a prediction need not.
    find_counted: Callable[[], np.ndarray] | None = None

    def counted(self) -> np.ndarray:
        """Return which of the places, in the shape of `chosen`, a mean is over."""
        return self.chosen if self.find_counted is None else self.chosen & self.find_counted()

    def only_counted(self) -> "Places":
        """Leave out the places that have no part in a mean."""
        if self.find_counted is None:
            return self
        counted = self.counted()
        if not counted.any():
            raise BlocklikError(
                "There is nothing to average: no cell that has a value in the array has every covariate and lies "
                "within max_distance. To count its other cells too, pass cells='all'."
            )
        keep = counted[self.chosen]
        return replace(
            self,
            chosen=counted,
            coordinates=self.coordinates[keep],
            covariates={name: column[keep] for name, column in self.covariates.items()},
            time=None if self.time is None else self.time[keep],
            find_counted=None,
        )

    def spread(self, values: np.ndarray, with_known: bool = False) -> np.ndarray:
        """From the chosen places, along the last axis, to all. The others get NaN, or what is `known` of them."""
        others = self.known if with_known and self.known is not None else np.nan
        whole = np.full((*values.shape[:-1], *self.chosen.shape), others)
        whole[..., self.chosen] = values
        return whole


def read_new_sites(source: Any, summary: Summary, reading: dict[str, Any]) -> Observations:
    """Read a table of new sites as the data were read. `reading` holds arguments of `read_table`."""
    from blocklik.io.table.columns import read_table
    from blocklik.io.table.geometry import check_crs_of_new_sites

    crs, calendar = summary.crs, summary.calendar
    in_degrees = check_new_sites(reading.get("geographic"), summary.geographic, crs)
    like_data = {"classes": list(summary.levels), "crs": crs, "geographic": in_degrees, "calendar": calendar}
    new = read_table(source, **reading | like_data, keep_missing=True, section="prediction.sites")
    check_crs_of_new_sites(new.crs, summary.details)
    summary.distribution.check_new_values(new.values)
    if new.time is not None and bool(new.calendar) != bool(calendar):
        kinds = ("dates", "plain numbers")[:: 1 if calendar else -1]
        raise BlocklikError(
            f"The data's times are {kinds[0]}, and those of the new sites are {kinds[1]}. Give both alike."
        )
    check_zones(summary.has_time_zone, new.has_time_zone, "those of the new sites")
    if new.geographic == summary.geographic:
        return new
    from pyproj import Transformer

    projected = Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform(*new.coordinates.T)
    return replace(new, coordinates=np.column_stack(projected), geographic=False)


def table_places(new: Observations) -> Places:
    return Places(np.ones(len(new.values), bool), new.coordinates, new.covariates, time=new.time)


def at_times(
    observations: Observations, times: list[Any] | None, cells: str, places_of: Callable[[Observations, int], Places]
) -> Places:
    """A grid at each of `times`, by default a gridded field's own. `places_of` takes one time's field and number."""
    if observations.time is None and times is None:
        places = places_of(observations, 0)
    else:
        steps, anywhere = steps_of(observations, times), over_time(observations, observations.values)[0]

        def field_at(step: float) -> Observations:
            """At a time that has no values, the mask is where any time has one, and every cell is a gap."""
            if cells == "all" or (raster := anywhere.raster) is None:
                return anywhere
            if len(rows := np.flatnonzero(observations.time == step)):
                return part(observations, rows)
            return replace(anywhere, raster=replace(raster, present=raster.present & (cells == "mask")))

        places = _joined([places_of(field_at(step), k) for k, step in enumerate(steps)], steps)
    if not places.chosen.any():
        raise BlocklikError(
            f"There is nothing to predict: the grid has no cells of the kind {cells!r}, or none within max_distance."
        )
    return places


def _joined(layers: list[Places], steps: np.ndarray) -> Places:
    first = layers[0]
    known = [np.full(each.chosen.shape, np.nan) if each.known is None else each.known for each in layers]
    return Places(
        chosen=np.array([each.chosen for each in layers]),
        coordinates=np.concatenate([each.coordinates for each in layers]),
        covariates={name: np.concatenate([each.covariates[name] for each in layers]) for name in first.covariates},
        areas=None if first.areas is None else np.array([each.areas for each in layers]),
        known=None if all(each.known is None for each in layers) else np.array(known),
        time=np.repeat(steps, [len(each.coordinates) for each in layers]),
        steps=steps,
    )


def node_places(
    observations: Observations, nodes: NodeGrid, times: list[Any] | None, cells: str, max_distance: float | None
) -> Places:
    """Choose among the nodes of `lay_out`, at each time, and weigh them so that a mean is that of their region."""
    centres, in_region = nodes.centres(), nodes.nearest_in_region()

    def at_one_time(field: Observations, _: int) -> Places:
        return grid_places(field, centres, cells, max_distance, in_region=in_region)

    places = at_times(observations, times, cells, at_one_time)
    areas = nodes.areas(observations.geographic)
    if areas is None:
        return places
    shape = places.chosen.shape
    is_beyond = np.broadcast_to((centres != in_region).any(axis=-1), shape)
    return replace(places, areas=np.broadcast_to(areas, shape), is_beyond=is_beyond[places.chosen])


def grid_places(
    observations: Observations,
    centres: np.ndarray,
    cells: str,
    max_distance: float | None,
    has_value: np.ndarray | None = None,
    covariates: dict[str, np.ndarray] | None = None,
    in_region: np.ndarray | None = None,
) -> Places:
    """`cells` is "all", "mask" or "gaps", by `has_value` or else by the observed field's cell around each centre.

    `covariates` have the grid's shape, and a cell that lacks one is not chosen. `in_region` is the nearest point of
    the region to each centre. A node beyond the region stands for the strip inside its edge, so it is not left out for
    being outside the field or far from the sites unless that point is too.
    """
    covariates = covariates or {}
    points = _in_space(centres, observations.geographic)
    stand_ins = points if in_region is None else _in_space(in_region, observations.geographic)
    sides = _sides(points)

    chosen = np.ones(centres.shape[:-1], bool)
    around = None
    if cells != "all":
        if has_value is None:
            chosen, around = _field_around(observations, points, stand_ins)
            has_value = np.isfinite(around)
        chosen &= has_value == (cells == "mask")
    for column in covariates.values():
        chosen &= np.isfinite(column) if column.dtype.kind == "f" else column != ""
    if max_distance is not None:
        sites = cKDTree(_in_space(observations.coordinates, observations.geographic))
        distances = sites.query(points)[0]
        is_moved = (points != stand_ins).any(axis=-1)
        distances[is_moved] = np.minimum(distances[is_moved], sites.query(stand_ins[is_moved])[0])
        chosen &= distances <= max_distance * (1 + 1e-9)

    known = _observed_values(observations, points, sides, chosen) if cells == "gaps" else None
    if known is not None and around is not None:  # on a finer grid, an observed cell holds more nodes than its site
        known = np.where(np.isnan(known), around, known)
    own = {name: column[chosen] for name, column in covariates.items()}
    return Places(chosen, centres[chosen], own, _cell_areas(points, sides), known)


def _field_around(
    observations: Observations, points: np.ndarray, stand_ins: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return whether each point, or else its stand-in, is in a cell of the observed field, and that cell's value."""
    raster = observations.raster
    if raster is None:
        raise BlocklikError(
            "Only a gridded field has a mask and gaps. For these sites, leave out prediction.grid.cells, "
            "and limit the grid with prediction.grid.max_distance."
        )
    own = _in_space(raster.centres(), observations.geographic)
    tree = cKDTree(own.reshape(-1, 3))
    half_diagonals = np.sqrt((_sides(own) ** 2).sum(axis=(0, -1))).ravel() / 2
    reach = 1.01 * half_diagonals

    distances, cell = tree.query(points)
    again = (distances > reach[cell]) & (points != stand_ins).any(axis=-1)
    distances[again], cell[again] = tree.query(stand_ins[again])
    is_inside = distances <= reach[cell]

    values = np.full(raster.present.shape, np.nan)
    if raster.present.any():  # a time may have no values at all
        values[raster.present] = observations.values
    return is_inside, np.where(is_inside, values.ravel()[cell], np.nan)


def _observed_values(
    observations: Observations, points: np.ndarray, sides: np.ndarray, chosen: np.ndarray
) -> np.ndarray | None:
    """Return the data in the grid's shape, with NaN elsewhere, if every site is at a node that is not chosen."""
    sites = _in_space(observations.coordinates, observations.geographic)
    distances, nearest = cKDTree(sites).query(points)
    tolerance = 1e-3 * np.linalg.norm(sides, axis=-1).max(axis=0)
    is_site = (distances <= tolerance) & ~chosen
    if is_site.sum() < len(sites):
        return None
    # Counting is not enough, since a grid may hold a meridian twice.
    if cKDTree(points[is_site]).query(sites)[0].max() > tolerance.max():
        return None
    return np.where(is_site, observations.values[nearest], np.nan)


def _cell_areas(points: np.ndarray, sides: np.ndarray) -> np.ndarray | None:
    """Return the area of each cell, or its length if the grid is one row. Stations and a single cell have neither."""
    has_two_sides = sides[0].any() and sides[1].any()
    areas = np.linalg.norm(np.cross(*sides) if has_two_sides else sides.sum(axis=0), axis=-1)
    if not areas.any():
        return None
    for axis in (0, 1):  # a global grid may repeat its first meridian at its end, and the two then share one area
        gap = np.linalg.norm(points.take(0, axis) - points.take(-1, axis), axis=-1).max()
        if gap < 1e-3 * np.linalg.norm(sides[axis], axis=-1).max():
            np.moveaxis(areas, axis, 0)[[0, -1]] /= 2
    return areas


def _in_space(coordinates: np.ndarray, geographic: bool) -> np.ndarray:
    """With three coordinates in place of two: on the sphere in km, or in a plane."""
    x, y = coordinates[..., 0], coordinates[..., 1]
    return chordal(x, y).reshape(*x.shape, 3) if geographic else np.stack([x, y, np.zeros_like(x)], axis=-1)


def _sides(points: np.ndarray) -> np.ndarray:
    """The two vectors that span each cell of a grid. Stations, which have one dimension, have no cells.

    A side is the mean of the steps to the two neighbours, unless one is a jump, as where part of a grid was cut out.
    """
    sides = np.zeros((2, *points.shape))
    for k in (k for k in (0, 1) if points.ndim == 3 and points.shape[k] > 1):
        steps = np.diff(points, axis=k)
        before, after = (
            np.pad(steps, [ends if axis == k else (0, 0) for axis in range(3)], "edge") for ends in ((1, 0), (0, 1))
        )
        back, forth = (np.linalg.norm(each, axis=-1, keepdims=True) for each in (before, after))
        sides[k] = np.where(back > 1.5 * forth, after, np.where(forth > 1.5 * back, before, (before + after) / 2))
    return sides
