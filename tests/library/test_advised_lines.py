"""The config accepts every line that a finding advises, and so do the data."""

import numpy as np
import pandas as pd
import pytest
import yaml
from samples import field, fitted_by_pcl, merged

import blocklik as bl
from blocklik.analysis.findings import list_findings
from blocklik.analysis.records import Finding, Findings, LeaveOneOut, MethodResults, StandardErrors
from blocklik.config.loading import validate

pytestmark = pytest.mark.filterwarnings("ignore::blocklik.BlocklikWarning")

XY, NOISE = field(250, model=bl.Model("matern32", 0.1, 1.0, 0.2))
ROWS = pd.DataFrame({"x": XY[:, 0], "y": XY[:, 1], "soil": np.where(XY[:, 0] > XY[:, 1], 1, 2)})
KEYS = {"x": "x", "y": "y", "methods": [{"method": "vecchia", "neighbours": 10}]}
QUARTIC = (1 + 0.25 * NOISE) ** 4  # its best power is about a quarter, which neither the log nor the root is
TWO_TIMES = {"time": "t", "model": {"time": "separate"}}


def finding(name, rows, keys):
    return bl.analyse(rows, "z", **keys).findings.set_index("finding").loc[name]


def followed(name, rows, keys):
    """Return the line of a finding, and the analysis that results from it."""
    line = finding(name, rows, keys)["try"]
    return yaml.safe_load(line), bl.analyse(rows, "z", **merged(keys, yaml.safe_load(line)))


def at_two_times(first, second):
    return pd.concat([ROWS.assign(t=1, z=first), ROWS.assign(t=2, z=second)], ignore_index=True)


@pytest.mark.parametrize(
    ("model", "companions"),
    [
        ({}, set()),
        ({"reml": True}, {"fixed"}),
        ({"mean": "zero"}, {"mean"}),
        ({"fixed": {"nugget": 0.1}}, {"fixed"}),
        ({"fixed": {"nugget": 0}}, set()),
        ({"fixed": {"variance": 2}, "reml": True}, {"fixed"}),
        ({"transform": "boxcox", "fixed": {"power": 1.5}}, {"fixed"}),
    ],
    ids=str,
)
def test_boxcox_comes_with_what_the_model_needs_for_it(model, companions):
    line, mended = followed("skew", ROWS.assign(z=QUARTIC), KEYS | {"model": model})
    assert line["model"]["transform"] == "boxcox" and set(line["model"]) == {"transform", *companions}
    assert 0.1 < mended.model.power < 0.4 and "skew" not in set(mended.findings["finding"])


def test_separate_times_are_advised_a_fixed_power():
    line, mended = followed("skew", at_two_times(QUARTIC[::-1], QUARTIC), KEYS | TWO_TIMES)
    assert mended.model.power == line["model"]["fixed"]["power"] and mended.series["converged"].all()


def test_a_zero_at_any_time_gets_the_square_root():
    with_zero = np.where(np.arange(250) == QUARTIC.argmin(), 0, QUARTIC)
    line, mended = followed("skew", at_two_times(with_zero, QUARTIC), KEYS | TWO_TIMES)
    assert line == {"model": {"transform": "sqrt"}} and mended.series["converged"].all()


@pytest.mark.parametrize(
    ("values", "model"),
    [
        (np.exp(1.5 * NOISE) - np.exp(1.5 * NOISE).min(), {"transform": "sqrt"}),
        (np.sqrt(np.exp(NOISE).max() - np.exp(NOISE)), {}),
        (np.exp(NOISE) - 1, {}),
    ],
    ids=["a zero under the root", "a zero and a left tail", "negative values"],
)
def test_values_that_must_be_shifted_first_get_no_line(values, model, tmp_path):
    a = bl.analyse(ROWS.assign(z=values), "z", model=model, **KEYS)
    skew = a.findings.set_index("finding").loc["skew"]
    assert skew["try"] == "" and "to them first, and then take the transform" in skew["message"]
    assert repr(a).count("Try this") == (a.findings["try"] != "").sum()


