"""One field in space and time. The oracle takes time as the last column of the sites."""

import warnings
from dataclasses import replace

import numpy as np
import oracle
import pandas as pd
import pytest
import samples
import xarray as xr

import blocklik as bl
from blocklik.spatial.neighbours import nearest_others
from blocklik.spatial.points import as_points

pytestmark = pytest.mark.filterwarnings(
    "error::blocklik.BlocklikWarning", "ignore:.* leaves out", "ignore:The .* within two standard errors"
)
MODEL = bl.Model("matern32", 0.1, 1.0, 0.6, time_range=40)
MODELS = {
    "plain": (MODEL, 2),
    "anisotropic": (replace(samples.ANISOTROPIC, range=0.9, time_range=50), 2),
    "solid": (replace(MODEL, range=0.9, ratio=0.6), 3),
    "time range fixed": (replace(samples.ANISOTROPIC, range=0.9, time_range=50, fixed=("time_range",)), 2),
    "range fixed": (replace(MODEL, fixed=("range", "nugget")), 2),
}


def field(n, model=MODEL, dimensions=2, seed=0):
    random = np.random.default_rng(seed)
    both = random.random((n, dimensions + 1)) * [*[1] * dimensions, 100]
    return both, np.linalg.cholesky(oracle.covariance(both, model)) @ random.standard_normal(n)


def designs(kind, both, like):
    """Ours, and the oracle's sets by that model's distances."""
    measured = like.range * oracle.in_ranges(both, like)
    name, arguments = samples.design_arguments(kind, measured, cutoff=0.45)
    ours = getattr(bl, name)(both[:, :-1], **arguments, time=both[:, -1], like=like)
    return ours, getattr(oracle, name)(measured, **arguments)


def stations(count, days, model, seed=0):
    xy, time = np.tile(np.random.default_rng(seed).random((count, 2)), (days, 1)), np.arange(days).repeat(count)
    return xy, time, bl.simulate(xy, model, time=time, seed=seed)[0]


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("kind", samples.DESIGN_KINDS)
def test_the_objective_and_its_maximum_match_the_oracle(kind, name):
    model, dimensions = MODELS[name]
    both, z = field(90, model, dimensions)
    design, sets = designs(kind, both, model)
    assert bl.loglik(design, z, model) == pytest.approx(oracle.loglik(sets, both, z, model), rel=1e-10)
    if kind.endswith("nearest"):
        return
    held = {each: getattr(model, each) for each in model.held}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*bound")  # 90 sites can leave ν on a bound
        fit = bl.fit(design, z, model.family, anisotropy=model.ratio is not None, fixed=held)
    assert fit.converged and all(getattr(fit.model, each) == value for each, value in held.items())
    assert fit.loglik == pytest.approx(oracle.loglik(sets, both, z, fit.model), rel=1e-9)
    for each in {"range", "time_range"} - {*held, *fit.at_bound}:
        moved = [replace(fit.model, **{each: getattr(fit.model, each) * factor}) for factor in (0.999, 1.001)]
        assert max(bl.loglik(design, z, other) for other in moved) < fit.loglik


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("kind", ["pcl", "bicl", "vecchia"])
def test_the_godambe_information_matches_the_oracle(kind, name):
    model, dimensions = MODELS[name]
    both, _ = field(50, model, dimensions)
    design, sets = designs(kind, both, model)
    np.testing.assert_allclose(bl.godambe(design, model).covariance, oracle.sandwich(sets, both, model)[0], 2e-3)


def test_like_serves_anisotropy_with_no_time():
    xy, z = samples.field(60, model=(model := samples.ANISOTROPIC))
    sets = oracle.pairwise(model.range * oracle.in_ranges(xy, model), cutoff=0.4)
    design = bl.pairwise(xy, cutoff=0.4, like=model)
    for each in (model, samples.MODEL):  # an isotropic model reads the stored distances
        assert bl.loglik(design, z, each) == pytest.approx(oracle.loglik(sets, xy, z, each), rel=1e-10)


