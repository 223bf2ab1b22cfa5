import numpy as np
import oracle
import pytest
from scipy.optimize import brentq
from scipy.special import gamma, kv

import blocklik as bl
from blocklik.covariance.families import correlation_family

U = np.geomspace(1e-9, 15, 5000)


@pytest.mark.parametrize("family", oracle.CORRELATIONS)
def test_closed_forms_are_accurate_to_rounding(family):
    np.testing.assert_allclose(correlation_family(family)(U), oracle.CORRELATIONS[family](U), rtol=5e-14)


@pytest.mark.parametrize(("smoothness", "family"), [(0.5, "exponential"), (1.5, "matern32")])
def test_matern_holds_the_closed_forms(smoothness, family):
    np.testing.assert_allclose(
        correlation_family("matern", smoothness)(U), oracle.CORRELATIONS[family](U), atol=1e-13, rtol=0
    )


@pytest.mark.parametrize("smoothness", [0.1, 0.8, 1.0, 2.5, 12.0])
def test_matern_equals_the_bessel_formula(smoothness):
    def formula(x):
        return 2 ** (1 - smoothness) / gamma(smoothness) * x**smoothness * kv(smoothness, x)

    correlation = correlation_family("matern", smoothness)
    at_zero, at_range = correlation(np.array([0.0, 1.0]))
    assert (at_zero, at_range) == (1, pytest.approx(0.05, abs=1e-3))
    rate = brentq(lambda x: formula(x) - at_range, 0.01, 50, xtol=1e-14)
    np.testing.assert_allclose(correlation(U), formula(rate * U), atol=1e-11, rtol=0)


@pytest.mark.parametrize("family", [*((name,) for name in oracle.CORRELATIONS), ("matern", 0.9)])
def test_slope_matches_finite_differences(family):
    correlation = correlation_family(*family)
    change = correlation.at(np.exp(1e-5))(U) - correlation.at(np.exp(-1e-5))(U)
    np.testing.assert_allclose(correlation.with_slope(U)[1], change / 2e-5, atol=1e-8)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("gauss", 0, 1, 1), "no family 'gauss'"),
        (("matern", 0, 1, 1), "needs a smoothness"),
        (("cauchy", 0, 1, 1, 2.0), "no smoothness"),
        (("cauchy", -1, 1, 1), "nugget must be finite and not negative"),
        (("cauchy", 1, 1, 0), "range must be above 0"),
    ],
)
def test_impossible_models_are_refused(arguments, message):
    with pytest.raises(bl.BlocklikError, match=message):
        bl.Model(*arguments)