def test_the_degree_of_a_varying_variance_suits_the_rows_of_sites():
    x, y = np.random.default_rng(0).random(200), np.repeat([0, 0.1], 100)
    z = np.exp(2 * x) * bl.simulate(np.column_stack([x, y]), bl.Model("matern32", 0.3, 1, 0.05))[0]
    line, _ = followed("variance", pd.DataFrame({"x": x, "y": y, "z": z}), KEYS)
    assert line == {"model": {"sd_trend": {"x": 2, "y": 1}}}


RISING = 3 * XY[:, 0] + bl.simulate(XY, bl.Model("matern32", 0.3, 0.5, 0.08))[0]


def test_a_trend_that_a_covariate_stands_in_the_way_of_gets_the_reason_in_place_of_a_line():
    trend = finding("trend", ROWS.assign(z=RISING, north=ROWS["y"]), KEYS | {"model": {"covariates": ["north"]}})
    assert trend["try"] == "" and "'north' is a combination of its other terms" in trend["message"]


@pytest.mark.parametrize(
    "model",
    [
        {"reml": True, "mean": "linear"},
        {"transform": "boxcox", "fixed": {"power": 0.5}, "sd_trend": {"x": 1}},
        {"covariates": ["soil"], "sd_covariates": ["soil"], "classes": ["soil"]},
    ],
    ids=str,
)
def test_directions_are_advised_without_the_options_that_a_wrapped_field_lacks(model):
    _, mended = followed("directions", ROWS.assign(z=(40 * NOISE) % 360), KEYS | {"model": model})
    assert mended.model.distribution == "wrapped"


NO_TRIALS = Findings(findings=[], notes=[])


def results_of(label, model, coverage, errors=None):
    loo = LeaveOneOut(scores={"coverage": coverage}, form="exact", notes=[])
    return MethodResults(label, fitted_by_pcl(model), loo, errors, None)


@pytest.mark.parametrize(
    ("coverage", "n", "other_range", "found"),
    [
        (0.8, 500, 1.2, ["coverage"]),
        (0.8, 15, 1.2, []),
        (1.0, 500, 2.0, ["coverage", "disagreement"]),
        (0.93, 10**6, 1, []),
    ],
)
def test_coverage_and_disagreement_must_be_large_and_beyond_chance(coverage, n, other_range, found):
    results = []
    for label, range_ in {"A": 1.0, "B": other_range}.items():
        errors = StandardErrors(se={}, intervals={"range": [range_ / 1.3, range_ * 1.3]})
        results.append(results_of(label, bl.Model("cauchy", 0, 1, range_), coverage, errors))
    assert [each.name for each in list_findings(NO_TRIALS, results, n).findings] == found


def test_a_line_suits_the_configs_prediction():
    config = {
        "table": {"source": "t.csv", "value": "z", "x": "x", "y": "y"},
        "methods": [{"label": "Pairs", "method": "pcl", "neighbours": 5}],
        "prediction": {"label": "Pairs", "grid": {"step": 1}, "draws": 10},
    }
    directions = finding("directions", ROWS.assign(z=(40 * NOISE) % 360), KEYS)
    trials = Findings(findings=[Finding(name="directions", message="", line=directions["try"])], notes=[])
    results = results_of("Pairs", bl.Model("matern", 0, 1, 1, smoothness=1, fixed=()), coverage=0.5)
    before = validate(config)
    findings = list_findings(trials, [results], 500, before.prediction_label, before.has_draws).findings
    wrapped, vecchia = (validate(merged(config, yaml.safe_load(each.line))) for each in findings)
    assert (wrapped.model.distribution, wrapped.prediction.draws) == ("wrapped", 0)
    assert (vecchia.methods[0].method, vecchia.prediction.draws) == ("vecchia", 10)


@pytest.mark.parametrize("given", [{"smoothness": 1}, {"fixed": {"smoothness": 1}}], ids=str)
def test_a_smoothness_is_freed_wherever_it_was_given(given):
    keys = KEYS | {"model": {"family": "matern"} | given}
    held = bl.analyse(ROWS.assign(z=NOISE), "z", **keys).model
    (coverage,) = list_findings(NO_TRIALS, [results_of("Pairs", held, coverage=0.5)], 500).findings
    freed = bl.analyse(ROWS.assign(z=NOISE), "z", **merged(keys, yaml.safe_load(coverage.line))).model
    assert "smoothness" not in held.estimated and "smoothness" in freed.estimated
