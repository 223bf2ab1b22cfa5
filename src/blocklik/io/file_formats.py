"""What a file is, and how long it should be, from its first bytes.

The netCDF library reads the lost end of a truncated netCDF-3 file as zeros, without complaint. Only the
header can tell that it is short.
"""

import importlib
import math
import os
import re
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from blocklik.errors import BlocklikError

CLASSIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
HDF5 = b"\x89HDF\r\n\x1a\n"
TYPE_SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}
MARKUP = re.compile(rb"(\xef\xbb\xbf)?\s*<(!doctype|!--|\?xml|html|head|body|title|meta|script|h1)", re.I)


class Format(NamedTuple):
    name: str
    is_grid: bool  # or else a table


NETCDF, ZARR = Format("netCDF", True), Format("Zarr", True)
GEOTIFF, ESRI_ASCII, GRIB = Format("GeoTIFF", True), Format("ESRI ASCII", True), Format("GRIB", True)
PARQUET, GEOPACKAGE = Format("Parquet", False), Format("GeoPackage", False)
SHAPEFILE, GEOJSON = Format("shapefile", False), Format("GeoJSON", False)
_BEGINNINGS = {
    NETCDF: rb"CDF[\x01\x02\x05]|\x89HDF\r\n\x1a\n",
    GEOTIFF: rb"II[*+]\x00|MM\x00[*+]",
    ESRI_ASCII: rb"(?i)(\xef\xbb\xbf)?\s*n(cols|rows)[ \t]+\d+\s+n(cols|rows)[ \t]+\d+\s",
    PARQUET: rb"PAR1[\x00-\x08\x15-\x19]",
    GEOPACKAGE: rb"SQLite format 3\x00",
    SHAPEFILE: rb"\x00\x00\x27\x0a.{24}\xe8\x03\x00\x00",
    GEOJSON: rb'(\xef\xbb\xbf)?[\s\x1e]*\{.*("type"\s*:\s*"Feature|"features"\s*:\s*\[)',
    GRIB: rb".{0,200}GRIB...[\x01\x02]",  # a bulletin's heading may come first
}


def format_of(beginning: bytes) -> Format | None:
    """None for all else, such as delimited text, workbooks and compressed files."""
    return next((kind for kind, start in _BEGINNINGS.items() if re.match(start, beginning[:4096], re.DOTALL)), None)


def file_format(path: Path) -> Format | None:
    """As `format_of`, for a file or a folder."""
    if path.is_dir():
        return ZARR if any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray")) else None
    with path.open("rb") as file:
        return format_of(file.read(4096)) or (NETCDF if _find_superblock(file) else None)


def is_grid(path: Path) -> bool:
    return (kind := file_format(path)) is not None and kind.is_grid


def optional_library(module: str, path: Path | str, kind: Format) -> Any:
    """Import a module of the extra `formats`, in order to read `path`."""
    try:
        return importlib.import_module(module)
    except (ImportError, RuntimeError) as error:  # eccodes raises the second when it lacks its binary library
        raise BlocklikError(
            f"{path} is in the {kind.name} format, which needs {module} ({error}): "
            "install it with `pip install 'blocklik[formats]'`."
        ) from None


def is_web_page(path: Path) -> bool:
    with path.open("rb") as file:
        return MARKUP.match(file.read(4096)) is not None


def is_truncated_netcdf(path: Path) -> bool:
    size = path.stat().st_size
    with path.open("rb") as file:
        magic = file.read(4)
        try:
            if magic in CLASSIC:
                return size < _ClassicHeader(file, version=magic[3]).file_size()
            return _find_superblock(file) and size < _hdf5_size(file)
        except (EOFError, LookupError, OverflowError, OSError):
            return True


def _integer(file: BinaryIO, width: int, *, little_endian: bool = False) -> int:
    raw = file.read(width)
    if len(raw) < width:
        raise EOFError
    return int.from_bytes(raw, "little" if little_endian else "big")


def _find_superblock(file: BinaryIO) -> bool:
    """Leaves the file just after the HDF5 signature, which may follow a user block."""
    for offset in (0, *(512 << doubling for doubling in range(12))):
        file.seek(offset)
        if file.read(8) == HDF5:
            return True
    return False


def _hdf5_size(file: BinaryIO) -> int:
    start = file.tell() - len(HDF5)
    version = _integer(file, 1)
    width_at, addresses_at = {0: (13, 24), 1: (13, 28)}.get(version, (9, 12))
    file.seek(start + width_at)
    width = _integer(file, 1)
    file.seek(start + addresses_at + 2 * width)  # the end-of-file address is the third
    return _integer(file, width, little_endian=True)


class _ClassicHeader:
    """Walks the header of the three classic formats, which differ in the widths of their integers."""

    def __init__(self, file: BinaryIO, version: int) -> None:
        self.file = file
        self.count_width = 8 if version == 5 else 4
        self.offset_width = 4 if version == 1 else 8

    def file_size(self) -> int:
        records = self._count()
        if records == 256**self.count_width - 1:  # a streamed file does not state its length
            records = 0
        lengths = []
        for _ in self._list():
            self._skip(self._count())
            lengths.append(self._count())
        self._skip_attributes()

        ends, record_variables = [0], []
        for _ in self._list():
            self._skip(self._count())
            shape = [lengths[self._count()] for _ in range(self._count())]
            self._skip_attributes()
            size = TYPE_SIZES[_integer(self.file, 4)] * math.prod(length or 1 for length in shape)
            self._count()  # the stated size, which overflows for large variables
            end = _integer(self.file, self.offset_width) + size
            if shape and shape[0] == 0:
                record_variables.append((end, size))
            else:
                ends.append(end)
        if records:
            padded = len(record_variables) > 1
            stride = sum(size + (-size % 4 if padded else 0) for _, size in record_variables)
            ends += [end + (records - 1) * stride for end, _ in record_variables]
        return max(ends)

    def _count(self) -> int:
        return _integer(self.file, self.count_width)

    def _list(self) -> range:
        _integer(self.file, 4)  # the list's tag
        return range(self._count())

    def _skip(self, size: int) -> None:
        self.file.seek(size + -size % 4, os.SEEK_CUR)

    def _skip_attributes(self) -> None:
        for _ in self._list():
            self._skip(self._count())
            self._skip(TYPE_SIZES[_integer(self.file, 4)] * self._count())
