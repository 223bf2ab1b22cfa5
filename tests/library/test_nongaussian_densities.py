"""The wrapped and skew densities against their definitions, and the fits against reference values."""

from dataclasses import replace
from itertools import product

import numba
import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from scipy.special import log_ndtr, logsumexp, ndtr
from scipy.stats import multivariate_normal, norm
from scipy.stats import skew as skewness

import blocklik as bl
from blocklik.inference.distributions import DISTRIBUTIONS
from blocklik.inference.nongaussian.objective import FullParameterSpace
from blocklik.inference.nongaussian.orthants import both_below
from blocklik.inference.nongaussian.sums import DENSITIES, terms_of

# An independent dense implementation gave the expected values for these simulated fields, with the 2π term.
FIELDS, PAIRINGS = (pd.read_csv(ROOT / f"tests/reference/{name}.csv") for name in ("non-gaussian", "pairings"))
XY = FIELDS[["x", "y"]].to_numpy()
DESIGNS = {
    "pcl": bl.pairwise(XY, cutoff=0.1),
    "bicl": bl.biconditional(
        XY, 0.1, pairings=[g[["a", "b"]].to_numpy() for _, g in PAIRINGS.groupby("configuration")]
    ),
}
BOTH_BELOW = numba.njit(lambda h, k, r: both_below(h, k, r))
CORNERS = np.array([[0, 0], [0.02, 0.01], [0.05, -0.04], [0.08, 0.01]])


def fitted(design, model, z, has_mean=True):
    """Fit as `analyse` does, which takes no design of our own."""
    constant = np.ones((design.n, 1)) if has_mean else None
    return DISTRIBUTIONS[model.distribution].fitter(design, model, constant, False, None).fit(z.copy(), False)


def correlations(k, range_=0.3):
    h = np.linalg.norm(CORNERS[:k, None] - CORNERS[:k], axis=2)
    return (1 + 3 * h / range_) * np.exp(-3 * h / range_)


def density(name, r, x, *parameters):
    """At each row of x."""
    k, pairs = len(r), r[np.tril_indices(len(r), -1)]
    out = np.empty((1 + len(parameters) + len(pairs) + k, len(x)))
    DENSITIES[name][k](np.repeat(pairs[:, None], len(x), 1), x.T.copy(), np.array(parameters, float), out)
    return out[0] - k / 2 * np.log(2 * np.pi)


def gauss_legendre(low, high, count, dimensions):
    nodes, weights = np.polynomial.legendre.leggauss(count)
    nodes, weights = low + (high - low) * (nodes + 1) / 2, weights * (high - low) / 2
    return np.array(list(product(nodes, repeat=dimensions))), np.prod(list(product(weights, repeat=dimensions)), axis=1)


@pytest.mark.parametrize(
    ("method", "model", "z", "expected"),
    [
        ("pcl", bl.WrappedModel("exponential", 0.1, 1.2, 0.2), FIELDS["direction"] - 350, -9848.719320),
        ("bicl", bl.WrappedModel("exponential", 0.1, 1.2, 0.2), FIELDS["direction"] - 350, -21340.480700),
        ("pcl", bl.SkewModel("exponential", 0.1, 0.5, 0.2, skew=2), FIELDS["skewed"] + 1, -11760.651043),
    ],
)
def test_reference_objectives(method, model, z, expected):
    """These and the maxima below are from a separate dense implementation: see tests/reference/README.md."""
    fit = fitted(DESIGNS[method], replace(model, fixed=tuple(model.parameters)), z.to_numpy(), has_mean=False)
    assert fit.loglik - DESIGNS[method].size / 2 * np.log(2 * np.pi) == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize(
    ("method", "expected"), [("pcl", (354.15, 0.1333, 1.0191, 0.2001)), ("bicl", (355.28, 0.1292, 1.0169, 0.1957))]
)
def test_reference_maximisers_which_turn_with_the_directions(method, expected):
    model, z = bl.WrappedModel("exponential", 1, 1, 1), FIELDS["direction"].to_numpy()
    fit = fitted(DESIGNS[method], model, z)
    assert fit.converged and fit.coefficients[0] == pytest.approx(expected[0], abs=0.005)
    np.testing.assert_allclose(list(fit.model.parameters.values()), expected[1:], atol=5e-5)
    for turned in (z + 123.4) % 360, (z + 123.4 + 180) % 360 - 180:
        other = fitted(DESIGNS[method], model, turned)
        assert other.model.parameters == pytest.approx(fit.model.parameters, rel=1e-9)
        assert other.coefficients[0] == pytest.approx(fit.coefficients[0] + 123.4 - 360, abs=1e-8)