@pytest.mark.parametrize(("neighbours", "tolerance"), [(None, 1e-9), (60, 0.03)])
def test_kriging_matches_the_oracle(neighbours, tolerance):
    (both, z), new = field(120), field(7, seed=1)[0]
    xy, time, ones = both[:, :2], both[:, 2], np.ones((120, 1))
    ours = bl.predict(xy, z, MODEL, new[:, :2], neighbours, ones, ones[:7], time=time, new_time=new[:, 2])
    np.testing.assert_allclose([ours.mean, ours.sd], oracle.krige(both, z, MODEL, new, ones, ones[:7]), 0, tolerance)
    left_out = bl.loo(xy, z, MODEL, neighbours, time=time)
    expected = np.ravel(oracle.krige(both[1:], z[1:], MODEL, both[:1]))
    np.testing.assert_allclose([left_out.mean[0], left_out.sd[0]], expected, 0, tolerance)


@pytest.mark.parametrize("neighbours", [None, 20])
def test_simulated_fields_have_the_covariance(neighbours):
    xy, time, _ = stations(5, 8, MODEL)
    fields = bl.simulate(xy, MODEL, 4000, neighbours=neighbours, time=5 * time)
    np.testing.assert_allclose(np.cov(fields.T), oracle.covariance(np.column_stack([xy, 5 * time]), MODEL), atol=0.09)


@pytest.mark.parametrize(
    "build",
    [
        lambda xy, **timing: bl.vecchia(xy, 10, **timing),
        lambda xy, **timing: bl.pairwise(xy, neighbours=6, **timing),
        lambda xy, **timing: bl.biconditional(xy, neighbours=4, **timing),
        lambda xy, **timing: bl.blockwise(xy, 12, 2, **timing),
    ],
)
def test_no_result_depends_on_the_unit_or_origin_of_time(build):
    xy, days, z = stations(20, 20, replace(MODEL, time_range=8))
    dates = pd.Series(pd.Timestamp("2020-01-01", tz="CET") + pd.to_timedelta(days, "D"))
    first, *others = (bl.fit(build(xy, time=time), z, "matern32") for time in (days, 1.6e9 + 86_400 * days, dates))
    for other, unit in zip(others, (86_400, 1), strict=True):
        expected = first.model.parameters | {"time_range": unit * first.model.time_range}
        assert other.model.parameters == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("scale", [1e-4, 1.0, 1e3])
def test_neighbours_are_neither_one_station_nor_one_time(scale):
    xy, time, _ = stations(30, 40, MODEL)
    xy[::30] = 50  # a lone station, far from the rest
    near = nearest_others(as_points(xy, scale * time), 10)
    assert (np.diff(np.sort(near), axis=1) > 0).all()
    assert (near % 30 == np.arange(1200)[:, None] % 30).sum(axis=1).max() <= 5
    assert (time[near] != time[:, None]).sum(axis=1).min() >= 2


@pytest.mark.parametrize("time_range", [400, 2.5])
def test_both_ranges_are_found_from_fixed_stations(time_range):
    """With either model's own distances, every nearest neighbour would be of one station, or of one day."""
    model = replace(MODEL, family="exponential", nugget=0.001, time_range=time_range)
    xy, time, z = stations(*((20, 50) if time_range > 10 else (125, 8)), model)
    exact = bl.fit(bl.full(xy, time=time), z, "exponential").model
    for design in (bl.vecchia(xy, 10, time=time, like=model), bl.pairwise(xy, neighbours=8, time=time, like=model)):
        found = bl.fit(design, z, "exponential").model
        assert (found.range, found.time_range) == pytest.approx((exact.range, exact.time_range), rel=0.5)


def test_the_semivariogram_is_by_distance_and_lag():
    xy, time, z = stations(12, 13, MODEL)
    table = bl.semivariogram(xy, z, bins=2, max_distance=2, time=time)
    i, j = np.triu_indices(len(z), 1)
    h, lag = np.linalg.norm(xy[i] - xy[j], axis=1), np.abs(time[i] - time[j])
    pairs = pd.DataFrame({"lag": lag, "bin": np.ceil(h), "half": (z[i] - z[j]) ** 2 / 2}).query("lag <= 4")
    expected = pairs.groupby(["lag", "bin"])["half"].agg(["mean", "size"])
    np.testing.assert_allclose(table[["semivariance", "pairs"]], expected)
    np.testing.assert_allclose(table["lag"], expected.index.get_level_values("lag"))
    assert MODEL.semivariogram(0.36, lag=32) == pytest.approx(MODEL.semivariogram(0.6))


