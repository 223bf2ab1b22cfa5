"""The demo's simulated input, laid out as NOAA PSL lays out COBE."""

import datetime
from pathlib import Path
from typing import Any

import cftime
import netCDF4
import numpy as np

from blocklik.errors import BlocklikError
from blocklik.pipeline.land import is_land

PRODUCT = "Simulated Sea Surface Temperature"
YEAR = 2012
BASELINE = (1991, 2020)
WEST, EAST, SOUTH, NORTH = -60, 100, -70, 70
TIME_UNITS = "days since 1891-1-1 00:00:00"


def month_days() -> np.ndarray:
    return _month_starts(YEAR)


def ocean_cells(resolution: float = 2.0) -> tuple[np.ndarray, np.ndarray]:
    """Longitudes and latitudes of the sea cells in the paper's region, in the order `read_grid` gives."""
    lon_axis, lat_axis = _global_axes(resolution)
    lon, lat = np.meshgrid(np.sort(np.round((lon_axis + 180) % 360 - 180, 10)), lat_axis[::-1])
    in_region = (lon >= WEST) & (lon <= EAST) & (lat >= SOUTH) & (lat <= NORTH)
    lon, lat = lon[in_region], lat[in_region]
    sea = ~is_land(lon, lat)
    return lon[sea], lat[sea]


def write_demo(
    mean_path: str | Path, climatology_path: str | Path, anomalies: np.ndarray, resolution: float = 2.0
) -> None:
    """Each month of 2012 is its climatology plus `anomalies`, or its row of them. Other cells are missing."""
    lon, lat = ocean_cells(resolution)
    if np.shape(anomalies) not in (lon.shape, (12, lon.size)):
        raise BlocklikError(f"The demo needs {lon.size} anomalies, one per sea cell, not {np.shape(anomalies)}.")
    lon_axis, lat_axis = _global_axes(resolution)
    rows, columns = ((90 - lat) // resolution).astype(int), (lon % 360 // resolution).astype(int)
    normal = np.ma.masked_all((12, lat_axis.size, lon_axis.size))
    normal[:, rows, columns] = _seasonal_cycle(lat)
    mean = normal.copy()
    mean[:, rows, columns] += anomalies

    with _create(mean_path, lon_axis, lat_axis, YEAR) as dataset:
        _add_sst(dataset, mean, "Monthly Means", missing=1e20)
    # As in PSL's files: year 1 of the mixed Julian and Gregorian calendar, which is not named.
    with _create(climatology_path, lon_axis, lat_axis, 1) as dataset:
        _add_sst(dataset, normal, "Long Term Mean Monthly Means", missing=-9.96921e36)
        first, last = BASELINE
        dataset["time"].climatology = "climatology_bounds"
        dataset["time"].climo_period = f"{first}/01/01 - {last}/12/31"
        dataset.createDimension("nbnds", 2)
        bounds = dataset.createVariable("climatology_bounds", "f8", ("time", "nbnds"))
        ends = [datetime.datetime(last + month // 12, month % 12 + 1, 1) for month in range(1, 13)]
        bounds[:] = np.column_stack([_month_starts(first), cftime.date2num(ends, TIME_UNITS)])


def _global_axes(resolution: float) -> tuple[np.ndarray, np.ndarray]:
    if not 0 < resolution <= 30 or abs(180 / resolution - round(180 / resolution)) > 1e-9:
        raise BlocklikError(f"The demo's resolution must divide 180°, as 1, 2 and 5 do, not {resolution:g}.")
    centres = (np.arange(2 * round(180 / resolution)) + 0.5) * resolution
    return np.round(centres, 10), np.round(90 - centres[: centres.size // 2], 10)


def _seasonal_cycle(lat: np.ndarray) -> np.ndarray:
    """(month, site) in °C: warm at the equator, with mid-latitude seasons that peak in August or February."""
    annual = -1 + 29 * np.cos(np.radians(np.minimum(1.2 * np.abs(lat), 90))) ** 2
    season = np.cos(2 * np.pi * (np.arange(1, 13) - 8) / 12)
    return annual + np.outer(season, 3 * np.sin(np.radians(180 * lat / 75)))


def _month_starts(year: int) -> np.ndarray:
    starts = [cftime.datetime(year, month, 1, calendar="standard") for month in range(1, 13)]
    return cftime.date2num(starts, TIME_UNITS)


def _create(path: str | Path, lon: np.ndarray, lat: np.ndarray, year: int) -> netCDF4.Dataset:
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    dataset = netCDF4.Dataset(path, "w", format="NETCDF4_CLASSIC")
    dataset.setncatts({"title": PRODUCT, "dataset_title": PRODUCT, "source": "blocklik demo: not observations"})
    for name, kind, values, standard_name, units, axis in (
        ("lat", "f4", lat, "latitude", "degrees_north", "Y"),
        ("lon", "f4", lon, "longitude", "degrees_east", "X"),
        ("time", "f8", _month_starts(year), "time", TIME_UNITS, "T"),
    ):
        dataset.createDimension(name, len(values))
        coordinate = dataset.createVariable(name, kind, (name,))
        coordinate.setncatts({"standard_name": standard_name, "units": units, "axis": axis})
        coordinate[:] = values
    return dataset


def _add_sst(dataset: Any, values: np.ma.MaskedArray, statistic: str, missing: float) -> None:
    sst = dataset.createVariable("sst", "f4", ("time", "lat", "lon"), compression="zlib")
    sst.setncatts({"long_name": f"{statistic} of {PRODUCT}", "units": "degC", "dataset": PRODUCT})
    sst.missing_value = np.float32(missing)
    sst[:] = values.filled(missing)
