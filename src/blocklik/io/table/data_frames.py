"""The cells of a data frame, and of the files that are read as one: Parquet, GeoJSON, GeoPackage and shapefiles.

GDAL gets only files of a known signature, under names of our own in an empty folder, so that neither a name nor the
contents can choose a driver that reads other files or the network. It never gets GeoJSON, whose CRS may be a URL.
"""

import dataclasses
import io
import json
import re
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from blocklik.errors import BlocklikError
from blocklik.io.download.locations import SHAPEFILE_PARTS
from blocklik.io.file_formats import GEOJSON, GEOPACKAGE, PARQUET, SHAPEFILE, Format, format_of, optional_library
from blocklik.io.table.cells import Cells, Request, entry
from blocklik.io.table.geometry import with_points
from blocklik.io.table.header import choose_sheet_or_layer, locate
from blocklik.io.table.rows import classify_rows
from blocklik.io.table.unpacking import check_bytes, check_rows
from blocklik.io.text import decode


def read_data_frame(frame: pd.DataFrame, request: Request, source: str = "the data frame") -> Cells:
    """Take the wanted columns from a data frame, in which the named levels of the index count as columns too."""
    series = [frame.iloc[:, position] for position in range(frame.shape[1])]
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    series += [frame.index.get_level_values(name).to_series() for name in dict.fromkeys(levels)]
    header = [str(column.name) for column in series]
    chosen = [series[position] for position in locate(header, request.names, source)]

    columns = []
    classes = set()
    for k, column in enumerate(chosen):
        if request.is_time(k):
            columns.append(_time_entries(column))
        else:
            columns.append(_entries(column, as_text=request.names[k] in request.classes))
        if _typed_as_classes(column):
            classes.add(k + request.geometry_columns)
    first_column = series[0] if series else pd.Series(range(len(frame)))
    has_geometry = getattr(frame, "active_geometry_name", None) in header
    cells = Cells(
        source,
        headings=[str(column.name) for column in chosen],
        columns=columns,
        lines=np.arange(len(frame)),
        row_kinds=classify_rows(first_column),
        unit="row",
        has_time_zone=request.has_time and chosen[-1].dtype.kind == "M" and chosen[-1].dt.tz is not None,
        index=frame.index,
        classes=frozenset(classes),
        shapes=frame.geometry.reset_index(drop=True) if has_geometry else None,
    )
    return with_points(cells, request) if request.from_geometry else cells


def _entries(series: pd.Series, as_text: bool) -> np.ndarray:
    """Convert a data frame's column to an array of floats, or else to one of objects with "" for each gap."""
    if series.dtype.kind in "iuf" and not as_text:
        return series.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    convert = str if as_text else entry
    pairs = zip(series.tolist(), series.isna().tolist(), strict=True)
    return np.array(["" if is_gap else convert(stored) for stored, is_gap in pairs], dtype=object)


def _time_entries(series: pd.Series) -> np.ndarray:
    """Convert a data frame's time column to an array of dates in UTC, of durations, of floats or else of objects."""
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.start_time
    if series.dtype.kind == "M":
        return pd.DatetimeIndex(pd.to_datetime(series, utc=True)).tz_localize(None).to_numpy()
    if series.dtype.kind == "m":
        return pd.TimedeltaIndex(series).to_numpy()
    if series.dtype.kind in "iuf":
        return _entries(series, as_text=False)
    entry_of_row, distinct = pd.factorize(series)
    entries = [entry(stored, is_time=True) for stored in distinct.tolist()]
    return np.array([*entries, ""], dtype=object)[entry_of_row]  # A gap has the position -1.


def _typed_as_classes(series: pd.Series) -> bool:
    """Return whether a column's type says that it holds classes: categories, booleans or integers as text.

    Other text does not count, because pandas leaves measurements as text too, once one of them reads `<0.1`.
    """
    kind = pd.api.types.infer_dtype(series)
    whole = kind == "string" and series.dropna().str.fullmatch(r"\s*\d*(\.0)?\s*").all()
    return bool(whole) or kind in ("categorical", "boolean")


