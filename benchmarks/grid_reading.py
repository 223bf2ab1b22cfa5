"""A 30-year baseline of a daily quarter-degree grid, against xarray alone.

The files have every day on their time axes, but only the Marches are written, which keeps them under 1 GB.
"""

import time
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.harness import alone, timed
from blocklik.io.grid.reader import read_grid
from blocklik.report.markup import Table

FIRST, LAST = 1991, 2020


def write(path: Path, years: range, rows: int, columns: int, packed: bool) -> None:
    days = pd.date_range(f"{years[0]}-01-01", f"{years[-1]}-12-31")
    lat, lon = (np.arange(rows) - rows / 2 + 0.5) / 4, (np.arange(columns) + 0.5) / 4
    pattern = 28 * np.cos(np.radians(lat))[:, None] + np.sin(lon / 9)
    land = np.sin(lon / 20) * np.cos(lat / 15)[:, None] > 0.3
    with netCDF4.Dataset(path, "w") as dataset:
        for name, axis in (("time", (days - pd.Timestamp("1981")).days), ("lat", lat), ("lon", lon)):
            dataset.createDimension(name, len(axis))
            dataset.createVariable(name, "f8", name)[:] = axis
        dataset["time"].units = "days since 1981-01-01 12:00"
        storage = {"chunksizes": (1, rows, columns), "fill_value": -999, "zlib": packed, "complevel": 1}
        sst = dataset.createVariable("sst", "i2" if packed else "f4", ("time", "lat", "lon"), **storage)
        sst.set_auto_maskandscale(False)
        sst.setncatts({"valid_range": np.int16([-300, 4500]), "scale_factor": np.float32(0.01)} if packed else {})
        for step in np.flatnonzero(days.month == 3):
            values = (pattern + np.sin(days[step].toordinal())) * (100 if packed else 1)
            sst[step] = np.where(land, -999, values).astype(sst.dtype)


def with_blocklik(pattern: str, first: int) -> np.ndarray:
    return read_grid(pattern, time=f"{LAST}-03", climatology=[first, LAST]).values


def with_xarray(pattern: str, first: int) -> np.ndarray:
    means = []
    for path in sorted(Path(pattern).parent.glob(Path(pattern).name)):
        with xr.open_dataset(path) as dataset:
            years = [year for year in np.unique(dataset.time.dt.year) if year >= first]
            means += [dataset.sst.sel(time=f"{year}-03").mean("time") for year in years]
    anomaly = (means[-1] - xr.concat(means, "year").mean("year")).values
    return anomaly[np.isfinite(anomaly)]


def measure(reader: str, pattern: str, first: int) -> dict[str, Any]:
    start = time.process_time()
    seconds, values = timed(lambda: globals()[reader](pattern, first))
    return {"seconds": seconds, "cpu": time.process_time() - start, "n": len(values), "mean": float(values.mean())}


def grid_reading(folder: Path) -> list[Table]:
    for year in range(FIRST, LAST + 1):
        write(folder / f"global.{year}.nc", range(year, year + 1), 720, 1440, packed=True)
    write(folder / "basin.nc", range(FIRST, LAST + 1), 280, 400, packed=False)
    cases = {
        "1440 x 720, packed and compressed, a file a year": "global.*.nc",
        "400 x 280, float32, one file": "basin.nc",
    }
    rows = []
    for case, name in cases.items():
        runs = (("with_blocklik", FIRST), ("with_xarray", FIRST), ("with_blocklik", LAST - 2))
        ours, theirs, short = (alone(measure, reader, str(folder / name), first) for reader, first in runs)
        assert ours["n"] == theirs["n"] and abs(ours["mean"] - theirs["mean"]) < 1e-4
        ratios = [ours[key] / theirs[key] for key in ("seconds", "cpu")]
        figures = [ours["seconds"], theirs["seconds"], *ratios, short["peak_gb"], ours["peak_gb"]]
        rows.append([case, *(f"{each:.2f}" for each in figures)])
    header = ["Grid", "blocklik (s)", "xarray (s)", "Ratio", "Ratio of CPU time", "GB, 3 years", "GB, 30 years"]
    return [Table("March's anomaly from a 30-year baseline of daily values", header, rows)]
