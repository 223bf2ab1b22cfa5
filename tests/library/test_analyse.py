"""An analysis as a notebook uses it: its defaults, labels, grids, plots and findings."""

import re
from typing import get_type_hints

import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from matplotlib.figure import Figure
from samples import field, merged

import blocklik as bl

pytestmark = pytest.mark.filterwarnings("error::blocklik.BlocklikWarning", "error:.* encountered in:RuntimeWarning")

XY, NOISE = field(300, model=bl.Model("matern32", 0.1, 1.0, 0.2))
ROWS = pd.DataFrame({"east": XY[:, 0], "north": XY[:, 1], "z": 9 + NOISE}, index=[f"s{k}" for k in range(300)])
LAT, LON = np.arange(70.0, 9, -5), np.arange(160.0, 221, 5)
SITES = bl.chordal(*np.meshgrid(LON, LAT))
WHOLE = xr.DataArray(
    (15 + bl.simulate(SITES, bl.Model("matern32", 0.02, 1, 3000))).reshape(13, 13),
    {"latitude": LAT, "longitude": (LON + 180) % 360 - 180},
    name="sst",
    attrs={"units": "degC"},
)
FIELD = WHOLE.where((WHOLE.latitude < 50) | (WHOLE.longitude > 0)).T


def analysed(rows=ROWS, **keys):
    return bl.analyse(rows, value="z", x="east", y="north", **keys)


@pytest.fixture(scope="module")
def table():
    return analysed(units="$/m$", methods=[{"method": "vecchia", "neighbours": 9}, {"method": "pcl", "neighbours": 9}])


@pytest.fixture(scope="module")
def ocean():
    return bl.analyse(FIELD)


def test_left_alone_it_has_a_constant_mean_chords_and_a_method_for_the_size(ocean):
    z = WHOLE.values.ravel()[present := FIELD.T.notnull().values.ravel()]
    fit = bl.fit(bl.full(SITES[present]), z, "matern32", np.ones(len(z)))
    assert ocean.model.parameters == pytest.approx(fit.model.parameters, rel=1e-5) and ocean.refits is None
    expected = bl.loo(SITES[present], z, fit.model, covariates=np.ones(len(z))).mean
    ours = ocean.loo().to_xarray()["mean"].reindex_like(WHOLE).transpose(*WHOLE.dims).values.ravel()
    np.testing.assert_allclose(ours[present], expected, rtol=1e-6)
    many = pd.DataFrame(np.random.default_rng(0).random((1001, 3)), columns=list(ROWS))
    many["z"] += np.sin(9 * many["east"])
    assert list(analysed(many).estimates["method"]) == ["vecchia"]


def test_results_keep_the_index_and_rows_that_cannot_be_predicted(table):
    assert table.loo().index.equals(ROWS.index) and list(table.loo())[:4] == ["mean", "sd", "lower", "upper"]
    new = pd.DataFrame({"north": [0.1, np.nan, 0.9], "east": 0.5}, index=[7, 7, 2])
    with pytest.warns(bl.BlocklikWarning, match="Dropped 1 row"):
        predicted, draws = table.predict(new, label="PCL"), table.draw(new, 4)
    ones = np.ones(300)
    expected = bl.predict(XY, ROWS["z"], table.models["PCL"], [[0.5, 0.1], [0.5, 0.9]], None, ones, ones[:2])
    assert list(predicted.index) == [7, 7, 2] and list(np.isnan(draws).all(axis=0)) == [False, True, False]
    np.testing.assert_allclose(
        predicted.iloc[[0, 2], :3].T, [expected.mean, expected.sd, expected.mean - 1.959964 * expected.sd]
    )


def test_an_array_gives_a_dataset_on_its_own_coordinates(ocean):
    everywhere, gaps, mask = (ocean.predict(FIELD, cells=cells) for cells in ("all", "gaps", "mask"))
    assert everywhere["mean"].dims == FIELD.dims and everywhere.coords.equals(FIELD.coords)
    assert everywhere["mean"].attrs["units"] == "degC"
    xr.testing.assert_allclose(gaps["mean"], everywhere["mean"].where(FIELD.isnull()))
    xr.testing.assert_allclose(mask["sd"], everywhere["sd"].where(FIELD.notnull()))
    xr.testing.assert_allclose(gaps["filled"], FIELD.fillna(everywhere["mean"]))
    one = ocean.predict(pd.DataFrame({"lon": [-150], "lat": [60]}))
    assert one["mean"][0] == pytest.approx(gaps["mean"].sel(longitude=-150, latitude=60).item())


