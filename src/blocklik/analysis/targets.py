"""Where to predict: the rows of a table, or chosen cells of a grid."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from blocklik.analysis.frame import Frame
from blocklik.analysis.nodes import check_new_sites, steps_of
from blocklik.analysis.results import Record
from blocklik.data.observations import Observations
from blocklik.data.stacking import over_time, part
from blocklik.errors import BlocklikError
from blocklik.nongaussian.directions import check_degrees
from blocklik.spatial.projection import chordal


@dataclass(frozen=True)
class Targets:
    chosen: np.ndarray  # bool, in the shape of the table or grid
    coordinates: np.ndarray  # of the chosen ones, in row-major order
    covariates: dict[str, np.ndarray] = field(default_factory=dict)
    areas: np.ndarray | None = None  # of a grid's cells, in its shape
    known: np.ndarray | None = None  # where a field's gaps are filled: its values, and NaN in the other cells
    time: np.ndarray | None = None  # of the chosen ones
    steps: np.ndarray | None = None  # the times along the first axis, where a grid is taken at several

    def spread(self, values: np.ndarray, with_known: bool = False) -> np.ndarray:
        """From the chosen places, along the last axis, to all. The others get NaN, or what is `known` of them."""
        others = self.known if with_known and self.known is not None else np.nan
        whole = np.full((*values.shape[:-1], *self.chosen.shape), others)
        whole[..., self.chosen] = values
        return whole


def read_targets(source: Any, frame: Frame, data: Record, reading: dict[str, Any]) -> Observations:
    """A table of new sites, read as the data were. `reading` holds arguments of `read_table`."""
    from blocklik.data.table.columns import read_table

    in_degrees = check_new_sites(reading.get("geographic"), data["geographic"], crs := data.get("crs", ""))
    calendar = data.get("calendar", "")
    like_data = {"classes": list(frame.levels), "crs": crs, "geographic": in_degrees, "calendar": calendar}
    new = read_table(source, **reading | like_data, keep_missing=True, section="prediction.sites")
    if frame.is_circular:
        check_degrees(new.values, "the new sites' column of values")
    if new.time is not None and bool(new.calendar) != bool(calendar):
        kinds = ("dates", "plain numbers")[:: 1 if calendar else -1]
        raise BlocklikError(
            f"The data's times are {kinds[0]}, and those of the new sites are {kinds[1]}. Give both alike."
        )
    if new.geographic == data["geographic"]:
        return new
    from pyproj import Transformer

    projected = Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform(*new.coordinates.T)
    return replace(new, coordinates=np.column_stack(projected), geographic=False)


def table_targets(new: Observations) -> Targets:
    return Targets(np.ones(len(new.values), bool), new.coordinates, new.covariates, time=new.time)


def at_times(
    observations: Observations, times: list[Any] | None, cells: str, targets_of: Callable[[Observations, int], Targets]
) -> Targets:
    """A grid at each of `times`, by default a gridded field's own. `targets_of` takes one time's field and number."""
    if observations.time is None and times is None:
        targets = targets_of(observations, 0)
    else:
        steps, anywhere = steps_of(observations, times), over_time(observations, observations.values)[0]

        def field_at(step: float) -> Observations:
            """At a time that has no values, the mask is where any time has one, and every cell is a gap."""
            if cells == "all" or (raster := anywhere.raster) is None:
                return anywhere
            if len(rows := np.flatnonzero(observations.time == step)):
                return part(observations, rows)
            return replace(anywhere, raster=replace(raster, present=raster.present & (cells == "mask")))

        targets = _joined([targets_of(field_at(step), k) for k, step in enumerate(steps)], steps)
    if not targets.chosen.any():
        raise BlocklikError(
            f"There is nothing to predict: the grid has no cells of the kind {cells!r}, or none within max_distance."
        )
    return targets


def _joined(layers: list[Targets], steps: np.ndarray) -> Targets:
    known = [np.full(each.chosen.shape, np.nan) if each.known is None else each.known for each in layers]
    return Targets(
        np.array([each.chosen for each in layers]),
        np.concatenate([each.coordinates for each in layers]),
        {name: np.concatenate([each.covariates[name] for each in layers]) for name in layers[0].covariates},
        None if layers[0].areas is None else np.array([each.areas for each in layers]),
        None if all(each.known is None for each in layers) else np.array(known),
        np.repeat(steps, [len(each.coordinates) for each in layers]),
        steps,
    )


def grid_targets(
    observations: Observations,
    centres: np.ndarray,
    cells: str,
    max_distance: float | None,
    has_value: np.ndarray | None = None,
    covariates: dict[str, np.ndarray] | None = None,
) -> Targets:
    """`cells` is "all", "mask" or "gaps", by `has_value` or else by the observed field's cell around each centre.

    `covariates` have the grid's shape, and a cell that lacks one is not chosen.
    """
    points, covariates = _in_space(centres, observations.geographic), covariates or {}
    chosen = np.ones(centres.shape[:-1], bool)
    if cells != "all":
        chosen, has_value = (chosen, has_value) if has_value is not None else _field_around(observations, points)
        chosen &= has_value == (cells == "mask")
    for column in covariates.values():
        chosen &= np.isfinite(column) if column.dtype.kind == "f" else column != ""
    sites, sides, known = _in_space(observations.coordinates, observations.geographic), _sides(points), None
    if max_distance is not None or cells == "gaps":
        distances, nearest = cKDTree(sites).query(points)
        chosen &= distances <= (max_distance or np.inf) * (1 + 1e-9)
        is_site = (distances <= 1e-3 * np.linalg.norm(sides, axis=-1).max(axis=0)) & ~chosen
        if cells == "gaps" and is_site.sum() == len(sites):
            known = np.where(is_site, observations.values[nearest], np.nan)
    areas = np.linalg.norm(np.cross(*sides) if all(map(np.any, sides)) else sides.sum(axis=0), axis=-1)
    own = {name: column[chosen] for name, column in covariates.items()}
    return Targets(chosen, centres[chosen], own, areas if areas.any() else None, known)


def _field_around(observations: Observations, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whether each point is in a cell of the observed field, and whether that cell has a value."""
    if observations.raster is None:
        raise BlocklikError(
            "Only a gridded field has a mask and gaps. For these sites, leave out prediction.grid.cells, "
            "and limit the grid with prediction.grid.max_distance."
        )
    own = _in_space(observations.raster.centres(), observations.geographic)
    distances, cell = cKDTree(own.reshape(-1, 3)).query(points)
    half_diagonals = np.sqrt((_sides(own) ** 2).sum(axis=(0, -1))).ravel() / 2
    return distances <= 1.01 * half_diagonals[cell], observations.raster.present.ravel()[cell]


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
