from dataclasses import replace

import numpy as np
import oracle
import pytest
from samples import DESIGN_KINDS, MODEL, design, field

import blocklik as bl
from blocklik.studies.sites import jittered_grid

XY, _ = field(60)
NAMES = ("nugget", "variance", "range")


@pytest.mark.filterwarnings("ignore::blocklik.BlocklikWarning")
@pytest.mark.parametrize("kind", DESIGN_KINDS)
def test_it_equals_the_dense_sandwich(kind):
    covariance, penalty = oracle.sandwich(design(kind, XY, oracle), XY, MODEL)
    result = bl.godambe(design(kind, XY), MODEL)
    np.testing.assert_allclose(result.covariance, covariance, rtol=1e-4, atol=1e-8)
    assert result.clic(-10) == pytest.approx(20 + 2 * penalty, rel=1e-4)


@pytest.mark.parametrize(
    "build",
    [
        lambda xy: bl.pairwise(xy, cutoff=0.1),
        lambda xy: bl.biconditional(xy, cutoff=0.1),
        lambda xy: bl.blockwise(xy, blocks=25, cutoff=0.25),
        lambda xy: bl.vecchia(xy, neighbours=10),
    ],
    ids=["pcl", "bicl", "bcl", "vecchia"],
)
def test_standard_errors_match_the_monte_carlo_spread(build):
    xy, model = jittered_grid(500, 0.03, 0.01, seed=0), replace(MODEL, range=0.15)
    built = build(xy)
    spread = bl.fit_many(built, bl.simulate(xy, model, 500), model.family)[list(NAMES)].std().to_dict()
    exact = bl.godambe(built, model).se
    assert exact == pytest.approx(spread, rel=0.15)
    assert bl.godambe(built, model, replicates=1000).se == pytest.approx(exact, rel=0.1)


def test_coefficients_get_standard_errors_too():
    xy, _ = field(200)
    built, x = bl.pairwise(xy, cutoff=0.2), np.column_stack([np.ones(200), xy[:, 0]])
    sigma = oracle.covariance(xy, MODEL)
    weighted = oracle.precision(oracle.pairwise(xy, cutoff=0.2), sigma) @ x
    estimator = np.linalg.solve(weighted.T @ x, weighted.T)
    expected = np.sqrt((estimator @ sigma @ estimator.T).diagonal())
    np.testing.assert_allclose(bl.godambe(built, MODEL, covariates=x).coefficient_se, expected)
    np.testing.assert_allclose(bl.godambe(built, MODEL, covariates=x, replicates=1000).coefficient_se, expected, 0.08)


@pytest.mark.filterwarnings("ignore::blocklik.BlocklikWarning")
@pytest.mark.parametrize(("replicates", "tolerance"), [(0, 1e-6), (2000, 0.1)])
@pytest.mark.parametrize("kind", ["pcl", "bicl", "ml"])
def test_clic_charges_for_the_mean(kind, replicates, tolerance):
    x, sigma = np.column_stack([np.ones(60), XY]), oracle.covariance(XY, MODEL)
    weighted = oracle.precision(design(kind, XY, oracle), sigma) @ x
    expected = 2 * np.trace(np.linalg.solve(weighted.T @ x, weighted.T @ sigma @ weighted))
    without, with_mean = (bl.godambe(design(kind, XY), MODEL, each, replicates).clic(-10) for each in (None, x))
    assert with_mean - without == pytest.approx(expected, rel=tolerance)
    if kind == "ml":  # it is then AIC, with six parameters
        assert with_mean == pytest.approx(20 + 2 * 6, rel=max(tolerance, 1e-4))


def test_a_bound_nearby_gives_a_warning():
    with pytest.warns(bl.BlocklikWarning, match="nugget is within two standard errors of its bound"):
        bl.godambe(bl.full(field(200)[0]), replace(MODEL, nugget=0))
