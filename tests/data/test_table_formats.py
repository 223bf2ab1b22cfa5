"""Points in the formats of the extra `formats`, and the limits on a table's size."""

import bz2
import gzip
import json
import lzma
import sqlite3
import sys
import zipfile
from contextlib import closing

import numpy as np
import openpyxl
import pandas as pd
import pytest

from blocklik import BlocklikError, BlocklikWarning, checks
from blocklik.config.data_sections import Table
from blocklik.errors import TooLargeError
from blocklik.io.download.locations import stamp
from blocklik.io.table import unpacking
from blocklik.io.table.reader import read_table

pytestmark = pytest.mark.filterwarnings("error::blocklik.BlocklikWarning")
COLUMNS = {"coordinates": ("x", "y"), "geographic": False, "value": "z"}


@pytest.fixture(scope="module")
def points():
    geopandas = pytest.importorskip("geopandas")
    random = np.random.default_rng(0)
    x, y, z = (random.uniform(3e5, 4e5, (3, 6))).round(3)
    columns = {"x": x, "y": y, "z": z, "soil": ["clay", "löss"] * 3}
    return geopandas.GeoDataFrame(columns, geometry=geopandas.points_from_xy(x, y), crs=28992)


def written(points, path):
    if path.suffix == ".parquet":
        points.to_parquet(path)
    elif path.suffix == ".gz":
        path.write_bytes(gzip.compress(written(points, path.with_suffix("")).read_bytes()))
    elif path.suffix == ".zip":
        inner = written(points, path.with_suffix(""))
        zipped(path, {f"in/{each.name}": each.read_bytes() for each in path.parent.glob(f"{inner.stem}.*")})
    else:
        points.to_file(path)
    return path


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "parquet", "shp.zip", "gpkg.zip", "geojson.gz"])
def test_points_need_no_coordinate_columns(points, tmp_path, suffix):
    path = written(points, tmp_path / f"sites.{suffix}")
    table = read_table(path, covariates=["soil"], **Table(source=str(path), value="Z").reading())
    assert table.coordinates.tolist() == points[["x", "y"]].to_numpy().tolist()
    assert (table.values.tolist(), table.covariates["soil"].tolist()) == (list(points["z"]), list(points.soil))
    assert (table.geographic, table.distance_units, table.index, table.lines[0]) == (False, "m", None, 1)
    assert points.crs.equals(table.crs)
    assert read_table(path, **COLUMNS).coordinates.tolist() == table.coordinates.tolist()
    with pytest.raises(BlocklikError, match=r"no column 'lead'.*x, y, z, soil"):
        read_table(path, value="lead")
    path.write_bytes(path.read_bytes()[:150])
    with pytest.raises(BlocklikError):
        read_table(path, value="z")


def test_layers(points, tmp_path):
    path = tmp_path / "survey!.gpkg"
    points.to_file(tmp_path / "a.gpkg", layer="spring")
    points[:2].to_file(tmp_path / "a.gpkg", layer="autumn")
    points.set_geometry(points.buffer(1)).to_file(tmp_path / "a.gpkg", layer="plots")
    (tmp_path / "a.gpkg").rename(path)
    with pytest.raises(BlocklikError, match=r"table\.layer to one of 'spring', 'autumn'\."):
        read_table(path, value="z")
    assert len(read_table(path, value="z", layer="Autumn").values) == 2
    with pytest.raises(BlocklikError, match="Polygon"):
        read_table(path, value="z", layer="plots")


def test_a_shapefile_is_all_its_parts(points, tmp_path):
    path = written(points, tmp_path / "sites.shp")
    before = stamp(path)
    path.with_suffix(".dbf").unlink()
    assert stamp(path) != before
    with pytest.raises(BlocklikError, match=r"lacks its \.dbf"):
        read_table(path, value="z")


def test_a_file_cannot_point_elsewhere(points, tmp_path):
    path = written(points, tmp_path / "sites.geojson")
    link = {"type": "link", "properties": {"href": str(tmp_path / "other.prj"), "type": "esriwkt"}}
    path.write_text(json.dumps(json.loads(path.read_text()) | {"crs": link}))
    with pytest.raises(BlocklikError, match="EPSG code"):
        read_table(path, value="z")
    path = written(points, tmp_path / "sites.gpkg")
    with closing(sqlite3.connect(path)) as database:
        row = "'table', 'other', 'other', 0, 'CREATE VIRTUAL TABLE other USING VirtualText(other.csv)'"
        database.executescript(f"PRAGMA writable_schema = ON; INSERT INTO sqlite_master VALUES ({row})")
    with pytest.raises(BlocklikError, match="no plain GeoPackage"):
        read_table(path, value="z")


