"""Data frames, geometries and covariates that are classes."""

import numpy as np
import pandas as pd
import pytest

from blocklik import BlocklikError, BlocklikWarning
from blocklik.io.table.reader import read_table

pytestmark = pytest.mark.filterwarnings("error::blocklik.BlocklikWarning")


def frame(**columns):
    return pd.DataFrame({"x": [1.0, 5, 2], "y": [4, 5, 7], "z": [0.5, 1.5, 2.5], **columns}).set_axis(["a", "b", "a"])


def read(source, **options):
    return read_table(source, **{"value": "z", "coordinates": ("x", "y"), "geographic": False, **options})


@pytest.fixture
def soil(tmp_path):
    """Reads the given cells as a covariate in a CSV."""

    def soil(*cells, **options):
        (tmp_path / "t.csv").write_text("x,y,z,soil\n" + "".join(f"{k},7,2,{cell}\n" for k, cell in enumerate(cells)))
        return read(tmp_path / "t.csv", covariates=["soil"], **options).covariates["soil"].tolist()

    return soil


@pytest.fixture
def points():
    geopandas = pytest.importorskip("geopandas")
    return geopandas.GeoDataFrame({"z": [1.0, 2.0]}, geometry=geopandas.points_from_xy([9, 10], [0, 50]), crs=4326)


@pytest.mark.parametrize(
    "z",
    [
        [1, np.nan, 3],
        [1, -999, 3],
        np.array([1, -999.9, 3], dtype=np.float32),
        pd.array([1, None, 3], dtype="Int64"),
        pd.array([1, None, 3], dtype="Float32"),
        np.array([1, pd.NA, "3"], dtype=object),
        ["1", "<LOD", "3.0"],
        pd.Categorical([1, None, 3]),
    ],
)
def test_kept_rows_keep_their_labels_and_positions(z):
    given = frame(z=z)
    before = given.copy(deep=True)
    with pytest.warns(BlocklikWarning, match=r"Dropped 1 row of the data frame.*row 'b'"):
        table = read(given, missing=[-999, -999.9, "<LOD"])
    assert (table.values.tolist(), list(table.index), table.lines.tolist()) == ([1, 3], ["a", "a"], [0, 2])
    pd.testing.assert_frame_equal(given, before)


@pytest.mark.parametrize("column", ["z", "depth"])
@pytest.mark.parametrize(
    "cells",
    [
        [1, "oops", 3],
        ["1.5", "<0.1", "3"],
        [1, np.inf, 3],
        [1j, 2, 3],
        pd.date_range("2020", periods=3),
        pd.to_timedelta([1, 2, 3], "D"),
    ],
)
def test_what_is_no_number_is_refused(column, cells):
    with pytest.raises(BlocklikError, match=f"column '{column}', row '[ab]' of the data frame is not a number"):
        read(frame(**{"depth": 1, column: cells}), covariates=["depth"])


def test_coordinates_in_the_index_and_numbers_as_names():
    assert read(frame().set_index(["y", "x"])).coordinates.tolist() == [[1, 4], [5, 5], [2, 7]]
    assert read(frame().set_axis(range(3), axis=1), coordinates=(0, 1), value=2).values.tolist() == [0.5, 1.5, 2.5]


@pytest.mark.parametrize(
    ("cells", "classes", "labels"),
    [
        (["clay", " sand ", "NA"], [], ["clay", "sand", "NA"]),
        (["1", "2", "1"], [], ["1", "2", "1"]),
        (pd.Categorical([1, 2, 1]), [], ["1", "2", "1"]),
        ([True, False, True], [], ["True", "False", "True"]),
        (np.array([1, "1", 1.0], dtype=object), ["soil"], ["1", "1", "1"]),
        ([1.0, 2.5, -9999], ["soil"], ["1", "2.5", "-9999"]),
    ],
)
def test_classes_in_a_frame(cells, classes, labels):
    column = read(frame(soil=cells), covariates=["soil"], classes=classes).covariates["soil"]
    assert (column.dtype.kind, column.tolist()) == ("U", labels)


def test_classes_in_a_file(soil):
    assert soil("clay", "none ", "A1") == ["clay", "none", "A1"]
    assert soil(1, '"1"', 1.0, "2a", "1.10", classes=["soil"]) == ["1", "1", "1", "2a", "1.10"]
    assert soil(1, 2) == [1, 2]
    with pytest.warns(BlocklikWarning, match="Dropped 3 rows"):
        assert soil("", 1, "NA", -9.0, classes=["soil"], missing=["NA", -9]) == ["1"]
    with pytest.warns(BlocklikWarning, match="Dropped 1 row"), pytest.warns(BlocklikWarning, match="'NA'.*rename"):
        assert soil("EU", "NA") == ["EU"]
    with pytest.warns(BlocklikWarning, match="letter case.*'Clay', 'clay'"):
        assert soil("clay", "Clay") == ["clay", "Clay"]
    with pytest.raises(BlocklikError, match=r"'clay'.*line 3.*table\.missing.*model\.classes"):
        soil(1, "clay")


def test_points_give_their_coordinates_and_crs(points):
    degrees = read_table(points, value="z")
    assert degrees.geographic and degrees.coordinates.tolist() == [[9, 0], [10, 50]] and "WGS 84" in degrees.crs
    utm = read_table(points.to_crs(32632), value="z")
    assert (utm.geographic, utm.distance_units) == (False, "m")
    np.testing.assert_allclose(utm.coordinates[0], [500_000, 0], atol=1e-6)
    np.testing.assert_allclose(read_table(points, value=None, crs=utm.crs).coordinates, utm.coordinates)
    np.testing.assert_allclose(read_table(points.to_crs(4807), value="z").coordinates, degrees.coordinates, atol=0.01)


def test_doubtful_points(points):
    with pytest.warns(BlocklikWarning, match="no CRS"):
        assert not read_table(points.set_crs(None, allow_override=True), value="z").geographic
    with pytest.warns(BlocklikWarning, match="Dropped 1 row"):
        assert read_table(points.set_geometry([None, points.geometry[1]], crs=4326), value="z").lines.tolist() == [1]
    with pytest.raises(BlocklikError, match=r"row 0.*Polygon.*centroids"):
        read_table(points.set_geometry(points.to_crs(32632).buffer(1)), value="z")
    with pytest.raises(BlocklikError, match=r"no geometry.*`x` and `y`"):
        read_table(frame(), value="z")
