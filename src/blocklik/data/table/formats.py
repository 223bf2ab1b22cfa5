"""From a path to the cells of a table. Contents decide the format, as names often mislead."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path

from blocklik.data.signatures import CLASSIC, HDF5, MARKUP
from blocklik.data.table.cells import Cells, Request
from blocklik.data.table.delimited import read_delimited
from blocklik.data.text import decode
from blocklik.errors import BlocklikError, warn

ZIP = b"PK\x03\x04"
OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def read_cells(path: Path, request: Request) -> Cells:
    wanted, sheet, encoding, section = request.names, request.sheet, request.encoding, request.section
    if request.from_geometry:
        raise request.no_coordinates(str(path))
    raw = _unpacked(path)
    if raw.startswith(ZIP):
        from blocklik.data.table.workbook import read_workbook  # openpyxl is slow to import

        return read_workbook(raw, wanted, sheet, str(path), section)
    if raw.startswith(OLD_EXCEL):
        raise BlocklikError(f"{path} is an xls or password-protected workbook: save it as plain xlsx or CSV.")
    if raw.startswith((*CLASSIC, HDF5)):
        fix = "give it as grid.source, and set `table: null`" if section == "table" else f"{section} takes CSV or xlsx"
        raise BlocklikError(f"{path} is a netCDF file: {fix}.")
    if MARKUP.match(raw):
        raise BlocklikError(f"{path} is a web page or XML, not a table: save the table as CSV or xlsx.")
    if sheet is not None:
        warn(f"{path} is not a workbook, so {section}.sheet is not used.")
    return read_delimited(decode(raw, str(path), encoding, section), wanted, str(path))


def _unpacked(path: Path) -> bytes:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise BlocklikError(f"Cannot read {path} ({error.strerror}): check the path.") from None
    try:
        if raw.startswith(b"\x1f\x8b"):
            return gzip.decompress(raw)
        if re.match(rb"BZh\d1AY&SY", raw):
            return bz2.decompress(raw)
        if raw.startswith(b"\xfd7zXZ\x00"):
            return lzma.decompress(raw)
        if raw.startswith(ZIP):
            with zipfile.ZipFile(io.BytesIO(raw)) as archive:
                names = [name for name in archive.namelist() if not re.search(r"^__MACOSX/|/$", name)]
                if len(names) == 1:
                    return archive.read(names[0])
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile):
        raise BlocklikError(f"{path} is damaged or incomplete: fetch or save it again.") from None
    return raw
