"""The demo's simulated sea surface temperatures: which cells are sea, and files laid out as NOAA PSL lays out COBE."""

import datetime
from pathlib import Path
from typing import Any

import cftime
import netCDF4
import numpy as np

from blocklik.errors import BlocklikError

PRODUCT = "Simulated Sea Surface Temperature"
YEAR = 2012
BASELINE = (1991, 2020)
WEST, EAST, SOUTH, NORTH = -60, 100, -70, 70
TIME_UNITS = "days since 1891-1-1 00:00:00"

# Each outline is "longitude,latitude" vertices. The continents run on beyond the region's edges.
_LAND = {
    "South America": """-70,11 -61,9 -57,6 -52,5 -50,1 -48,-1 -44,-2.5 -40,-3 -35.3,-5.3 -35,-9 -38.5,-13
        -39,-18 -41,-22 -45,-23.7 -48.5,-26 -49,-29 -53,-34 -56,-35 -57,-37.5 -62,-39.5 -70,-50""",
    "Labrador": "-70,60 -64,60 -61,56 -56,53.5 -56,51.8 -60,50.2 -70,49",
    "Newfoundland": "-59.4,47.6 -56,51.5 -55.5,49.6 -53,49 -52.7,46.7",
    "Greenland": """-56,76 -54,70 -53.7,66.5 -51.5,64 -48.5,61 -43.5,59.8 -42,62.5 -40,65 -35,66 -32,68
        -26,68.7 -22,70.3 -19,76""",
    "Iceland": "-24,65.7 -22,66.4 -16,66.5 -13.5,65 -18.5,63.4 -22.6,63.8",
    "Britain": """-5.6,50 1.3,51 1.7,52.8 0,53.6 -2.4,56 -1.8,57.6 -3.2,58.7 -5.4,58.5 -6,56 -3.2,54.4
        -4.6,53.2 -5.1,51.8 -3.3,51.4""",
    "Ireland": "-10.2,51.6 -6.3,52.2 -5.6,54.6 -7.6,55.3 -10,54.2",
    "Africa": """-6,35.8 -2,35.1 3,36.8 10.5,37.2 10.3,34 15,32.3 19,30.3 21.5,32.9 29,30.9 32.4,31.2
        32.5,29.5 35.6,23.5 37.4,19 39.5,15.3 43.2,12 44.3,10.4 51.2,11.9 48,4.5 41,-2 38.8,-6 40.6,-11
        40.6,-15 34.8,-20 35.5,-24 32.8,-26 32.4,-29 27,-33.7 20,-34.8 18.3,-34 15,-27 11.8,-18 13.7,-11.5
        12,-5.5 8.8,-1 9.6,3.7 6,4.3 4.4,6.3 -2,4.8 -7.6,4.4 -13,8 -16.7,12.3 -17.3,14.7 -16.2,18 -17,21.3
        -13.3,27.6 -9.8,30 -9.2,32.6""",
    "Madagascar": "49.3,-12 50.4,-15.6 47.2,-24.9 45,-25.5 43.3,-22 44.3,-19.8 44.1,-16.7 47.2,-15",
    "Eurasia": """-5.6,36.1 -8.9,37 -9.3,43 -1.6,43.4 -1.2,46 -4.7,48.4 -1.4,49.3 1.7,50.6 5,53.2 8.7,53.8
        8.1,56.9 10.5,57.7 10.3,54.3 14,53.9 20.7,55 21.2,57.2 24.2,57.4 23.6,59.2 30,60 22.6,60 21.2,62.6
        25.3,65 22.6,65.8 17.5,62.3 18.8,59.9 16.6,58.3 16,56.2 13,55.4 10.8,59.3 7.4,58 5.2,59.2 5,62
        11,64.8 15,68.4 19,70 26,71 31,70.2 41,67.3 39,66 33.4,66.7 36.5,63.9 44,66.2 44,68.4 47,67 54,68.8
        61,69.4 68,68.4 67,71 80,73 110,76 110,12 100.5,13.4 99.3,10 103,4 101,3 98.3,8 98.5,13 97.3,17
        94.4,16 94,19 91.4,22.6 87,21.4 86.4,20 80.2,15.4 79.9,10.3 77.5,8 74.6,13.5 72.7,19 72.6,21.3
        70.4,20.8 66.6,25.4 57.4,25.7 56.6,27.1 53.6,26.7 51.4,27.9 50,30.2 47.9,29.9 50.5,25.2 53.6,24.1
        56.3,26.1 56.9,24.1 59.8,22.4 57.7,19 52.2,15.7 43.5,12.7 42.6,16.8 39.1,21.5 35,28.1 32.5,29.5
        32.4,31.2 34.3,31.3 36.1,36.7 28,36.7 26.2,40.3 23,40.4 24,38 22.4,36.5 19.4,40.3 19.4,41.9
        13.4,45.7 12.3,44.6 18.4,40.1 16.9,40.3 16,37.9 15.6,40 11,42.4 8.9,44.4 6.2,43.1 3.3,43.3 3.1,41.8
        0,39.9 -0.6,37.8 -2.1,36.8""",
    "Sicily": "12.5,38 15.6,38.3 15.1,36.7",
    "Corsica and Sardinia": "8.4,39 9.6,39.1 9.5,43 8.5,42.3",
    "Sri Lanka": "80,9.8 81.9,7.3 80.6,5.9 79.8,7.3",
    "Sumatra": "95.3,5.6 97.6,5.2 104,-1 104,-5.5 100.4,-1 98.6,1.8",
    "Antarctic Peninsula": "-68,-75 -66,-66.5 -61,-64 -57,-63.2 -60.5,-66 -62,-69 -60.5,-75",
    "Antarctica": """-20,-90 -20,-73 -9,-70.8 10,-70 27,-70 33,-68.6 39,-69.6 45,-67.6 54,-65.9 60,-67.3
        69,-67.8 72,-69.9 79,-68 86,-66.6 110,-65.8 110,-90""",
}
_INLAND_SEAS = {
    "Black Sea": "28,42 31,46.6 33.8,44.5 37,45.2 41.6,41.7 38,40.9 34,42 29.2,41.2",
    "Caspian Sea": "46.8,44.6 51,47.1 53,46.4 50.6,44.5 52.8,41.5 54,37 49.2,37.5 49.4,40.6",
}


