"""From a path to the cells of a table. Contents decide the format, as names often mislead."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from blocklik.errors import BlocklikError, warn
from blocklik.io.download.locations import companions
from blocklik.io.file_formats import GEOJSON, GEOPACKAGE, MARKUP, PARQUET, SHAPEFILE, file_format, format_of
from blocklik.io.table import layers
from blocklik.io.table.cells import Cells, Request
from blocklik.io.table.delimited import read_delimited
from blocklik.io.table.limits import check_bytes
from blocklik.io.text import as_utf8
from blocklik.wording import listed

ZIP = b"PK\x03\x04"
OLD_EXCEL = b"\xd0\xcf\x11\xe0"
OPENERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY&SY": bz2.open, rb"\xfd7zXZ\x00": lzma.open}


def read_cells(path: Path, request: Request) -> Cells:
    source = str(path)
    with naming_unreadable(path):
        kind = file_format(path)
        members = {"": b""} if kind not in (None, GEOJSON) else unpacked_members(path)
    if kind == SHAPEFILE:
        with naming_unreadable(path):
            members = {each.name: _contents(each.open("rb"), source) for each in [path, *companions(path)]}
    raw = next(iter(members.values()))
    if kind is None:
        kind = SHAPEFILE if SHAPEFILE in map(format_of, members.values()) else format_of(raw)
    if kind is not None and kind.is_grid:
        fix = (
            "give it as grid.source, and set `table: null`" if request.section == "table" else "a table is needed here"
        )
        raise BlocklikError(f"{path} is a grid in the {kind.name} format: {fix}.")
    is_workbook = kind is None and raw.startswith(ZIP)
    for key, applies in (("sheet", is_workbook), ("layer", kind in (GEOPACKAGE, SHAPEFILE))):
        if getattr(request, key) is not None and not applies:
            warn(f"{path} has no {key}s, so {request.key(key)} is not used.")
    if kind == SHAPEFILE:
        return layers.read_shapefiles(members, request, source)
    if len(members) > 1:
        raise BlocklikError(f"{path} holds several files ({listed(members)}): unpack it, and name one.")
    if kind is not None:
        reader = {PARQUET: layers.read_parquet, GEOPACKAGE: layers.read_geopackage, GEOJSON: layers.read_geojson}[kind]
        return reader(raw or path, request, source)
    if raw.startswith(OLD_EXCEL):
        raise BlocklikError(f"{path} is an xls or password-protected workbook: save it as plain xlsx or CSV.")
    if MARKUP.match(raw):
        raise BlocklikError(f"{path} is a web page or XML, not a table: save the table as CSV or xlsx.")
    if request.from_geometry:
        raise request.no_coordinates(source)
    if is_workbook:
        from blocklik.io.table.workbook import read_workbook  # openpyxl is slow to import

        return read_workbook(raw, request, source)
    return read_delimited(as_utf8(raw, source, request.encoding, request.section), request, source)


@contextmanager
def naming_unreadable(path: Path) -> Iterator[None]:
    try:
        yield
    except BlocklikError:
        raise
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        if isinstance(error, OSError) and error.filename:
            raise BlocklikError(f"Cannot read {error.filename} ({error.strerror}): check the path.") from None
        raise BlocklikError(f"{path} is damaged or incomplete: fetch or save it again.") from None


def unpacked_members(path: Path) -> dict[str, bytes]:
    """The files in an archive, by name. A workbook stays whole."""
    with path.open("rb") as file:
        opener = next((opener for start, opener in OPENERS.items() if re.match(start, file.peek(10))), None)
        raw = _contents(opener(file) if opener else file, str(path))
    if raw.startswith(ZIP):
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            check_bytes(sum(each.file_size for each in archive.infolist()), str(path))  # no member can outgrow this
            names = [name for name in archive.namelist() if not re.search(r"^__MACOSX/|/$", name)]
            if names and not {"[Content_Types].xml", "mimetype"} & set(names):
                return {name: _contents(archive.open(name), str(path)) for name in names}
    return {path.name: raw}


def _contents(file: Any, source: str) -> bytes:
    """Piece by piece, as a compressed stream does not state its size."""
    pieces, size = [], 0
    with file:
        while piece := file.read(1 << 27):
            check_bytes(size := size + len(piece), source)
            pieces.append(piece)
    return b"".join(pieces)
