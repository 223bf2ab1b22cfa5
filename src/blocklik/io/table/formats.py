"""The choice of a reader for a table's file. Its contents decide the format, as names often mislead."""

from pathlib import Path

from blocklik.errors import BlocklikError, warn
from blocklik.io.download.locations import companions
from blocklik.io.file_formats import GEOJSON, GEOPACKAGE, MARKUP, PARQUET, SHAPEFILE, Format, file_format, format_of
from blocklik.io.table import data_frames
from blocklik.io.table.cells import Cells, Request
from blocklik.io.table.delimited import read_delimited
from blocklik.io.table.unpacking import (
    OLD_EXCEL,
    ZIP,
    explaining_read_errors,
    read_within_memory,
    unpacked_members,
)
from blocklik.io.text import as_utf8
from blocklik.wording import listed


def read_cells(path: Path, request: Request) -> Cells:
    """Read the wanted columns of a table's file, with the reader that its format needs."""
    source = str(path)
    kind, members = _format_and_members(path)
    raw = next(iter(members.values()))
    if kind is not None and kind.is_grid:
        fix = "a table is needed here"
        if request.section == "table":
            fix = "give it as grid.source, and set `table: null`"
        raise BlocklikError(f"{path} is a grid in the {kind.name} format: {fix}.")
    is_workbook = kind is None and raw.startswith(ZIP)
    if request.sheet is not None and not is_workbook:
        warn(f"{path} has no sheets, so {request.key('sheet')} is not used.")
    if request.layer is not None and kind not in (GEOPACKAGE, SHAPEFILE):
        warn(f"{path} has no layers, so {request.key('layer')} is not used.")

    if kind == SHAPEFILE:
        return data_frames.read_shapefiles(members, request, source)
    if len(members) > 1:
        raise BlocklikError(f"{path} holds several files ({listed(members)}): unpack it, and name one.")
    if kind == PARQUET:
        return data_frames.read_parquet(raw or path, request, source)
    if kind == GEOPACKAGE:
        return data_frames.read_geopackage(raw or path, request, source)
    if kind == GEOJSON:
        return data_frames.read_geojson(raw, request, source)
    if raw.startswith(OLD_EXCEL):
        raise BlocklikError(f"{path} is an xls or password-protected workbook: save it as plain xlsx or CSV.")
    if MARKUP.match(raw):
        raise BlocklikError(f"{path} is a web page or XML, not a table: save the table as CSV or xlsx.")
    if request.from_geometry:
        raise request.no_coordinates(source)
    if is_workbook:
        from blocklik.io.table.workbook import read_workbook  # openpyxl is slow to import.

        return read_workbook(raw, request, source)
    return read_delimited(as_utf8(raw, source, request.encoding, request.section), request, source)


def _format_and_members(path: Path) -> tuple[Format | None, dict[str, bytes]]:
    """Return a table's format, and the unpacked contents of the files that make it up, by name.

    The format is None for text and workbooks. The contents are empty for a file that is best read where it lies.
    """
    with explaining_read_errors(path):
        kind = file_format(path)
        if kind == SHAPEFILE:
            parts = [path, *companions(path)]
            return kind, {part.name: read_within_memory(part.open("rb"), str(path)) for part in parts}
        if kind not in (None, GEOJSON):
            return kind, {"": b""}
        members = unpacked_members(path)
    if kind is None:
        formats = [format_of(raw) for raw in members.values()]
        kind = SHAPEFILE if SHAPEFILE in formats else formats[0]
    return kind, members
