"""Independent fields: each fitted by itself, and all pooled."""

from dataclasses import replace
from itertools import product

import numpy as np
import oracle
import pandas as pd
import pytest
import samples
import xarray as xr
from scipy.optimize import minimize

import blocklik as bl
from blocklik.designs import builders

pytestmark = pytest.mark.filterwarnings(
    "ignore:.* leaves out", "ignore:Each time's own mean", "ignore:The .* within two standard errors"
)
MODEL = bl.Model("exponential", 0.2, 1.0, 4.0)
PCL = [{"method": "pcl", "cutoff": 2.5}]
NAMES = ["nugget", "variance", "range"]
COMPOSITE, JOINT = ["pcl", "bicl", "bcl"], ["ml", "vecchia"]


def cube(times, size=10, seed=0, model=MODEL):
    y, x = np.mgrid[:size, :size]
    fields = bl.simulate(np.column_stack([x.ravel(), y.ravel()]), model, times, seed).reshape(times, size, size)
    axes = {"time": pd.date_range("2000-01-01", periods=times, freq="MS"), "y": y[:, 0] * 1.0, "x": x[0] * 1.0}
    return xr.DataArray(fields + np.arange(times)[:, None, None] + 9, axes, name="v")


def analyse(data, model=None, methods=PCL, **keys):
    return bl.analyse(data, model={"family": "exponential"} | (model or {}), methods=methods, **keys)


@pytest.mark.parametrize("kind", COMPOSITE)
def test_a_pooled_fit_by_a_composite_likelihood_refuses_reml(kind):
    xy, _ = samples.field(50)
    fields = bl.simulate(xy, samples.MODEL, 4)
    with pytest.raises(bl.BlocklikError, match=f"REML cannot be used with {kind}"):
        bl.fit(samples.design(kind, xy), fields, "matern32", np.ones(50), reml=True)


@pytest.mark.parametrize(("kind", "mean"), [*product(COMPOSITE + JOINT, ["zero", "trend"]), *product(JOINT, ["reml"])])
def test_a_pooled_fit_maximises_the_sum_of_the_fields_objectives(kind, mean):
    xy, _ = samples.field(50)
    x = None if mean == "zero" else np.column_stack([np.ones(50), xy[:, 0]])
    fields, sets = bl.simulate(xy, samples.MODEL, 4), samples.design(kind, xy, oracle)
    fields += 0 if x is None else np.arange(8).reshape(4, 2) @ x.T
    fit = bl.fit(samples.design(kind, xy), fields, "matern32", x, reml=mean == "reml")

    def total(model):
        if mean == "reml":
            return sum(oracle.restricted_loglik(sets, xy, z, model, x) for z in fields)
        residuals = fields
        if x is not None:
            weighted = oracle.precision(sets, oracle.covariance(xy, model)) @ x
            residuals = fields - (x @ (beta := np.linalg.solve(weighted.T @ x, weighted.T @ fields.T))).T
            assert model != fit.model or np.allclose(fit.coefficients, beta.T, atol=1e-5)
        return oracle.warped_loglik(sets, xy, residuals, model, None, 0, np.ones(50)).sum()

    assert fit.loglik == pytest.approx(total(fit.model), rel=1e-9)
    for name in NAMES:
        assert all(total(replace(fit.model, **{name: getattr(fit.model, name) * k})) < fit.loglik for k in (0.99, 1.01))


@pytest.mark.filterwarnings("ignore::blocklik.BlocklikWarning")
@pytest.mark.parametrize("model", [{"mean": "centred"}, {"transform": "log", "sd_trend": {"x": 1}}])
def test_each_row_is_the_run_of_that_time_alone(model, monkeypatch):
    data, built, build = cube(5), [], builders.build_design
    data[1, :3], data[3, :3], data[2], data[4] = np.nan, np.nan, np.nan, 7.0
    monkeypatch.setattr(builders, "build_design", lambda xy, *more: built.append(len(xy)) or build(xy, *more))
    errors = {"bootstrap": {"replicates": 3}, "godambe": {"enabled": True}}
    a = analyse(data, model, **errors)
    assert built[:4] == [100, 70, 70, 100]  # a design for each mask, in the series and in the pool
    series = a.series.set_index("time")
    for time in ("2000-01", "2000-02", "2000-04"):
        alone = analyse(data, model, time=time, **errors).estimates.iloc[0]
        shared = series.loc[time].drop(["n", "mean"]).infer_objects().dropna()
        assert {"range_se", "range_godambe_se", "range_upper"} <= set(shared.index)
        assert shared.to_dict() == alone[shared.index].to_dict()
    assert series["converged"].tolist() == [True, True, False, True, False]
    assert "no values" in series.loc["2000-03", "notes"] and "constant" in series.loc["2000-05", "notes"]
    assert a.estimates.loc[0, "times"] == 3 and "2 of 5 times could not be fitted" in a.estimates.loc[0, "notes"]
    assert len(a.plot_series()) == 3


