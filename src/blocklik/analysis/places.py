"""Where to predict: the rows of a table, or chosen cells of a grid."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from blocklik.analysis.prediction_grid import NodeGrid, check_new_sites, prediction_times
from blocklik.analysis.records import Summary
from blocklik.errors import BlocklikError
from blocklik.io.observations import Observations
from blocklik.io.stacking import over_time, part
from blocklik.io.times import check_zones
from blocklik.spatial.projection import chordal


@dataclass(frozen=True)
class Places:
    """The rows of a table or the cells of a grid, and which of them are chosen for prediction."""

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
        """Put values at the chosen places, along the last axis, into the shape of the whole table or grid.

        The other places get NaN, or with `with_known` what is `known` of them.
        """
        others = self.known if with_known and self.known is not None else np.nan
        whole = np.full((*values.shape[:-1], *self.chosen.shape), others)
        whole[..., self.chosen] = values
        return whole


def read_new_sites(source: Any, summary: Summary, reading: dict[str, Any]) -> Observations:
    """Read a table of new sites as the data were read. `reading` holds arguments of `read_table`."""
    from blocklik.io.table.geometry import check_crs_of_new_sites
    from blocklik.io.table.reader import read_table

    crs = summary.crs
    calendar = summary.calendar
    in_degrees = check_new_sites(reading.get("geographic"), summary.geographic, crs)
    like_data = {"classes": list(summary.levels), "crs": crs, "geographic": in_degrees, "calendar": calendar}
    new = read_table(source, **reading | like_data, keep_missing=True, section="prediction.sites")
    check_crs_of_new_sites(new.crs, summary.details)
    summary.distribution.check_new_values(new.values)
    if new.time is not None and bool(new.calendar) != bool(calendar):
        of_data = "dates" if calendar else "plain numbers"
        of_new = "dates" if new.calendar else "plain numbers"
        raise BlocklikError(
            f"The data's times are {of_data}, and those of the new sites are {of_new}. Give both alike."
        )
    check_zones(summary.has_time_zone, new.has_time_zone, "those of the new sites")
    if new.geographic == summary.geographic:
        return new
    from pyproj import Transformer

    projected = Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform(*new.coordinates.T)
    return replace(new, coordinates=np.column_stack(projected), geographic=False)


def table_places(new: Observations) -> Places:
    """Return every row of a table of new sites as a place to predict at."""
    return Places(np.ones(len(new.values), bool), new.coordinates, new.covariates, time=new.time)


def grid_places_at_times(
    observations: Observations, times: list[Any] | None, cells: str, places_of: Callable[[Observations, int], Places]
) -> Places:
    """Choose a grid's places at each of `times`, which are by default a gridded field's own, and stack them.

    `places_of` chooses them at one time, from the field observed at that time and the time's number.
    """
    if observations.time is None and times is None:
        places = places_of(observations, 0)
    else:
        steps = prediction_times(observations, times)
        at_any_time = over_time(observations, observations.values)[0]
        layers = [places_of(_field_at(step, observations, at_any_time, cells), k) for k, step in enumerate(steps)]
        places = _stack_times(layers, steps)
    if not places.chosen.any():
        raise BlocklikError(
            f"There is nothing to predict: the grid has no cells of the kind {cells!r}, or none within max_distance."
        )
    return places


def _field_at(step: float, observations: Observations, at_any_time: Observations, cells: str) -> Observations:
    """Return the observed field by which the cells to predict at one time are chosen.

    `at_any_time` has each observed place once. At a time that has no values, the mask is where any time has one, and
    every cell is a gap.
    """
    raster = at_any_time.raster
    if cells == "all" or raster is None:
        return at_any_time
    rows = np.flatnonzero(observations.time == step)
    if len(rows):
        return part(observations, rows)
    present = raster.present if cells == "mask" else np.zeros_like(raster.present)
    return replace(at_any_time, raster=replace(raster, present=present))


def _stack_times(layers: list[Places], steps: np.ndarray) -> Places:
    """Stack a grid's places at each of the times `steps` into one set, whose first axis is time."""
    first = layers[0]
    covariates = {}
    for name in first.covariates:
        covariates[name] = np.concatenate([layer.covariates[name] for layer in layers])
    known = None
    if any(layer.known is not None for layer in layers):
        nothing = np.full(first.chosen.shape, np.nan)
        known = np.array([nothing if layer.known is None else layer.known for layer in layers])
    return Places(
        chosen=np.array([layer.chosen for layer in layers]),
        coordinates=np.concatenate([layer.coordinates for layer in layers]),
        covariates=covariates,
        areas=None if first.areas is None else np.array([layer.areas for layer in layers]),
        known=known,
        time=np.repeat(steps, [len(layer.coordinates) for layer in layers]),
        steps=steps,
    )


