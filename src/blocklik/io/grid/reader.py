"""A gridded field, or its anomaly, in a region at one time."""

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from blocklik.errors import BlocklikError, warn
from blocklik.io.grid.archives import matching_paths
from blocklik.io.grid.averaging import mask_of_zeros, mean_over
from blocklik.io.grid.climatology import (
    Normal,
    check_same_scale,
    matching_variable,
    normal_from_file,
    normal_from_years,
)
from blocklik.io.grid.coordinates import find_grid
from blocklik.io.grid.dates import When, parse_instant
from blocklik.io.grid.field import Field, Problems
from blocklik.io.grid.opening import Source
from blocklik.io.grid.periods import Period, choose_period
from blocklik.io.grid.region import Window, cells_in_region, choose_window, parse_region, require_cells
from blocklik.io.grid.variables import choose_variable, position
from blocklik.io.observations import Observations, Raster
from blocklik.wording import counted

Sources = str | Source | Sequence[str | Source]
_ONE_SOURCE = (str, os.PathLike, xr.DataArray, xr.Dataset)


class NoValuesError(BlocklikError):
    """One time has nothing to use, though others may."""


def read_grid(
    path: Sources,
    *,
    variable: str | None = None,
    time: object = None,
    select: Mapping[str, Any] | None = None,
    climatology: Sources | Sequence[int] | None = None,
    region: Mapping[str, float] | None = None,
) -> Observations:
    """Read the cells of a gridded field that hold a value at one time, or their anomalies.

    Those of a regular grid come from south to north and west to east, and others as they are stored.

    `path` is a file, a pattern, an array or dataset in memory, or a list of these to join along time. `select` gives
    a value for each further coordinate. `climatology` is another such source, the first and last years of a baseline
    in this one, or None for the field as it is. `region` has inclusive edges west, east, south and north in degrees.
    """
    problems = Problems()
    asked = None
    period = None
    with ExitStack() as files:
        with problems.noted():  # Every setting is checked before any values are read.
            with problems.noted():
                asked = None if time is None else parse_instant(time)
            field = open_field(path, variable, select, asked, files, problems)
            if asked or time is None:
                with problems.noted():
                    period = choose_period(field.timeline, asked, field.source, has_axis=field.has_time_axis)
            window = find_window(field, region, problems)
            normal = find_normal(climatology, field, window, period, select, files, problems, asked)
        problems.report()
        assert period is not None
        values = mean_over(field, window, [period.steps])
        usual = normal.values(field.units) if normal and np.isfinite(values).any() else None
    is_labelled = isinstance(path, xr.DataArray | xr.Dataset)
    return observe(field, window, period, values, normal, usual, is_labelled)