@pytest.mark.parametrize("kept_sites", [0, 10**6])
def test_times_with_different_masks_are_pooled_and_validated(kept_sites, monkeypatch):
    monkeypatch.setattr("blocklik.analysis.pooling._KEPT_SITES", kept_sites)
    data = cube(4, size=7, seed=1, model=replace(MODEL, nugget=0.5, range=9))
    data[1, :2], data[2, :, 5:] = np.nan, np.nan
    a = analyse(np.exp(data / 9), {"transform": "log"}, [{"method": "ml"}])
    tables = [np.exp(each / 9).to_dataframe().dropna().reset_index() for each in data]
    parts = [(each[["x", "y"]].to_numpy(), each["v"].to_numpy(), np.ones((len(each), 1))) for each in tables]

    def loss(parameters):
        model, total = bl.Model("exponential", *np.abs(parameters)), 0.0
        for xy, z, ones in parts:
            weights = np.linalg.solve(oracle.covariance(xy, model), ones[:, 0])
            total += oracle.warped_loglik(
                oracle.full(xy), xy, z, model, "log", weights @ np.log(z) / weights.sum(), ones[:, 0]
            )
        return -total

    row = a.estimates.iloc[0]
    best = minimize(
        loss, 1.05 * samples.parameters(a.model) + 1e-3, method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9}
    )
    np.testing.assert_allclose(row[NAMES].astype(float), np.abs(best.x), 1e-3, 1e-7)
    assert row["loglik"] == pytest.approx(-best.fun, rel=1e-7)
    left_out = [(z, bl.loo(xy, np.log(z), a.model, covariates=ones)) for xy, z, ones in parts]
    errors = np.concatenate([z - np.exp(each.mean + each.sd**2 / 2) for z, each in left_out])
    assert row["loo_rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)), rel=1e-6)
    samples_ = pd.concat(bl.semivariogram(xy, np.log(z), max_distance=6 * 2**0.5 / 3) for xy, z, _ in parts)
    first = samples_[samples_["distance"] == 1]
    assert a.variogram().loc[0, "semivariance"] == pytest.approx(
        np.average(first["semivariance"], weights=first["pairs"])
    )


@pytest.mark.parametrize(
    ("times", "fixed"), [(3, {}), (40, {}), (40, {"nugget": 0.2}), (40, {"nugget": 0, "variance": 0.5})]
)
def test_the_jackknife_is_that_of_refitting_without_each_time(times, fixed):
    data = cube(times, model=replace(MODEL, family="gaussian") if fixed else MODEL)
    data *= np.random.default_rng(0).lognormal(0, 0.2, (times, 1, 1))  # so that the model is false
    row = analyse(data, {"fixed": fixed}).estimates.iloc[0]
    design = bl.pairwise(np.indices((10, 10)).reshape(2, -1).T[:, ::-1], cutoff=2.5)
    fields = data.values.reshape(times, -1)
    whole = bl.fit(design, fields, "exponential", np.ones(100), fixed=fixed)
    fits = [bl.fit(design, np.delete(fields, k, 0), "exponential", np.ones(100), fixed=fixed) for k in range(times)]
    for name in whole.model.estimated:
        left_out = np.array([getattr(fit.model, name) for fit in fits])
        assert row[name] == pytest.approx(getattr(whole.model, name), rel=1e-5)
        assert row[f"{name}_jackknife_se"] == pytest.approx(np.sqrt((times - 1) * left_out.var()), rel=0.02)
    assert row["coefficient_constant_jackknife_se"] == pytest.approx(whole.coefficients.std(ddof=1) / times**0.5, 1e-4)
    assert row["interval_source"] == "jackknife" and row["range_lower"] < row["range"] < row["range_upper"]


def test_errors_that_assume_the_model_shrink_with_the_number_of_times():
    a = analyse(cube(4, size=16), {"mean": "constant"}, godambe={"enabled": True}, bootstrap={"replicates": 20})
    row, design = a.estimates.iloc[0], bl.pairwise(np.indices((16, 16)).reshape(2, -1).T[:, ::-1], cutoff=2.5)
    of_one, no_mean = bl.godambe(design, a.model, np.ones(256)), bl.godambe(design, a.model)
    assert row["range_godambe_se"] == pytest.approx(of_one.se["range"] / 2)
    assert row["range_se"] == pytest.approx(a.model.range * np.log(a.refits["range"]).std() / 2)
    assert row["clic"] == pytest.approx(-2 * row["loglik"] + 2 * (4 * of_one.penalty - 3 * no_mean.penalty))
    assert "assume that the times are independent" in " ".join(repr(a).split())


def test_a_table_is_split_by_its_times():
    table = cube(3).to_dataframe().reset_index().sample(frac=0.9, random_state=0)
    keys = {"value": "v", "x": "x", "y": "y"}
    a = analyse(table.assign(year=table["time"].dt.month), {"time": "separate"}, time="year", **keys)
    alone = analyse(table[table["time"].dt.month == 2], **keys)
    assert a.series["time"].tolist() == [1, 2, 3] and a.series.loc[1, "range"] == alone.model.range
    with pytest.raises(bl.BlocklikError, match="too few sites to fit each"):
        analyse(table.assign(second=range(len(table))), {"time": "separate"}, time="second", **keys)
    with pytest.raises(bl.BlocklikError, match="give no predictions"):
        a.predict(step=1)
    with pytest.raises(bl.BlocklikError, match=r"give the power in model\.fixed"):
        analyse(table, {"time": "separate", "transform": "boxcox"}, time="time", **keys)


def test_the_bias_of_a_mean_for_each_time_is_warned_of_and_reml_mends_it():
    data, full = cube(60, size=6, model=replace(MODEL, nugget=0.05, range=6)), [{"method": "ml"}]
    with pytest.warns(bl.BlocklikWarning, match=r"too low.*model\.reml"):
        biased = analyse(data, methods=full).estimates.iloc[0]
    mended = analyse(data, {"reml": True}, full).estimates.iloc[0]
    assert biased["range_upper"] < 6 and mended["range_lower"] < 6 < mended["range_upper"]
    assert "too low" not in mended["notes"]