def node_places(
    observations: Observations, nodes: NodeGrid, times: list[Any] | None, cells: str, max_distance: float | None
) -> Places:
    """Choose among the nodes of `lay_out`, at each time, and weigh them so that a mean is that of their region."""
    centres = nodes.centres()
    in_region = nodes.nearest_in_region()

    def at_one_time(field: Observations, _: int) -> Places:
        """Choose among the nodes by the field that was observed at one time."""
        return grid_places(field, centres, cells, max_distance, in_region=in_region)

    places = grid_places_at_times(observations, times, cells, at_one_time)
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
    """Choose which cells of a grid to predict at one time, and find their areas and any values already known.

    `cells` is "all", "mask" or "gaps", by `has_value` or else by the observed field's cell around each centre.
    `covariates` have the grid's shape, and a cell that lacks one is not chosen. `in_region` is the nearest point of
    the region to each centre. A node beyond the region stands for the strip inside its edge, so it is not left out for
    being outside the field or far from the sites unless that point is too.
    """
    covariates = covariates or {}
    points = _in_three_dimensions(centres, observations.geographic)
    stand_ins = points if in_region is None else _in_three_dimensions(in_region, observations.geographic)
    sides = _cell_sides(points)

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
        chosen &= _distances_to_sites(observations, points, stand_ins) <= max_distance * (1 + 1e-9)

    known = _observed_values(observations, points, sides, chosen) if cells == "gaps" else None
    if known is not None and around is not None:  # On a finer grid, an observed cell holds more nodes than its site.
        known = np.where(np.isnan(known), around, known)
    at_chosen = {name: column[chosen] for name, column in covariates.items()}
    return Places(chosen, centres[chosen], at_chosen, _cell_areas(points, sides), known)


def _distances_to_sites(observations: Observations, points: np.ndarray, stand_ins: np.ndarray) -> np.ndarray:
    """Return the distance to the nearest observed site from each point, or from its stand-in if that is nearer."""
    sites = cKDTree(_in_three_dimensions(observations.coordinates, observations.geographic))
    distances = sites.query(points)[0]
    is_moved = (points != stand_ins).any(axis=-1)
    distances[is_moved] = np.minimum(distances[is_moved], sites.query(stand_ins[is_moved])[0])
    return distances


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
    cell_points = _in_three_dimensions(raster.centres(), observations.geographic)
    tree = cKDTree(cell_points.reshape(-1, 3))
    half_diagonals = np.sqrt((_cell_sides(cell_points) ** 2).sum(axis=(0, -1))).ravel() / 2
    reach = 1.01 * half_diagonals

    distances, cell = tree.query(points)
    again = (distances > reach[cell]) & (points != stand_ins).any(axis=-1)
    distances[again], cell[again] = tree.query(stand_ins[again])
    is_inside = distances <= reach[cell]

    values = np.full(raster.present.shape, np.nan)
    if raster.present.any():  # A time may have no values at all.
        values[raster.present] = observations.values
    return is_inside, np.where(is_inside, values.ravel()[cell], np.nan)


def _observed_values(
    observations: Observations, points: np.ndarray, sides: np.ndarray, chosen: np.ndarray
) -> np.ndarray | None:
    """Return the data in the grid's shape, with NaN elsewhere, if every site is at a node that is not chosen."""
    sites = _in_three_dimensions(observations.coordinates, observations.geographic)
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
    for axis in (0, 1):  # A global grid may repeat its first meridian at its end, and the two then share one area.
        gap = np.linalg.norm(points.take(0, axis) - points.take(-1, axis), axis=-1).max()
        if gap < 1e-3 * np.linalg.norm(sides[axis], axis=-1).max():
            np.moveaxis(areas, axis, 0)[[0, -1]] /= 2
    return areas


def _in_three_dimensions(coordinates: np.ndarray, geographic: bool) -> np.ndarray:
    """Return points with three coordinates in place of two: on the sphere in km, or in a plane."""
    x, y = coordinates[..., 0], coordinates[..., 1]
    return chordal(x, y).reshape(*x.shape, 3) if geographic else np.stack([x, y, np.zeros_like(x)], axis=-1)


def _cell_sides(points: np.ndarray) -> np.ndarray:
    """Return the two vectors that span each cell of a grid. Stations, which have one dimension, have no cells.

    A side is the mean of the steps to the two neighbours, unless one is a jump, as where part of a grid was cut out.
    """
    sides = np.zeros((2, *points.shape))
    if points.ndim != 3:
        return sides
    for axis in (0, 1):
        if points.shape[axis] < 2:
            continue
        steps = np.diff(points, axis=axis)
        before = np.concatenate([steps.take([0], axis), steps], axis)
        after = np.concatenate([steps, steps.take([-1], axis)], axis)
        length_before = np.linalg.norm(before, axis=-1, keepdims=True)
        length_after = np.linalg.norm(after, axis=-1, keepdims=True)
        side = (before + after) / 2
        side = np.where(length_after > 1.5 * length_before, before, side)
        sides[axis] = np.where(length_before > 1.5 * length_after, after, side)
    return sides
