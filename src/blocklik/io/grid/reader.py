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
from blocklik.io.grid.axes import find_layout
from blocklik.io.grid.climatology import (
    Normal,
    check_same_scale,
    matching_variable,
    normal_from_file,
    normal_from_years,
)
from blocklik.io.grid.dates import When, parse_instant
from blocklik.io.grid.field import Field
from blocklik.io.grid.opening import Source
from blocklik.io.grid.periods import Period, choose_period
from blocklik.io.grid.problems import Problems
from blocklik.io.grid.region import Window, choose_window, parse_region, require_cells, select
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
    """The cells that hold a value: on a regular grid from south to north and west to east, and otherwise as stored.

    `path` is a file, a pattern, an array or dataset in memory, or a list of these to join along time. `select` gives
    a value for each further coordinate. `climatology` is another such source, the first and last years of a baseline
    in this one, or None for the field as it is. `region` has inclusive edges west, east, south and north in degrees.
    """
    problems, asked, period = Problems(), None, None
    with ExitStack() as files:
        with problems.noted():  # every setting is checked before any values are read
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
    return observe(field, window, period, values, normal, usual, isinstance(path, xr.DataArray | xr.Dataset))


def observe(
    field: Field,
    window: Window,
    period: Period,
    values: np.ndarray,
    normal: Normal | None,
    usual: np.ndarray | None,
    is_labelled: bool,
) -> Observations:
    """From the maps of a period's `values` and of the `usual` ones, which are its normal's."""
    if not (present := np.isfinite(values)).any():
        raise NoValuesError(
            f"{field.name!r} in {field.source} has no values in the region ({window}), which is all land or "
            f"missing: change grid.region{', grid.select' if field.masks else ''} or grid.time."
        )
    if mask := mask_of_zeros(field, window, values, period.steps[0]):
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

    layout, raster = field.layout, Raster(window.x, window.y, present) if present.ndim == 2 else None
    if not layout.is_regular:
        present, placed = _placed(field, window, present)
        raster = raster if placed else None
    cells = np.nonzero(present)
    x, y = (window.x[cells[1]], window.y[cells[0]]) if layout.is_regular else (window.x[cells], window.y[cells])
    chosen = [f"{key} {value}" for key, value in field.selected.items()]
    return Observations(
        coordinates=np.column_stack([x, y]),
        values=values[present],
        geographic=layout.geographic,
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
        index=_labels(field, window, cells) if is_labelled else None,
        crs=layout.crs,
        distance_units=layout.units,
        # A file's times stay on its own clock. Unless that is UTC, a new time with a zone cannot be set beside them.
        has_time_zone=False if field.timeline and field.timeline.zone else None,
    )


def cell_coordinates(array: xr.DataArray | xr.Dataset) -> tuple[tuple[Any, ...], np.ndarray, bool, str]:
    """A template's horizontal dimensions, its cells' coordinates, whether those are degrees, and its CRS as WKT or "".

    The coordinates have the shape (*dimensions, 2), in the array's own order. Stations have one dimension.
    """
    fields = list(array.data_vars.values()) if isinstance(array, xr.Dataset) else [array]
    layout = find_layout(array.set_coords(list(array)) if isinstance(array, xr.Dataset) else array, "The template")
    own = next((each.dims for each in fields if set(layout.dims) <= set(each.dims)), tuple(array.dims))
    dims = tuple(dim for dim in own if dim in layout.dims)
    require_cells(tuple(array.sizes[dim] for dim in dims))
    cells = np.stack(np.meshgrid(layout.x, layout.y) if layout.is_regular else (layout.x, layout.y), axis=-1)
    return dims, cells if dims == layout.dims else cells.swapaxes(0, 1), layout.geographic, layout.crs


