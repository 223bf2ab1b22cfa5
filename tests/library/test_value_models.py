"""Transforms, a varying standard deviation and classes, against the dense oracle."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import oracle
import pandas as pd
import pytest
from samples import DESIGN_KINDS, design, field
from scipy import integrate, special, stats

import blocklik as bl
from blocklik.analysis.fitting import fit_sites
from blocklik.analysis.frame import Frame
from blocklik.analysis.settings import FitOptions
from blocklik.analysis.sites import Sites
from blocklik.inference.prediction.predictive import Predictive
from blocklik.inference.uncertainty.godambe import godambe_of
from blocklik.inference.uncertainty.score_variance import PowerScores
from blocklik.model.transforms import Transform

N = 70
XY, NOISE = field(N + 6, seed=3, model=bl.Model("exponential", 0.2, 1.0, 0.4))
DEPTH, SOIL = np.cos(9 * XY[:, 1]), np.array(["sand", "clay", "loam"])[np.arange(N + 6) % 3]
ROWS = pd.DataFrame({"x": XY[:, 0], "y": XY[:, 1], "depth": DEPTH, "soil": SOIL})
ROWS["z"] = (1 + 0.4 * (6 + DEPTH + np.exp(1.2 * XY[:, 0] - 0.6) * NOISE)) ** 2.5
X, V = np.column_stack([np.ones(N), DEPTH[:N]]), np.column_stack([XY[:N, 0], DEPTH[:N]])
V -= V.mean(axis=0)
Z = ROWS["z"].to_numpy()[:N]
PLAIN = {"family": "exponential", "smoothness": None, "anisotropy": False, "fixed": {}, "reml": False}
MODELS = {
    "log": ("log", None, {}),
    "sqrt": ("sqrt", None, {}),
    "a given power": ("boxcox", None, {"fixed": {"power": 0.3}}),
    "boxcox": ("boxcox", None, {}),
    "sd": (None, V, {}),
    "sd and a given nugget": ("sqrt", V, {"fixed": {"nugget": 0.1}}),
    "sd and reml": ("log", V, {"reml": True}),
    "all": ("boxcox", V, {"anisotropy": True, "fixed": {"nugget": 0}}),
}


def analysed(rows=ROWS[:N], **model):
    return bl.analyse(rows, value="z", x="x", y="y", model={"family": "exponential"} | model)


def flattened(sets, model, transform, beta, gamma, reml=False):
    """The oracle's objective as a function of one vector, and that vector."""
    names, splits = model.estimated, np.cumsum([len(model.estimated), len(beta)])

    def objective(point, z):
        own, beta, gamma = np.split(point, splits)
        sd, moved = np.exp(V[:, : len(gamma)] @ gamma), replace(model, **dict(zip(names, own, strict=True)))
        return oracle.warped_loglik(sets, XY[:N], z, moved, transform, X @ beta, sd, X if reml else None)

    return objective, np.array([*(model.parameters[name] for name in names), *beta, *gamma])


@pytest.mark.filterwarnings("ignore:bicl with cutoff")  # a site that it leaves out must have no Jacobian either
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("kind", [kind for kind in DESIGN_KINDS if kind not in ("pcl", "bicl nearest", "bcl")])
def test_the_fit_is_the_top_of_the_oracles_objective(kind, name):
    (transform, sd_columns, options), built = MODELS[name], design(kind, XY[:N], cutoff=0.2)
    sites = Sites(XY[:N], Z, X, Frame(None, None, "constant", 0.0, transform), sd_columns)
    options = FitOptions(**PLAIN | options)
    if options.reml and kind not in ("ml", "vecchia"):
        with pytest.raises(bl.BlocklikError, match="REML cannot"):
            fit_sites(built, sites, options)
        return
    fit, sets = fit_sites(built, sites, options), design(kind, XY[:N], oracle, cutoff=0.2)
    gamma = [] if sd_columns is None else fit.sd_coefficients
    objective, top = flattened(sets, fit.model, transform, fit.coefficients, gamma, options.reml)
    assert fit.converged and fit.loglik == pytest.approx(objective(top, Z), rel=1e-9)
    free = np.array([name not in fit.at_bound for name in (*fit.model.estimated, *fit.coefficients, *gamma)])
    # A direction for the covariance and the mean, and one for each parameter that acts on the values.
    acts = np.array([*(name == "power" for name in fit.model.estimated), False, False, *[True] * len(gamma)])
    for step in 1e-5 * np.vstack([top * ~acts * np.cos(np.arange(len(top))), np.eye(len(top))[acts]]) * free:
        assert abs(objective(top + step, Z) - objective(top - step, Z)) / 2e-5 < 1e-4 * built.size


