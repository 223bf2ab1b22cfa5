"""The places that a user asks for, and results in the same shape and with the same labels."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from blocklik.analysis.frame import Frame
from blocklik.analysis.nodes import lay_out, steps_of
from blocklik.analysis.results import Record
from blocklik.analysis.targets import Targets, at_times, grid_targets, node_targets, read_targets, table_targets
from blocklik.config.arguments import bounding_box, is_shapes
from blocklik.config.loading import from_arguments
from blocklik.config.prediction import Nodes
from blocklik.config.schema import Config
from blocklik.data.observations import Observations
from blocklik.data.signatures import file_format
from blocklik.data.table.geometry import check_crs_of_new_sites
from blocklik.errors import BlocklikError, warn
from blocklik.interactive.templates import Template, times_of
from blocklik.outputs.cf import Layout, layout_of, with_times


@dataclass(frozen=True)
class Destination:
    targets: Targets
    x: np.ndarray  # a grid's axes or its cells' centres, or the rows' coordinates
    y: np.ndarray
    labels: Layout | pd.Index


def destination(
    new: Any, grid: dict[str, Any], observations: Observations, frame: Frame, config: Config, data: Record
) -> Destination:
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
        where = _rows(new, names, frame, config, data, observations.time is not None and not nodes.time)
        if not nodes.time:
            return where
        (step,) = steps_of(observations, nodes.time)
        return replace(where, targets=replace(where.targets, time=np.full(len(where.targets.coordinates), step)))
    if new is None:
        if names:
            raise BlocklikError(f"The model needs {', '.join(names)} at each place: pass a DataFrame or a Dataset.")
        if nodes.step is None and config.grid is None:
            raise BlocklikError("Say where to predict: pass a DataFrame or a DataArray, or a `step` for a grid.")
        laid_out = lay_out(observations, **nodes.layout())
        targets = node_targets(observations, laid_out, nodes.time, nodes.cells, nodes.max_distance)
        layout = with_times(layout_of(laid_out.x, laid_out.y, data), targets.steps, data)
        return Destination(targets, laid_out.x, laid_out.y, layout)
    if not isinstance(new, xr.DataArray | xr.Dataset):
        raise BlocklikError(f"The new places must be a DataFrame, a DataArray or a Dataset, not {type(new).__name__}.")
    if nodes.step is not None:
        raise BlocklikError("The array gives the grid already. Leave out `step`, or the array.")
    return _cells(new, nodes, observations, data, config.table.time if config.table else None)


def _rows(new: Any, covariates: list[str], frame: Frame, config: Config, data: Record, timed: bool) -> Destination:
    """A data frame's rows that cannot be predicted, for want of a coordinate or a covariate, stay in the result."""
    from blocklik.data.table.listing import has_only_points

    in_degrees = False
    coordinates = config.table.reading()["coordinates"] if config.table else None
    if getattr(new, "active_geometry_name", None):
        coordinates = coordinates if set(coordinates or [None]) <= set(new.columns) else None
    elif coordinates and not isinstance(new, pd.DataFrame):
        coordinates = None if has_only_points(Path(new), coordinates) else coordinates
    elif coordinates is None and (isinstance(new, pd.DataFrame) or file_format(Path(new)) is None):
        columns = set(getattr(new, "columns", ()))
        in_degrees = data["geographic"] or ({"lon", "lat"} <= columns and not {"x", "y"} <= columns)
        coordinates = ["lon", "lat"] if in_degrees else ["x", "y"]
    reading = {"geographic": in_degrees or None, "value": None, "coordinates": coordinates, "covariates": covariates}
    if timed:
        reading |= config.table.model_dump(include={"time", "date_format"}) if config.table else {"time": "time"}
    sites = read_targets(new, frame, data, reading | {"missing": config.table.missing if config.table else ()})
    targets, index = table_targets(sites), sites.labels()
    if isinstance(new, pd.DataFrame):
        targets, index = replace(targets, chosen=np.isin(np.arange(len(new)), np.asarray(sites.lines))), new.index
    x, y = targets.spread(sites.coordinates.T)
    return Destination(targets, x, y, index)


def _cells(
    new: xr.DataArray | xr.Dataset, nodes: Nodes, observations: Observations, data: Record, time_name: str | None
) -> Destination:
    from blocklik.data.grid.reader import cell_coordinates

    dims, centres, geographic, crs = cell_coordinates(new)
    check_crs_of_new_sites(crs, observations.details)
    if crs and data.get("crs") and crs != data["crs"]:
        from pyproj import Transformer

        transformer = Transformer.from_crs(crs, data["crs"], always_xy=True)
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

    def of_step(field: Observations, k: int) -> Targets:
        return _chosen(template.at(k), field, centres, cells, nodes.max_distance, says_which)

    targets = at_times(observations, times, cells, of_step)
    if cells == "all" and not is_asked:
        targets = replace(targets, find_counted=template.counted)
    coords = {name: each.variable for name, each in new.coords.items() if set(each.dims) <= set(dims)}
    layout = Layout(tuple(dims), coords)
    if own_times is not None and along:
        layout = Layout((*along, *dims), coords | {own_times.name: own_times.variable})
    elif targets.steps is not None:
        layout = with_times(Layout(layout.dims, {k: v for k, v in coords.items() if k != "time"}), targets.steps, data)
    return Destination(targets, centres[..., 0], centres[..., 1], layout)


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
) -> Targets:
    """Choose the cells at one time. With `says_which`, the template's own values say which cells have one."""
    covariates = {
        name: template.numbers(name) if fitted.dtype.kind == "f" else template.classes(name)
        for name, fitted in observations.covariates.items()
    }
    if not says_which:
        return grid_targets(observations, centres, cells, max_distance, None, covariates)
    if isinstance(template.array, xr.Dataset):
        return grid_targets(observations, centres, cells, max_distance, template.has_value(), covariates)

    own = template.values(template.array)
    is_switch = np.isin(own, (0, 1)).all()
    has_value = own == 1 if is_switch else pd.notna(own)
    targets = grid_targets(observations, centres, cells, max_distance, has_value, covariates)
    if targets.known is not None and not is_switch:
        observed = np.isfinite(targets.known)
        if not np.allclose(own[observed], targets.known[observed]):
            warn("The array only says where the gaps are. Around them stand the analysed values, not its own.")
    return targets