def read_parquet(contents: bytes | Path, request: Request, source: str) -> Cells:
    """Read the wanted columns of a Parquet file, and its geometry if it is GeoParquet."""
    parquet = optional_library("pyarrow.parquet", source, PARQUET)
    with (
        explaining_damage(source, PARQUET),
        io.BytesIO(contents) if isinstance(contents, bytes) else contents.open("rb") as file,
    ):
        table = parquet.ParquetFile(file)
        schema = table.schema_arrow
        check_rows(table.metadata.num_rows, 1, len(request.names), source)
        names = list(dict.fromkeys(schema.names[k] for k in locate(schema.names, request.names, source)))
        geo = (schema.metadata or {}).get(b"geo")
        geometry = [json.loads(geo)["primary_column"]] if geo else []
        check_bytes(_uncompressed_size(table.metadata, {*names, *geometry}), source)
        frame = table.read(names).to_pandas(ignore_metadata=True)
        if geometry:
            geopandas = optional_library("geopandas", source, PARQUET)
            shapes = geopandas.read_parquet(file, columns=geometry).geometry.reset_index(drop=True)
            frame = geopandas.GeoDataFrame(frame if names else None, geometry=shapes)
    return _cells_of_file(frame, request, source)


def _uncompressed_size(metadata: Any, names: set[str]) -> int:
    """Return the bytes that these columns of a Parquet file take once they are unpacked."""
    size = 0
    for group in range(metadata.num_row_groups):
        for column in range(metadata.num_columns):
            chunk = metadata.row_group(group).column(column)
            if chunk.path_in_schema in names:
                size += chunk.total_uncompressed_size
    return size


def read_geojson(contents: bytes, request: Request, source: str) -> Cells:
    """Read the wanted properties and the geometry of GeoJSON features, which are in degrees unless a CRS is stated."""
    geopandas = optional_library("geopandas", source, GEOJSON)
    with explaining_damage(source, GEOJSON):
        collection = json.loads(decode(contents, source, request.encoding, request.section))
        stated = collection.get("crs") or {"properties": {"name": "CRS84"}}
        code = re.search(r"(?i)(epsg|esri)\b.*\b(\d+)$|CRS:?84$", str(stated.get("properties", {}).get("name")))
        if not code:
            raise BlocklikError(f"{source} does not state its CRS by an EPSG code: save it again with one.")
        features = [{"properties": {}, "geometry": None} | each for each in collection.get("features", [collection])]
        if not features:
            raise BlocklikError(f"{source} has no features: add a point for each site.")
        authority, number = code.groups()
        crs = f"{authority}:{number}" if authority else "EPSG:4326"
        frame = geopandas.GeoDataFrame.from_features(features, crs=crs)
    return _cells_of_file(frame, request, source)


class _GdalLayer(NamedTuple):
    """The path and the name by which GDAL knows a layer."""

    path: str
    name: str


def read_geopackage(contents: bytes | Path, request: Request, source: str) -> Cells:
    """Read the wanted columns and the geometry from the layer of a GeoPackage that has them."""
    pyogrio = _import_gdal(source, GEOPACKAGE)
    with tempfile.TemporaryDirectory() as folder, explaining_damage(source, GEOPACKAGE):
        path = Path(folder, "layers.gpkg")
        if isinstance(contents, bytes):
            path.write_bytes(contents)
        else:
            path.symlink_to(contents.resolve())
        layers = {name: _GdalLayer(f"GPKG:{path}", name) for name in _plain_layer_names(path, source)}
        return _read_layer(pyogrio, layers, request, source)


def _plain_layer_names(path: Path, source: str) -> list[str]:
    """List a GeoPackage's layers that are ordinary tables, and refuse a database that could reach beyond its file.

    Views run queries, and virtual tables other than the spatial index may stand for other files.
    """
    with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as database:
        is_safe = {}
        for name, page, sql in database.execute("SELECT name, rootpage, sql FROM sqlite_master WHERE type = 'table'"):
            is_safe[name] = page or re.match(r'(?i)CREATE VIRTUAL TABLE "?rtree_[^"(]*"? USING rtree\(', sql)
        if not (is_safe.get("gpkg_contents") and all(is_safe.values())):
            raise BlocklikError(f"{source} is an SQLite database but no plain GeoPackage: export its points as one.")
        query = "SELECT table_name FROM gpkg_contents WHERE data_type IN ('features', 'attributes')"
        return [name for (name,) in database.execute(query) if name in is_safe]


