"""The benchmark field: COBE-SST2 for March 2009, or a simulated field of its size where that file is absent."""

import os
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import OUT

# The files of docs/data-sources.md. Where no folder is named, the null device stands for one that holds none of them.
DATA = Path(os.environ.get("BLOCKLIK_TEST_DATA") or os.devnull).resolve()
REAL = DATA / "cobe2.march.1980-2009.nc"
REGION = {"west": -60, "east": 100, "south": -70, "north": 70}
SITES = 14_884
TITLE = "COBE-SST2, March 2009" if REAL.exists() else "a simulated field"
DESIGNS = {
    "PCL": {"method": "pcl", "cutoff": 500},
    "bi-CL": {"method": "bicl", "cutoff": 500, "configurations": 5, "seed": 2012},
    "BCL": {"method": "bcl", "blocks": 100, "neighbours": 1, "seed": 2012},
    "Vecchia": {"method": "vecchia", "neighbours": 30},
}


def config() -> dict[str, Any]:
    """The paper's analysis, on this field."""
    if REAL.exists():
        grid = {"source": str(REAL), "time": "2009-03", "climatology": [1980, 2009], "region": REGION}
        return {"name": "bench", "grid": grid}
    return {"name": "bench", "table": {"source": str(_simulated()), "value": "z", "lon": "lon", "lat": "lat"}}


@cache
def sites_and_values() -> tuple[np.ndarray, np.ndarray]:
    from blocklik.io.grid.reader import read_grid
    from blocklik.spatial.projection import sinusoidal

    if REAL.exists():
        field = read_grid(REAL, variable="sst", time="2009-03", climatology=[1980, 2009], region=REGION)
        (lon, lat), z = field.coordinates.T, field.values
    else:
        lon, lat, z = np.loadtxt(_simulated(), delimiter=",", skiprows=1, unpack=True)
    return sinusoidal(lon, lat), z - z.mean()


def _simulated() -> Path:
    import blocklik as bl
    from blocklik.studies.demo import ocean_cells

    path = OUT / "simulated.csv"
    if not path.exists():
        lon, lat = (degrees[:SITES] for degrees in ocean_cells(180 / 184))
        (z,) = bl.simulate(bl.sinusoidal(lon, lat), bl.Model("matern32", 1e-4, 0.2, 2700), neighbours=60)
        np.savetxt(path, np.column_stack([lon, lat, z]), delimiter=",", header="lon,lat,z", comments="")
    return path