def month_days() -> np.ndarray:
    """Return the start of each of the demo's twelve months, in days since the origin of its files' times."""
    return _month_starts(YEAR)


def ocean_cells(resolution: float = 2.0) -> tuple[np.ndarray, np.ndarray]:
    """Return the longitudes and latitudes of the sea cells in the paper's region, in the order of `read_grid`."""
    lon_axis, lat_axis = _global_axes(resolution)
    from_date_line = np.sort(np.round((lon_axis + 180) % 360 - 180, 10))
    lon, lat = np.meshgrid(from_date_line, lat_axis[::-1])
    in_region = (lon >= WEST) & (lon <= EAST) & (lat >= SOUTH) & (lat <= NORTH)
    lon, lat = lon[in_region], lat[in_region]
    sea = ~_is_land(lon, lat)
    return lon[sea], lat[sea]


def _is_land(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Return whether each point is on land, by rough outlines of the coasts."""
    on_land = np.any([_is_inside(outline, lon, lat) for outline in _LAND.values()], axis=0)
    in_inland_sea = np.any([_is_inside(outline, lon, lat) for outline in _INLAND_SEAS.values()], axis=0)
    return on_land & ~in_inland_sea


def _is_inside(outline: str, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Return whether each point is inside an outline, which a line due east then crosses an odd number of times."""
    vertices = np.array([vertex.split(",") for vertex in outline.split()], dtype=float)
    inside = np.zeros(lon.shape, dtype=bool)
    for (x0, y0), (x1, y1) in zip(vertices, np.roll(vertices, 1, axis=0), strict=True):
        if y0 != y1:
            inside ^= ((y0 > lat) != (y1 > lat)) & (lon < x0 + (lat - y0) * (x1 - x0) / (y1 - y0))
    return inside


def write_demo(
    mean_path: str | Path, climatology_path: str | Path, anomalies: np.ndarray, resolution: float = 2.0
) -> None:
    """Write the demo's two netCDF files: the monthly means of 2012, and their climatology.

    Each month is its climatology plus `anomalies`, or its row of them. Cells other than `ocean_cells` are missing.
    """
    lon, lat = ocean_cells(resolution)
    if np.shape(anomalies) not in (lon.shape, (12, lon.size)):
        raise BlocklikError(f"The demo needs {lon.size} anomalies, one per sea cell, not {np.shape(anomalies)}.")
    lon_axis, lat_axis = _global_axes(resolution)
    rows = ((90 - lat) // resolution).astype(int)
    columns = (lon % 360 // resolution).astype(int)
    normal = np.ma.masked_all((12, lat_axis.size, lon_axis.size))
    normal[:, rows, columns] = _seasonal_cycle(lat)
    mean = normal.copy()
    mean[:, rows, columns] += anomalies

    with _create_file(mean_path, lon_axis, lat_axis, YEAR) as dataset:
        _add_sst(dataset, mean, "Monthly Means", missing=1e20)
    # As in PSL's files, the climatology is in year 1 of the mixed Julian and Gregorian calendar, which is not named.
    with _create_file(climatology_path, lon_axis, lat_axis, 1) as dataset:
        _add_sst(dataset, normal, "Long Term Mean Monthly Means", missing=-9.96921e36)
        _add_climatology_bounds(dataset)


def _global_axes(resolution: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the cell centres of a global grid: longitudes eastward from 0°, and latitudes from north to south."""
    if not 0 < resolution <= 30 or abs(180 / resolution - round(180 / resolution)) > 1e-9:
        raise BlocklikError(f"The demo's resolution must divide 180°, as 1, 2 and 5 do, not {resolution:g}.")
    centres = (np.arange(2 * round(180 / resolution)) + 0.5) * resolution
    return np.round(centres, 10), np.round(90 - centres[: centres.size // 2], 10)


def _seasonal_cycle(lat: np.ndarray) -> np.ndarray:
    """Return a made-up normal temperature in °C for each month and latitude, as (month, site).

    It is warm at the equator, with mid-latitude seasons that peak in August or February.
    """
    annual = -1 + 29 * np.cos(np.radians(np.minimum(1.2 * np.abs(lat), 90))) ** 2
    season = np.cos(2 * np.pi * (np.arange(1, 13) - 8) / 12)
    return annual + np.outer(season, 3 * np.sin(np.radians(180 * lat / 75)))


def _month_starts(year: int) -> np.ndarray:
    """Return the first instant of each month of a year, in `TIME_UNITS`."""
    starts = [cftime.datetime(year, month, 1, calendar="standard") for month in range(1, 13)]
    return cftime.date2num(starts, TIME_UNITS)


def _create_file(path: str | Path, lon: np.ndarray, lat: np.ndarray, year: int) -> netCDF4.Dataset:
    """Create a netCDF file with the grid's coordinates and the twelve months of `year`, and return it open."""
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
    """Add the temperatures to a netCDF file as the variable `sst`, with `missing` in the masked cells."""
    sst = dataset.createVariable("sst", "f4", ("time", "lat", "lon"), compression="zlib")
    sst.setncatts({"long_name": f"{statistic} of {PRODUCT}", "units": "degC", "dataset": PRODUCT})
    sst.missing_value = np.float32(missing)
    sst[:] = values.filled(missing)


def _add_climatology_bounds(dataset: Any) -> None:
    """Mark a netCDF file as a climatology, by stating the years over which each of its months is averaged."""
    first, last = BASELINE
    dataset["time"].climatology = "climatology_bounds"
    dataset["time"].climo_period = f"{first}/01/01 - {last}/12/31"
    dataset.createDimension("nbnds", 2)
    bounds = dataset.createVariable("climatology_bounds", "f8", ("time", "nbnds"))
    ends = [datetime.datetime(last + month // 12, month % 12 + 1, 1) for month in range(1, 13)]
    bounds[:] = np.column_stack([_month_starts(first), cftime.date2num(ends, TIME_UNITS)])