@pytest.mark.parametrize("k", [2, 4])
@pytest.mark.parametrize(
    ("nugget", "variance"), [(1e-4, 0.01), (0, 1), (0.1, 1.2), (0.5, 2.4), (2, 6), (0, 12), (8, 8)]
)
def test_the_turns_that_are_left_out_do_not_show(k, nugget, variance):
    r, x = correlations(k), np.random.default_rng(0).uniform(-9, 9, (6, k))
    turns = 2 * np.pi * np.array(list(product(range(-8, 9), repeat=k)))
    law = multivariate_normal(cov=variance * r + nugget * np.eye(k))
    expected = [logsumexp(law.logpdf(each + turns)) for each in x]
    np.testing.assert_allclose(density("wrapped", r, x, nugget, variance), expected, rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize("skew", [2, -0.7, 0])
def test_the_skew_density_is_the_mean_over_its_latent_field(skew):
    """The last values are so far out that their probabilities are below 1e-30."""
    r, x = (
        correlations(2, 0.1),
        np.sign(skew or 1) * np.array([[0.3, 1], [4, -1], [-2, -2.5], [6, 7], [-9, -8], [-9, 6]]),
    )
    u, weights = gauss_legendre(0, 9, 200, 2)
    latent = logsumexp([multivariate_normal(cov=r * [[1, s], [s, 1]]).logpdf(u) for s in (1, -1)], axis=0) + np.log(2)
    noise = multivariate_normal(cov=0.5 * r + 0.1 * np.eye(2))
    expected = [logsumexp(latent + noise.logpdf(each - skew * u), b=weights) for each in x]
    np.testing.assert_allclose(density("skew", r, x, 0.1, 0.5, skew), expected, rtol=1e-8)


@pytest.mark.parametrize("x", [[0.2, 1, 2, 0.5], [-2, -1.5, -2, -3], [3, -1, 4, 0]])
def test_the_skew_density_of_four_is_too(x):
    """With one common factor in X and no correlation in W, the integral over X has one dimension left."""
    loads, skew, nugget = np.array([0.95, 0.9, 0.6, 0.8]), 2.0, 0.4
    f, weights = gauss_legendre(-9, 9, 400, 1)
    own, total = 1 - loads**2, nugget + skew**2 * (1 - loads**2)
    sides = [
        norm.logpdf(x, skew * m, np.sqrt(total))
        + log_ndtr((m + skew * own * (x - skew * m) / total) / np.sqrt(own * nugget / total))
        for m in (f * loads, -f * loads)
    ]
    expected = logsumexp(norm.logpdf(f[:, 0]) + np.logaddexp(*sides).sum(axis=1), b=weights)
    r = np.outer(loads, loads) + np.diag(own)
    assert density("skew", r, np.array([x], float), nugget, 0, skew)[0] == pytest.approx(expected, abs=1e-6)


def test_sites_at_one_place_share_their_latent_value():
    x, (u, weights) = np.array([[0.5, 0.9], [-1.5, -1.2]]), gauss_legendre(0, 9, 200, 1)
    noise = multivariate_normal(cov=0.5 + 0.1 * np.eye(2))
    expected = [logsumexp(np.log(2) + norm.logpdf(u[:, 0]) + noise.logpdf(each - 2 * u), b=weights) for each in x]
    np.testing.assert_allclose(density("skew", np.ones((2, 2)), x, 0.1, 0.5, 2), expected, atol=1e-8)
    twice = np.vstack([XY[:150], XY[:50]])
    (z,) = bl.simulate(twice, model := bl.SkewModel("exponential", 0.1, 0.5, 0.2, skew=2))
    assert fitted(bl.pairwise(twice, neighbours=6), model, z).converged


@pytest.mark.parametrize(
    ("name", "parameters", "span"), [("wrapped", (0.3, 1.5), (0, 2 * np.pi)), ("skew", (0.4, 0.5, 1.5), (-6, 11))]
)
def test_densities_integrate_to_one(name, parameters, span):
    """Four sites' does if it integrates to that of two, as bi-CL's conditional densities need."""
    r, (x, weights) = correlations(4), gauss_legendre(*span, 56, 2)
    assert np.exp(density(name, r[:2, :2], x, *parameters)) @ weights == pytest.approx(1, abs=1e-7)
    given = np.array([[0.4, 1.3]])
    joint = density(name, r, np.hstack([x, given.repeat(len(x), 0)]), *parameters)
    assert np.exp(joint - density(name, r[2:, 2:], given, *parameters)) @ weights == pytest.approx(1, abs=1e-6)


SHAPES = {
    "plain": {"family": "exponential"},
    "fixed nugget": {"family": "spherical", "fixed": ["nugget"]},
    "fixed variance": {"family": "cauchy", "fixed": ["variance", "range"]},
    "wide": {"family": "matern", "smoothness": 1.1, "ratio": 0.5, "angle": 30, "time_range": 2, "fixed": []},
}


@pytest.mark.filterwarnings("ignore:.*leaves out")
@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
@pytest.mark.parametrize("kind", [bl.WrappedModel, lambda **values: bl.SkewModel(**values, skew=-1.5)])
def test_gradients_are_those_of_the_objective(kind, shape):
    model, xy = kind(nugget=0.2, variance=1.5, range=0.4, **shape), XY[:40]
    time = np.arange(40.0) % 3 if model.time_range else None
    design, (z,) = bl.biconditional(xy, 0.25, configurations=1, time=time), bl.simulate(xy, model, time=time)
    at = FullParameterSpace(model, design.points, np.column_stack([np.ones(40), xy[:, 0]]), 1.7)
    point, terms = at.point(model.parameters, np.array([0.3, -0.2])), terms_of(design, model.distribution)
    assert at.values(point) == pytest.approx(model.parameters)
    steps = 1e-4 * np.eye(len(point))[at.is_free]
    slopes = [
        (at.log_likelihood(terms, z, point + s).value - at.log_likelihood(terms, z, point - s).value) / 2e-4
        for s in steps
    ]
    np.testing.assert_allclose(at.log_likelihood(terms, z, point).gradient[at.is_free], slopes, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("method", DESIGNS)
def test_with_no_wrapping_or_skew_the_objectives_are_gaussian(method):
    design = {"pcl": bl.pairwise, "bicl": bl.biconditional}[method](XY[:60], neighbours=2)
    (z,) = bl.simulate(XY[:60], model := bl.Model("matern32", 0.001, 0.01, 0.3, fixed=["nugget", "variance", "range"]))
    wrapped = bl.WrappedModel("matern32", **model.parameters, fixed=model.fixed)
    skew = bl.SkewModel("matern32", **model.parameters, skew=0, fixed=[*model.fixed, "skew"])
    for other, values in (wrapped, np.degrees(z)), (skew, z):
        assert fitted(design, other, values, False).loglik == pytest.approx(bl.loglik(design, z, model), rel=1e-7)


def test_both_sides_of_a_skew_are_found_in_any_units():
    model, z = bl.SkewModel("exponential", 1, 1, 1, skew=1), FIELDS["skewed"].to_numpy()
    right, left = (fitted(DESIGNS["pcl"], model, values) for values in (z, 7e6 - 1e4 * z))
    assert right.converged and right.model.skew == pytest.approx(2, abs=0.4)
    assert (left.model.skew, left.model.range) == pytest.approx((-1e4 * right.model.skew, right.model.range), rel=1e-4)


def test_a_field_with_light_tails_and_no_skew_gets_the_gaussian_fit():
    (z,) = bl.simulate(XY[:200], bl.Model("exponential", 0.1, 1, 0.2))
    z, design = np.r_[ndtr(z), -ndtr(z) + 1], bl.pairwise(np.vstack([XY[:200], XY[:200] + 5]), neighbours=4)
    fit = fitted(design, bl.SkewModel("exponential", 1, 1, 1, skew=1), z)
    assert (fit.model.skew, fit.loglik) == (0, bl.fit(design, z, "exponential", np.ones(400)).loglik)
    assert fit.needs_warning and "The skew is 0" in fit.message


@pytest.mark.parametrize(
    "model", [bl.WrappedModel("matern32", 0.2, 2, 0.1), bl.SkewModel("matern32", 0.2, 0.5, 0.1, skew=-2)], ids=repr
)
def test_simulated_fields_have_the_models_semivariogram(model):
    fields = bl.simulate(CORNERS, model, 40_000)
    gaps = fields[:, 1:] - fields[:, :1]
    each = 1 - np.cos(np.radians(gaps)) if model.distribution == "wrapped" else gaps**2 / 2
    expected = model.semivariogram(np.linalg.norm(CORNERS[1:], axis=1))
    assert (np.abs(each.mean(axis=0) - expected) < 4 * each.std(axis=0) / 200).all()
    if model.distribution == "skew":  # which takes an X that is independent of W
        assert (fields.var(), skewness(fields[:, 0])) == pytest.approx(model.moments(), abs=0.05)


@pytest.mark.parametrize(("h", "k", "r"), [(-3, -2, -0.9), (-6, 5, -0.999), (-9, -9, 0.5), (0.3, -0.2, 0.9999)])
def test_probabilities_keep_their_digits_in_the_tails(h, k, r):
    def log_integrand(x):
        return norm.logpdf(x) + log_ndtr((k - r * x) / np.sqrt(1 - r**2))

    x, weights = gauss_legendre(0, 0.01, 10, 1)
    expected = logsumexp(log_integrand(h - x - np.arange(0, 9, 0.01)), b=weights[:, None])
    assert np.log(BOTH_BELOW(float(h), float(k), r)) == pytest.approx(expected, abs=1e-9)
