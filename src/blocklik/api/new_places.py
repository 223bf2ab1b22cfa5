"""The places that a user asks for, and results in the same shape and with the same labels."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from blocklik.analysis import slots
from blocklik.analysis.places import Places, at_times, grid_places, node_places, read_new_sites, table_places
from blocklik.analysis.prediction_grid import lay_out, steps_of
from blocklik.analysis.records import (
    Summary,
)
from blocklik.analysis.store import Store
from blocklik.api.new_cells import Template, times_of
from blocklik.config.arguments import bounding_box, is_shapes
from blocklik.config.loading import from_arguments
from blocklik.config.prediction import Nodes
from blocklik.config.schema import Config
from blocklik.errors import BlocklikError, warn
from blocklik.io.file_formats import file_format
from blocklik.io.observations import Observations
from blocklik.io.table.geometry import check_crs_of_new_sites
from blocklik.model.compatibility import Choices, check_call_choices
from blocklik.report.datasets import DatasetAxes, dataset_axes, with_times


@dataclass(frozen=True)
class NewPlaces:
    places: Places
    x: np.ndarray  # a grid's axes or its cells' centres, or the rows' coordinates
    y: np.ndarray
    labels: DatasetAxes | pd.Index


def find_places(new: Any, grid: dict[str, Any], store: Store, config: Config) -> NewPlaces:
    """Work out the places from the arguments of `Analysis.predict`: a table, an array, or the keys of a grid."""
    check_call_choices(Choices(time=config.time_mode, predicts=True))
    observations, summary = store[slots.OBSERVATIONS], store[slots.SUMMARY]
    time = grid.get("time")
    if isinstance(time, xr.DataArray):
        time = times_of(time, observations.has_time_zone)
    if not isinstance(time, dict | None):
        grid = grid | {"time": list(map(str, np.atleast_1d(time)))}
    if is_shapes(grid.get("region")):
        check_crs_of_new_sites(getattr(grid["region"], "crs", None), observations.details)
        grid = grid | {"region": bounding_box(grid["region"], observations.geographic, observations.crs)}
    nodes, names = from_arguments(Nodes, grid), list(observations.covariates)
    if isinstance(new, str | os.PathLike) and not os.path.isfile(new):
        raise BlocklikError(f"There is no file {os.fspath(new)!r} from {os.getcwd()}.")
    if isinstance(new, pd.DataFrame | str | os.PathLike):
        if others := [key for key in grid if key != "time" or len(nodes.time or []) > 1]:
            raise BlocklikError(f"{', '.join(others)} would describe a grid, and the new sites are a table.")
        where = _rows(new, names, config, summary, observations.time is not None and not nodes.time)
        if not nodes.time:
            return where
        (step,) = steps_of(observations, nodes.time)
        return replace(where, places=replace(where.places, time=np.full(len(where.places.coordinates), step)))
    if new is None:
        if names:
            raise BlocklikError(f"The model needs {', '.join(names)} at each place: pass a DataFrame or a Dataset.")
        if nodes.step is None and config.grid is None:
            raise BlocklikError("Say where to predict: pass a DataFrame or a DataArray, or a `step` for a grid.")
        laid_out = lay_out(observations, nodes.step, nodes.settings().region)
        places = node_places(observations, laid_out, nodes.time, nodes.cells, nodes.max_distance)
        layout = with_times(dataset_axes(laid_out.x, laid_out.y, summary), places.steps, summary)
        return NewPlaces(places, laid_out.x, laid_out.y, layout)
    if not isinstance(new, xr.DataArray | xr.Dataset):
        raise BlocklikError(f"The new places must be a DataFrame, a DataArray or a Dataset, not {type(new).__name__}.")
    if nodes.step is not None:
        raise BlocklikError("The array gives the grid already. Leave out `step`, or the array.")
    return _cells(new, nodes, observations, summary, config.table.time if config.table else None)


def _rows(new: Any, covariates: list[str], config: Config, summary: Summary, timed: bool) -> NewPlaces:
    """A data frame's rows that cannot be predicted, for want of a coordinate or a covariate, stay in the result."""
    from blocklik.io.table.listing import has_only_points

    in_degrees = False
    coordinates = config.table.reading()["coordinates"] if config.table else None
    if getattr(new, "active_geometry_name", None):
        coordinates = coordinates if set(coordinates or [None]) <= set(new.columns) else None
    elif coordinates and not isinstance(new, pd.DataFrame):
        coordinates = None if has_only_points(Path(new), coordinates) else coordinates
    elif coordinates is None and (isinstance(new, pd.DataFrame) or file_format(Path(new)) is None):
        columns = set(getattr(new, "columns", ()))
        in_degrees = summary.geographic or ({"lon", "lat"} <= columns and not {"x", "y"} <= columns)
        coordinates = ["lon", "lat"] if in_degrees else ["x", "y"]
    reading = {"geographic": in_degrees or None, "value": None, "coordinates": coordinates, "covariates": covariates}
    if timed:
        reading |= config.table.model_dump(include={"time", "date_format"}) if config.table else {"time": "time"}
    sites = read_new_sites(new, summary, reading | {"missing": config.table.missing if config.table else ()})
    places, index = table_places(sites), sites.labels()
    if isinstance(new, pd.DataFrame):
        places, index = replace(places, chosen=np.isin(np.arange(len(new)), np.asarray(sites.lines))), new.index
    x, y = places.spread(sites.coordinates.T)
    return NewPlaces(places, x, y, index)


