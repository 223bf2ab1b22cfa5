"""The places that a user asks for, and results in the same shape and with the same labels."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from blocklik.analysis import slots
from blocklik.analysis.places import (
    Places,
    grid_places,
    grid_places_at_times,
    node_places,
    read_new_sites,
    table_places,
)
from blocklik.analysis.prediction_grid import lay_out, prediction_times
from blocklik.analysis.records import Summary
from blocklik.analysis.store import Store
from blocklik.api.new_cells import Template, times_of
from blocklik.config.arguments import bounding_box, is_shapes
from blocklik.config.data_sections import Table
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
    """The places to predict at, with the coordinates and labels that the result is to have."""

    places: Places
    x: np.ndarray  # a grid's axes or its cells' centres, or the rows' coordinates
    y: np.ndarray
    labels: DatasetAxes | pd.Index


def find_places(new: Any, grid: dict[str, Any], store: Store, config: Config) -> NewPlaces:
    """Work out the places from the arguments of `Analysis.predict`: a table, an array, or the keys of a grid."""
    check_call_choices(Choices(time=config.time_mode, predicts=True))
    observations = store[slots.OBSERVATIONS]
    summary = store[slots.SUMMARY]
    grid = _as_config_entries(grid, observations)
    nodes = from_arguments(Nodes, grid)

    if isinstance(new, str | os.PathLike) and not os.path.isfile(new):
        raise BlocklikError(f"There is no file {os.fspath(new)!r} from {os.getcwd()}.")
    if isinstance(new, pd.DataFrame | str | os.PathLike):
        of_grids = [key for key in grid if key != "time" or len(nodes.time or []) > 1]
        if of_grids:
            raise BlocklikError(f"{', '.join(of_grids)} would describe a grid, and the new sites are a table.")
        return _places_of_table(new, nodes.time, observations, summary, config.table)
    if new is None:
        return _places_of_nodes(nodes, observations, summary, is_gridded=config.grid is not None)
    if not isinstance(new, xr.DataArray | xr.Dataset):
        raise BlocklikError(f"The new places must be a DataFrame, a DataArray or a Dataset, not {type(new).__name__}.")
    if nodes.step is not None:
        raise BlocklikError("The array gives the grid already. Leave out `step`, or the array.")
    return _places_of_array(new, nodes, observations, summary, config.table.time if config.table else None)


def _as_config_entries(grid: dict[str, Any], observations: Observations) -> dict[str, Any]:
    """Return a call's keys of a grid as a config would give them: times as a list of text, and shapes as their box."""
    entries = dict(grid)
    time = grid.get("time")
    if isinstance(time, xr.DataArray):
        time = times_of(time, observations.has_time_zone)
    if not isinstance(time, dict | None):
        entries["time"] = list(map(str, np.atleast_1d(time)))
    region = grid.get("region")
    if is_shapes(region):
        check_crs_of_new_sites(getattr(region, "crs", None), observations.details)
        entries["region"] = bounding_box(region, observations.geographic, observations.crs)
    return entries


def _places_of_nodes(nodes: Nodes, observations: Observations, summary: Summary, is_gridded: bool) -> NewPlaces:
    """Return the places of a call that gives no table or array: nodes a step apart, or the field's own cells."""
    if observations.covariates:
        names = ", ".join(observations.covariates)
        raise BlocklikError(f"The model needs {names} at each place: pass a DataFrame or a Dataset.")
    if nodes.step is None and not is_gridded:
        raise BlocklikError("Say where to predict: pass a DataFrame or a DataArray, or a `step` for a grid.")
    grid = lay_out(observations, nodes.step, nodes.settings().region)
    places = node_places(observations, grid, nodes.time, nodes.cells, nodes.max_distance)
    axes = with_times(dataset_axes(grid.x, grid.y, summary), places.steps, summary)
    return NewPlaces(places, grid.x, grid.y, axes)


def _places_of_table(
    new: Any, time: list[str] | None, observations: Observations, summary: Summary, table: Table | None
) -> NewPlaces:
    """Return the rows of a data frame or a file as places, at their own times or else all at the one `time`.

    `table` is the section by which the data were read, if they were a table. A data frame's rows that cannot be
    predicted, for want of a coordinate or a covariate, stay in the result.
    """
    coordinates, in_degrees = _coordinate_columns(new, summary, table)
    reading: dict[str, Any] = {
        "geographic": in_degrees or None,
        "value": None,
        "coordinates": coordinates,
        "covariates": list(observations.covariates),
        "missing": table.missing if table else (),
    }
    if observations.time is not None and not time:
        reading |= table.model_dump(include={"time", "date_format"}) if table else {"time": "time"}
    sites = read_new_sites(new, summary, reading)

    places = table_places(sites)
    index = sites.labels()
    if isinstance(new, pd.DataFrame):
        was_read = np.isin(np.arange(len(new)), np.asarray(sites.lines))
        places = replace(places, chosen=was_read)
        index = new.index
    if time:
        (step,) = prediction_times(observations, time)
        places = replace(places, time=np.full(len(places.coordinates), step))
    x, y = places.spread(sites.coordinates.T)
    return NewPlaces(places, x, y, index)


