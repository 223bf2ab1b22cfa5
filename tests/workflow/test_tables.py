"""A user's own table, with the parts that go past the paper."""

import base64
import os
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from project import NO_CHECKS, ONE_QUICK_FIT, Project
from samples import field, parameters
from scipy.spatial.distance import pdist

import blocklik as bl

XY, NOISE = field(260)
DEPTH = np.cos(7 * XY[:, 0])
ROWS = pd.DataFrame({"X": 1e3 * XY[:, 0], "Y": 1e3 * XY[:, 1], "Zinc": 20 + 4 * DEPTH + NOISE, "depth": DEPTH})
TABLE = {"source": "my $(soil) data.csv", "value": "zinc", "x": "x", "y": "y", "units": "mg/kg"}
LABEL = "=</script>{a}_b $x^ 50%"


def own_table(folder, rows=ROWS[:200], **changes):
    project = Project(folder, {"name": "my soil's & co", "table": TABLE, "plot": {"dpi": 40}}, **NO_CHECKS | changes)
    rows.to_csv(folder / TABLE["source"], sep=";", decimal=",", index=False, encoding="utf-16")
    return project


@pytest.mark.long
def test_covariates_are_carried_through_to_the_report(tmp_path):
    ROWS[200:].to_csv(tmp_path / "new.csv", index=False)
    project = own_table(
        tmp_path,
        model={"family": "matern", "smoothness": 1.2, "covariates": ["depth"]},
        methods=[{"label": LABEL, "method": "vecchia", "neighbours": 10}],
        bootstrap={"replicates": 30},
        godambe={"enabled": True},
        diagnostics={"enabled": True},
        variogram={"bins": 4, "max_distance": 400},
        prediction={"sites": {"source": "new.csv", "x": "x", "y": "y", "value": "zinc"}},
    )
    project.run("report")

    xy, z, x = ROWS[["X", "Y"]].to_numpy(), ROWS["Zinc"].to_numpy(), np.column_stack([np.ones(260), DEPTH])
    fit = bl.fit(bl.vecchia(xy[:200], 10), z[:200], "matern", x[:200], smoothness=1.2)
    row = next(project.table().itertuples())
    assert row.label == f"'{LABEL}"
    np.testing.assert_allclose(parameters(row), parameters(fit.model), rtol=1e-6)
    assert row.coefficient_depth == pytest.approx(fit.coefficients[1])
    assert row.coefficient_depth_se == pytest.approx(row.coefficient_depth_godambe_se, rel=0.4)
    assert row.loo_rmse == pytest.approx(bl.loo(xy[:200], z[:200], fit.model, covariates=x[:200]).rmse)
    expected = bl.predict(xy[:200], z[:200], fit.model, xy[200:], None, x[:200], x[200:])
    np.testing.assert_allclose(
        project.table("prediction/sites.csv")[["mean", "sd"]].T, [expected.mean, expected.sd], 1e-6
    )
    assert list(project.table("prediction/sites.csv")["line"]) == list(range(2, 62))
    assert project.json("prediction/sites.json")["scores"] == pytest.approx(expected.validate(z[200:]).scores())

    residuals = z[:200] - x[:200] @ np.linalg.lstsq(x[:200], z[:200])[0]
    h, halves = pdist(xy[:200]), pdist(residuals[:, None], "sqeuclidean") / 2
    np.testing.assert_allclose(
        project.table("variogram.csv")["semivariance"], [halves[h // 100 == k].mean() for k in range(4)]
    )

    assert not re.search("COBE|°C|km|NOAA", project.text("estimates.md") + project.text("summary.json"))
    page = project.text("report.html")
    assert re.findall("<h2.*>(.*)</h2>", page) == [
        *("Data", "Model", "Estimates", "Variogram", "Diagnostics", "Predictions", "Methods", "Provenance")
    ]
    assert page.count("<figure>") == 6 and "linear in depth" in page and "Scores at the 60 new sites" in page
    assert project.json()["provenance"]["inputs"]["source"]["sha256"] in page and "<script" not in page

    project.run("report_contents", "--report", project.results / "snakemake.html")
    report = project.text("snakemake.html")
    for name in (
        "variogram.png",
        "map.png",
        "bootstrap.png",
        "residuals.png",
        "estimates.html",
        "provenance.html",
        "diagnostics.png",
        "findings.html",
    ):
        assert base64.b64encode((project.results / name).read_bytes()).decode()[:4000] in report
    assert LABEL not in page + report + project.text("estimates.html")


@pytest.mark.long
def test_sparse_forms_say_so_and_a_grid_is_cf_netcdf(tmp_path):
    rows = pd.DataFrame({"lon": (175 + 10 * XY[:, 0] + 180) % 360 - 180, "lat": 10 * XY[:, 1], "zinc": 7 + NOISE})
    scale = {"exact_up_to": 100, "loo_neighbours": 20, "simulation_neighbours": 25, "variogram_sample": 150}
    project = own_table(
        tmp_path,
        rows,
        **ONE_QUICK_FIT | {"bootstrap": {"replicates": 4}},
        table={"x": None, "y": None, "lon": "lon", "lat": "lat"},
        projection={"method": "chordal"},
        scale=scale,
        prediction={"grid": {"step": 1}},
    )
    project.run()
    assert "local, 20 neighbours" in project.text("estimates.md") and "sparse, 25" in project.text("estimates.md")
    assert set(project.table("variogram.csv")["form"]) == {"150 random sites"}
    with xr.open_dataset(project.results / "prediction/grid.nc") as grid:
        assert grid["mean"].shape == (11, 11) and grid["lon"].attrs["units"] == "degrees_east"
        assert grid["mean"].attrs["units"] == "mg/kg" and grid.attrs["history"]
        assert float(grid["mean"].mean()) == pytest.approx(rows["zinc"].mean(), abs=0.2)


@pytest.mark.long
def test_an_input_replaced_by_an_older_file_is_read_again(tmp_path):
    project = own_table(tmp_path, **ONE_QUICK_FIT)
    project.run("prepare")
    assert project.planned("prepare") == {}
    own_table(tmp_path, ROWS[:100], **ONE_QUICK_FIT)
    os.utime(tmp_path / TABLE["source"], (1e9, 1e9))
    assert project.planned("prepare") == {"read_observations": 1, "project_sites": 1}


@pytest.mark.long
def test_a_prediction_tables_warning_names_its_own_key_at_the_end(tmp_path):
    new = ROWS[200:].copy()
    new.loc[[205, 206], "Zinc"] = -9999
    new.to_csv(tmp_path / "new.csv", index=False)
    sites = {"source": "new.csv", "x": "x", "y": "y", "value": "zinc"}
    output = own_table(tmp_path, **ONE_QUICK_FIT, prediction={"sites": sites}).run("predict")
    assert output.count("set prediction.sites.missing: [-9999") == 1


@pytest.mark.long
def test_the_advice_can_be_pasted(tmp_path):
    project = own_table(tmp_path, **ONE_QUICK_FIT)
    assert "assumes that the fitted model is true" in project.run("advise")
    (tmp_path / "pasted.yaml").write_text("methods:" + project.text("advice.txt").partition("methods:")[2])
    assert project.planned("fit", "--configfile", "pasted.yaml") == {"fit_design": 4}


@pytest.mark.parametrize(
    ("rows", "changes", "message"),
    [
        (ROWS.assign(Zinc=1.0), {}, "values are constant"),
        (ROWS[:3], {"methods": [{"method": "ml"}]}, "Too few sites"),
        (ROWS, {"methods": [{"method": "pcl", "cutoff": 0.001}]}, "selects no pairs"),
        (ROWS, {"value": "lead"}, "Zinc"),
        (ROWS, {"model": {"mean": "linear", "covariates": ["depth", "Y"]}}, "'Y' is a combination .*trend_y"),
    ],
)
def test_a_degenerate_problem_is_refused_with_its_cause(rows, changes, message):
    with pytest.raises(bl.BlocklikError, match=message):
        bl.analyse(rows, **{"value": "zinc", "x": "x", "y": "y"} | changes)


@pytest.mark.long
def test_a_grid_that_cannot_be_made_ends_the_run_before_any_fit(tmp_path):
    project = own_table(tmp_path, **ONE_QUICK_FIT, prediction={"grid": {"step": 1e-6}})
    assert re.search("^Error: A grid of .* beyond the limit", project.run(fails=True), re.MULTILINE)
    assert not list(project.results.glob("work/*/fit.json"))