def observe(
    field: Field,
    window: Window,
    period: Period,
    values: np.ndarray,
    normal: Normal | None,
    usual: np.ndarray | None,
    is_labelled: bool,
) -> Observations:
    """Turn the map of a period's `values` into observations, less the `usual` ones if there is a normal.

    If `is_labelled`, each site keeps its labels in the source array.
    """
    present = np.isfinite(values)
    if not present.any():
        raise NoValuesError(
            f"{field.name!r} in {field.source} has no values in the region ({window}), which is all land or "
            f"missing: change grid.region{', grid.select' if field.masks else ''} or grid.time."
        )
    mask = mask_of_zeros(field, window, values, period.steps[0])
    if mask:
        name, kept = mask
        warn(
            f"{field.name!r} in {field.source} is 0 in just the {int((values == 0).sum()):,} cells that {name!r} "
            f"masks, which are taken as data: to leave them out, add {{{name}: {kept:g}}} to grid.select."
        )
    without_normal = 0
    if usual is not None:
        values = values - usual
        without_normal = int((present & np.isnan(values)).sum())
        present = np.isfinite(values)
        _check_anomalies(field, values[present], without_normal)

    grid = field.grid
    raster = Raster(window.x, window.y, present) if present.ndim == 2 else None
    if grid.is_regular:
        cells = np.nonzero(present)
        x, y = window.x[cells[1]], window.y[cells[0]]
    else:
        present, all_are_placed = _cells_with_coordinates(field, window, present)
        if not all_are_placed:
            raster = None
        cells = np.nonzero(present)
        x, y = window.x[cells], window.y[cells]
    chosen = [f"{key} {value}" for key, value in field.selected.items()]
    return Observations(
        coordinates=np.column_stack([x, y]),
        values=values[present],
        geographic=grid.geographic,
        quantity=field.name if normal is None else f"{field.name} anomaly",
        units=field.units,
        title=", ".join(filter(None, [field.product, *chosen, period.words])),
        raster=raster,
        details={
            "product": field.product,
            "variable": field.name,
            "long_name": field.long_name or None,
            "time": None if period.when is None else str(period.when),
            "period": period.words or None,
            "steps_averaged": len(period.steps),
            "baseline": None if normal is None else normal.baseline,
            "climatology_product": None if normal is None else normal.field.product,
            "cells_in_region": int(np.broadcast_to(window.inside, present.shape).sum()),
            "cells_without_climatology": without_normal,
        },
        index=_site_labels(field, window, cells) if is_labelled else None,
        crs=grid.crs,
        distance_units=grid.units,
        # A file's times stay on its own clock. Unless that is UTC, a new time with a zone cannot be set beside them.
        has_time_zone=False if field.timeline and field.timeline.zone else None,
    )


def cell_coordinates(array: xr.DataArray | xr.Dataset) -> tuple[tuple[Any, ...], np.ndarray, bool, str]:
    """Return a template's horizontal dimensions, its cells' coordinates, whether those are degrees, and its CRS.

    The coordinates have the shape (*dimensions, 2), in the array's own order. Stations have one dimension. The CRS is
    WKT, or "" if there is none.
    """
    if isinstance(array, xr.Dataset):
        fields = list(array.data_vars.values())
        grid = find_grid(array.set_coords(list(array)), "The template")
    else:
        fields = [array]
        grid = find_grid(array, "The template")
    stored_dims = next((field.dims for field in fields if set(grid.dims) <= set(field.dims)), tuple(array.dims))
    dims = tuple(dim for dim in stored_dims if dim in grid.dims)
    require_cells(tuple(array.sizes[dim] for dim in dims))
    x, y = np.meshgrid(grid.x, grid.y) if grid.is_regular else (grid.x, grid.y)
    cells = np.stack([x, y], axis=-1)
    if dims != grid.dims:
        cells = cells.swapaxes(0, 1)
    return dims, cells, grid.geographic, grid.crs


def open_field(
    path: Sources, variable: str | None, wanted: Any, asked: When | None, files: ExitStack, problems: Problems
) -> Field:
    """Open a source's variable at the slice that `wanted` selects, to be closed with `files`.

    Keys of `wanted` that the field lacks are added to `problems`.
    """
    wanted = wanted or {}
    if not isinstance(wanted, Mapping):
        raise BlocklikError(f"grid.select takes a value for each coordinate, as in {{'depth': 0}}, not {wanted!r}.")
    new_year = cftime.datetime(max(1, asked.year) if asked else 2000, 1, 1)
    field = Field(
        _sources(path),
        lambda datasets, source: choose_variable(datasets, variable, wanted, source),
        wanted,
        new_year,
        problems,
    )
    files.enter_context(closing(field))
    for key in wanted.keys() - field.selected.keys():
        with problems.noted():  # The search fails, with an error that lists the field's coordinates.
            position(field.array, key, wanted[key], field.source)
    return field


def find_window(field: Field, region: Mapping[str, float] | None, problems: Problems) -> Window:
    """Return the field's cells in the region. A faulty region is added to `problems`, and all cells stand in."""
    window = None
    with problems.noted():
        window = choose_window(field.grid, None if region is None else parse_region(region), field.source)
        require_cells(window.shape)
    return window or cells_in_region(field.grid, None)