def test_one_date_serves_for_every_new_site():
    xy, days, z = stations(5, 4, MODEL)
    dates, expected = pd.to_datetime(days, unit="D"), bl.predict(xy, z, MODEL, xy[:2], time=days, new_time=[4.5, 4.5])
    for date in (pd.Timestamp("1970-01-05 12:00"), np.datetime64("1970-01-05T12")):
        np.testing.assert_allclose(bl.predict(xy, z, MODEL, xy[:2], time=dates, new_time=date).mean, expected.mean)


def test_times_and_time_ranges_go_together():
    both, z = field(30)
    xy, time, dates = both[:, :2], both[:, 2], np.arange(30).astype("M8[D]")
    for message, call in {
        "model has no time_range": lambda: bl.loglik(bl.full(xy, time=time), z, samples.MODEL),
        "sites have no times": lambda: bl.loo(xy, z, MODEL),
        "Pass them as `time`": lambda: bl.vecchia(xy, like=MODEL),
        "only one field in space and time": lambda: bl.fit(bl.full(xy), z, "cauchy", fixed={"time_range": 1}),
        "All sites have one time": lambda: bl.fit(bl.full(xy, time=np.ones(30)), z, "cauchy"),
        "one value for each of the 30": lambda: bl.simulate(xy, MODEL, time=time[1:]),
        "missing or infinite": lambda: bl.full(xy, time=np.append(dates[1:], np.datetime64("NaT", "D"))),
        "both time and new_time": lambda: bl.predict(xy, z, MODEL, xy, time=time),
        "holds dates": lambda: bl.predict(xy, z, MODEL, xy, time=dates, new_time=3),
    }.items():
        with pytest.raises(bl.BlocklikError, match=message):
            call()


@pytest.fixture(scope="module")
def readings():
    xy, days, z = stations(25, 16, replace(MODEL, time_range=6))
    day = pd.Timestamp("2021-03-01") + pd.to_timedelta(days, "D")
    return pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "day": day, "z": np.exp(0.3 * z)})


def test_an_analysis_says_its_scale_and_predicts_at_given_times(readings):
    keys = {"value": "z", "x": "x", "y": "y", "time": "day", "methods": [{"method": "vecchia", "neighbours": 12}]}
    a = bl.analyse(readings, **keys)
    assert "count a day as a distance of" in repr(a) and a.summary["times"]["last"] == "2021-03-16"
    assert a.summary["times"]["scale"] == pytest.approx(a.model.range / a.model.time_range, rel=0.2)
    in_hours = bl.analyse(readings.assign(day=24 * readings["day"].dt.day), **keys)
    assert in_hours.model.time_range == pytest.approx(24 * a.model.time_range, rel=1e-5)

    both, ones = readings[["x", "y"]].assign(day=readings["day"].dt.day).to_numpy(), np.ones((400, 1))
    new = np.array([[0.5, 0.25, 4.5], [0.5, 0.25, 20]])
    expected = oracle.krige(both, readings["z"].to_numpy(), a.model, new, ones, ones[:2])
    times = ["2021-03-04 12:00", "2021-03-20"]
    rows = a.predict(pd.DataFrame({"x": 0.5, "y": 0.25, "day": times}))
    np.testing.assert_allclose(rows[["mean", "sd"]].T, expected)
    grid = a.predict(step=0.25, region={"west": 0, "east": 1, "south": 0, "north": 0.5}, time=times)
    assert grid["mean"].dims == ("time", "y", "x") and (grid["time"] == pd.to_datetime(times, format="ISO8601")).all()
    np.testing.assert_allclose(grid["mean"].sel(x=0.5, y=0.25), expected[0])
    xr.testing.assert_allclose(a.predict(grid["sd"]), grid)
    assert a.predict(pd.DataFrame({"x": [0.5], "y": 0.25}), time=times[1])["sd"][0] == pytest.approx(expected[1][1])
    means = a.area_mean(grid["sd"], replicates=50)
    np.testing.assert_allclose(means["mean"], grid["mean"].mean(["x", "y"]))
    assert means["time"].tolist() == times
    with pytest.raises(bl.BlocklikError, match="say when"):
        a.predict(step=0.5)


