"""The names of a table's columns, for a caller that does not yet know which to ask for."""

import io
import json
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path, PurePath
from typing import NamedTuple

from blocklik.errors import BlocklikError, noting
from blocklik.headings import axis_named
from blocklik.io.download.locations import companions
from blocklik.io.file_formats import (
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
from blocklik.io.table.formats import OLD_EXCEL, ZIP, naming_unreadable, unpacked_members
from blocklik.io.table.header import ROWS_SEARCHED, Rows, is_header
from blocklik.io.table.layers import naming_damage
from blocklik.io.table.layout import BLANKS, MARKS, gslib_names, split
from blocklik.io.table.numerals import as_number
from blocklik.io.text import as_utf8, decode

_BYTES_SEARCHED = 1_000_000
_POINT_TYPES = ("POINT", "MULTIPOINT")
_SHAPEFILE_POINTS = (1, 11, 21, 8, 18, 28)  # the codes of points and multipoints: plain, with heights and with measures
_WKB_POINTS = (1, 4)


class Listing(NamedTuple):
    names: list[str]  # 1, 2, 3 and so on if there is no header
    has_points: bool  # which lines and polygons are not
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
        return _shapefiles(members, source, encoding)
    if len(members) > 1 or (kind and kind.is_grid):
        raise BlocklikError(f"{path} is a packed grid, or holds several files: unpack it, and name one.")
    if raw.startswith(OLD_EXCEL) or MARKUP.match(raw):
        raise BlocklikError(f"{path} is an xls workbook, a web page or XML: save the table as CSV or plain xlsx.")
    if kind or raw.startswith(ZIP):
        with naming_damage(source, kind or Format("xlsx", False)):
            return _stored(kind, raw, path, encoding)
    top = as_utf8(raw, source, encoding, "table")[:_BYTES_SEARCHED].splitlines()[: 2 * ROWS_SEARCHED]
    lines = [line.decode(errors="ignore") for line in top]
    # A header may be written as a comment. The right delimiter is the one that sets most numbers apart.
    parted = [split([line.lstrip("#") for line in lines], delimiter) for delimiter in (*MARKS, BLANKS)]
    return [Listing(gslib_names(lines) or _header(max(parted, key=lambda rows: sum(map(_numbers, rows)))), False, {})]


def has_only_points(path: Path, coordinates: Sequence[str]) -> bool:
    """Whether a file gives its sites as points, and has no columns that are named `coordinates`."""
    try:
        with noting(quietly=True):  # reading the table will give the same warnings
            listings = list_columns(path)
    except BlocklikError:  # and it will say what is wrong with the file
        return False
    has_columns = any(is_header(each.names, coordinates) for each in listings)
    return any(each.has_points for each in listings) and not has_columns


def _stored(kind: Format | None, raw: bytes, path: Path, encoding: str | None) -> list[Listing]:
    if kind == PARQUET:
        with io.BytesIO(raw) if raw else path.open("rb") as file:
            schema = optional_library("pyarrow.parquet", path, PARQUET).read_schema(file)
        geo = json.loads((schema.metadata or {}).get(b"geo", "{}"))
        geometries = geo.get("columns", {})
        types = geometries[geo["primary_column"]].get("geometry_types", []) if geo else []
        names = [name for name in schema.names if name not in geometries]
        return [Listing(names, bool(geo) and all("Point" in each for each in types), {})]
    if kind == GEOJSON:
        whole = json.loads(decode(raw, str(path), encoding, "table"))
        features = whole.get("features", [whole])
        properties = {name: None for each in features for name in each.get("properties") or ()}
        types = [each["geometry"]["type"] for each in features if each.get("geometry")]
        return [Listing(list(properties), bool(types) and all("Point" in each for each in types), {})]
    if kind == GEOPACKAGE:
        return _geopackage(raw, path)
    from blocklik.io.table.workbook import openpyxl, sheet_rows  # slow to import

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
        if "gpkg_contents" not in tables:
            return []
        geometries = {}
        if "gpkg_geometry_columns" in tables:
            geometries = dict(database.execute("SELECT table_name, column_name FROM gpkg_geometry_columns"))
        listings = []
        for (layer,) in database.execute("SELECT table_name FROM gpkg_contents"):
            query = "SELECT name, upper(type) FROM pragma_table_info(?) WHERE NOT pk"
            types = dict(database.execute(query, [layer]).fetchall() if layer in tables else ())
            geometry = geometries.get(layer, "")
            kind = types.pop(geometry, None)
            has_points = kind in _POINT_TYPES or (kind == "GEOMETRY" and _starts_with_point(database, layer, geometry))
            listings.append(Listing(list(types), has_points, {"layer": layer}))
        return listings


def _starts_with_point(database: sqlite3.Connection, layer: str, geometry: str) -> bool:
    """Whether the first shape is a point, in a layer that may hold shapes of any type."""
    table, column = ('"' + name.replace('"', '""') + '"' for name in (layer, geometry))
    first = database.execute(f"SELECT {column} FROM {table} WHERE {column} IS NOT NULL LIMIT 1").fetchone()
    if first is None:
        return False
    # GeoPackage's own header has 8 bytes and an envelope, whose size its flags give. Well-known binary follows.
    envelope = (0, 32, 48, 48, 64)[first[0][3] >> 1 & 7]
    wkb = first[0][8 + envelope :]
    return int.from_bytes(wkb[1:5], "little" if wkb[0] else "big") % 1000 in _WKB_POINTS


def _shapefiles(members: dict[str, bytes], source: str, encoding: str | None) -> list[Listing]:
    by_lower_name = {name.lower(): raw for name, raw in members.items()}
    listings = {}
    for name, raw in members.items():
        if name.lower().endswith(".dbf"):
            shapes = by_lower_name.get(name.lower().removesuffix(".dbf") + ".shp", b"")
            has_points = int.from_bytes(shapes[32:36], "little") in _SHAPEFILE_POINTS
            layer = PurePath(name).stem
            listings[layer] = Listing(_dbf_names(raw, source, encoding), has_points, {"layer": layer})
    return list(listings.values())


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
