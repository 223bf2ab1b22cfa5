"""A netCDF field, or its anomaly, in a region at one time."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from blocklik.data.grid.axes import choose_variable
from blocklik.data.grid.climatology import check_same_scale, normal_from_file, normal_from_years
from blocklik.data.grid.dates import parse_time
from blocklik.data.grid.field import Field
from blocklik.data.grid.netcdf import open_netcdf
from blocklik.data.grid.periods import choose_period
from blocklik.data.grid.region import Region, Window, fills_region, parse_region, select
from blocklik.data.observations import Observations, Raster
from blocklik.data.wording import counted
from blocklik.errors import BlocklikError, warn


def read_grid(
    path: str | Path,
    *,
    variable: str | None,
    time: str | None,
    climatology: str | Path | Sequence[int] | None,
    region: Mapping[str, float] | None,
) -> Observations:
    """The cells that hold a value, from south to north and, within a row, from west to east.

    `climatology` is a file, the first and last years of a baseline in the source, or None for the field
    as it is. `region` has inclusive edges west, east, south and north; None is the whole file.
    """
    path = Path(path)
    asked = None if time is None else parse_time(time)
    with open_netcdf(path) as dataset:
        field = Field(choose_variable(dataset, variable, str(path)), path)
        period = choose_period(field.timeline, asked, field.source, has_axis=field.has_time_axis)
        window = _window(field, None if region is None else parse_region(region))
        values = field.mean(window, [period.steps])
        normal = None
        if isinstance(climatology, str | Path):
            normal = normal_from_file(field, window, period, asked, Path(climatology))
        elif climatology is not None:
            normal = normal_from_years(field, window, period, climatology)

    present = np.isfinite(values)
    if not present.any():
        raise BlocklikError(
            f"{field.name!r} in {path} has no values in the region ({window}), which is all land or missing: "
            "change grid.region or grid.time."
        )
    without_normal = 0
    if normal is not None:
        values = values - normal.values
        without_normal = int((present & np.isnan(values)).sum())
        present = np.isfinite(values)
        _check_anomalies(field, values[present], without_normal)

    rows, columns = np.nonzero(present)
    return Observations(
        coordinates=np.column_stack([window.lon[columns], window.lat[rows]]),
        values=values[present],
        geographic=True,
        quantity=field.name if normal is None else f"{field.name} anomaly",
        units=field.units,
        title=f"{field.product}, {period.words}" if period.words else field.product,
        raster=Raster(window.lon, window.lat, present),
        details={
            "product": field.product,
            "variable": field.name,
            "long_name": field.long_name or None,
            "time": None if period.when is None else str(period.when),
            "period": period.words or None,
            "steps_averaged": len(period.steps),
            "baseline": None if normal is None else normal.baseline,
            "climatology_product": None if normal is None else normal.product,
            "cells_in_region": present.size,
            "cells_without_climatology": without_normal,
        },
    )


def _window(field: Field, region: Region | None) -> Window:
    window = select(field.lon, field.lat, region)
    if not (window.lon.size and window.lat.size):
        raise BlocklikError(
            f"The region ({region}) holds no cell of {field.source}, which has "
            f"{select(field.lon, field.lat, None)}: change grid.region, or set it to null."
        )
    if region is not None and not fills_region(window, region):
        warn(f"{field.source} covers only part of the region ({region}): {window}.")
    return window


def _check_anomalies(field: Field, anomalies: np.ndarray, without_normal: int) -> None:
    if not anomalies.size:
        raise BlocklikError(
            f"The climatology has no value in any cell where {field.source} has one: change grid.climatology."
        )
    check_same_scale(field, anomalies)
    if without_normal:
        warn(f"Left out {counted(without_normal, 'cell')} with a value but no climatology.")
    if "anom" in f"{field.name} {field.long_name} {field.standard_name}".lower():
        warn(
            f"{field.name!r} in {field.source} is an anomaly already, yet a climatology was subtracted: "
            "set grid.climatology to null unless that is meant."
        )
