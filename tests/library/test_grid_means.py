"""A stepped grid covers its region, and its mean is that of the region at any step."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import blocklik as bl

pytestmark = pytest.mark.filterwarnings("error::blocklik.BlocklikWarning", "error:.* encountered in:RuntimeWarning")

RANDOM = np.random.default_rng(0)
XY = RANDOM.uniform(0, 1000, (150, 2))
ROWS = pd.DataFrame({"x": XY[:, 0], "y": XY[:, 1], "z": XY @ [0.02, 0.01] + RANDOM.normal(0, 0.3, 150)})
SQUARE = {"west": 0, "east": 1000, "south": 0, "north": 1000}
GLOBE = {"west": 0, "east": 360, "south": -90, "north": 90}
# With so short a range, the prediction at any place but a site is the fitted trend.
TREND = {"mean": "linear", "family": "exponential", "fixed": {"range": 1e-3, "nugget": 0.01}}


def box(west, east, south, north):
    return {"west": west, "east": east, "south": south, "north": north}


def mean_of(analysis, *new, **grid):
    return analysis.area_mean(*new, replicates=2, **grid)["mean"].item()


def at(analysis, **place):
    return analysis.predict(pd.DataFrame(place, index=[0]))["mean"].item()


@pytest.fixture(scope="module")
def plane():
    return bl.analyse(ROWS, "z", x="x", y="y", model=TREND)


@pytest.fixture(scope="module")
def sphere():
    random = np.random.default_rng(1)
    rows = pd.DataFrame({"lon": random.uniform(-180, 180, 100), "lat": random.uniform(-89, 89, 100)})
    rows["z"] = bl.chordal(rows["lon"], rows["lat"]) @ [1, 0.5, 2] / 6371 + random.normal(0, 0.3, 100)
    return bl.analyse(rows, "z", lon="lon", lat="lat", model=TREND)


@pytest.fixture(scope="module")
def field():
    axes = {"y": np.arange(8.0), "x": np.arange(11.0)}
    whole = xr.DataArray(np.random.default_rng(2).normal(0, 0.3, (8, 11)), axes, name="z")
    return whole + whole.x + 2 * whole.y


@pytest.mark.parametrize("step", [50, 150, 333.3, 999, 1000, 2500])
def test_the_mean_of_a_trend_is_its_value_at_the_centre_whatever_the_step(plane, step):
    assert mean_of(plane, step=step, region=SQUARE) == pytest.approx(at(plane, x=500, y=500), rel=1e-9)
    x, y = (XY.min(axis=0) + XY.max(axis=0)) / 2
    assert mean_of(plane, step=step) == pytest.approx(at(plane, x=x, y=y), rel=1e-3)


def test_the_draws_are_weighed_as_the_predictions_are(plane):
    draws = plane.draw(replicates=20, seed=0, step=400, region=SQUARE)
    shares = xr.DataArray([200, 400, 350, 50], dims="x")
    means = draws.weighted(shares * shares.rename(x="y")).mean(["x", "y"])
    row = plane.area_mean(replicates=20, step=400, region=SQUARE).iloc[0]
    assert row["sd"] == pytest.approx(means.std(ddof=1).item()) and row["places"] == 16


@pytest.mark.parametrize("region", [box(300, 300, 0, 1000), box(0, 1000, 200, 200), box(300, 300, 200, 200)])
def test_a_region_may_be_a_line_or_a_point(plane, region):
    x, y = (region["west"] + region["east"]) / 2, (region["south"] + region["north"]) / 2
    assert mean_of(plane, step=150, region=region) == pytest.approx(at(plane, x=x, y=y))


def test_a_step_wider_than_the_region_puts_no_node_outside_it(plane):
    grid = plane.predict(step=5000, region=box(0, 1000, 100, 400))
    assert (grid.x.values.tolist(), grid.y.values.tolist()) == ([0, 1000], [100, 400])


def test_nodes_start_at_the_corner_and_gain_a_last_one_only_where_the_step_does_not_divide(plane):
    grid = plane.predict(step=150, region=box(0, 1000, 0, 900))
    assert grid.x.values.tolist() == list(range(0, 1051, 150)) and grid.y.values.tolist() == list(range(0, 901, 150))
    assert plane.predict(step=0.1, region=box(0.1, 0.4, 0, 0.3))["mean"].shape == (4, 4)


def test_the_map_covers_every_site(plane):
    axes = plane.plot_prediction(ax=Figure().subplots(), step=290)
    corners = np.array([axes.get_xlim(), axes.get_ylim()]).T
    assert (corners[0] < XY).all() and (corners[1] > XY).all()


def test_the_added_nodes_leave_the_draws_at_the_others_as_they_were(plane):
    whole = plane.draw(replicates=3, seed=5, step=300, region=SQUARE)
    inner = plane.draw(replicates=3, seed=5, step=300, region=box(0, 900, 0, 900))
    np.testing.assert_allclose(whole[:, :-1, :-1], inner)


def test_a_region_that_is_all_near_sites_loses_nothing_to_max_distance(plane):
    assert mean_of(plane, step=400, region=SQUARE, max_distance=190) == pytest.approx(at(plane, x=500, y=500))


def test_each_time_has_the_mean_of_the_region():
    rows = ROWS.assign(t=np.arange(150) % 5).eval("z = z + t")
    model = TREND | {"fixed": TREND["fixed"] | {"time_range": 1}}
    a = bl.analyse(rows, "z", x="x", y="y", time="t", model=model)
    means = a.area_mean(replicates=2, step=300, region=SQUARE, time=[1, 3])["mean"]
    np.testing.assert_allclose(means, [at(a, x=500, y=500, t=t) for t in (1, 3)])


def trend_over(sphere, region):
    """Return the exact mean over a region of a trend in the three coordinates of the sphere."""
    west, east, south, north = np.radians(list(region.values()))
    east += 2 * np.pi * (east < west)
    area = (east - west) * (np.sin(north) - np.sin(south))
    cosine_squared = (north - south) / 2 + (np.sin(2 * north) - np.sin(2 * south)) / 4
    x = (np.sin(east) - np.sin(west)) * cosine_squared / area
    y = (np.cos(west) - np.cos(east)) * cosine_squared / area
    z = (np.sin(north) + np.sin(south)) / 2
    centre = (at(sphere, lon=0, lat=90) + at(sphere, lon=0, lat=-90)) / 2
    ends = np.array([at(sphere, lon=0, lat=0), at(sphere, lon=90, lat=0), at(sphere, lon=0, lat=90)])
    return centre + (ends - centre) @ [x, y, z]


@pytest.mark.parametrize(
    ("region", "step"),
    [
        (GLOBE, 15),
        (GLOBE, 17),
        (GLOBE, 22),
        (box(160, -150, 10, 70), 7),
        (box(-20, 40, 60, 90), 7),
        (box(-20, 40, 60, 90), 8),
        (box(-20, 0, -90, -71), 4),
    ],
)
def test_on_the_globe_nodes_count_by_true_area(sphere, region, step):
    """A trend with slopes of 2.3 in all is interpolated to within 2.3 step² / 8 along each axis, in radians."""
    bound = 2 * 2.3 * np.radians(step) ** 2 / 8
    assert mean_of(sphere, step=step, region=region) == pytest.approx(trend_over(sphere, region), abs=bound)


def test_a_meridian_that_comes_twice_counts_once(sphere):
    expected = mean_of(sphere, step=30, region=GLOBE)
    assert expected == pytest.approx(trend_over(sphere, GLOBE))
    assert mean_of(sphere, step=30, region=GLOBE | {"west": -90}) == pytest.approx(expected)
    twice = sphere.predict(step=30, region=GLOBE | {"south": -60, "north": 60})["mean"]
    assert mean_of(sphere, twice) == pytest.approx(mean_of(sphere, twice[:, :-1]), abs=2e-3)


@pytest.mark.parametrize(
    ("south", "north", "step", "rows"),
    [
        (60, 80, 15, [60, 75, 90]),
        (60, 90, 13, [60, 73, 86]),
        (60, 89, 17, [55, 72, 89]),
        (85, 90, 15, [85, 90]),
        (-90, 90, 50, [-75, -25, 25, 75]),
    ],
)
def test_rows_stay_even_and_on_the_globe_and_their_cells_cover_the_region(sphere, south, north, step, rows):
    assert sphere.predict(step=step, region=box(0, 50, south, north)).lat.values.tolist() == rows


def test_columns_stay_longitudes_and_a_step_is_in_degrees(sphere):
    assert sphere.predict(step=50, region=box(355, 350, 0, 50)).lon.values.tolist() == list(range(-5, 396, 50))
    with pytest.raises(bl.BlocklikError, match="it is in degrees"):
        sphere.predict(step=500)


@pytest.mark.parametrize("step", [3, 4])
def test_a_mask_keeps_the_nodes_that_stand_for_the_fields_last_cells(field, step):
    a = bl.analyse(field, model=TREND)
    region = box(0.1, 10, 0.1, 7)
    assert mean_of(a, step=step, region=region, cells="mask") == pytest.approx(at(a, x=5.05, y=3.55))


@pytest.mark.parametrize("step", [1, 0.5])
def test_the_filled_field_is_whole_and_its_mean_is_that_of_the_region(field, step):
    gappy = field.where((abs(field.x - 7) > 1) | (abs(field.y - 4) > 1))
    a = bl.analyse(gappy, model=TREND)
    filled = a.predict(step=step, cells="gaps")["filled"]
    assert filled.notnull().all() and (filled.sel(x=field.x, y=field.y) == gappy).sum() == gappy.count()
    row = a.area_mean(replicates=2, step=step, cells="gaps").loc["filled"]
    assert row["mean"] == pytest.approx(filled.integrate(["x", "y"]).item() / 70) and row["places"] == filled.size


def test_a_global_field_is_filled_on_a_grid_that_repeats_a_meridian():
    axes = {"lat": np.arange(-60.0, 61, 30), "lon": np.arange(0.0, 360, 30)}
    whole = xr.DataArray(np.random.default_rng(3).normal(size=(5, 12)), axes, name="z")
    a = bl.analyse(whole.where((whole.lon != 90) | (whole.lat != 0)), model=TREND)
    means = [
        a.area_mean(replicates=2, step=30, region=box(west, west + 360, -60, 60), cells="gaps").loc["filled", "mean"]
        for west in (0, -180)
    ]
    assert means[0] == pytest.approx(means[1])


def test_bounds_and_shapes_give_a_region(plane):
    geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
    shapes = geopandas.GeoDataFrame(geometry=[shapely.Polygon([(100, 200), (700, 200), (100, 500)]), None])
    expected = plane.predict(step=100, region=box(100, 700, 200, 500))
    named = pd.Series(box(100, 700, 200, 500))
    for region in (shapes, shapes.geometry, shapes.geometry[0], shapes.total_bounds, (100, 200, 700, 500), named):
        xr.testing.assert_identical(plane.predict(step=100, region=region), expected)
    assert mean_of(plane, step=100, region=shapes.total_bounds) == pytest.approx(at(plane, x=400, y=350))
    for call, message in (
        (lambda: plane.area_mean(step=100, region=shapes), "whose mean is not theirs"),
        (lambda: plane.predict(step=100, region=shapes[:0]), "has no shapes"),
        (lambda: plane.predict(step=100, region=shapes.set_crs(4326)), "is in degrees"),
    ):
        with pytest.raises(bl.BlocklikError, match=message):
            call()


def test_shapes_are_put_in_the_datas_crs(sphere):
    geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
    points = geopandas.points_from_xy(5e5 + XY[:, 0], 5e6 + XY[:, 1], crs=32631)
    a = bl.analyse(geopandas.GeoDataFrame(ROWS[["z"]], geometry=points), "z", model=TREND)
    shapes = geopandas.GeoSeries([shapely.box(500_100, 5_000_200, 500_650, 5_000_450)], crs=32631)
    grid = a.predict(step=100, region=shapes.to_crs(4326))
    np.testing.assert_allclose([*grid.x[[0, -1]], *grid.y[[0, -1]]], [500_100, 500_700, 5_000_200, 5_000_500], atol=0.1)

    pacific = geopandas.GeoSeries([shapely.box(170, -20, 189, -11)], crs=4326).to_crs(3832)
    np.testing.assert_allclose(sphere.predict(step=10, region=pacific).lon, [170, 180, 190])
    arctic = geopandas.GeoSeries([shapely.Point(0, 0).buffer(2e6)], crs=3413)
    cap = sphere.predict(step=5, region=arctic)
    assert cap.lon[[0, -1]].values.tolist() == [-180, 180] and cap.lat[-1] >= 87.5


def test_analyse_takes_a_region_and_other_keys_as_arrays():
    geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
    axes = {"time": pd.date_range("2020-01-01", periods=3), "lat": np.arange(40.0, 48), "lon": np.arange(9.0)}
    cube = xr.DataArray(np.random.default_rng(4).normal(size=(3, 8, 9)), axes, name="z")
    shapes = geopandas.GeoSeries([shapely.box(1.5, 40.5, 6.5, 44.5)], crs=4326)
    model = TREND | {"mean": "constant"}
    for region in (shapes, shapes.to_crs(3857), shapes.total_bounds):
        a = bl.analyse(cube, region=region, time=cube.time[1], model=model)
        np.testing.assert_array_equal(a.loo()["observed"], cube[1, 1:5, 2:7].values.ravel())
    for time in (cube.time[1:], axes["time"][1:], cube.time.values[1:]):
        assert bl.analyse(cube, time=time, model=model).series["time"].str[:10].tolist() == ["2020-01-02", "2020-01-03"]
    rows = ROWS.assign(u=XY[:, 0] ** 2, v=XY[:, 1] ** 2)
    a = bl.analyse(rows, "z", x="x", y="y", missing=np.array([-9, -99]), model=model | {"covariates": rows.columns[3:]})
    assert a.summary["mean_terms"] == ["constant", "u", "v"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda a: a.predict(step=1, region=np.array([0, 1000, 0, 1000])), "in the order (west, south, east, north)"),
        (lambda a: a.predict(step=1, region=np.arange(3)), "This ndarray is none of them"),
        (lambda a: a.predict(step=1, region=ROWS), "This DataFrame is none of them"),
        (lambda a: a.predict(step=np.array([10, 20])), "step must be a valid number"),
        (lambda a: a.predict(step=100, max_distance=ROWS["x"]), "max_distance must be a valid number"),
        (lambda a: a.predict(step=100, cells=np.ones((3, 3), bool)), "cells is a whole ndarray"),
        (lambda a: a.predict(step=100, label=a.estimates["label"]), "label of one method"),
        (lambda a: bl.analyse(ROWS, "z", x=ROWS["x"], y="y"), "table.x must be a valid string"),
        (lambda a: bl.analyse(ROWS, "z", x="x", y="y", model={"covariates": ROWS}), "covariates is a whole DataFrame"),
    ],
)
def test_an_array_in_the_wrong_place_is_named(plane, call, message):
    with pytest.raises(bl.BlocklikError, match=re.escape(message)):
        call(plane)
