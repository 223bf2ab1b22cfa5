from dataclasses import replace

import numpy as np
import oracle
import pytest
from samples import DESIGN_KINDS, MODEL, design, field, parameters
from scipy.optimize import minimize

import blocklik as bl

XY, Z = field(90)
TREND = np.column_stack([np.ones(len(XY)), 5e6 + 1e3 * XY])  # as in UTM metres


@pytest.mark.parametrize("kind", DESIGN_KINDS)
def test_no_search_improves_on_the_fit(kind):
    built = design(kind, XY)
    fit = bl.fit(built, Z, "matern32")
    search = minimize(
        lambda p: -bl.loglik(built, Z, bl.Model("matern32", *np.abs(p))),
        parameters(MODEL),
        method="Nelder-Mead",
        options={"xatol": 1e-8, "fatol": 1e-11},
    )
    assert fit.converged
    assert fit.loglik == pytest.approx(bl.loglik(built, Z, fit.model), rel=1e-10)
    np.testing.assert_allclose(parameters(fit.model), np.abs(search.x), rtol=1e-4, atol=1e-7)


@pytest.mark.parametrize("kind", DESIGN_KINDS)
def test_the_mean_is_estimated_along_with_the_covariance(kind):
    built, z = design(kind, XY), Z + 40 + 3 * XY[:, 0]
    fit = bl.fit(built, z, "matern32", covariates=TREND)
    x = np.column_stack([np.ones(len(XY)), XY])
    weighted = oracle.precision(design(kind, XY, oracle), oracle.covariance(XY, fit.model)) @ x
    mean = x @ np.linalg.solve(weighted.T @ x, weighted.T @ z)
    np.testing.assert_allclose(TREND @ fit.coefficients, mean, atol=1e-5)
    np.testing.assert_allclose(parameters(bl.fit(built, z - mean, "matern32").model), parameters(fit.model), 1e-5)


@pytest.mark.filterwarnings("ignore:.*leaves out")
@pytest.mark.parametrize("kind", DESIGN_KINDS)
def test_the_nugget_reaches_exactly_zero(kind):
    xy, z = field(150, model=replace(MODEL, nugget=0))
    fit = bl.fit(design(kind, xy, cutoff=0.2), z, "exponential")  # a rougher family wants a negative nugget
    assert (fit.model.nugget, fit.converged) == (0, True)
    assert "nugget" in fit.at_bound and "bound" in fit.message


def test_values_with_no_positive_correlation_end_on_a_bound_and_say_so():
    xy = np.indices((12, 12)).reshape(2, -1).T
    with pytest.warns(bl.BlocklikWarning, match="bound"):
        fit = bl.fit(bl.pairwise(xy, cutoff=1.1), (-1.0) ** xy.sum(axis=1), "exponential")
    assert {"variance", "range"} & set(fit.at_bound)


def test_a_fit_that_runs_out_of_evaluations_says_so(monkeypatch):
    monkeypatch.setattr("blocklik.inference.estimation.optimiser._MAX_EVALUATIONS", 2)
    with pytest.warns(bl.BlocklikWarning, match="did not converge"):
        assert not bl.fit(bl.full(XY), Z, "matern32").converged


@pytest.mark.parametrize("kind", DESIGN_KINDS)
def test_duplicate_sites_work_while_there_is_a_nugget(kind):
    xy, z = np.vstack([XY, XY[:10]]), np.append(Z, Z[:10] + 0.3 * (-1) ** np.arange(10))
    built = design(kind, xy)
    assert bl.fit(built, z, "matern32").model.nugget > 0.01
    with pytest.raises(bl.NotPositiveDefiniteError, match="sites coincide"):
        bl.loglik(built, z, replace(MODEL, nugget=0))


@pytest.mark.parametrize("kind", DESIGN_KINDS)
def test_rows_entered_twice_leave_no_maximum_and_say_so(kind):
    built = design(kind, np.vstack([XY, XY[:45]]))
    with pytest.warns(bl.BlocklikWarning, match="45 sites repeat others"):
        fit = bl.fit(built, np.append(Z, Z[:45]), "exponential")
    assert not fit.converged
    with pytest.raises(bl.BlocklikError):
        bl.godambe(built, replace(fit.model, nugget=0))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.full(90, 3.0), "cauchy"), "values are constant"),
        ((2 * XY[:, 0], "cauchy", XY), "constant once their mean is removed"),
        ((1e200 * Z, "cauchy"), "Rescale"),
        ((Z[:-1], "cauchy"), "one value for each of the 90 sites"),
        ((np.ma.masked_greater(Z, 1), "cauchy"), "missing"),
        ((Z, "cauchy", np.ones((90, 2))), "Column 2 of the mean"),
    ],
)
def test_values_that_cannot_be_fitted_are_refused(arguments, message):
    with pytest.raises(bl.BlocklikError, match=message):
        bl.fit(bl.full(XY), *arguments)


def test_a_fit_for_a_model_or_sites_for_a_design_are_named():
    xy, z = field(50)
    pairs = bl.pairwise(xy, neighbours=5)
    fitted = bl.fit(pairs, z, "exponential")
    for function, *arguments in [
        (bl.loglik, pairs, z, fitted),
        (bl.godambe, pairs, fitted),
        (bl.simulate, xy, fitted),
        (bl.loo, xy, z, fitted),
        (bl.predict, xy, z, fitted, xy),
        (bl.fit, xy, z, "exponential"),
        (bl.fit_many, xy, [z], "exponential"),
        (bl.loglik, xy, z, fitted.model),
        (bl.godambe, xy, fitted.model),
    ]:
        with pytest.raises(bl.BlocklikError, match=r"must be a (Model.*not Fit|Design.*not ndarray)"):
            function(*arguments)


def test_a_start_from_a_thinned_design_leads_to_the_same_fit(monkeypatch):
    xy = np.random.default_rng(0).random((3000, 2))
    design, z = bl.vecchia(xy, 8), 5 + bl.simulate(xy, bl.Model("matern32", 0.1, 1, 0.1), neighbours=8)[0]
    plain = bl.fit(design, z, "matern32", np.ones(3000))
    monkeypatch.setattr("blocklik.designs.evaluators.conditionals._THINNED_ABOVE", 0)
    assert design.parts[1].thinned().terms < 300
    thinned = bl.fit(design, z, "matern32", np.ones(3000))
    assert thinned.model.parameters == pytest.approx(plain.model.parameters, rel=1e-6)


@pytest.mark.parametrize("terms", [1, 2])
@pytest.mark.parametrize("build", [bl.pairwise, bl.biconditional, bl.vecchia])
def test_a_short_mean_gives_in_one_pass_what_a_long_one_does_in_two(build, terms, monkeypatch):
    xy = np.random.default_rng(0).random((150, 2))
    design, z = build(xy, neighbours=6), 5 + xy[:, 0] + bl.simulate(xy, bl.Model("matern32", 0.1, 1, 0.4))[0]
    options = {"covariates": np.column_stack([np.ones(150), xy])[:, :terms], "reml": design.is_joint_density}
    short = bl.fit(design, z, "matern32", **options)
    monkeypatch.setattr("blocklik.inference.estimation.objective._PAIRS", {})
    long = bl.fit(design, z, "matern32", **options)
    assert short.model.parameters == pytest.approx(long.model.parameters, rel=1e-7)
    assert (short.loglik, *short.coefficients) == pytest.approx((long.loglik, *long.coefficients), rel=1e-7)
