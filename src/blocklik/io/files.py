"""The files that blocklik writes, and reads back.

Stages pass JSON, netCDF and CSV to each other, each with a format version that is checked on reading. Tables for the
user are plain CSV that is safe to open in a spreadsheet. Fingerprints tell whether a folder's files belong together.
"""

import json
import re
from collections.abc import Iterable, Mapping
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from blocklik.errors import BlocklikError

if TYPE_CHECKING:
    import netCDF4
    import pandas as pd
    import xarray as xr


FORMAT_VERSION = 1
SAVED_FILES = "work/saved.json"  # It marks a folder from `Analysis.save`, and lists the files that were written.
FINGERPRINTS = "work/tables.json"
File = str | Path


def damaged(path: File, fault: str = "is damaged or incomplete") -> BlocklikError:
    """Return the error for one of blocklik's own files that cannot be read, which tells the user to delete it."""
    return BlocklikError(f"{path} {fault}. Delete it and run again, to have it remade.")


def _check_version(path: File, version: object) -> None:
    """Refuse a file that states no format version, or another than this release reads."""
    if not isinstance(version, int):
        raise damaged(path)
    if version != FORMAT_VERSION:
        raise BlocklikError(
            f"{path} has format version {version}, and this blocklik reads version {FORMAT_VERSION}. "
            "Upgrade blocklik, or delete the file to have it made again."
        )


class _FileEntries(dict[str, Any]):
    """The entries that were read from a file. Asking for one that is absent reports the file as damaged."""

    def __init__(self, path: File, entries: Mapping[str, Any]) -> None:
        super().__init__(entries)
        self.path = path

    def __missing__(self, key: str) -> Any:
        """Report the file as damaged, since it lacks an entry that is asked for."""
        raise damaged(self.path, f"has no {key!r}")


def write_json(path: File, content: Mapping[str, Any]) -> None:
    """Write a JSON file that carries the format version."""
    text = json.dumps({"format_version": FORMAT_VERSION, **content}, indent=2, ensure_ascii=False, allow_nan=False)
    Path(path).write_text(text + "\n", encoding="utf-8")


def read_json(path: File) -> dict[str, Any]:
    """Read a file that `write_json` wrote, after checking its format version."""
    try:
        content = json.loads(Path(path).read_bytes())
    except ValueError:
        raise damaged(path) from None
    if not isinstance(content, dict):
        raise damaged(path)
    _check_version(path, content.pop("format_version", None))
    return _FileEntries(path, content)


def create_netcdf(path: File) -> "netCDF4.Dataset":
    """Open a new netCDF file for writing, with the format version in it."""
    import netCDF4

    dataset = netCDF4.Dataset(path, "w")
    dataset.format_version = FORMAT_VERSION
    return dataset


def write_dataset(path: File, dataset: "xr.Dataset") -> None:
    """Write an xarray dataset as a netCDF file that carries the format version."""
    dataset.assign_attrs(format_version=FORMAT_VERSION).to_netcdf(path, engine="netcdf4")


def write_arrays(path: File, **arrays: tuple[tuple[str, ...], np.ndarray]) -> None:
    """Write named arrays to a netCDF file, with checksums. Each comes with the names of its dimensions."""
    with create_netcdf(path) as dataset:
        for name, (dimensions, values) in arrays.items():
            for dimension, size in zip(dimensions, values.shape, strict=True):
                if dimension not in dataset.dimensions:
                    dataset.createDimension(dimension, size)
            dataset.createVariable(name, values.dtype, dimensions, fletcher32=True)[:] = values


def read_arrays(path: File, rows: slice = slice(None)) -> dict[str, np.ndarray]:
    """Read the arrays that `write_arrays` wrote, or only some rows of each."""
    import netCDF4

    try:
        with netCDF4.Dataset(path) as dataset:
            _check_version(path, np.asarray(getattr(dataset, "format_version", None)).tolist())
            dataset.set_auto_mask(False)
            return _FileEntries(path, {name: variable[rows] for name, variable in dataset.variables.items()})
    except (OSError, RuntimeError) as error:
        if "NetCDF: " not in str(error):  # The system's errors say nothing of the contents.
            raise
        raise damaged(path) from None


def write_frame(path: File, table: "pd.DataFrame") -> None:
    """Write a data frame for a later stage, as CSV with the format version in a last column."""
    table.assign(format_version=FORMAT_VERSION).to_csv(path, index=False)


def read_frame(path: File) -> "pd.DataFrame":
    """Read a data frame that `write_frame` wrote, with its floats exactly as they were."""
    import pandas as pd

    # pandas reads floats exactly from 3.1 on, where it deprecates the option that asks for that.
    is_exact = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
    try:
        table = pd.read_csv(path) if is_exact else pd.read_csv(path, float_precision="round_trip")
    except ValueError:
        raise damaged(path) from None
    # The version ends each row, so a row that was cut has none.
    if "format_version" not in table:
        raise damaged(path)
    for version in set(table.pop("format_version")):
        _check_version(path, version)
    return table


def write_csv(table: "pd.DataFrame", path: str | Path) -> None:
    """Write a table for the user as CSV, in which no cell can run as a formula in a spreadsheet."""
    safe = table.rename(columns=_escape_formula)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(_escape_formula)
    safe.to_csv(path, index=False)


def _escape_formula(cell: object) -> object:
    """Put an apostrophe before a text cell that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[-=+@]|[\t\r]", cell) else cell


def record_fingerprints(files: Iterable[File], out: Path) -> None:
    """Store a fingerprint of each of these files, which are in the run's folder `out`.

    A run of one stage, or one that fails, can leave the files of two configs side by side. By these, `load` can tell.
    """
    fingerprints = {Path(file).relative_to(out).as_posix(): _fingerprint(Path(file)) for file in files}
    write_json(out / FINGERPRINTS, {"made_from": fingerprints})


def changed_files(out: Path) -> list[str]:
    """List the files that have changed since the tables were made. Releases before 0.3.0 kept no record."""
    if not (out / FINGERPRINTS).exists():
        return []
    recorded = read_json(out / FINGERPRINTS)["made_from"]
    present = [name for name in recorded if (out / name).exists()]
    return [name for name in present if _fingerprint(out / name) != recorded[name]]


def _fingerprint(path: Path) -> str:
    """Digest a file whatever its line endings, which git or a transfer to Windows may change."""
    return sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()[:16]