def open_field(
    path: Sources, variable: str | None, wanted: Any, asked: When | None, files: ExitStack, problems: Problems
) -> Field:
    if not isinstance(wanted := wanted or {}, Mapping):
        raise BlocklikError(f"grid.select takes a value for each coordinate, as in {{'depth': 0}}, not {wanted!r}.")
    new_year = cftime.datetime(max(1, asked.year) if asked else 2000, 1, 1)
    field = Field(
        _sources(path), lambda each, name: choose_variable(each, variable, wanted, name), wanted, new_year, problems
    )
    files.enter_context(closing(field))
    for key in wanted.keys() - field.selected.keys():
        with problems.noted():
            position(field.array, key, wanted[key], field.source)
    return field


def find_window(field: Field, region: Mapping[str, float] | None, problems: Problems) -> Window:
    window = None
    with problems.noted():
        window = choose_window(field.layout, None if region is None else parse_region(region), field.source)
        require_cells(window.shape)
    return window or select(field.layout, None)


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
    """With no `period`, all is checked that does not depend on the time."""
    if climatology is None:
        return None
    if isinstance(climatology, _ONE_SOURCE) or (isinstance(climatology, list) and any(map(_is_file, climatology))):
        when = (period and period.when) or asked
        calendar = field.timeline.steps[0].date.calendar if field.timeline else "standard"
        new_year = cftime.datetime(max(1, when.year) if when else 2000, 1, 1, calendar=calendar)
        other = Field(_sources(climatology), partial(matching_variable, field), wanted or {}, new_year, problems)
        normal = normal_from_file(files.enter_context(closing(other)), field, window, period, asked, problems)
    else:
        normal = normal_from_years(field, window, period, climatology)
    if not problems and "anom" in f"{field.name} {field.long_name} {field.standard_name}".lower():
        warn(
            f"{field.name!r} in {field.source} is an anomaly already, yet a climatology was subtracted: "
            "set grid.climatology to null unless that is meant."
        )
    return normal


def _is_file(item: object) -> bool:
    return isinstance(item, _ONE_SOURCE) and not (isinstance(item, str) and item.isdigit())


def _sources(given: Any) -> list[Source]:
    items = list(given) if isinstance(given, list | tuple) else [given]
    if not items or not all(isinstance(item, _ONE_SOURCE) for item in items):
        raise BlocklikError("A grid's source is a path, a pattern, a DataArray, a Dataset, or a list of these.")
    sources: list[Source] = []
    for item in items:
        sources += [item] if isinstance(item, xr.DataArray | xr.Dataset) else map(Path, matching_paths(os.fspath(item)))
    return sources


def _placed(field: Field, window: Window, present: np.ndarray) -> tuple[np.ndarray, bool]:
    """The cells that have both a value and a position, and whether all have a position."""
    placed = np.isfinite(window.x) & np.isfinite(window.y)
    if not (present & placed).any():
        raise NoValuesError(f"No value of {field.name!r} in {field.source} has coordinates: correct the file.")
    if lost := int((present & ~placed).sum()):
        warn(f"Left out {counted(lost, 'value')} of {field.source} with no coordinates.")
    sites = (window.x + 1j * window.y)[present & placed]
    if repeated := len(sites) - len(np.unique(sites)):
        warn(f"{field.source} has {counted(repeated, 'site')} at the place of another, so the model needs a nugget.")
    return present & placed, bool(placed.all())


def _labels(field: Field, window: Window, cells: tuple[np.ndarray, ...]) -> pd.Index:
    places = {dim: indices[own] for dim, indices, own in zip(field.layout.dims, window.indices, cells, strict=True)}
    levels = [field.array.get_index(dim)[places[dim]] for dim in field.array.dims if dim in places]
    return pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else levels[0]


def _check_anomalies(field: Field, anomalies: np.ndarray, without_normal: int) -> None:
    if not anomalies.size:
        raise NoValuesError(
            f"The climatology has no value in any cell where {field.source} has one: change grid.climatology."
        )
    check_same_scale(field, anomalies)
    if without_normal:
        warn(f"Left out {counted(without_normal, 'cell')} with a value but no climatology.")
