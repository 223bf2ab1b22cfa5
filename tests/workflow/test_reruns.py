"""A change reruns exactly the stages that depend on it. All of these start from one finished run."""

import os
import re
import shutil
import signal
import time

import pandas as pd
import psutil
import pytest
from conftest import ROOT
from project import METHODS, Project

from blocklik.pipeline.targets import STAGES, rules_behind

pytestmark = pytest.mark.long

DRAWING = {"plot_map": 1, "plot_variogram": 1}
TABLE = {"collect_bootstrap": 1, "tabulate_estimates": 1}
IDLE = {"scale": {"exact_up_to": 12000, "loo_neighbours": 30, "variogram_sample": 100}}  # on 420 sites


def fitting(designs):
    by_design = {
        "fit_design": designs,
        "refit_fields": 2 * designs,
        "leave_one_out": designs,
    }
    return by_design | TABLE | {"plot_variogram": 1}


FROM_PROJECTING = fitting(3) | DRAWING | {"project_sites": 1, "summarise_data": 1, "sample_variogram": 1}
FROM_READING = FROM_PROJECTING | {"read_observations": 1}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("reruns") / "a folder with spaces")
    (project.folder / "profiles/default").mkdir(parents=True)  # empty, it must change nothing
    project.output = project.run()
    return project


@pytest.fixture
def copy(finished, tmp_path):
    shutil.copytree(finished.folder, tmp_path / "copy")
    return Project(tmp_path / "copy")


def full_log(project):
    return (project.folder / re.match("The full log is in (.*)", project.output)[1]).read_text()


def test_a_piped_run_is_brief(finished):
    assert len(finished.output.splitlines()) <= 40 and "φ is the practical range" in finished.output
    assert len(re.findall(r"^(fit +3/3|bootstrap +7/7) ", finished.output, re.MULTILINE)) == 2
    assert "(100%) done" in full_log(finished)


def test_the_outputs(finished):
    table = finished.table()
    first = "label method nugget nugget_se variance variance_se range range_se loo_rmse"
    assert " ".join(table.columns[:9]) == first
    assert table.iloc[:, :9].notna().all(axis=None) and table["converged"].all()
    assert (abs(table["range"] - 4000) < 4 * table["range_se"]).all()
    refits = finished.table("bootstrap.csv").groupby("label", sort=False)["range"]
    assert list(refits.size()) == [100] * 3 and list(table["range_se"]) == pytest.approx(list(refits.std()))
    for text in (finished.output, finished.text("estimates.md"), finished.text("estimates.tex")):
        assert "Simulated" in text and "Truth" in text
    assert str(finished.results) in finished.output
    assert {"variogram.png", "variogram.pdf", "map.png", "map.pdf"} <= set(os.listdir(finished.results))
    assert not list(finished.results.glob("comparison*")) and not (finished.results / "work/factors").exists()


@pytest.mark.parametrize(
    ("overlay", "jobs"),
    [
        ({"methods": [*METHODS[:2], METHODS[2] | {"cutoff": 1800}]}, fitting(1)),
        ({"methods": [*METHODS[:2], METHODS[2] | {"label": "Pairs"}]}, TABLE | {"plot_variogram": 1}),
        ({"methods": METHODS[:2]}, TABLE | {"plot_variogram": 1}),
        ({"bootstrap": {"replicates": 200}}, TABLE | {"refit_fields": 6}),
        ({"bootstrap": {"replicates": 50}}, TABLE),
        ({"bootstrap": {"replicates": 0}}, {"tabulate_estimates": 1}),
        ({"godambe": {"enabled": True}}, {"compute_godambe": 3, "tabulate_estimates": 1}),
        ({"diagnostics": {"enabled": True}}, {"try_wider_models": 1, "list_findings": 1, "plot_diagnostics": 1}),
        ({"plot": {"title": "Other"}}, DRAWING),
        ({"variogram": {"bins": 12}}, {"sample_variogram": 1, "plot_variogram": 1}),
        ({"model": {"family": "cauchy"}}, fitting(3)),
        ({"model": {"mean": "linear"}}, FROM_PROJECTING),
        ({"projection": {"central_meridian": 20}}, FROM_PROJECTING),
        ({"grid": {"time": "2012-04"}}, FROM_READING),
        ({"grid": {"region": {"west": 0, "east": 90, "south": -60, "north": 0}}}, FROM_READING),
        ({"seed": 1}, FROM_READING | {"simulate_demo": 1}),
        ({"scale": {"exact_up_to": 400, "simulation_neighbours": 419}}, {"leave_one_out": 3, "tabulate_estimates": 1}),
        ({"prediction": {"grid": {"step": 9}}}, {"predict_grid": 1, "plot_predicted_grid": 1}),
        ({"grid": {"time": "March 2012"}, "simulation": {"replicates": 9}, "advice": {"replicates": 99}} | IDLE, {}),
    ],
    ids=lambda value: str(value)[:60],
)
def test_a_changed_key(finished, overlay, jobs):
    assert finished.planned(overlay=overlay) == jobs


def test_a_comment_or_a_value_given_as_a_string_reruns_nothing(copy):
    with open(copy.folder / "config.yaml", "a") as config:
        config.write("# a remark\n")
    assert copy.planned("--config", "bootstrap.replicates=100", "demo={range: 4000}", "plot={title: null}") == {}