def _coordinate_columns(new: Any, summary: Summary, table: Table | None) -> tuple[list[str] | None, bool]:
    """Name the columns that hold the new sites' coordinates, or give None if their points do.

    The columns are named as the data's were, or else lon and lat, or x and y. The second result says whether they were
    taken as lon and lat.
    """
    from blocklik.io.table.listing import has_only_points

    of_data = table.reading()["coordinates"] if table else None
    is_data_frame = isinstance(new, pd.DataFrame)
    if getattr(new, "active_geometry_name", None):
        has_columns = of_data is not None and set(of_data) <= set(new.columns)
        return (of_data if has_columns else None), False
    if of_data is not None:
        has_points_instead = not is_data_frame and has_only_points(Path(new), of_data)
        return (None if has_points_instead else of_data), False
    if not is_data_frame and file_format(Path(new)) is not None:
        return None, False
    columns = set(getattr(new, "columns", ()))
    in_degrees = summary.geographic or ({"lon", "lat"} <= columns and not {"x", "y"} <= columns)
    return (["lon", "lat"] if in_degrees else ["x", "y"]), in_degrees


def _places_of_array(
    new: xr.DataArray | xr.Dataset, nodes: Nodes, observations: Observations, summary: Summary, time_name: str | None
) -> NewPlaces:
    """Return the cells of a user's array as places, at the times that were asked for or else at the array's own."""
    dims, centres = _cell_centres(new, observations, summary)
    times = nodes.time
    time_coordinate = None
    if observations.time is not None and times is None:
        time_coordinate = next((new[name] for name in (time_name, "time", "valid_time") if name in new.coords), None)
        if time_coordinate is not None:
            times = times_of(time_coordinate, observations.has_time_zone)
    time_dims = () if time_coordinate is None else time_coordinate.dims
    if len(time_dims) > 1 or set(time_dims) & set(dims):
        raise BlocklikError("The array's cells have times of their own. Pass them as a table, with `.to_dataframe()`.")

    template = Template(new, dims, time_dims, tuple(observations.covariates))
    names_cells = "cells" in nodes.model_fields_set
    cells = "mask" if template.is_boolean and not names_cells else nodes.cells
    gives_mask = cells != "all" and _gives_the_mask(template, observations)

    def at_one_time(field: Observations, k: int) -> Places:
        """Choose the array's cells at its time number `k`, at which `field` was observed."""
        return _choose_cells(template.at(k), field, centres, cells, nodes.max_distance, gives_mask)

    places = grid_places_at_times(observations, times, cells, at_one_time)
    if cells == "all" and not names_cells:
        places = replace(places, find_counted=template.counted)
    axes = _result_axes(template, time_coordinate, places.steps, summary)
    return NewPlaces(places, centres[..., 0], centres[..., 1], axes)


def _cell_centres(
    new: xr.DataArray | xr.Dataset, observations: Observations, summary: Summary
) -> tuple[tuple[Any, ...], np.ndarray]:
    """Return an array's horizontal dimensions, and the centres of its cells in the data's coordinates."""
    from blocklik.io.grid.reader import cell_coordinates

    dims, centres, geographic, crs = cell_coordinates(new)
    check_crs_of_new_sites(crs, observations.details)
    if crs and summary.crs and crs != summary.crs:
        from pyproj import Transformer

        transformer = Transformer.from_crs(crs, summary.crs, always_xy=True)
        centres = np.stack(transformer.transform(centres[..., 0], centres[..., 1]), axis=-1)
    elif geographic != observations.geographic:
        raise BlocklikError(f"The array needs the coordinates {' and '.join(observations.axes)}, as the data have.")
    return dims, centres


def _result_axes(
    template: Template, time_coordinate: xr.DataArray | None, steps: np.ndarray | None, summary: Summary
) -> DatasetAxes:
    """Return the axes of a prediction on an array: its horizontal ones, after its own times or else the `steps`."""
    dims = tuple(template.dims)
    coords = {name: coord.variable for name, coord in template.array.coords.items() if set(coord.dims) <= set(dims)}
    if time_coordinate is not None and template.time_dims:
        return DatasetAxes((*template.time_dims, *dims), coords | {time_coordinate.name: time_coordinate.variable})
    if steps is None:
        return DatasetAxes(dims, coords)
    coords.pop("time", None)
    return with_times(DatasetAxes(dims, coords), steps, summary)


def _gives_the_mask(template: Template, observations: Observations) -> bool:
    """Return whether the array says which cells have a value. A Dataset may leave that to the analysed field."""
    if isinstance(template.array, xr.DataArray):
        return True
    return template.is_partial() and (observations.raster is None or template.has_one_mask())


def _choose_cells(
    template: Template,
    observations: Observations,
    centres: np.ndarray,
    cells: str,
    max_distance: float | None,
    gives_mask: bool,
) -> Places:
    """Choose the cells at one time. With `gives_mask`, the template's own values say which cells have one."""
    covariates = {
        name: template.numbers(name) if fitted.dtype.kind == "f" else template.classes(name)
        for name, fitted in observations.covariates.items()
    }
    if not gives_mask:
        return grid_places(observations, centres, cells, max_distance, None, covariates)
    if isinstance(template.array, xr.Dataset):
        return grid_places(observations, centres, cells, max_distance, template.has_value(), covariates)

    values = template.values(template.array)
    is_zero_or_one = np.isin(values, (0, 1)).all()
    has_value = values == 1 if is_zero_or_one else pd.notna(values)
    places = grid_places(observations, centres, cells, max_distance, has_value, covariates)
    if places.known is not None and not is_zero_or_one:
        observed = np.isfinite(places.known)
        if not np.allclose(values[observed], places.known[observed]):
            warn("The array only says where the gaps are. Around them stand the analysed values, not its own.")
    return places