@pytest.mark.filterwarnings("ignore:The .* is within two standard errors")
@pytest.mark.parametrize("kind", DESIGN_KINDS[1::2])
def test_godambe_errors_of_the_standard_deviation_equal_the_dense_sandwich(kind):
    model = bl.Model("exponential", 0.03, 0.1, 0.4)
    ours = godambe_of(design(kind, XY[:N]), model, None, None, 0, V)
    covariance, penalty = oracle.sandwich(design(kind, XY[:N], oracle), XY[:N], model, V.T)
    np.testing.assert_allclose(ours.covariance, covariance[:3, :3], rtol=1e-4)
    np.testing.assert_allclose(ours.sd_covariance, covariance[3:, 3:], rtol=1e-4)
    assert ours.penalty == pytest.approx(penalty, rel=1e-5)


@pytest.mark.parametrize("kind", ["bcl nearest", "ml"])
def test_godambe_errors_with_a_power_are_those_of_the_oracles_scores(kind, power=0.4):
    model, beta, gamma = bl.Model("exponential", 0.03, 0.1, 0.4, power=power), np.array([1.5, 0.2]), np.array([0.8])
    sd, transform = np.exp(V[:, :1] @ gamma), "boxcox"
    y = X @ beta + sd * bl.simulate(XY[:N], replace(model, power=None), 3000, seed=1)
    fields = (1 + power * y) ** (1 / power)
    objective, truth = flattened(design(kind, XY[:N], oracle), model, transform, beta, gamma)
    steps = np.diag(1e-4 * truth)
    scores = [(objective(truth + step, fields) - objective(truth - step, fields)) / 2 for step in steps]
    hessian = np.zeros(steps.shape)
    for a, b in zip(*np.triu_indices(len(steps)), strict=True):
        corners = [
            s * t * objective(truth + s * steps[a] + t * steps[b], fields).mean() for s in (1, -1) for t in (1, -1)
        ]
        hessian[a, b] = hessian[b, a] = sum(corners) / 4
    bread = steps @ np.linalg.inv(hessian)

    scored = PowerScores(model, X, beta, sd)
    with pytest.warns(bl.BlocklikWarning, match="within two standard errors"):
        ours = godambe_of(design(kind, XY[:N]), model, X / sd[:, None], 6000, 0, V[:, :1], scored)
    errors = [*ours.se.values(), *ours.coefficient_se, ours.sd_covariance.item() ** 0.5]
    np.testing.assert_allclose(errors, np.sqrt((bread @ np.cov(scores) @ bread.T).diagonal()), rtol=0.07)
    assert ours.penalty == pytest.approx(-np.trace(np.cov(scores) @ np.linalg.inv(hessian)), rel=0.07)


@pytest.mark.parametrize(
    "transform", [Transform("log"), Transform("sqrt"), Transform("boxcox", 0.05), Transform("boxcox", 2)], ids=str
)
@pytest.mark.parametrize(("mean", "sd", "observed"), [(3, 0.2, 9), (0.3, 1.5, 0.4), (-0.4, 1, 0), (1, 1, -2)])
def test_moments_limits_and_scores_on_the_datas_scale(transform, mean, sd, observed):
    def below(z):
        return special.ndtr((oracle.transformed(z, transform.name, transform.power)[0] - mean) / sd)

    def integral(of, start=0):
        edges = [start, *(edge for edge in np.geomspace(1e-3, 1e6, 10) if edge > start)]
        return sum(integrate.quad(of, *ends, epsabs=1e-5, epsrel=1e-9)[0] for ends in pairwise(edges))

    ours = Predictive(bl.Prediction(np.array([mean, np.nan]), np.array([sd, np.nan])), transform)
    columns, first = {name: column[0] for name, column in ours.columns().items()}, integral(lambda z: 1 - below(z))
    assert columns["mean"] == pytest.approx(first, rel=1e-6)
    assert columns["sd"] ** 2 == pytest.approx(integral(lambda z: 2 * z * (1 - below(z))) - first**2, rel=1e-4)
    for name, level in {"lower": 0.025, "median": 0.5, "upper": 0.975}.items():
        assert below(columns[name]) == pytest.approx(level) if columns[name] else below(1e-300) > level
    start = max(observed, 0)
    crps = (
        start
        - observed
        + integrate.quad(lambda z: below(z) ** 2, 0, start)[0]
        + integral(lambda z: (1 - below(z)) ** 2, start)
    )
    inside = float(columns["lower"] <= observed <= columns["upper"])
    expected = {"rmse": abs(observed - first), "mae": abs(observed - first), "crps": crps, "coverage": inside}
    assert ours.scores(np.array([observed, 1.0])) == pytest.approx(expected, rel=1e-5)


