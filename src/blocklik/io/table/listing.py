"""The names of a table's columns, for a caller that does not yet know which to ask for."""

import io
import json
import sqlite3
from collections.abc import Sequence
from contextlib import closing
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
from blocklik.io.table.cell_values import as_number
from blocklik.io.table.data_frames import explaining_damage
from blocklik.io.table.header import ROWS_SEARCHED, Rows, is_header
from blocklik.io.table.text_format import BLANKS, MARKS, gslib_names, split
from blocklik.io.table.unpacking import OLD_EXCEL, ZIP, explaining_read_errors, unpacked_members
from blocklik.io.text import as_utf8, decode

_BYTES_SEARCHED = 1_000_000
_POINT_TYPES = ("POINT", "MULTIPOINT")
_SHAPEFILE_POINTS = (1, 11, 21, 8, 18, 28)  # the codes of points and multipoints: plain, with heights and with measures
_WKB_POINTS = (1, 4)


class Listing(NamedTuple):
    """The names of the columns in one table, sheet or layer."""

    names: list[str]  # 1, 2, 3 and so on if there is no header
    has_points: bool  # which lines and polygons are not
    part: dict[str, str]  # its sheet or layer, as an argument of `read_table`


def list_columns(path: Path, encoding: str | None = None) -> list[Listing]:
    """List the columns of each sheet or layer in a table's file.

    GDAL is not used here, so that only `data_frames` decides what it may see.
    """
    source = str(path)
    with explaining_read_errors(path):
        kind = file_format(path)
        members = {"": b""} if kind in (PARQUET, GEOPACKAGE) else unpacked_members(path)
        members |= {part.name: part.read_bytes() for part in companions(path)}
    if SHAPEFILE in map(format_of, members.values()):
        return _list_shapefiles(members, source, encoding)
    raw = next(iter(members.values()))
    kind = kind or format_of(raw)
    if len(members) > 1 or (kind and kind.is_grid):
        raise BlocklikError(f"{path} is a packed grid, or holds several files: unpack it, and name one.")
    if raw.startswith(OLD_EXCEL) or MARKUP.match(raw):
        raise BlocklikError(f"{path} is an xls workbook, a web page or XML: save the table as CSV or plain xlsx.")
    if kind is None and not raw.startswith(ZIP):
        return [_list_text(raw, source, encoding)]
    with explaining_damage(source, kind or Format("xlsx", is_grid=False)):
        if kind == PARQUET:
            return [_list_parquet(raw, path)]
        if kind == GEOJSON:
            return [_list_geojson(raw, source, encoding)]
        if kind == GEOPACKAGE:
            return _list_geopackage(raw, path)
        return _list_workbook(raw)


def has_only_points(path: Path, coordinates: Sequence[str]) -> bool:
    """Return whether a file gives its sites as points, and has no columns that are named `coordinates`."""
    try:
        with noting(quietly=True):  # Reading the table will give the same warnings.
            listings = list_columns(path)
    except BlocklikError:  # Reading the table will say what is wrong with the file.
        return False
    has_columns = any(is_header(each.names, coordinates) for each in listings)
    return any(each.has_points for each in listings) and not has_columns


def _list_text(raw: bytes, source: str, encoding: str | None) -> Listing:
    """List the columns of a text table, whose delimiter and header have to be guessed."""
    top = as_utf8(raw, source, encoding, "table")[:_BYTES_SEARCHED].splitlines()[: 2 * ROWS_SEARCHED]
    lines = [line.decode(errors="ignore") for line in top]
    names = gslib_names(lines)
    if not names:
        # A header may be written as a comment. The right delimiter is the one that sets most numbers apart.
        uncommented = [line.lstrip("#") for line in lines]
        splittings = [split(uncommented, delimiter) for delimiter in (*MARKS, BLANKS)]
        names = _guess_header(max(splittings, key=lambda rows: sum(map(_count_numbers, rows))))
    return Listing(names, has_points=False, part={})


def _list_parquet(raw: bytes, path: Path) -> Listing:
    """List the columns of a Parquet file, from its unpacked bytes or, if there are none, from its path."""
    with io.BytesIO(raw) if raw else path.open("rb") as file:
        schema = optional_library("pyarrow.parquet", path, PARQUET).read_schema(file)
    geo = json.loads((schema.metadata or {}).get(b"geo", "{}"))
    geometries = geo.get("columns", {})
    types = geometries[geo["primary_column"]].get("geometry_types", []) if geo else []
    names = [name for name in schema.names if name not in geometries]
    has_points = bool(geo) and all("Point" in kind for kind in types)
    return Listing(names, has_points, part={})