@pytest.mark.parametrize(
    ("arguments", "jobs"),
    [
        (
            "--forcerun bootstrap figures",
            TABLE | DRAWING | {"refit_fields": 6, "sample_variogram": 1},
        ),
        ("-R fit --omit-from bootstrap", {"fit_design": 3, "leave_one_out": 3, "plot_variogram": 1}),
        ("-f loo", {"leave_one_out": 3, "tabulate_estimates": 1}),
    ],
)
def test_forcing_a_stage_reruns_it_and_what_follows(finished, arguments, jobs):
    project = Project(finished.folder)
    if arguments.startswith("-R"):
        project.program = ["snakemake", "--snakefile", ROOT / "Snakefile", "--workflow-profile", "none"]
    assert project.planned(*arguments.split()) == jobs


def test_a_default_run_asks_for_every_output(finished):
    asked = re.search(r"rule all:\n +input: (.*)", full_log(finished))[1].split(", ")
    made = {f"results/run/{path.name}" for path in finished.results.glob("[!.]*.*")}
    assert made - set(asked) == {"results/run/config.yaml"}


def test_deleted_outputs_are_remade(copy):
    (copy.results / "config.yaml").unlink()
    output = copy.run("all", "fit")
    assert "Nothing to be done" in output and "name: run" in copy.text("config.yaml")
    assert f"{copy.table()['range'][0]:,.0f}" in output and str(copy.results) in output
    for name in ("bootstrap.csv", "map.pdf"):
        (copy.results / name).unlink()
    assert copy.planned() == TABLE | {"plot_map": 1}


def test_damaged_files_are_named_and_then_remade(finished, copy):
    fit, refits = (next(copy.results.glob(f"work/{name}")) for name in ("bcl*/fit.json", "pcl*/refits_0-50.csv"))
    was = fit.stat()
    fit.write_bytes(fit.read_bytes()[:100])
    os.utime(fit, ns=(was.st_atime_ns, was.st_mtime_ns))
    refits.write_text("".join(refits.read_text().splitlines(keepends=True)[:21]))
    (copy.results / "variogram.pdf").unlink()
    errors = sorted(re.findall("^Error: .*", copy.run("--keep-going", fails=True), re.MULTILINE))
    assert len(errors) == 2 and "fit.json is damaged" in errors[0] and "0-50.csv has 20 of its 50 rows" in errors[1]
    assert all("(log: results/run/logs/" in error for error in errors)
    fit.unlink()
    refits.unlink()
    assert copy.planned() == fitting(1) | {"refit_fields": 3}


def test_results_without_snakemakes_records_are_made_again(copy):
    shutil.rmtree(copy.folder / ".snakemake")
    assert copy.planned() == FROM_READING | {"simulate_demo": 1}


def test_a_refit_names_the_outputs_that_it_left_behind(copy):
    output = copy.run("fit", "--config", "model={family: cauchy}")
    assert re.search(r"perhaps out of date: bootstrap\.csv, estimates\.csv", output)
    assert re.search(r"Cauchy covariance.*\n\nMethod .* φ \(km\)\nbi-CL ", output)


def test_a_new_config_names_the_outputs_that_it_left_behind(copy):
    output = copy.run("--config", "bootstrap={replicates: 0}", "--full-log")
    assert "rule tabulate_estimates:" in output and "Truth" in output
    assert re.search(r"perhaps out of date: bootstrap\.csv", output)


def test_each_stage_has_a_target(tmp_path):
    targets = "download prepare fit bootstrap loo godambe tables figures diagnose advise report simulation_study"
    targets += " nongaussian_study"
    planned = Project(tmp_path).planned(*targets.split())
    assert set(planned) > {*FROM_READING, "compute_godambe", "compare_designs", "build_report", "fit_scenario"}
    assert set(planned) - rules_behind(STAGES) == {"simulate_demo", "summarise_data"}


@pytest.mark.parametrize(
    ("module", "jobs"),
    [
        ("report/maps.py", DRAWING | {"tabulate_estimates": 1}),
        ("inference/prediction/kriging.py", FROM_READING | {"simulate_demo": 1}),
        ("cli/init.py", {}),
    ],
)
def test_changed_code_reruns_the_stages_of_its_layer_and_those_above(finished, tmp_path, module, jobs):
    shutil.copytree(ROOT / "src", tmp_path / "src")
    with open(tmp_path / "src/blocklik" / module, "a") as source:
        source.write("CHANGED = True\n")
    for name in ("Snakefile", "profiles", "scripts", "workflow"):
        (tmp_path / name).symlink_to(ROOT / name)
    project = Project(finished.folder)
    project.environment["PYTHONPATH"] = str(tmp_path / "src")
    assert project.planned() == jobs


def test_more_replicates_keep_the_first(finished, copy):
    copy.run("bootstrap", "--config", "bootstrap={replicates: 104}")
    table = copy.table("bootstrap.csv")
    first = table[table["replicate"] < 100].reset_index(drop=True)
    pd.testing.assert_frame_equal(first, finished.table("bootstrap.csv"))
    assert len(table) == 312 and table["range"].is_unique


def test_a_killed_run_finishes_on_one_core_with_the_same_table(finished, tmp_path):
    project = Project(tmp_path)
    for sign in ("work/sites.json", "work/*/refits_0-50.csv"):
        with project.start("tables") as process:
            while not list(project.results.glob(sign)):
                assert process.poll() is None, process.stdout.read()
                time.sleep(0.005)
            process.send_signal(signal.SIGSTOP)
            for child in psutil.Process(process.pid).children(recursive=True):
                try:
                    child.kill()
                except psutil.NoSuchProcess:
                    continue
            process.kill()
    project.run("tables", "--cores", "1")
    assert project.planned("tables") == {}
    pd.testing.assert_frame_equal(project.table(), finished.table(), rtol=1e-6, atol=0)