def read_shapefiles(members: dict[str, bytes], request: Request, source: str) -> Cells:
    """Read the wanted columns and the geometry from the shapefile, among these files, that has them."""
    pyogrio = _import_gdal(source, SHAPEFILE)
    with tempfile.TemporaryDirectory() as folder, explaining_damage(source, SHAPEFILE):
        layers = {}
        names = [name for name, raw in members.items() if format_of(raw) == SHAPEFILE]
        for k, name in enumerate(names):
            if name.lower().endswith(".shx"):  # The index begins as the shapes do.
                continue
            for suffix, raw in _shapefile_parts(name, members, source).items():
                Path(folder, f"{k}{suffix}").write_bytes(raw)
            title = PurePath(name).stem
            layers[name if title in layers else title] = _GdalLayer(f"{folder}/{k}.shp", str(k))
        return _read_layer(pyogrio, layers, request, source)


def _shapefile_parts(name: str, members: dict[str, bytes], source: str) -> dict[str, bytes]:
    """Return the contents of each part of the shapefile `name`, by suffix, and refuse one that is not whole."""
    by_lower_name = {member.lower(): raw for member, raw in members.items()}
    parts = {".shp": members[name]}
    for suffix in SHAPEFILE_PARTS:
        raw = by_lower_name.get(str(PurePath(name.lower()).with_suffix(suffix)))
        if raw:
            parts[suffix] = raw
    absent = [suffix for suffix in (".shx", ".dbf") if suffix not in parts]
    if absent:
        raise BlocklikError(f"{source} lacks its {' and '.join(absent)}: keep a shapefile's parts together.")
    stated_size = 2 * int.from_bytes(members[name][24:28])
    if len(members[name]) < stated_size:  # GDAL would take the lost points as empty.
        raise BlocklikError(f"{source} is incomplete: fetch or save it again.")
    return parts


def _import_gdal(source: str, kind: Format) -> Any:
    """Import pyogrio, through which GDAL reads layers, after checking that geopandas is installed too."""
    optional_library("geopandas", source, kind)
    return optional_library("pyogrio", source, kind)


def _read_layer(pyogrio: Any, layers: dict[str, _GdalLayer], request: Request, source: str) -> Cells:
    """Choose the layer that has the wanted columns, among layers listed by title, and read it with GDAL."""
    infos = {title: pyogrio.read_info(*layer, force_feature_count=True) for title, layer in layers.items()}
    if not infos:
        raise BlocklikError(f"{source} has no layer of points: export the sites as one.")
    of_points = {title: info for title, info in infos.items() if "Point" in str(info["geometry_type"])}
    offered = of_points if of_points and request.from_geometry and request.layer is None else infos
    headers = {title: [list(info["fields"])] for title, info in offered.items()}
    title = choose_sheet_or_layer(headers, "layer", request.layer, request, source)

    check_rows(infos[title]["features"], 1, len(request.names) + 2, source)
    header = headers[title][0]
    columns = [header[k] for k in locate(header, request.names, source)]
    # Beside named coordinates the shapes only tell the CRS, so a malformed one, such as an open ring, does no harm.
    leniency = {} if request.from_geometry else {"on_invalid": "ignore"}
    frame = pyogrio.read_dataframe(*layers[title], request.encoding, columns, **leniency)
    return _cells_of_file(frame, request, f"{source} (layer {title!r})" if len(layers) > 1 else source)


def _cells_of_file(frame: pd.DataFrame, request: Request, source: str) -> Cells:
    """Take the wanted columns from a data frame that was read from a file, and number its rows from 1."""
    cells = read_data_frame(frame.set_axis(pd.RangeIndex(1, len(frame) + 1)), request, source)
    return dataclasses.replace(cells, index=None, lines=cells.lines + 1)


@contextmanager
def explaining_damage(source: str, kind: Format) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into an error that names the file and its format."""
    try:
        yield
    except (BlocklikError, MemoryError, Warning):
        raise
    except Exception as error:  # Each of these libraries has many kinds of its own.
        cause = " ".join(str(error).split())[:200]
        raise BlocklikError(f"{source} is not a readable {kind.name} file ({cause}): save it again.") from None
