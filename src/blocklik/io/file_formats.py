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
    """A format of file, and whether it holds a grid or a table."""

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
    """Recognise a format from a file's first bytes. Return None for all else, such as text, workbooks and archives."""
    for kind, signature in _BEGINNINGS.items():
        if re.match(signature, beginning[:4096], re.DOTALL):
            return kind
    return None


def file_format(path: Path) -> Format | None:
    """Recognise the format of a file or a folder. Return None for all else, such as text, workbooks and archives."""
    if path.is_dir():
        return ZARR if any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray")) else None
    with path.open("rb") as file:
        kind = format_of(file.read(4096))
        if kind is None and _find_superblock(file):
            return NETCDF
        return kind


def is_grid(path: Path) -> bool:
    """Return whether a file is in one of the formats of gridded data."""
    kind = file_format(path)
    return kind is not None and kind.is_grid


def optional_library(module: str, path: Path | str, kind: Format) -> Any:
    """Import a module of the extra `formats`, in order to read `path`."""
    try:
        return importlib.import_module(module)
    except (ImportError, RuntimeError) as error:  # eccodes raises the second when it lacks its binary library.
        raise BlocklikError(
            f"{path} is in the {kind.name} format, which needs {module} ({error}): "
            "install it with `pip install 'blocklik[formats]'`."
        ) from None


def is_web_page(path: Path) -> bool:
    """Return whether a file begins as HTML or XML does."""
    with path.open("rb") as file:
        return MARKUP.match(file.read(4096)) is not None


def is_truncated_netcdf(path: Path) -> bool:
    """Return whether a netCDF file is shorter than its header says, or has a header that cannot be read."""
    size = path.stat().st_size
    with path.open("rb") as file:
        magic = file.read(4)
        try:
            if magic in CLASSIC:
                return size < _ClassicHeader(file, version=magic[3]).file_size()
            return _find_superblock(file) and size < _hdf5_size(file)
        except (EOFError, LookupError, OverflowError, OSError):
            return True


def _read_integer(file: BinaryIO, width: int, *, little_endian: bool = False) -> int:
    """Read an unsigned integer of `width` bytes, and raise EOFError if the file ends first."""
    raw = file.read(width)
    if len(raw) < width:
        raise EOFError
    return int.from_bytes(raw, "little" if little_endian else "big")


def _find_superblock(file: BinaryIO) -> bool:
    """Return whether a file has HDF5's signature, which may follow a user block, and move to just after it."""
    for offset in (0, *(512 << doubling for doubling in range(12))):
        file.seek(offset)
        if file.read(8) == HDF5:
            return True
    return False


def _hdf5_size(file: BinaryIO) -> int:
    """Read the size that an HDF5 file should have from its superblock, starting just after the signature."""
    start = file.tell() - len(HDF5)
    version = _read_integer(file, 1)
    width_at, addresses_at = {0: (13, 24), 1: (13, 28)}.get(version, (9, 12))
    file.seek(start + width_at)
    width = _read_integer(file, 1)
    file.seek(start + addresses_at + 2 * width)  # The end-of-file address is the third.
    return _read_integer(file, width, little_endian=True)


class _ClassicHeader:
    """A reader of the header of netCDF's three classic formats, which differ in the widths of their integers."""

    def __init__(self, file: BinaryIO, version: int) -> None:
        """Take a netCDF file that is open just after its signature, and set the widths that its version uses."""
        self.file = file
        self.count_width = 8 if version == 5 else 4
        self.offset_width = 4 if version == 1 else 8

    def file_size(self) -> int:
        """Read the header, and return the size in bytes that the file needs to hold all its variables."""
        records = self._read_count()
        if records == 256**self.count_width - 1:  # A streamed file does not state its length.
            records = 0
        lengths = self._read_dimensions()
        self._skip_attributes()

        ends = [0]
        record_variables = []
        for _ in range(self._read_list_length()):
            self._skip_padded(self._read_count())  # the name
            shape = [lengths[self._read_count()] for _ in range(self._read_count())]
            self._skip_attributes()
            size = TYPE_SIZES[_read_integer(self.file, 4)] * math.prod(length or 1 for length in shape)
            self._read_count()  # the stated size, which overflows for large variables
            end = _read_integer(self.file, self.offset_width) + size
            if shape and shape[0] == 0:
                record_variables.append((end, size))
            else:
                ends.append(end)
        if records:
            sizes = [size for _, size in record_variables]
            stride = sum(map(_padded, sizes)) if len(sizes) > 1 else sum(sizes)
            ends += [end + (records - 1) * stride for end, _ in record_variables]
        return max(ends)

    def _read_dimensions(self) -> list[int]:
        """Read the length of each dimension, which is 0 for the unlimited one."""
        lengths = []
        for _ in range(self._read_list_length()):
            self._skip_padded(self._read_count())  # the name
            lengths.append(self._read_count())
        return lengths

    def _read_count(self) -> int:
        """Read a count or a length from a netCDF header, in the width that its version gives them."""
        return _read_integer(self.file, self.count_width)

    def _read_list_length(self) -> int:
        """Read the start of a list of dimensions, attributes or variables, and return its number of items."""
        _read_integer(self.file, 4)  # the list's tag
        return self._read_count()

    def _skip_padded(self, size: int) -> None:
        """Move past `size` bytes of a netCDF header, and the padding after them."""
        self.file.seek(_padded(size), os.SEEK_CUR)

    def _skip_attributes(self) -> None:
        """Move past a list of attributes in a netCDF header."""
        for _ in range(self._read_list_length()):
            self._skip_padded(self._read_count())  # the name
            item_size = TYPE_SIZES[_read_integer(self.file, 4)]
            self._skip_padded(item_size * self._read_count())


def _padded(size: int) -> int:
    """Round a size in bytes up to a multiple of four, as netCDF's classic formats do."""
    return size + -size % 4