def test_finer_nodes_keep_to_the_mask_or_the_gaps_and_stay_inside_the_field(ocean):
    region = {"west": 150.5, "east": 230, "south": 11, "north": 70}
    mask, gaps = (ocean.predict(step=3, region=region, cells=cells)["mean"] for cells in ("mask", "gaps"))
    nodes = {"lon": xr.DataArray([171.5, 201.5, 201.5, 150.5]), "lat": xr.DataArray([59, 29, 59, 29])}
    assert list(mask.sel(nodes).notnull()) == [True, True, False, False]
    assert list(gaps.sel(nodes).notnull()) == [False, False, True, False]
    with pytest.raises(bl.BlocklikError, match="region must be in degrees"):
        ocean.predict(step=1, region=region | {"north": 100})


def test_a_grid_leaves_out_what_is_far_from_every_site(table):
    grid = table.predict(step=0.1, region={"west": -1, "east": 1, "south": 0, "north": 1}, max_distance=0.15)
    nearest = np.hypot(grid["x"] - xr.DataArray(XY[:, 0]), grid["y"] - xr.DataArray(XY[:, 1])).min("dim_0")
    assert (grid["mean"].notnull() == (nearest <= 0.15)).all() and grid["mean"].isnull().any()


def test_the_area_mean_weighs_cells_by_area_and_keeps_what_was_observed(ocean):
    draws, means = ocean.draw(FIELD, 400, 0, cells="gaps"), ocean.area_mean(FIELD, 400, cells="gaps")
    assert ((draws == FIELD) | FIELD.isnull()).all() and draws.dims == ("realization", *FIELD.dims)
    weights, predicted = np.cos(np.radians(FIELD.latitude)), ocean.predict(FIELD, cells="gaps")
    for area, (column, own) in {
        "predicted": ("mean", draws.where(FIELD.isnull())),
        "filled": ("filled", draws),
    }.items():
        row, each = means.loc[area], own.weighted(weights).mean(FIELD.dims)
        assert row["mean"] == pytest.approx(predicted[column].weighted(weights).mean().item(), rel=1e-5)
        assert row["sd"] == pytest.approx(each.std(ddof=1).item(), rel=1e-3)
        assert ((row["lower"] < each) & (each < row["upper"])).mean() == pytest.approx(0.95, abs=0.025)


def test_an_arrays_order_and_its_cut_out_parts_do_not_change_the_cells_areas(ocean):
    for array in (WHOLE.sortby("longitude"), WHOLE.where(abs(WHOLE.latitude - 40) > 10, drop=True)):
        expected = ocean.predict(array)["mean"].weighted(np.cos(np.radians(array.latitude))).mean()
        assert ocean.area_mean(array, 2)["mean"].item() == pytest.approx(expected.item(), rel=1e-5)
    assert np.ptp(ocean.plot_prediction(WHOLE.sortby("longitude"), Figure().subplots()).get_xlim()) == pytest.approx(65)


def test_a_boolean_array_is_a_mask_and_another_fields_values_are_not_taken_in_silence(ocean):
    north = (WHOLE.latitude > 30).broadcast_like(WHOLE)
    for predicted in (ocean.predict(north), ocean.predict(1.0 * north, cells="mask")):
        assert (predicted["mean"].notnull() == north).all()
    with pytest.warns(bl.BlocklikWarning, match="only says where the gaps are"):
        ocean.predict(FIELD + 1, cells="gaps")


def test_places_and_covariates_in_other_units_are_warned_of():
    rows = ROWS[:60].assign(depth=XY[:60, 0] ** 2)
    a = analysed(rows, model={"covariates": ["depth"]})
    with pytest.warns(bl.BlocklikWarning, match="Every new place is farther"):
        a.predict(rows.assign(east=rows["east"] + 1000))
    with pytest.warns(bl.BlocklikWarning, match="'depth' lies beyond its range"):
        a.predict(rows.assign(depth=3 * rows["depth"]))


