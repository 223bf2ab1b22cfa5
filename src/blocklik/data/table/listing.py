"""The names of a table's columns, for a caller that does not yet know which to ask for."""

import io
import json
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path, PurePath
from typing import NamedTuple

from blocklik.data.download.locations import companions
from blocklik.data.signatures import (
    GEOJSON,
    GEOPACKAGE,
    MARKUP,
    PARQUET,
    SHAPEFILE,
    Format,
    file_format,
    format_of,
    optional_library,
)
from blocklik.data.table.formats import OLD_EXCEL, ZIP, naming_unreadable, unpacked_members
from blocklik.data.table.header import ROWS_SEARCHED, Rows
from blocklik.data.table.layers import naming_damage
from blocklik.data.table.layout import BLANKS, MARKS, gslib_names, split
from blocklik.data.table.limits import LONGEST_LINE
from blocklik.data.table.numerals import as_number
from blocklik.data.text import as_utf8, decode
from blocklik.errors import BlocklikError
from blocklik.headings import axis_named


class Listing(NamedTuple):
    names: list[str]  # 1, 2, 3 and so on if there is no header
    has_points: bool
    part: dict[str, str]  # its sheet or layer, as an argument of `read_table`


def list_columns(path: Path, encoding: str | None = None) -> list[Listing]:
    """One for each sheet or layer. GDAL is not used, so that only `layers` decides what it may see."""
    source = str(path)
    with naming_unreadable(path):
        kind = file_format(path)
        members = {"": b""} if kind in (PARQUET, GEOPACKAGE) else unpacked_members(path)
        members |= {each.name: each.read_bytes() for each in companions(path)}
    raw = next(iter(members.values()))
    kind = SHAPEFILE if SHAPEFILE in map(format_of, members.values()) else kind or format_of(raw)
    if kind == SHAPEFILE:
        tables = {PurePath(name).stem: each for name, each in members.items() if name.lower().endswith(".dbf")}
        return [Listing(_dbf_names(each, source, encoding), True, {"layer": name}) for name, each in tables.items()]
    if len(members) > 1 or (kind and kind.is_grid):
        raise BlocklikError(f"{path} is a packed grid, or holds several files: unpack it, and name one.")
    if raw.startswith(OLD_EXCEL) or MARKUP.match(raw):
        raise BlocklikError(f"{path} is an xls workbook, a web page or XML: save the table as CSV or plain xlsx.")
    if kind or raw.startswith(ZIP):
        with naming_damage(source, kind or Format("xlsx", False)):
            return _stored(kind, raw, path, encoding)
    top = as_utf8(raw, source, encoding, "table")[:LONGEST_LINE].splitlines()[: 2 * ROWS_SEARCHED]
    lines = [line.decode(errors="ignore") for line in top]
    # A header may be written as a comment. The right delimiter is the one that sets most numbers apart.
    parted = [split([line.lstrip("#") for line in lines], delimiter) for delimiter in (*MARKS, BLANKS)]
    return [Listing(gslib_names(lines) or _header(max(parted, key=lambda rows: sum(map(_numbers, rows)))), False, {})]


def _stored(kind: Format | None, raw: bytes, path: Path, encoding: str | None) -> list[Listing]:
    if kind == PARQUET:
        with io.BytesIO(raw) if raw else path.open("rb") as file:
            schema = optional_library("pyarrow.parquet", path, PARQUET).read_schema(file)
        geo = json.loads((schema.metadata or {}).get(b"geo", "{}"))
        return [Listing([name for name in schema.names if name not in geo.get("columns", ())], bool(geo), {})]
    if kind == GEOJSON:
        whole = json.loads(decode(raw, str(path), encoding, "table"))
        names = {name: None for each in whole.get("features", [whole]) for name in each.get("properties") or ()}
        return [Listing(list(names), True, {})]
    if kind == GEOPACKAGE:
        return _geopackage(raw, path)
    from blocklik.data.table.workbook import openpyxl, sheet_rows  # slow to import

    sheets = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True).worksheets
    tops = (
        [["" if c is None else str(c) for c in row] for row in islice(sheet_rows(s), ROWS_SEARCHED)] for s in sheets
    )
    return [Listing(_header(top), False, {"sheet": sheet.title}) for sheet, top in zip(sheets, tops, strict=True)]


def _geopackage(raw: bytes, path: Path) -> list[Listing]:
    with closing(sqlite3.connect(":memory:" if raw else f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
        if raw:
            database.deserialize(raw)
        tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE rootpage > 0")}
        listings = []
        for (layer,) in database.execute("SELECT table_name FROM gpkg_contents") if "gpkg_contents" in tables else ():
            query = "SELECT name, upper(type) FROM pragma_table_info(?) WHERE NOT pk"
            types = dict(database.execute(query, [layer]).fetchall() if layer in tables else ())
            shapes = [name for name in types if types[name] in ("POINT", "MULTIPOINT", "GEOMETRY")]
            listings.append(Listing([name for name in types if name not in shapes], bool(shapes), {"layer": layer}))
        return listings


def _dbf_names(raw: bytes, source: str, encoding: str | None) -> list[str]:
    starts = range(32, int.from_bytes(raw[8:10], "little") - 32, 32)
    return [decode(raw[start : start + 11].partition(b"\0")[0], source, encoding, "table") for start in starts]


def _numbers(row: Sequence[str]) -> int:
    return sum(as_number(cell) is not None for cell in row)


def _header(rows: Rows) -> list[str]:
    """Of the rows above the first site, the one that names coordinates, or else the first with the most words."""

    def names_axes(row: list[str]) -> bool:
        return len({*map(axis_named, row)} - {None}) > 1

    cells = [[cell.strip() for cell in row] for row in rows]
    if not (sites := [k for k, row in enumerate(cells) if _numbers(row) > 2 * names_axes(row) + 1]):
        return []
    width = sorted(len(cells[k]) for k in sites)[len(sites) // 2]
    first = next(k for k in sites if len(cells[k]) == width)
    above = [row for row in cells[: first + 1] if abs(len(row) - width) < 2 or row[-1:] == [""] or names_axes(row)]
    above = [row for row in above if names_axes(row) or (not _numbers(row) and sum(map(bool, row)) > 2)]
    fitting = max(above, key=lambda row: (abs(len(row) - width) < 2, names_axes(row), sum(map(bool, row))), default=[])
    return fitting or [str(k + 1) for k in range(width) if any(cells[row][k:][:1] > [""] for row in sites)]