def _cells(
    new: xr.DataArray | xr.Dataset, nodes: Nodes, observations: Observations, summary: Summary, time_name: str | None
) -> NewPlaces:
    from blocklik.io.grid.reader import cell_coordinates

    dims, centres, geographic, crs = cell_coordinates(new)
    check_crs_of_new_sites(crs, observations.details)
    if crs and summary.crs and crs != summary.crs:
        from pyproj import Transformer

        transformer = Transformer.from_crs(crs, summary.crs, always_xy=True)
        centres = np.stack(transformer.transform(centres[..., 0], centres[..., 1]), axis=-1)
    elif geographic != observations.geographic:
        raise BlocklikError(f"The array needs the coordinates {' and '.join(observations.axes)}, as the data have.")

    times, own_times = nodes.time, None
    if observations.time is not None and times is None:
        own_times = next((new[name] for name in (time_name, "time", "valid_time") if name in new.coords), None)
        times = None if own_times is None else times_of(own_times, observations.has_time_zone)
    along = () if own_times is None else own_times.dims
    if len(along) > 1 or set(along) & set(dims):
        raise BlocklikError("The array's cells have times of their own. Pass them as a table, with `.to_dataframe()`.")

    template = Template(new, dims, along, tuple(observations.covariates))
    is_asked = "cells" in nodes.model_fields_set
    cells = "mask" if template.is_boolean and not is_asked else nodes.cells
    says_which = cells != "all" and _gives_the_mask(template, observations)

    def of_step(field: Observations, k: int) -> Places:
        return _chosen(template.at(k), field, centres, cells, nodes.max_distance, says_which)

    places = at_times(observations, times, cells, of_step)
    if cells == "all" and not is_asked:
        places = replace(places, find_counted=template.counted)
    coords = {name: each.variable for name, each in new.coords.items() if set(each.dims) <= set(dims)}
    layout = DatasetAxes(tuple(dims), coords)
    if own_times is not None and along:
        layout = DatasetAxes((*along, *dims), coords | {own_times.name: own_times.variable})
    elif places.steps is not None:
        layout = with_times(
            DatasetAxes(layout.dims, {k: v for k, v in coords.items() if k != "time"}), places.steps, summary
        )
    return NewPlaces(places, centres[..., 0], centres[..., 1], layout)


def _gives_the_mask(template: Template, observations: Observations) -> bool:
    """Return whether the array says which cells have a value. A Dataset may leave that to the analysed field."""
    if isinstance(template.array, xr.DataArray):
        return True
    return template.is_partial() and (observations.raster is None or template.has_one_mask())


def _chosen(
    template: Template,
    observations: Observations,
    centres: np.ndarray,
    cells: str,
    max_distance: float | None,
    says_which: bool,
) -> Places:
    """Choose the cells at one time. With `says_which`, the template's own values say which cells have one."""
    covariates = {
        name: template.numbers(name) if fitted.dtype.kind == "f" else template.classes(name)
        for name, fitted in observations.covariates.items()
    }
    if not says_which:
        return grid_places(observations, centres, cells, max_distance, None, covariates)
    if isinstance(template.array, xr.Dataset):
        return grid_places(observations, centres, cells, max_distance, template.has_value(), covariates)

    own = template.values(template.array)
    is_switch = np.isin(own, (0, 1)).all()
    has_value = own == 1 if is_switch else pd.notna(own)
    places = grid_places(observations, centres, cells, max_distance, has_value, covariates)
    if places.known is not None and not is_switch:
        observed = np.isfinite(places.known)
        if not np.allclose(own[observed], places.known[observed]):
            warn("The array only says where the gaps are. Around them stand the analysed values, not its own.")
    return places