def _list_geojson(raw: bytes, source: str, encoding: str | None) -> Listing:
    """List the properties that any feature of a GeoJSON file has, as its columns."""
    collection = json.loads(decode(raw, source, encoding, "table"))
    names: dict[str, None] = {}
    types = []
    for feature in collection.get("features", [collection]):
        names |= dict.fromkeys(feature.get("properties") or ())
        if feature.get("geometry"):
            types.append(feature["geometry"]["type"])
    has_points = bool(types) and all("Point" in kind for kind in types)
    return Listing(list(names), has_points, part={})


def _list_workbook(raw: bytes) -> list[Listing]:
    """List the columns of each sheet of an xlsx workbook."""
    from blocklik.io.table.workbook import open_workbook, top_rows  # openpyxl is slow to import.

    sheets = open_workbook(raw).worksheets
    return [Listing(_guess_header(top_rows(sheet)), has_points=False, part={"sheet": sheet.title}) for sheet in sheets]


def _list_geopackage(raw: bytes, path: Path) -> list[Listing]:
    """List the columns of each layer of a GeoPackage, from its unpacked bytes or else from its path."""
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
    """Return whether the first shape is a point, in a GeoPackage layer that may hold shapes of any type."""
    table, column = ('"' + name.replace('"', '""') + '"' for name in (layer, geometry))
    first = database.execute(f"SELECT {column} FROM {table} WHERE {column} IS NOT NULL LIMIT 1").fetchone()
    if first is None:
        return False
    # GeoPackage's own header has 8 bytes and an envelope, whose size its flags give. Well-known binary follows.
    envelope = (0, 32, 48, 48, 64)[first[0][3] >> 1 & 7]
    wkb = first[0][8 + envelope :]
    shape_type = int.from_bytes(wkb[1:5], "little" if wkb[0] else "big")
    return shape_type % 1000 in _WKB_POINTS  # The thousands stand for heights and measures.


def _list_shapefiles(members: dict[str, bytes], source: str, encoding: str | None) -> list[Listing]:
    """List the columns of each shapefile among these files, which are given by name."""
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
    """Read the names of the columns from the header of a shapefile's .dbf, which has 32 bytes for each."""
    starts = range(32, int.from_bytes(raw[8:10], "little") - 32, 32)
    return [decode(raw[start : start + 11].partition(b"\0")[0], source, encoding, "table") for start in starts]


def _count_numbers(row: Sequence[str]) -> int:
    """Count the cells of a row that hold numbers."""
    return sum(as_number(cell) is not None for cell in row)


def _names_two_axes(row: Sequence[str]) -> bool:
    """Return whether a row holds the names of two coordinates, such as lon and lat."""
    return len({*map(axis_named, row)} - {None}) > 1


def _looks_like_site(row: Sequence[str]) -> bool:
    """Return whether a row holds enough numbers to be a site. One that names coordinates needs more."""
    return _count_numbers(row) > (3 if _names_two_axes(row) else 1)


def _guess_header(rows: Rows) -> list[str]:
    """Guess the names of a table's columns from its first rows, or number the columns if it has no header.

    Of the rows above the first site, the header is the one that names coordinates, or else the one with most words.
    """
    stripped = [list(map(str.strip, row)) for row in rows]
    sites = [k for k, row in enumerate(stripped) if _looks_like_site(row)]
    if not sites:
        return []
    width = sorted(len(stripped[k]) for k in sites)[len(sites) // 2]
    first_site = next(k for k in sites if len(stripped[k]) == width)

    best: list[str] = []
    best_rank = (False, False, 0)
    for row in stripped[: first_site + 1]:
        fits_width = abs(len(row) - width) < 2
        names_axes = _names_two_axes(row)
        filled = sum(map(bool, row))
        is_row_of_words = not _count_numbers(row) and filled > 2 and (fits_width or row[-1] == "")
        rank = (fits_width, names_axes, filled)
        if (names_axes or is_row_of_words) and rank > best_rank:
            best, best_rank = row, rank
    if best:
        return best

    filled_columns: set[int] = set()
    for k in sites:
        filled_columns.update(column for column, cell in enumerate(stripped[k][:width]) if cell)
    return [str(column + 1) for column in sorted(filled_columns)]