def test_the_wider_models_have_their_errors_checks_and_figures(readings, tmp_path):
    model = {"transform": "log", "sd_trend": {"x": 1}, "anisotropy": True, "reml": True}
    more = {"bootstrap": {"replicates": 3}, "godambe": {"enabled": True}, "plot": {"dpi": 30}}
    a = bl.analyse(readings, "z", x="x", y="y", time="day", model=model, methods=[{"method": "vecchia"}], **more)
    row = a.estimates.iloc[0]
    assert abs(row["time_range"] - 6) < 3 * row["time_range_godambe_se"] < 6 and row["time_range_se"] > 0
    assert a.findings.empty and a.report(tmp_path / "a.html").exists()


def test_a_grid_as_one_field_fills_the_gaps_of_each_time():
    time, y, x = pd.date_range("2020-01-01", periods=4), np.arange(6.0), np.arange(7.0)
    cube = xr.DataArray(np.zeros((4, 6, 7)), {"time": time, "y": y, "x": x}, name="v")
    rows = cube.to_dataframe().reset_index()
    cube[:] = bl.simulate(rows[["x", "y"]], replace(MODEL, range=6, time_range=5), time=rows["time"]).reshape(4, 6, 7)
    cube[1, :2], cube[3, 4, 4] = np.nan, np.nan
    a = bl.analyse(cube, model={"time": "joint"})
    as_table = bl.analyse(cube.to_dataframe().dropna(), "v", x="x", y="y", time="time")
    assert a.model.parameters == pytest.approx(as_table.model.parameters, rel=1e-6)
    filled = a.predict(cube, cells="gaps")
    assert (filled["mean"].notnull() == cube.isnull()).all() and (filled["filled"] == cube).sum() == cube.count()
    xr.testing.assert_allclose(filled["mean"].fillna(cube), filled["filled"])
    np.testing.assert_allclose(filled["mean"][1, :2], as_table.predict(cube)["mean"][1, :2], 1e-5)


def test_a_grid_keeps_its_stamps_and_an_empty_step_is_filled():
    noons, axis = pd.date_range("2020-01-01 12:00", periods=5), np.arange(5.0)
    cube = xr.DataArray(np.zeros((5, 5, 5)), {"time": noons, "y": axis, "x": axis}, name="v")
    rows = cube.to_dataframe().reset_index()
    cube[:] = bl.simulate(rows[["x", "y"]], replace(MODEL, range=5, time_range=5), time=rows["time"]).reshape(5, 5, 5)
    cube[2] = np.nan
    with pytest.warns(bl.BlocklikWarning, match="At 2020-01-03"):
        a = bl.analyse(cube, model={"time": "joint"})
    own = a.predict(cells="gaps")
    assert (own["time"] == noons).all() and own["filled"].notnull().all() and own["mean"].count() == 25
    for same in (a.predict(cube), a.predict(time="2020-01-03")):
        np.testing.assert_allclose(same["mean"].sel(time=noons[2]), own["mean"][2])


def test_a_trend_in_time_is_found_and_fitted(readings):
    rising = readings.assign(z=np.log(readings["z"]) + 0.3 * readings["day"].dt.day)
    keys = {"value": "z", "x": "x", "y": "y", "time": "day", "methods": [{"method": "vecchia", "neighbours": 12}]}
    assert "model: {mean: linear}" in bl.analyse(rising, **keys).findings["try"].tolist()
    row = bl.analyse(rising, **keys, model={"mean": "linear"}).estimates.iloc[0]
    assert row["coefficient_trend_time"] == pytest.approx(0.3, abs=0.05)