def find_normal(
    climatology: Any,
    field: Field,
    window: Window,
    period: Period | None,
    wanted: Mapping[str, Any] | None,
    files: ExitStack,
    problems: Problems,
    asked: When | None,
) -> Normal | None:
    """Return the normal that `climatology` asks for, from a file or from the field's own years, or None.

    With no `period`, all is checked that does not depend on the time.
    """
    if climatology is None:
        return None
    if isinstance(climatology, _ONE_SOURCE) or (isinstance(climatology, list) and any(map(_is_source, climatology))):
        when = period.when if period and period.when else asked
        calendar = field.timeline.steps[0].date.calendar if field.timeline else "standard"
        new_year = cftime.datetime(max(1, when.year) if when else 2000, 1, 1, calendar=calendar)
        other = Field(_sources(climatology), partial(matching_variable, field), wanted or {}, new_year, problems)
        files.enter_context(closing(other))
        normal = normal_from_file(other, field, window, period, asked, problems)
    else:
        normal = normal_from_years(field, window, period, climatology)
    if not problems and "anom" in f"{field.name} {field.long_name} {field.standard_name}".lower():
        warn(
            f"{field.name!r} in {field.source} is an anomaly already, yet a climatology was subtracted: "
            "set grid.climatology to null unless that is meant."
        )
    return normal


def _is_source(item: object) -> bool:
    """Tell whether an item of `grid.climatology` is a file or an array, and not a year."""
    return isinstance(item, _ONE_SOURCE) and not (isinstance(item, str) and item.isdigit())


def _sources(given: Any) -> list[Source]:
    """Expand a source, or a list of them, into arrays and the paths of single files."""
    items = list(given) if isinstance(given, list | tuple) else [given]
    if not items or not all(isinstance(item, _ONE_SOURCE) for item in items):
        raise BlocklikError("A grid's source is a path, a pattern, a DataArray, a Dataset, or a list of these.")
    sources: list[Source] = []
    for item in items:
        if isinstance(item, xr.DataArray | xr.Dataset):
            sources.append(item)
        else:
            sources.extend(Path(path) for path in matching_paths(os.fspath(item)))
    return sources


def _cells_with_coordinates(field: Field, window: Window, present: np.ndarray) -> tuple[np.ndarray, bool]:
    """Mark the cells that have both a value and coordinates, and tell whether every cell has coordinates.

    Values that are left out, and sites that coincide, are warned of.
    """
    placed = np.isfinite(window.x) & np.isfinite(window.y)
    if not (present & placed).any():
        raise NoValuesError(f"No value of {field.name!r} in {field.source} has coordinates: correct the file.")
    lost = int((present & ~placed).sum())
    if lost:
        warn(f"Left out {counted(lost, 'value')} of {field.source} with no coordinates.")
    sites = (window.x + 1j * window.y)[present & placed]
    repeated = len(sites) - len(np.unique(sites))
    if repeated:
        warn(f"{field.source} has {counted(repeated, 'site')} at the place of another, so the model needs a nugget.")
    return present & placed, bool(placed.all())


def _site_labels(field: Field, window: Window, cells: tuple[np.ndarray, ...]) -> pd.Index:
    """Return the labels that these cells of the window have in the source array, with a level for each dimension."""
    in_source = {}
    for dim, indices, in_window in zip(field.grid.dims, window.indices, cells, strict=True):
        in_source[dim] = indices[in_window]
    levels = [field.array.get_index(dim)[in_source[dim]] for dim in field.array.dims if dim in in_source]
    return pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else levels[0]


def _check_anomalies(field: Field, anomalies: np.ndarray, without_normal: int) -> None:
    """Refuse anomalies that are absent or mix kelvin with Celsius, and warn of cells that have no normal."""
    if not anomalies.size:
        raise NoValuesError(
            f"The climatology has no value in any cell where {field.source} has one: change grid.climatology."
        )
    check_same_scale(field, anomalies)
    if without_normal:
        warn(f"Left out {counted(without_normal, 'cell')} with a value but no climatology.")
