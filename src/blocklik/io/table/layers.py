"""Points and attributes in the formats of the extra `formats`.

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
from typing import Any

import pandas as pd

from blocklik.errors import BlocklikError
from blocklik.io.download.locations import SHAPEFILE_PARTS
from blocklik.io.file_formats import GEOJSON, GEOPACKAGE, PARQUET, SHAPEFILE, Format, format_of, optional_library
from blocklik.io.table.cells import Cells, Request
from blocklik.io.table.frames import read_frame
from blocklik.io.table.header import choose_part, locate
from blocklik.io.table.limits import check_bytes, check_rows
from blocklik.io.text import decode


def read_parquet(contents: Any, request: Request, source: str) -> Cells:
    parquet = optional_library("pyarrow.parquet", source, PARQUET)
    with (
        naming_damage(source, PARQUET),
        io.BytesIO(contents) if isinstance(contents, bytes) else contents.open("rb") as file,
    ):
        table = parquet.ParquetFile(file)
        schema, facts = table.schema_arrow, table.metadata
        check_rows(facts.num_rows, 1, len(request.names), source)
        names = list(dict.fromkeys(schema.names[k] for k in locate(schema.names, request.names, source)))
        geo = (schema.metadata or {}).get(b"geo")
        geometry = [json.loads(geo)["primary_column"]] if geo else []
        chunks = (facts.row_group(i).column(j) for i in range(facts.num_row_groups) for j in range(facts.num_columns))
        wanted = {*names, *geometry}
        check_bytes(sum(each.total_uncompressed_size for each in chunks if each.path_in_schema in wanted), source)
        frame = table.read(names).to_pandas(ignore_metadata=True)
        if geometry:
            geopandas = optional_library("geopandas", source, PARQUET)
            shapes = geopandas.read_parquet(file, columns=geometry).geometry.reset_index(drop=True)
            frame = geopandas.GeoDataFrame(frame if names else None, geometry=shapes)
    return _cells(frame, request, source)


def read_geojson(contents: Any, request: Request, source: str) -> Cells:
    geopandas = optional_library("geopandas", source, GEOJSON)
    with naming_damage(source, GEOJSON):
        collection = json.loads(decode(contents, source, request.encoding, request.section))
        stated = collection.get("crs") or {"properties": {"name": "CRS84"}}
        code = re.search(r"(?i)(epsg|esri)\b.*\b(\d+)$|CRS:?84$", str(stated.get("properties", {}).get("name")))
        if not code:
            raise BlocklikError(f"{source} does not state its CRS by an EPSG code: save it again with one.")
        features = [{"properties": {}, "geometry": None} | each for each in collection.get("features", [collection])]
        if not features:
            raise BlocklikError(f"{source} has no features: add a point for each site.")
        frame = geopandas.GeoDataFrame.from_features(features, crs=f"{code[1]}:{code[2]}" if code[1] else "EPSG:4326")
    return _cells(frame, request, source)


def read_geopackage(contents: Any, request: Request, source: str) -> Cells:
    pyogrio = _gdal(source, GEOPACKAGE)
    with tempfile.TemporaryDirectory() as folder, naming_damage(source, GEOPACKAGE):
        path = Path(folder, "layers.gpkg")
        if isinstance(contents, bytes):
            path.write_bytes(contents)
        else:
            path.symlink_to(contents.resolve())
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as database:
            # Views run queries, and virtual tables other than the spatial index may stand for other files.
            listing = "SELECT name, rootpage, sql FROM sqlite_master WHERE type = 'table'"
            tables = {
                name: page or re.match(r'(?i)CREATE VIRTUAL TABLE "?rtree_[^"(]*"? USING rtree\(', sql)
                for name, page, sql in database.execute(listing)
            }
            if not (tables.get("gpkg_contents") and all(tables.values())):
                raise BlocklikError(
                    f"{source} is an SQLite database but no plain GeoPackage: export its points as one."
                )
            listing = "SELECT table_name FROM gpkg_contents WHERE data_type IN ('features', 'attributes')"
            layers = {name: (f"GPKG:{path}", name) for (name,) in database.execute(listing) if name in tables}
        return _read_layer(pyogrio, layers, request, source)


def read_shapefiles(members: dict[str, bytes], request: Request, source: str) -> Cells:
    pyogrio = _gdal(source, SHAPEFILE)
    named = {name.lower(): raw for name, raw in members.items()}
    with tempfile.TemporaryDirectory() as folder, naming_damage(source, SHAPEFILE):
        layers = {}
        for k, name in enumerate(name for name, raw in members.items() if format_of(raw) == SHAPEFILE):
            if name.lower().endswith(".shx"):
                continue
            parts = {suffix: named.get(str(PurePath(name.lower()).with_suffix(suffix))) for suffix in SHAPEFILE_PARTS}
            if absent := [suffix for suffix in (".shx", ".dbf") if not parts[suffix]]:
                raise BlocklikError(f"{source} lacks its {' and '.join(absent)}: keep a shapefile's parts together.")
            if len(members[name]) < 2 * int.from_bytes(members[name][24:28]):  # GDAL would take lost points as empty
                raise BlocklikError(f"{source} is incomplete: fetch or save it again.")
            for suffix, raw in (parts | {".shp": members[name]}).items():
                if raw:
                    Path(folder, f"{k}{suffix}").write_bytes(raw)
            title = PurePath(name).stem
            layers[name if title in layers else title] = (f"{folder}/{k}.shp", str(k))
        return _read_layer(pyogrio, layers, request, source)


def _gdal(source: str, kind: Format) -> Any:
    optional_library("geopandas", source, kind)
    return optional_library("pyogrio", source, kind)


def _read_layer(pyogrio: Any, layers: dict[str, tuple[str, str]], request: Request, source: str) -> Cells:
    """`layers` has, for each title, the path and the layer's name that GDAL knows it by."""
    facts = {title: pyogrio.read_info(path, name, force_feature_count=True) for title, (path, name) in layers.items()}
    if not facts:
        raise BlocklikError(f"{source} has no layer of points: export the sites as one.")
    points = {title: each for title, each in facts.items() if "Point" in str(each["geometry_type"])}
    offered = points if points and request.from_geometry and request.layer is None else facts
    fields = {title: [list(each["fields"])] for title, each in offered.items()}
    title = choose_part(fields, "layer", request.layer, request, source)
    check_rows(facts[title]["features"], 1, len(request.names) + 2, source)
    (header,), (path, name) = fields[title], layers[title]
    columns = [header[k] for k in locate(header, request.names, source)]
    # Beside named coordinates the shapes only tell the CRS, so a malformed one, such as an open ring, does no harm.
    leniency = {} if request.from_geometry else {"on_invalid": "ignore"}
    frame = pyogrio.read_dataframe(path, name, request.encoding, columns, **leniency)
    return _cells(frame, request, f"{source} (layer {title!r})" if len(layers) > 1 else source)


def _cells(frame: pd.DataFrame, request: Request, source: str) -> Cells:
    cells = read_frame(frame.set_axis(pd.RangeIndex(1, len(frame) + 1)), request, source)
    return dataclasses.replace(cells, index=None, lines=cells.lines + 1)


@contextmanager
def naming_damage(source: str, kind: Format) -> Iterator[None]:
    try:
        yield
    except (BlocklikError, MemoryError, Warning):
        raise
    except Exception as error:  # each of these libraries has many kinds of its own
        cause = " ".join(str(error).split())[:200]
        raise BlocklikError(f"{source} is not a readable {kind.name} file ({cause}): save it again.") from None