def test_around_the_globe_longitudes_may_pass_360_and_their_polynomial_has_a_seam():
    rows = pd.DataFrame({"lon": 20 + 360 * XY[:, 0], "lat": 120 * XY[:, 1] - 60})
    rows["z"] = (
        np.exp(2 * XY[:, 1]) * bl.simulate(bl.chordal(rows["lon"], rows["lat"]), bl.Model("matern32", 0.1, 1, 3000))[0]
    )
    settings = {"lon": "lon", "lat": "lat", "methods": [{"method": "vecchia", "neighbours": 5}]}
    assert list(bl.analyse(rows, "z", **settings).findings["try"]) == ["model: {sd_trend: {lat: 2}}"]
    with pytest.warns(bl.BlocklikWarning, match="standard deviation jumps at"):
        bl.analyse(rows, "z", model={"sd_trend": {"lon": 1}}, **settings)
    with pytest.raises(bl.BlocklikError, match=r"400 .* is not a longitude"):
        bl.analyse(rows.assign(lon=[400, *100 + XY[1:, 0]]), "z", **settings)


@pytest.mark.parametrize(("anisotropy", "angle", "found"), [(False, 90, True), (True, 90, False), (True, 45, True)])
def test_a_small_region_on_the_sphere_is_told_of_an_angle(anisotropy, angle, found):
    z = bl.simulate(XY, bl.Model("matern32", 0.05, 1, 0.4, ratio=0.3, angle=angle))[0]
    settings = {"model": {"anisotropy": anisotropy}, "methods": [{"method": "vecchia", "neighbours": 10}]}
    findings = bl.analyse(ROWS.assign(z=z), "z", lon="east", lat="north", **settings).findings
    mended = {"projection": {"method": "sinusoidal"}, "model": {"anisotropy": True}}
    assert list(map(yaml.safe_load, findings["try"])) == [mended] * found


def test_covariates_on_a_grid_come_from_a_dataset():
    rows = ROWS.assign(soil=np.where(XY[:, 0] > 0.5, 1, 2))
    a = analysed(rows[:80], model={"covariates": ["soil"], "classes": ["soil"]})
    grid = xr.Dataset({"soil": (("y", "x"), [[1, 2], [np.nan, 1]])}, {"x": [0.2, 0.7], "y": [0.6, 0.3]})
    sites = grid.to_dataframe().dropna().reset_index().rename(columns={"x": "east", "y": "north"})
    np.testing.assert_allclose(a.predict(grid).to_dataframe().dropna()["mean"], a.predict(sites)["mean"])


def test_new_sites_in_degrees_are_put_in_the_datas_projection(tmp_path):
    geopandas = pytest.importorskip("geopandas")
    points = geopandas.points_from_xy(5e5 + 1e4 * XY[:50, 0], 5e6 + 1e4 * XY[:50, 1], crs="EPSG:32631")
    a = bl.analyse(sites := geopandas.GeoDataFrame({"z": NOISE[:50]}, geometry=points), "z")
    degrees = sites.to_crs("EPSG:4326")
    pd.testing.assert_frame_equal(a.predict(degrees), a.predict(sites), rtol=1e-6)
    table = pd.DataFrame({"lon": degrees.geometry.x, "lat": degrees.geometry.y})
    pd.testing.assert_frame_equal(a.predict(table), a.predict(sites), rtol=1e-6)


def test_plots_go_on_the_users_axes_and_leave_their_style_alone(table):
    before, figure = dict(matplotlib.rcParams), Figure()
    names = ["map", "variogram", "qq", "observed", "spread", "envelope"]
    panels = figure.subplots(7)
    for name, ax in zip(names, panels, strict=False):
        assert getattr(table, f"plot_{name}")(ax=ax) is ax
    table.plot_prediction(ROWS[:9], panels[6], column="sd")
    assert dict(matplotlib.rcParams) == before
    np.testing.assert_allclose(panels[1].lines[0].get_ydata(), table.variogram()["semivariance"])
    np.testing.assert_allclose(panels[2].lines[-1].get_ydata(), np.sort(table.loo()["standardised"]))
    np.testing.assert_allclose(panels[3].collections[0].get_offsets(), table.loo()[["mean", "observed"]])
    np.testing.assert_allclose(panels[6].collections[0].get_array(), table.predict(ROWS[:9])["sd"])
    assert np.mean(panels[4].collections[0].get_array() ** 2) == pytest.approx(1, abs=0.15)


