from dataclasses import replace

import numpy as np
import oracle
import pytest
from scipy.optimize import brentq
from scipy.special import gamma, kv

import blocklik as bl
from blocklik.model.correlation import standardised

U = np.geomspace(1e-9, 15, 5000)


def correlation_family(family, smoothness=None):
    return standardised(bl.Model(family, 0, 1, 1, smoothness)).correlation


@pytest.mark.parametrize("family", oracle.CORRELATIONS)
def test_closed_forms_are_accurate_to_rounding(family):
    np.testing.assert_allclose(
        correlation_family(family)(U),
        oracle.CORRELATIONS[family](U),
        rtol=5e-14,
        atol=1e-15 if family == "spherical" else 1e-43,
    )


@pytest.mark.parametrize(("smoothness", "family"), [(0.5, "exponential"), (1.5, "matern32")])
def test_matern_holds_the_closed_forms(smoothness, family):
    np.testing.assert_allclose(
        correlation_family("matern", smoothness)(U), oracle.CORRELATIONS[family](U), atol=1e-13, rtol=0
    )


@pytest.mark.parametrize("smoothness", [0.05, 0.1, 0.8, 1.0, 2.5, 12.0, 20.0])
def test_matern_equals_the_bessel_formula(smoothness):
    def formula(x):
        return 2 ** (1 - smoothness) / gamma(smoothness) * x**smoothness * kv(smoothness, x)

    correlation = correlation_family("matern", smoothness)
    at_zero, at_range = correlation(np.array([0.0, 1.0]))
    assert (at_zero, at_range) == (1, pytest.approx(0.05, abs=1e-3))
    rate = brentq(lambda x: formula(x) - at_range, 0.01, 50, xtol=1e-14)
    np.testing.assert_allclose(correlation(U), formula(rate * U), atol=1e-11, rtol=0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("gauss", 0, 1, 1), "no family 'gauss'"),
        (("matern", 0, 1, 1), "needs a smoothness"),
        (("cauchy", 0, 1, 1, 2.0), "no smoothness"),
        (("cauchy", -1, 1, 1), "nugget must be finite and not negative"),
        (("cauchy", 1, 1, 0), "range must be above 0"),
        (("cauchy", 1, 1, 1, None, 0), "ratio must be above 0"),
        (("cauchy", 1, 1, 1, None, 2, 30), "one of at most 1"),
        (("cauchy", 1, 1, 1, None, None, 30), "With an angle"),
        (("cauchy", 1, 1, 1, None, 0.5, np.nan), "angle must be finite"),
    ],
)
def test_impossible_models_are_refused(arguments, message):
    with pytest.raises(bl.BlocklikError, match=message):
        bl.Model(*arguments)


def test_a_model_of_the_first_release_prints_and_changes_family_as_before():
    model = bl.Model("matern", 0.1, 1, 2, 1.2)
    assert repr(model) == "Model(family='matern', nugget=0.1, variance=1.0, range=2.0, smoothness=1.2)"
    other = replace(model, family="cauchy", smoothness=None)
    assert other.estimated == replace(other, family="matern", smoothness=2).estimated == ("nugget", "variance", "range")


def test_a_models_semivariogram_by_direction():
    planar, solid = bl.Model("spherical", 1, 2, 10, ratio=0.5, angle=-150), bl.Model("spherical", 1, 2, 10, ratio=2)
    assert planar.angle == 30
    assert planar.semivariogram([5, 5, 2.5], [30, 210, 120]) == pytest.approx([planar.semivariogram(5)] * 3)
    assert solid.semivariogram([5, 10], [90, 0]) == pytest.approx([1 + 2 * (0.75 - 0.0625)] * 2)
