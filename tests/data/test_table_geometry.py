"""Named coordinates beside a geometry, whose CRS they may or may not be in; and points with heights."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import blocklik as bl
from blocklik import BlocklikError, BlocklikWarning
from blocklik.io.table.reader import read_table

geopandas = pytest.importorskip("geopandas")
pytestmark = pytest.mark.filterwarnings("error::blocklik.BlocklikWarning")

UTM, NEXT_ZONE, DEGREES = 32631, 32632, 4326
PLANAR = {"value": "z", "coordinates": ("x", "y"), "geographic": False}
MODEL = {"family": "exponential", "fixed": {"nugget": 0.1, "range": 5000}}


def with_columns(points, names=("x", "y")):
    return points.assign(**{names[0]: points.geometry.x, names[1]: points.geometry.y})


def random_points(n, seed):
    x, y, z = np.random.default_rng(seed).random((3, n))
    shapes = geopandas.points_from_xy(6e5 + 1e4 * x, 5e6 + 1e4 * y, crs=UTM)
    return with_columns(geopandas.GeoDataFrame({"z": np.sin(4 * x) + y + z / 2}, geometry=shapes))


def without_geometry(points):
    return pd.DataFrame(points.drop(columns="geometry"))


def analyse(data, **columns):
    return bl.analyse(data, "z", model=MODEL, diagnostics={"enabled": False}, **columns)


def written(points, path):
    if path.suffix == ".parquet":
        points.to_parquet(path)
    else:
        points.to_file(path)
    return path


SITES, NEW = random_points(40, 0), random_points(5, 1)


@pytest.fixture(scope="module")
def planar():
    return analyse(SITES, x="x", y="y")


@pytest.fixture(scope="module")
def expected():
    """The predictions of plain tables, which have no CRS to go wrong."""
    return analyse(without_geometry(SITES), x="x", y="y").predict(without_geometry(NEW))


def reprojections(points, crs, names=("x", "y")):
    """With the old columns, with recomputed ones, and with none."""
    moved = points.to_crs(crs)
    return [moved, with_columns(moved, names), moved.drop(columns=list(names))]


@pytest.mark.parametrize("crs", [UTM, NEXT_ZONE, DEGREES])
def test_new_points_in_any_crs_give_the_same_predictions(planar, expected, crs):
    draws = planar.draw(without_geometry(NEW), replicates=2, seed=1)
    mean = pd.DataFrame(planar.area_mean(without_geometry(NEW), replicates=20, seed=1))
    for new in reprojections(NEW, crs):
        pd.testing.assert_frame_equal(pd.DataFrame(planar.area_mean(new, replicates=20, seed=1)), mean, rtol=1e-5)
        pd.testing.assert_frame_equal(planar.predict(new), expected, rtol=1e-6)
        np.testing.assert_allclose(planar.draw(new, replicates=2, seed=1), draws, rtol=1e-5)
        np.testing.assert_allclose(planar.predict(new[:1]), expected[:1], rtol=1e-6)


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "parquet"])
def test_files_keep_their_crs_too(expected, tmp_path, suffix):
    fitted = analyse(written(SITES, tmp_path / f"sites.{suffix}"), x="x", y="y")
    assert SITES.crs.equals(fitted.summary["crs"]) and fitted.summary["distance_units"] == "m"
    for k, new in enumerate(reprojections(NEW, NEXT_ZONE)):
        np.testing.assert_allclose(fitted.predict(written(new, tmp_path / f"{k}.{suffix}")), expected, rtol=1e-6)


@pytest.mark.parametrize("crs_of_data", [DEGREES, UTM])
@pytest.mark.parametrize("keys", [("lon", "lat"), ("x", "y")])
def test_columns_of_degrees(keys, crs_of_data):
    sites, new = (with_columns(each.to_crs(DEGREES), ("east", "north")) for each in (SITES, NEW))
    fitted = bl.analyse(
        sites.to_crs(crs_of_data),
        "z",
        model={"family": "exponential", "fixed": {"nugget": 0.1, "range": 5}},
        **dict(zip(keys, ("east", "north"), strict=True)),
    )
    expected = fitted.predict(without_geometry(new))
    for moved in reprojections(new, NEXT_ZONE, ("east", "north")):
        if keys[0] == "x" and crs_of_data == UTM and not moved.get("east", moved.z).equals(new.east):
            with pytest.raises(BlocklikError, match="CRS is unknown"):
                fitted.predict(moved)
        else:
            pd.testing.assert_frame_equal(fitted.predict(moved), expected, rtol=1e-5)


def test_a_row_with_no_coordinate_stays_empty(planar, expected):
    new = with_columns(NEW.to_crs(NEXT_ZONE))
    new.loc[0, "x"], new.loc[1, "geometry"] = np.nan, None
    with pytest.warns(BlocklikWarning, match="Dropped 1 row"):
        predicted = planar.predict(new)
    assert predicted.loc[0].isna().all()
    pd.testing.assert_frame_equal(predicted[1:], expected[1:], rtol=1e-6)


@pytest.mark.parametrize(
    "new",
    [with_columns(NEW.to_crs(NEXT_ZONE)).to_crs(UTM), NEW.assign(x=NEW.x / 1000), NEW.set_geometry(NEW.translate(500))],
    ids=["columns of a third CRS", "other units", "moved points"],
)
def test_columns_that_contradict_their_geometry_are_refused(planar, new):
    with pytest.raises(BlocklikError, match=r"'x' and 'y'.*not the coordinates of its geometry.*Leave out"):
        planar.predict(new)


@pytest.mark.parametrize(
    ("sites", "has_crs"),
    [
        (SITES.round({"x": 0, "y": 0}), True),
        (SITES.round({"x": -2, "y": -2}), True),
        (SITES.astype({"x": "float32", "y": "float32"}), True),
        (SITES.set_geometry(SITES.buffer(50)), True),
        (SITES.set_geometry([None, *SITES.geometry[1:]], crs=UTM), True),
        (SITES.assign(x=SITES.x / 1000, y=SITES.y / 1000), False),
        (SITES.assign(x=SITES.y, y=SITES.x), False),
        (SITES.to_crs(NEXT_ZONE), False),
        (SITES.to_crs(23031), False),  # the same zone on another datum, some 200 m away
        (SITES.set_crs(None, allow_override=True), False),
    ],
)
def test_the_crs_is_taken_only_if_the_columns_are_in_it(sites, has_crs):
    table = read_table(sites, **PLANAR)
    assert (bool(table.crs), table.distance_units) == (has_crs, "m" if has_crs else "")
    assert table.coordinates.tolist() == sites[["x", "y"]].to_numpy().tolist()


def test_longitudes_may_count_to_360():
    sites = geopandas.GeoDataFrame({"z": [1, 2], "x": [350.5, 2], "y": [4, 5]})
    sites = sites.set_geometry(geopandas.points_from_xy([-9.5, 2], sites.y), crs=DEGREES)
    assert "WGS 84" in read_table(sites, **PLANAR | {"geographic": True}).crs


def test_data_with_stale_columns_take_only_new_sites_that_match_those(expected):
    fitted = analyse(SITES.to_crs(NEXT_ZONE), x="x", y="y")
    stale, recomputed, bare = reprojections(NEW, NEXT_ZONE)
    for new in (*reprojections(NEW, UTM), stale):
        pd.testing.assert_frame_equal(fitted.predict(new), expected, rtol=1e-6)
    for new in (recomputed, bare):
        with pytest.raises(BlocklikError, match=r"zone 32N, and the data's x and y are not.*with no CRS"):
            fitted.predict(new)


def test_geoparquet_whose_coordinates_are_its_index(tmp_path):
    table = read_table(written(SITES.set_index(["x", "y"]), tmp_path / "t.parquet"), **PLANAR)
    assert table.coordinates[:, 0].tolist() == SITES.x.tolist() and SITES.crs.equals(table.crs)


def test_polygons_whose_columns_are_in_other_units(real_data):
    path = real_data / "providers/NY8_bna_utm18.gpkg"
    fitted = bl.analyse(path, "Z", x="X", y="Y")
    assert (fitted.summary["n"], fitted.summary["crs"], fitted.summary["distance_units"]) == (281, "", "")
    tracts = geopandas.read_file(path)
    pd.testing.assert_frame_equal(fitted.predict(tracts), fitted.predict(without_geometry(tracts)))
    with pytest.raises(BlocklikError, match="CRS is unknown"):
        fitted.predict(tracts.centroid.to_frame("geometry"))


def profiles(heights, x=(1, 1, 2, 3)):
    shapes = geopandas.points_from_xy(x, [5] * 4, heights, crs=UTM)
    return with_columns(geopandas.GeoDataFrame({"z": [4.0, 1, 3, 2], "depth": np.negative(heights)}, geometry=shapes))


@pytest.mark.parametrize("options", [{"value": "z"}, PLANAR])
def test_points_above_one_another_are_not_called_duplicates(tmp_path, options):
    points = profiles([0, -10, 0, 0])
    for source in (points, written(points, tmp_path / "t.gpkg")):
        with pytest.warns(BlocklikWarning, match=r"1 point directly above.*heights are ignored.*one height or depth"):
            assert read_table(source, **options).details["duplicate_sites"] == 1


def test_repeats_among_profiles_are_counted_apart():
    with pytest.warns(BlocklikWarning) as caught:
        read_table(profiles([0, -10, -10, -20], x=[1] * 4), value="z")
    stacked, repeated = (str(each.message) for each in caught)
    assert "2 points directly above or below another (first on row 1)" in stacked
    assert "1 duplicate site (first on row 2)" in repeated


@pytest.mark.parametrize(
    ("heights", "options"),
    [([0, 0, 0, 0], {}), ([0, -10, 0, 0], {"covariates": ["depth"]}), ([0, -10, 0, 0], {"value": "depth"})],
)
def test_heights_that_are_equal_or_in_the_model_leave_plain_duplicates(heights, options):
    with pytest.warns(BlocklikWarning, match="1 duplicate site"):
        read_table(profiles(heights), **{"value": "z"} | options)


def test_stations_with_elevations_give_no_warning():
    assert len(read_table(profiles([120, 840, 15, 2300], x=[1, 2, 3, 4]), value="z").values) == 4
    assert len(read_table(profiles([120, 121, 15, 2300]).assign(t=range(4)), value="z", time="t").values) == 4


def test_one_mistyped_coordinate_is_named_and_costs_no_crs(planar):
    slipped = SITES.assign(x=SITES["x"] + 500 * (SITES.index == 7))
    with pytest.warns(BlocklikWarning, match=r"1 site .* do not lie on their geometry.*row 7"):
        assert analyse(slipped, x="x", y="y").summary["crs"] == planar.summary["crs"]


def test_rasters_and_regions_in_a_crs_that_the_data_are_not_in_are_refused_as_points_are(planar):
    pytest.importorskip("rioxarray")
    stale = analyse(SITES.to_crs(DEGREES), x="x", y="y")
    cells = xr.DataArray(np.ones((2, 2)), {"y": [5.002e6, 5.001e6], "x": [6.01e5, 6.02e5]})
    in_utm = cells.rio.write_crs(UTM)
    np.testing.assert_allclose(stale.predict(in_utm)["mean"], planar.predict(in_utm)["mean"], rtol=1e-6)
    for places in ({"new": cells.rio.write_crs(NEXT_ZONE)}, {"step": 5000, "region": NEW.to_crs(NEXT_ZONE)}):
        with pytest.raises(BlocklikError, match="the data's x and y are not"):
            stale.predict(**places)
