"""Wrapped and skew fields through `analyse`: predictions, standard errors, outputs and refusals."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from conftest import ROOT
from matplotlib.figure import Figure
from matplotlib.quiver import Quiver
from scipy.spatial.distance import cdist

import blocklik as bl
from blocklik.config.loading import validate
from blocklik.inference.nongaussian.godambe import simulated_godambe
from blocklik.inference.nongaussian.prediction import OnCircle
from blocklik.model.directions import look_like_directions
from blocklik.model.transforms import Transform

pytestmark = pytest.mark.filterwarnings("error::blocklik.BlocklikWarning", "error:.* encountered in:RuntimeWarning")

ROWS = pd.read_csv(ROOT / "tests/reference/non-gaussian.csv")
XY, NEW = ROWS[["x", "y"]].to_numpy(), pd.DataFrame({"x": [0.5, 0.21, 1.9], "y": [0.5, 0.77, 0.5]})
COLUMNS = {"wrapped": "direction", "skew": "skewed"}


def analysed(distribution, rows=ROWS, model=None, **keys):
    model = {"distribution": distribution, "family": "exponential"} | (model or {})
    return bl.analyse(rows, COLUMNS[distribution], x="x", y="y", model=model, **keys)


def turn_between(direction, other):
    return (direction - other + 180) % 360 - 180


def rho(model, first, second):
    return np.exp(-3 * cdist(first, second) / model.range)


@pytest.fixture(scope="module")
def directions():
    return analysed("wrapped")


def test_a_direction_is_that_of_the_kriged_sine_and_cosine(directions):
    model, mean = directions.model, directions.estimates["coefficient_constant"][0]
    among, to_new = (
        model.variance * rho(model, XY, XY) + model.nugget * np.eye(500),
        model.variance * rho(model, XY, NEW),
    )
    turns, length = np.radians(ROWS["direction"] - mean), np.exp(-model.sill / 2)
    sine = np.linalg.solve(np.sinh(among), np.sinh(to_new)).T @ np.sin(turns)
    cosine = length + np.linalg.solve(np.cosh(among) - 1, np.cosh(to_new) - 1).T @ (np.cos(turns) - length)
    result = directions.predict(NEW)
    np.testing.assert_allclose(result["mean"], (mean + np.degrees(np.arctan2(sine, cosine))) % 360, rtol=1e-9)
    assert result["sd"][2] == pytest.approx(np.degrees(model.sill**0.5))  # far from the data
    assert result[["mean", "lower", "upper"]].stack().between(0, 360).all()

    loo = directions.loo()
    np.testing.assert_allclose(loo["residual"], turn_between(ROWS["direction"], loo["mean"]))
    inside = (loo["observed"] - loo["lower"]) % 360 <= (loo["upper"] - loo["lower"]) % 360
    scores = directions.estimates.iloc[0]
    assert inside.mean() == scores["loo_coverage"] == pytest.approx(0.95, abs=0.025)
    assert scores["loo_one_minus_cos"] == pytest.approx((1 - np.cos(np.radians(loo["residual"]))).mean())


@pytest.mark.parametrize("sd", [5, 45, 100, 350])
def test_intervals_and_scores_on_the_circle_are_those_of_its_draws(sd):
    draws, others = 350 + sd * np.random.default_rng(0).standard_normal((2, 100_000))
    law = OnCircle(bl.Prediction(np.full(len(draws), 350.0), np.full(len(draws), float(sd))), Transform())
    assert law.scores(draws % 360)["coverage"] == pytest.approx(0.95, abs=0.003)
    assert law.standardised(draws % 360).std() == pytest.approx(1, abs=0.01)
    one = OnCircle(bl.Prediction(np.array([350.0]), np.array([float(sd)])), Transform())
    expected = np.abs(turn_between(draws, 20)).mean() - np.abs(turn_between(draws, others)).mean() / 2
    assert one.scores(np.array([20.0]))["crps"] == pytest.approx(expected, rel=0.015)


def test_a_skew_field_is_predicted_by_its_best_linear_unbiased_predictor():
    rows = ROWS.assign(skewed=ROWS["skewed"] + 3 * ROWS["y"] ** 2, square=ROWS["y"] ** 2)
    analysis = analysed("skew", rows, {"covariates": ["square"]})
    model, new = analysis.model, NEW.assign(square=NEW["y"] ** 2)
    assert analysis.estimates["coefficient_square"][0] == pytest.approx(3, abs=0.7)

    def covariance(r):
        return model.variance * r + model.skew**2 * 2 / np.pi * (np.sqrt(1 - r**2) + r * np.arcsin(r) - 1)

    x, among = (
        np.column_stack([np.ones(500), rows["square"]]),
        covariance(rho(model, XY, XY)) + model.nugget * np.eye(500),
    )
    right = np.vstack([covariance(rho(model, XY, NEW)), np.ones(3), new["square"]])
    weights = np.linalg.solve(np.block([[among, x], [x.T, np.zeros((2, 2))]]), right)
    result = analysis.predict(new)
    np.testing.assert_allclose(result["mean"], weights[:500].T @ rows["skewed"], rtol=1e-8)
    np.testing.assert_allclose(result["sd"] ** 2, among[0, 0] - (weights * right).sum(axis=0), rtol=1e-8)
    assert "best linear predictor" in repr(analysis)


def test_a_skew_field_with_a_known_mean_is_far_away_at_its_expectation():
    analysis = analysed("skew", ROWS.assign(skewed=ROWS["skewed"] + 1), {"mean": "zero"})
    assert analysis.predict(NEW)["mean"][2] == pytest.approx(analysis.model.skew * np.sqrt(2 / np.pi))


def test_a_skew_that_chance_explains_or_the_model_cannot_reach_is_doubted():
    (z,) = bl.simulate(XY, bl.Model("exponential", 0.1, 1, 0.2), seed=1)
    with pytest.warns(bl.BlocklikWarning, match="The skew (may then be|is) 0"):
        analysed("skew", ROWS.assign(skewed=z))
    with pytest.warns(bl.BlocklikWarning) as caught:
        analysed("skew", ROWS.assign(skewed=np.exp(z)))
    said = " ".join(str(each.message) for each in caught)
    assert "A transform may fit better" in said and "flat" not in said


@pytest.mark.parametrize("distribution", COLUMNS)
def test_local_forms_are_near_the_exact_ones(distribution):
    exact, local = (analysed(distribution, scale={"exact_up_to": most}) for most in (500, 0))
    assert local.estimates["loo_form"][0].startswith("local")
    assert local.estimates["loo_crps"][0] == pytest.approx(exact.estimates["loo_crps"][0], rel=0.005)
    np.testing.assert_allclose(local.predict(NEW)["sd"], exact.predict(NEW)["sd"], rtol=0.005)


@pytest.mark.filterwarnings("ignore:.*two standard errors")
@pytest.mark.parametrize("distribution", COLUMNS)
def test_the_bootstrap_recovers_the_fit_with_the_sandwichs_spread(distribution):
    """The mean direction is within two standard errors of north, so its refits lie on both sides."""
    held = {"fixed": {"nugget": 0.2}, "family": "matern32"}
    errors = {"bootstrap": {"replicates": 60}, "godambe": {"enabled": True, "replicates": 200}}
    analysis = analysed(distribution, model=held, methods=[{"method": "pcl", "neighbours": 4}], **errors)
    row, refits = analysis.estimates.iloc[0], analysis.refits.rename(columns={"coefficient_0": "coefficient_constant"})
    assert refits["converged"].all() and (refits["nugget"] == 0.2).all()
    for name in (*analysis.model.estimated, "coefficient_constant"):
        assert row[f"{name}_godambe_se"] == pytest.approx(row[f"{name}_se"], rel=0.3)
        assert refits[name].mean() == pytest.approx(row[name], abs=0.5 * row[f"{name}_se"])


@pytest.mark.parametrize("build", [bl.pairwise, bl.biconditional])
def test_the_sandwich_of_a_narrow_wrapped_field_is_the_gaussian_one(build):
    design, values, ones = build(XY[:200], 0.15), ("matern32", 0.004, 0.01, 0.3), np.ones((200, 1))
    plain = bl.godambe(design, bl.Model(*values, ratio=0.3, angle=20), ones)
    own = simulated_godambe(design, bl.WrappedModel(*values, ratio=0.3, angle=20), ones, 600, 0)
    assert own.se == pytest.approx(plain.se, rel=0.12) and own.penalty == pytest.approx(plain.penalty, rel=0.1)
    assert own.coefficient_se == pytest.approx(np.degrees(plain.coefficient_se), rel=0.12)


@pytest.mark.parametrize("kind", [bl.WrappedModel, lambda *a, **k: bl.SkewModel(*a, **k, skew=2)])
def test_anisotropy_and_time_are_recovered(kind):
    truth = kind("matern32", 0.05, 1, 0.4, ratio=0.4, angle=60, time_range=4)
    rows = pd.DataFrame(np.tile(XY[:150], (10, 1)), columns=["x", "y"]).assign(t=np.arange(10.0).repeat(150))
    rows[COLUMNS[truth.distribution]] = bl.simulate(rows[["x", "y"]], truth, time=rows["t"])[0]
    analysis = analysed(truth.distribution, rows, {"family": "matern32", "anisotropy": True}, time="t")
    for name in ("range", "ratio", "angle", "time_range"):
        assert analysis.model.parameters[name] == pytest.approx(truth.parameters[name], rel=0.3)
    assert analysis.predict(NEW[:2], time=3.5).notna().all(axis=None)
    assert analysis.plot_map(Figure().add_subplot()).collections


def test_directions_have_arrows_and_a_variogram_of_one_minus_cosine(directions, tmp_path):
    ax = directions.plot_map(Figure().add_subplot())
    (arrows,) = (each for each in ax.collections if isinstance(each, Quiver))
    shown = ROWS.set_index("x").loc[arrows.X, "direction"]
    np.testing.assert_allclose(np.degrees(np.arctan2(arrows.U, arrows.V)) % 360, shown)

    first, (h, turns) = directions.variogram().iloc[0], (cdist(XY, XY), np.radians(ROWS["direction"].to_numpy()))
    nearest = np.argsort(h, axis=None)[500:][: 2 * first["pairs"]]
    assert first["semivariance"] == pytest.approx((1 - np.cos(turns - turns[:, None])).ravel()[nearest].mean())
    envelope = directions.envelope()
    assert envelope["semivariance"].between(envelope["lower"], envelope["upper"]).mean() > 0.8
    assert directions.findings.empty and "rad²" in repr(directions)


def test_a_gaussian_model_of_directions_suggests_the_wrapped_one():
    with pytest.warns(bl.BlocklikWarning, match="model.distribution to wrapped"):
        analysis = bl.analyse(ROWS, "direction", x="x", y="y", methods=[{"method": "pcl", "neighbours": 5}])
    assert "distribution: wrapped" in analysis.findings.set_index("finding")["try"]["directions"]
    assert look_like_directions(XY, (ROWS["direction"].to_numpy() + 90) % 360 - 180)
    for model in (bl.Model("exponential", nugget, 1, 0.2) for nugget in (0, 0.3, 30)):
        for z in bl.simulate(XY, model, 10):
            for plain in (
                z,
                np.exp(z / z.std()),
                np.argsort(np.argsort(z)),
                np.where(np.arange(500) % 99, z, 99 * z.std()),
            ):
                assert not look_like_directions(XY, 359 * (plain - plain.min()) / np.ptp(plain))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"methods": [{"method": "ml"}]}, "cannot be used with ML.*pcl or bicl"),
        ({"methods": [{"method": "vecchia"}]}, "cannot be used with Vecchia"),
        ({"methods": [{"method": "bcl", "blocks": 9, "neighbours": 1}]}, "cannot be used with BCL"),
        ({"model": {"reml": True}}, "has reml"),
        ({"model": {"transform": "log"}}, "has transform"),
        ({"model": {"sd_trend": {"lat": 1}}}, "has sd_trend"),
        ({"model": {"mean": "linear"}}, "many maxima"),
        ({"model": {"fixed": {"skew": 1}}}, "needs distribution: skew"),
        ({"model": {"fixed": {"variance": 900}}}, "radians²"),
        ({"model": {"distribution": "vonmises"}}, "choose from gaussian, wrapped, skew"),
        ({"grid": {"time": ["2012-01", "2012-02"]}}, "separate times"),
        ({"table": {"source": "a.csv", "x": "x", "y": "y", "value": "wind", "units": "rad"}}, "must be in degrees"),
        ({"grid": {"climatology": [1980, 2009]}}, "plain mean of directions"),
        ({"prediction": {"grid": {}, "draws": 10}}, "prediction.draws.*joint density"),
    ],
)
def test_what_cannot_serve_them_is_refused_with_the_config(changes, message):
    config = {
        "grid": {"source": "a.nc"},
        "model": {"distribution": "wrapped"},
        "methods": [{"method": "pcl", "cutoff": 1}],
    }
    assert validate(config).model.mean == "constant"
    with pytest.raises(bl.BlocklikError, match=message):
        validate(config | {key: config[key] | x if key in ("grid", "model") else x for key, x in changes.items()})


def test_values_that_are_no_directions_in_degrees_are_named(directions):
    with pytest.raises(bl.BlocklikError, match="1 beyond that, such as 990"):
        analysed("wrapped", ROWS.assign(direction=ROWS["direction"].where(ROWS.index != 7, 990)))
    assert len(directions.predict(pd.concat([NEW, NEW]))) == 6  # and with no warning of duplicates
    with pytest.raises(bl.BlocklikError, match="all the same"):
        analysed("wrapped", ROWS.assign(direction=360 * (ROWS.index % 2)))
    with pytest.warns(bl.BlocklikWarning, match="as radians are"):
        analysed("wrapped", ROWS.assign(direction=np.radians(ROWS["direction"])))
    axes = {"time": pd.date_range("2020-01-01", periods=24, freq="h"), "lat": np.arange(5.0), "lon": np.arange(5.0)}
    hours = xr.DataArray(np.random.default_rng(0).uniform(0, 360, (24, 5, 5)), axes, name="mwd")
    with pytest.raises(bl.BlocklikError, match="plain mean of 24 time steps"):
        bl.analyse(hours, time="2020-01-01", model={"distribution": "wrapped"})
    with pytest.raises(bl.BlocklikError, match="no conditional draws"):
        directions.draw(NEW)
    with pytest.raises(bl.BlocklikError, match="for Gaussian fields"):
        bl.loo(XY, ROWS["direction"], directions.model)


def test_values_at_new_sites_must_be_directions_too(directions, tmp_path):
    NEW.assign(direction=990).to_csv(tmp_path / "new.csv", index=False)
    path = directions.save(tmp_path / "run") / "config.yaml"
    sites = {"source": str(tmp_path / "new.csv"), "value": "direction", "x": "x", "y": "y"}
    path.write_text(yaml.safe_dump(yaml.safe_load(path.read_bytes()) | {"prediction": {"sites": sites}}))
    with pytest.raises(bl.BlocklikError, match=r"new sites.* 3 beyond"):
        bl.load(path.parent).report(tmp_path / "report.html")


def test_real_wave_directions(real_data):
    analysis = bl.analyse(
        real_data / "tables/waves.csv", "direction", lon="lon", lat="lat", model={"distribution": "wrapped"}
    )
    assert analysis.estimates["loo_one_minus_cos"][0] <= 0.0075  # what unwrapping 20 neighbours and kriging them gives
