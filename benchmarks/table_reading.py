"""Reading a clean table of a million rows, beside pandas.read_csv."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from blocklik.io.table.reader import read_table
from blocklik.report.markup import Table

ROWS = 1_000_000
ROUNDS = 5


def samples() -> dict[str, tuple[pd.DataFrame, dict[str, str]]]:
    random = np.random.default_rng(0)
    lon, lat = random.uniform(-180, 180, ROWS), random.uniform(-90, 90, ROWS)
    exact = pd.DataFrame({"lon": lon, "lat": lat, "z": random.normal(15, 5, ROWS)})
    short = exact.round(4)
    named = short.assign(soil=random.choice(["clay", "sand", "loam"], ROWS))
    named.insert(0, "site", [f"S{row}" for row in range(ROWS)])
    return {
        "17 digits": (exact, {}),
        "4 decimals": (short, {}),
        "semicolons and decimal commas": (short, {"sep": ";", "decimal": ","}),
        "with two columns of text": (named, {}),
    }


def seconds(work: Callable[[], object]) -> tuple[float, float]:
    wall, cpu = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - wall, time.process_time() - cpu


def row(name: str, frame: pd.DataFrame, dialect: dict[str, str], path: Path) -> list[str]:
    frame.to_csv(path, index=False, **dialect)

    def ours() -> np.ndarray:
        return read_table(path, value="z", coordinates=("lon", "lat"), geographic=True).values

    np.testing.assert_array_equal(ours(), frame["z"])
    rounds = [[seconds(lambda: pd.read_csv(path, **dialect)), seconds(ours)] for _ in range(ROUNDS)]
    (theirs, their_cpu), (own, own_cpu) = np.min(rounds, axis=0)
    return [name, f"{theirs:.2f}", f"{own:.2f}", f"{own / theirs:.1f}", f"{own_cpu / their_cpu:.1f}"]


def table_reading(folder: Path) -> list[Table]:
    rows = [row(name, *sample, folder / "sites.csv") for name, sample in samples().items()]
    header = ["table", "pandas.read_csv (s)", "blocklik (s)", "ratio", "ratio of CPU times"]
    notes = [f"The least of {ROUNDS} alternating rounds, with pandas {pd.__version__}."]
    return [Table(f"Reading {ROWS:,} rows", header, rows, notes=notes)]