def test_prediction_validation_and_draws_follow_the_oracle():
    a = analysed(transform="log", covariates=["depth", "soil"], sd_covariates=["depth"], sd_trend={"x": 1})
    row, x = a.estimates.iloc[0], np.column_stack([np.ones(N + 6), DEPTH, SOIL == "loam", SOIL == "sand"])
    assert list(a.summary["mean_terms"]) == ["constant", "depth", "soil=loam", "soil=sand"]
    low, high = XY[:N, 0].min(), XY[:N, 0].max()
    v = np.column_stack([DEPTH, 2 * XY[:, 0].clip(low, high) / (high - low)])
    sd = np.exp((v - v[:N].mean(axis=0)) @ row[["sd_coefficient_depth", "sd_coefficient_x_1"]].to_numpy(float))
    sigma = oracle.covariance(XY, a.model) * np.outer(sd, sd)
    mean, covariance = oracle.conditional(sigma, np.log(Z), x)
    lognormal = stats.lognorm(np.sqrt(covariance.diagonal()), scale=np.exp(mean))
    expected = [lognormal.mean(), lognormal.std(), *lognormal.interval(0.95), lognormal.median()]
    np.testing.assert_allclose(a.predict(ROWS[N:]).T, expected, rtol=1e-8)

    (left_out,), ((variance,),) = oracle.conditional(sigma[:N, :N], np.log(Z[:-1]), x[:N])
    last = a.loo().iloc[-1]
    assert last["mean"] == pytest.approx(np.exp(left_out + variance / 2)) == Z[-1] - last["residual"]
    assert last["standardised"] == pytest.approx((np.log(Z[-1]) - left_out) / variance**0.5)
    assert row["loo_rmse"] == pytest.approx(np.sqrt(np.mean(a.loo()["residual"] ** 2)))

    white = np.linalg.solve(np.linalg.cholesky(covariance), (np.log(a.draw(ROWS[N:], 10_000)) - mean).T)
    assert np.abs(white.mean(axis=1)).max() < 0.035 and np.abs(np.cov(white) - np.eye(6)).max() < 0.045


@pytest.mark.parametrize("scale", [{}, {"exact_up_to": 0, "simulation_neighbours": 40, "prediction_neighbours": 40}])
def test_far_draws_share_the_uncertainty_of_the_mean(scale):
    """Beyond the range, that is all that they share. With no nugget, a draw at a site is its value."""
    model = {"family": "exponential", "fixed": {"nugget": 0, "range": 1.0}}
    a = bl.analyse(ROWS[:N].assign(z=NOISE[:N]), value="z", x="x", y="y", model=model, scale=scale)
    new = pd.DataFrame([[9, 9], [-9, 9], [0.5, 0.5], [0.51, 0.5], XY[0]], columns=["x", "y"])
    draws = a.draw(new, 6000)
    sigma = oracle.covariance(np.vstack([XY[:N], new[:4]]), a.model)
    mean, covariance = oracle.conditional(sigma, NOISE[:N], np.ones((N + 4, 1)))
    assert covariance[0, 1] > 0.15 * covariance[0, 0]
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws[:, :4] - mean).T)
    assert np.abs(white.mean(axis=1)).max() < 0.06 and np.abs(np.cov(white) - np.eye(4)).max() < 0.06
    np.testing.assert_allclose(draws[:, 4], NOISE[0], atol=1e-9)
    np.testing.assert_allclose(a.draw(new, 3), draws[:3], atol=1e-12)


def test_the_bootstrap_estimates_the_power_and_the_standard_deviation_again():
    model = {"family": "exponential", "transform": "boxcox", "sd_trend": {"x": 1}, "fixed": {"nugget": 0}}
    more = {"methods": [{"method": "vecchia", "neighbours": 8}], "bootstrap": {"replicates": 30}}
    xy, noise = field(300, model=bl.Model("exponential", 0, 1, 0.2))
    rows = pd.DataFrame(
        {"x": xy[:, 0], "y": xy[:, 1], "z": (1 + 0.6 * (7 + np.exp(xy[:, 0] - 0.5) * noise)) ** (1 / 0.6)}
    )
    a = bl.analyse(rows, value="z", x="x", y="y", model=model, godambe={"enabled": True, "replicates": 200}, **more)
    row = a.estimates.iloc[0]
    assert a.refits["sd_coefficient_0"].mean() == pytest.approx(row["sd_coefficient_x_1"], abs=0.1)
    for name, truth in {"power": 0.6, "sd_coefficient_x_1": 0.5, "range": 0.2}.items():
        assert abs(row[name] - truth) < 3 * row[f"{name}_se"]
        assert row[f"{name}_se"] == pytest.approx(row[f"{name}_godambe_se"], rel=0.4)


@pytest.mark.parametrize("factor", [1e-5, 1e9])
def test_the_power_does_not_depend_on_the_units(factor):
    plain, scaled = (analysed(ROWS[:N].assign(z=k * Z), transform="boxcox") for k in (1, factor))
    assert 0 < plain.model.power == pytest.approx(scaled.model.power, abs=1e-5)
    np.testing.assert_allclose(scaled.predict(ROWS[N:]), factor * plain.predict(ROWS[N:]), rtol=1e-5)