def test_geojson_is_in_degrees_unless_it_says(points, tmp_path):
    point = {"type": "Feature", "geometry": {"type": "Point", "coordinates": [5, 52, 9]}, "properties": {"z": 1}}
    (tmp_path / "t").write_text(json.dumps({"type": "FeatureCollection", "features": [point, {"geometry": None}]}))
    with pytest.warns(BlocklikWarning, match=r"Dropped 1 row.*row 2"):
        table = read_table(tmp_path / "t", value="z")
    assert table.geographic and table.coordinates.tolist() == [[5, 52]]


def test_parquet_with_no_geometry(points, tmp_path):
    pd.DataFrame(points[["x", "y", "z"]]).set_index("x").to_parquet(tmp_path / "t")
    assert read_table(tmp_path / "t", **COLUMNS).coordinates[:, 0].tolist() == points["x"].tolist()
    with pytest.raises(BlocklikError, match=r"no geometry.*table\.x"):
        read_table(tmp_path / "t", value="z")


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (b"PAR1\x15", r"Parquet.*blocklik\[formats\]"),
        (b"SQLite format 3\0", r"GeoPackage.*blocklik\[formats\]"),
        (b"\0\0\x27\x0a" + bytes(24) + b"\xe8\x03\0\0", r"shapefile.*blocklik\[formats\]"),
        (b'{"type": "FeatureCollection"', r"GeoJSON.*blocklik\[formats\]"),
        (b"II*\0", r"GeoTIFF.*grid\.source"),
        (b"ncols 2\nnrows 2\n", r"ESRI ASCII.*grid\.source"),
        (gzip.compress(b"CDF\x01", mtime=0), r"netCDF.*grid\.source"),
    ],
    ids=range(7),
)
def test_a_format_that_cannot_be_read_is_named(tmp_path, monkeypatch, start, message):
    for module in ("geopandas", "pyarrow.parquet"):
        monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / "t").write_bytes(start)
    with pytest.raises(BlocklikError, match=message):
        read_table(tmp_path / "t", **COLUMNS)


@pytest.mark.parametrize("packing", [bytes, gzip.compress, bz2.compress, lzma.compress, "zip", "xlsx"])
def test_the_limit_is_on_the_unpacked_size(tmp_path, monkeypatch, packing):
    path, text = tmp_path / "t", b"x,y,z\n" + b"1,2,3\n" * 2000
    if packing == "zip":
        zipped(path, {"t.csv": text})
    elif packing == "xlsx":
        openpyxl.Workbook().save(path)
    else:
        path.write_bytes(packing(text))
    monkeypatch.setattr(unpacking, "ALWAYS_FITS", 0)
    monkeypatch.setattr(unpacking, "memory_limit", lambda: 50_000)
    with pytest.raises(TooLargeError, match="unpacks to more than"):
        read_table(path, **COLUMNS)


def test_only_memory_limits_a_table(monkeypatch):
    for module in (unpacking, checks):
        monkeypatch.setattr(module, "memory_limit", lambda: 16e9)
    unpacking.check_bytes(2 * 10**9, "t")
    unpacking.check_rows(25_000_000, 30, 3, "t")
    with pytest.raises(TooLargeError, match=r"16\.0 GB of memory"):
        unpacking.check_bytes(4 * 10**9, "t")
    with pytest.raises(TooLargeError, match="50,000,000 rows"):
        unpacking.check_rows(50_000_000, 3, 3, "t")
    with pytest.raises(TooLargeError, match="1,000,000 columns"):
        unpacking.check_rows(100_000, 1_000_000, 3, "t")
    monkeypatch.setattr(checks, "memory_limit", lambda: 1e8)
    with pytest.raises(TooLargeError, match="a line of over 3 MB"):
        unpacking.count_lines(b"x\n" + b"," * 3_500_000, "t")


def test_a_long_outline_in_a_cell_is_no_obstacle(tmp_path):
    outline = "POLYGON ((" + "181072 333611, " * 150_000 + "0 0))"
    (tmp_path / "t").write_text(f'x,y,z,wkt\n1,2,3,"{outline}"\n4,5,6,\n')
    assert read_table(tmp_path / "t", **COLUMNS).values.tolist() == [3, 6]
