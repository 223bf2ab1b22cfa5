"""Wrapped and skew fields through the workflow, which must agree with `analyse`."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import ROOT
from project import Project

import blocklik as bl
from blocklik.studies.nongaussian import gain_table

FIELDS = str(ROOT / "tests/reference/non-gaussian.csv")


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::blocklik.BlocklikWarning")
@pytest.mark.parametrize(
    ("distribution", "value", "predictor"),
    [("wrapped", "direction", "kriging the sine and cosine"), ("skew", "skewed", "the best linear predictor")],
)
def test_a_whole_run_is_the_analysis(tmp_path, distribution, value, predictor):
    settings = {
        "model": {"distribution": distribution, "family": "exponential", "anisotropy": True},
        "methods": [{"method": "pcl", "neighbours": 5}, {"method": "bicl", "neighbours": 1, "configurations": 2}],
        "bootstrap": {"replicates": 6},
        "godambe": {"enabled": True, "replicates": 20},
        "plot": {"dpi": 40},
    }
    table = {"source": FIELDS, "x": "x", "y": "y", "value": value}
    project = Project(tmp_path, settings, table=table, prediction={"grid": {"step": 0.1}, "sites": table})
    project.run("all", "report")
    fresh, loaded = bl.analyse(FIELDS, value, x="x", y="y", **settings), bl.load(project.results)
    numbers = project.table().select_dtypes(float).dropna(axis=1)
    assert {"clic", "ratio_se", "ratio_godambe_se", "coefficient_constant_se"} < set(numbers)
    np.testing.assert_allclose(fresh.estimates[list(numbers)].astype(float), numbers, rtol=1e-6)
    assert loaded.model.distribution == distribution and loaded.model == fresh.model
    pd.testing.assert_frame_equal(loaded.loo(), fresh.loo(), check_like=True)
    with xr.open_dataset(project.results / "prediction/grid.nc") as grid:
        np.testing.assert_allclose(grid["upper"], fresh.predict(step=0.1)["upper"], rtol=1e-6)
        assert grid.attrs["predictor"] == predictor
    assert predictor in project.text("report.html") and predictor in fresh.report(tmp_path / "own.html").read_text()
    assert "only a Gaussian model has" in project.run("advise", "-n", fails=True)


def test_the_gain_is_the_ratio_of_errors_and_the_cost_that_of_times():
    truth = {"distribution": "wrapped", "family": "cauchy", "nugget": 0.1, "variance": 1.0, "range": 0.2}
    errors = np.random.default_rng(0).normal(0, 0.01, (30, 4))
    fits = pd.concat(
        pd.DataFrame(([0.1, 1, 0.2, 0] + size * errors) % 360, columns=["nugget", "variance", "range", "mean"]).assign(
            label=label, seconds=seconds, converged=True
        )
        for label, size, seconds in (("PCL", 1.5, 0.5), ("bi-CL", 1, 2.0))
    )
    table = gain_table([(truth, fits)])
    np.testing.assert_allclose(table[["gain", "cost"]], [[1.5, 4]] * 5, rtol=1e-6)
    np.testing.assert_allclose(table["bicl_bias"][:4], errors.mean(axis=0), atol=1e-12)
