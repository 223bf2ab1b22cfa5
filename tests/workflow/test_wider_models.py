"""Further parameters go through every stage, and a new one needs no code outside `model/`."""

import shutil

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from project import NO_CHECKS, Project
from samples import ANISOTROPIC, field

import blocklik as bl

XY, NOISE = field(240, model=ANISOTROPIC)
ROWS = pd.DataFrame({"x": XY[:, 0], "y": XY[:, 1], "z": 10 + NOISE})
TABLE = {"source": "sites.csv", "x": "x", "y": "y", "value": "z"}
CONFIG = {
    "table": TABLE,
    "methods": [{"method": "vecchia", "neighbours": 10}],
    "bootstrap": {"replicates": 8},
    "godambe": {"enabled": True},
    "plot": {"dpi": 30},
    **NO_CHECKS,
}
# The walk-through of docs/extending.md.
DECLARATION = '    tail: float | None = declare("κ", "formula", "log", default=None, search_bounds=(0.1, 20.0), meaning="the tail")\n'
FAMILY = (
    '    "rational": Family("Rational", lambda u, tail: (1 + (20 ** (1 / tail) - 1) * u**2) ** -tail, ("tail",)),\n'
)


@pytest.mark.long
def test_every_stage_carries_them(tmp_path):
    model = {"family": "matern", "anisotropy": True, "fixed": {"nugget": 0.1}, "reml": True}
    more = {"prediction": {"sites": TABLE | {"source": "new.csv"}}, "advice": {"neighbours": [3, 10]}}
    project = Project(tmp_path, CONFIG, model=model, **more)
    ROWS[:200].to_csv(tmp_path / "sites.csv", index=False)
    ROWS[200:].to_csv(tmp_path / "new.csv", index=False)
    project.run("all", "advise")

    xy, z, ones = XY[:200], 10 + NOISE[:200], np.ones(200)
    fit = bl.fit(built := bl.vecchia(xy, 10), z, covariates=ones, **model)
    refits = bl.fit_many(built, fit.coefficients + bl.simulate(xy, fit.model, 8, 2012), covariates=ones, **model)
    (row,), sandwich = project.table().to_dict("records"), bl.godambe(built, fit.model, ones)
    for name, each in bl.intervals(fit.model, refits).iterrows():
        ours = [row[name + suffix] for suffix in ("", "_se", "_lower", "_upper", "_godambe_se")]
        assert ours == pytest.approx([*each, sandwich.se[name]], rel=1e-4), name
    assert (row["nugget"], row["fixed"], row["reml"]) == (0.1, "nugget", True) and np.isnan(row["nugget_se"])
    assert (row["clic"], row["loo_rmse"]) == pytest.approx(
        (sandwich.clic(fit.loglik), bl.loo(xy, z, fit.model, None, ones).rmse)
    )
    expected = bl.predict(xy, z, fit.model, XY[200:], None, ones, ones[:40])
    np.testing.assert_allclose(project.table("prediction/sites.csv")["mean"], expected.mean, 1e-6)

    by_direction = bl.semivariogram(xy, z, directions=4)
    pd.testing.assert_frame_equal(project.table("variogram_directions.csv")[list(by_direction)], by_direction)
    assert all(
        word in project.text("estimates.md") for word in ("anisotropic Matérn", "REML", "0.1000 (fixed)", "α (°)")
    )
    advice = project.table("advice.csv")
    assert list(advice["method"]) == ["vecchia"] * 2 and advice["angle_efficiency"].between(0.3, 1).all()
    assert 0.5 < advice["global_efficiency"][0] < advice["global_efficiency"][1] < 1


@pytest.mark.long
def test_a_parameter_added_in_one_folder_reaches_the_fits_errors_tables_and_figures(tmp_path):
    shutil.copytree(ROOT / "src", tmp_path / "src")
    for name in ("Snakefile", "profiles", "scripts", "workflow"):
        (tmp_path / name).symlink_to(ROOT / name)
    guide = (ROOT / "docs/extending.md").read_text(encoding="utf-8")
    for file, line, before in (("model", DECLARATION, "    fixed: tuple"), ("families", FAMILY, '    "gaussian": ')):
        path = tmp_path / f"src/blocklik/model/{file}.py"
        path.write_text(path.read_text(encoding="utf-8").replace(before, line + before), encoding="utf-8")
        assert line.strip() in guide

    project = Project(
        tmp_path / "run", CONFIG, model={"family": "rational"}, methods=[{"method": "pcl", "cutoff": 0.3}]
    )
    project.environment["PYTHONPATH"] = str(tmp_path / "src")
    ROWS.assign(z=bl.simulate(XY, bl.Model("cauchy", 0.02, 1, 0.5))[0]).to_csv(
        project.folder / "sites.csv", index=False
    )
    project.run("tables", "results/analysis/bootstrap.png", "results/analysis/variogram.png")
    (row,) = project.table().to_dict("records")
    assert (
        row["tail_lower"] < 1 < row["tail_upper"] and row["tail_se"] > 0 and row["tail_godambe_se"] > 0
    )  # Cauchy's is 1
    assert "κ is the tail" in project.text("estimates.md") and project.table("bootstrap.csv")["tail"].notna().all()


@pytest.mark.long
def test_shear_and_a_forgotten_mean_reach_the_table_once(tmp_path):
    table = {"source": "sites.csv", "x": None, "y": None, "lon": "lon", "lat": "lat"}
    changes = {
        "bootstrap": {"replicates": 0},
        "godambe": {"enabled": False},
        "model": {"anisotropy": True, "mean": "zero"},
    }
    project = Project(tmp_path, CONFIG, table=table, projection={"central_meridian": 0}, **changes)
    pd.DataFrame({"lon": 15 * XY[:, 0], "lat": 45 + 10 * XY[:, 1], "z": 15 + NOISE}).to_csv(
        tmp_path / "sites.csv", index=False
    )
    project.run("tables")
    # At 7.5°E and 50°N the shear is 0.100, which stretches one diagonal by 5% and squeezes the other.
    assert project.json()["distortion"] == pytest.approx(1.05, abs=0.01)
    text = project.text("estimates.txt")
    assert "isotropic field a ratio of about 0.9" in text and text.count("far to one side of 0") == 1