def test_polynomials_stay_level_beyond_the_data():
    a = analysed(ROWS[:N].assign(z=np.log(Z)), sd_trend={"x": 4}, mean="centred")
    with pytest.warns(bl.BlocklikWarning, match="farther from the data"):
        far = a.predict(pd.DataFrame({"x": [XY[:N, 0].max(), 30, 3000], "y": 99}))
    np.testing.assert_allclose(far["sd"], far["sd"][0])


def test_numeric_codes_are_classes_only_if_marked():
    coded = ROWS.assign(soil=ROWS["soil"].map({"clay": 2, "loam": 9, "sand": 10}))
    words, marked = analysed(covariates=["soil"]), analysed(coded[:N], covariates=["soil"], classes=["soil"])
    assert marked.summary["mean_terms"] == ["constant", "soil=9", "soil=10"]
    assert analysed(coded[:N], covariates=["soil"]).summary["mean_terms"] == ["constant", "soil"]
    pd.testing.assert_frame_equal(marked.predict(coded[N:].astype({"soil": float})), words.predict(ROWS[N:]))
    by_class = analysed(covariates=["soil"], mean="zero")
    pd.testing.assert_frame_equal(by_class.predict(ROWS[N:]), words.predict(ROWS[N:]), rtol=1e-5)
    with pytest.raises(bl.BlocklikError, match=r"never saw, at 6 sites: peat\. It knows clay, loam, sand"):
        words.predict(ROWS[N:].assign(soil="peat"))


def test_a_class_of_one_site_costs_only_that_sites_validation():
    with pytest.warns(bl.BlocklikWarning, match="Site 1 of the 70 in use cannot be left out"):
        a = analysed(ROWS[:N].assign(soil=["peat", *SOIL[1:N]]), covariates=["soil"], transform="sqrt")
    assert list(np.flatnonzero(a.loo()["mean"].isna())) == [0] and a.estimates["loo_crps"].notna().all()


def test_the_square_root_takes_zeros():
    a = analysed(ROWS[:N].assign(z=(Z - 12).clip(0)), transform="sqrt")
    assert np.isfinite(a.estimates["loglik"][0]) and "Jacobian of" in a.estimates["notes"][0]
    assert a.loo()["lower"].min() == 0 == a.draw(ROWS[:N]).min()


@pytest.mark.parametrize(
    ("changes", "model", "message"),
    [
        (
            {"z": [1, 0, -2, *Z[3:]]},
            {"transform": "log"},
            "z has 2 values outside that range. The first is 0, in row 1",
        ),
        (
            {"z": [1, 0, -2, *Z[3:]]},
            {"transform": "sqrt"},
            "z has 1 value outside that range. The first is -2, in row 2",
        ),
        ({"z": 1e-30 * Z}, {"transform": "boxcox"}, "smaller units"),
        ({}, {"transform": "boxcox", "reml": True}, "reml, with which the estimated power"),
        ({}, {"transform": "boxcox", "fixed": {"nugget": 1}}, "would depend on the units"),
        ({}, {"transform": "boxcox", "mean": "zero"}, "a mean of zero"),
        ({}, {"transform": "boxcox", "fixed": {"power": -1}}, "power must be from 0 to 2"),
        ({}, {"transform": "log", "fixed": {"power": 1}}, "only the transform boxcox"),
        ({}, {"sd_trend": {"lat": 2}}, "has lat, and these sites have x and y"),
        ({}, {"sd_trend": {"depth": 2}}, "use sd_covariates"),
        ({"depth": 1.0}, {"sd_covariates": ["depth"]}, "standard deviation, 'depth' is a combination"),
        ({"depth": XY[:N, 0]}, {"sd_covariates": ["depth"], "sd_trend": {"x": 2}}, "'x_1' is a combination"),
        ({"soil": ["peat", *SOIL[1:N]]}, {"sd_covariates": ["soil"]}, "'peat' of 'soil' has 1 site"),
        ({"soil": [f"s{k}" for k in range(N)]}, {"covariates": ["soil"]}, "70 different labels"),
        ({}, {"classes": ["soil"]}, "list it in covariates"),
    ],
)
def test_what_cannot_work_is_refused_with_its_reason(changes, model, message):
    with pytest.raises(bl.BlocklikError, match=message):
        analysed(ROWS[:N].assign(**changes), **model)


def test_functions_of_arrays_refuse_a_power_that_they_would_ignore():
    with pytest.raises(bl.BlocklikError, match="transform nothing"):
        bl.simulate(XY, bl.Model("exponential", 0.1, 1, 1, power=0.5))
