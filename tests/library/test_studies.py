import numpy as np
import pandas as pd
import pytest

import blocklik as bl
from blocklik.analysis.advice import Ladder, compare_designs, relative_efficiency
from blocklik.paper.study_tables import with_published
from blocklik.studies.efficiency import efficiency_table, with_standard_errors
from blocklik.studies.sites import jittered_grid

XY = jittered_grid(500, 0.03, 0.01, seed=0)


def test_the_sites_are_distinct_jittered_nodes():
    nodes = np.round(XY / 0.03)
    assert len(np.unique(nodes, axis=0)) == 500
    assert 0.009 < np.abs(XY - 0.03 * nodes).max() <= 0.01
    assert (nodes.min(), nodes.max()) == (0, 33)


def test_efficiency_is_the_ratio_of_root_mean_squared_errors_about_the_truth():
    errors = 1 + np.random.default_rng(0).standard_normal((50, 3))
    run = {"family": "cauchy", "range": 0.2, "method": "pcl", "cutoff": 0.1}
    fits = [
        pd.DataFrame([0.1, 1, 0.2] + scale * errors, columns=["nugget", "variance", "range"]).assign(
            converged=True, at_bound=""
        )
        for scale in (1, np.array([1, 2, 4]))
    ]
    table = with_published(efficiency_table([(run, each) for each in fits], nugget=0.1, variance=1))
    np.testing.assert_allclose(table["efficiency"], [1, 0.5, 0.25, 0.5])
    assert list(table["published"]) == [0.7032, 0.8937, 0.6427, 0.7645]  # from the paper's tables


def test_global_efficiency_is_a_geometric_mean_over_any_number_of_parameters():
    np.testing.assert_allclose(relative_efficiency(np.eye(5), 4 * np.eye(5)), [0.5] * 6)


def test_monte_carlo_standard_errors_match_the_spread_of_repeated_studies():
    draws = np.random.default_rng(0).standard_normal((400, 2, 200, 3))
    values, ses = np.stack([with_standard_errors(a, a + 0.5 * b) for a, b in draws], axis=1)
    np.testing.assert_allclose(ses.mean(axis=0), values.std(axis=0), rtol=0.12)


def test_advice_agrees_with_the_published_study():
    """PCL's and bi-CL's figures are the paper's global efficiencies. Vecchia should lose next to nothing."""
    table = compare_designs(XY, bl.Model("matern32", 0.1, 1, 0.15), Ladder([0.1], [], [30]), 0, seed=0)
    efficiency = dict(zip(table["method"], table["global_efficiency"], strict=True))
    assert efficiency == pytest.approx({"pcl": 0.7840, "bicl": 0.8676, "vecchia": 1}, abs=0.05)