def test_the_envelope_holds_a_true_model_and_not_a_wrong_one(table):
    wrong = analysed(model={"fixed": {"range": 0.02}}, methods=[{"method": "pcl", "neighbours": 5}])
    right, wrong = (each.envelope().eval("lower <= semivariance <= upper") for each in (table, wrong))
    assert right.mean() > 0.8 and not wrong[1:4].any()


def test_it_prints_and_reports_with_the_users_text_as_text(tmp_path):
    a = bl.analyse(ROWS[:60].rename(columns={"z": "<b>z"}), "<b>z", x="east", y="north", plot={"dpi": 30})
    page = a.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert "fitted to 60 sites" in repr(a) and "found nothing" in repr(a) and "<table>" in a._repr_html_()
    assert page.count("<figure>") == 4 and "&lt;b&gt;z" in page and "<b>" not in page + a._repr_html_()


FAULTS = {
    "skew": lambda: np.exp(NOISE),
    "trend": lambda: 3 * XY[:, 0] + bl.simulate(XY, bl.Model("matern32", 0.3, 0.5, 0.08))[0],
    "variance": lambda: np.exp(1.5 * XY[:, 1]) * NOISE,
    "anisotropy": lambda: bl.simulate(XY, bl.Model("matern32", 0.05, 1, 0.4, ratio=0.3, angle=60))[0],
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_alone_and_its_line_mends_it(fault):
    rows, methods = ROWS.assign(z=FAULTS[fault]()), {"methods": [{"method": "vecchia", "neighbours": 10}]}
    findings = analysed(rows, **methods).findings
    assert list(findings["finding"]) == [fault]
    assert analysed(rows, **merged(methods, yaml.safe_load(findings["try"][0]))).findings.empty


def test_a_true_model_has_no_findings(table, ocean):
    assert table.findings.empty and ocean.findings.empty


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda a: bl.analyse(XY), "For arrays, use `fit`"),
        (lambda a: bl.analyse("absent.csv"), "no file 'absent.csv'"),
        (lambda a: analysed(transform="log"), "write model={'transform': ...}"),
        (lambda a: bl.analyse(FIELD, model={"covariates": ["depth"]}), "to_dataframe"),
        (lambda a: analysed(modle={}), "no argument 'modle'"),
        (lambda a: analysed(model={"famly": 1}), "argument model has no key 'famly'"),
        (lambda a: analysed(projection={"method": "chordal"}), "chordal"),
        (lambda a: a.loo("BCL"), "Choose from Vecchia, PCL"),
        (lambda a: a.predict(), "Say where"),
        (lambda a: a.predict(XY), "not ndarray"),
        (lambda a: a.predict(ROWS, step=1), "the new sites are a table"),
        (lambda a: a.predict(step=1e-6), "beyond the limit"),
        (lambda a: a.predict(step=0.5, cells="gaps"), "Only a gridded field"),
        (lambda a: a.predict(FIELD), "needs the coordinates x and y"),
        (lambda a: a.area_mean(ROWS, 1), "at least 2"),
        (lambda a: a.report("absent/report.html"), "a folder that exists"),
        (lambda a: bl.load("."), "no finished run"),
    ],
)
def test_mistakes_are_named(table, call, message):
    with pytest.raises(bl.BlocklikError, match=re.escape(message)):
        call(table)


def test_public_functions_return_public_classes(table):
    model, z = bl.Model("exponential", 1, 1, 0.1), NOISE
    assert type(bl.loo(XY, z, model)) is bl.Validation and type(bl.predict(XY, z, model, XY[:1])) is bl.Prediction
    assert type(table) is bl.Analysis and get_type_hints(bl.godambe)["return"] is bl.Godambe


def test_the_findings_on_real_fields(real_data):
    zinc = bl.analyse(real_data / "tables/meuse.csv", "zinc", x="x", y="y").findings
    assert (zinc["finding"][0], zinc["try"][0]) == ("skew", "model: {transform: log}")
    region = {"west": -60, "east": 100, "south": -70, "north": 70}
    quickly = {"methods": [{"method": "vecchia", "neighbours": 10}], "scale": {"exact_up_to": 0, "loo_neighbours": 20}}
    path = real_data / "cobe2.march.1980-2009.nc"
    sea = bl.analyse(path, "sst", time="2009-03", climatology=[1980, 2009], region=region, **quickly)
    assert list(sea.findings["finding"]) == ["variance", "anisotropy"]
