"""`make test-slurm` runs these, inside `with-slurm`."""

import os
import re
import subprocess

import pandas as pd
import pytest
from conftest import ROOT
from project import SMALL_DEMO, Project

DEMO = ("--demo", "report")


def demo(folder, *arguments):
    project = Project(folder, config=None)
    project.cores = []  # the profiles run as they ship
    project.environment["HOME"] = os.devnull  # which nobody can write in, as on many compute nodes
    project.results = folder / "results/demo"
    project.output = project.run(*DEMO, *arguments)
    return project


@pytest.fixture(scope="module")
def local_table(tmp_path_factory):
    return demo(tmp_path_factory.mktemp("local")).table()


def submitted():
    jobs = subprocess.check_output(["squeue", "--noheader", "--states=all", "--format=%i %T %m"], text=True)
    return {int(line.split()[0]): line.split()[1:] for line in jobs.splitlines()}


def test_the_slurm_profile_gives_the_local_table(tmp_path, local_table):
    before = submitted()
    project = demo(tmp_path, "--profile", "slurm", "--full-log")
    pd.testing.assert_frame_equal(project.table(), local_table, rtol=1e-6, atol=0)
    states = [state for job, (state, _) in submitted().items() if job not in before]
    steps = int(re.findall(r"of (\d+) steps", project.output)[-1])
    assert set(states) == {"COMPLETED"} and 10 <= len(states) < 0.7 * steps
    assert (project.results / "report.html").exists()


def test_the_generic_profile_gives_the_local_table(tmp_path, local_table):
    submit = "sbatch --parsable -c {threads} --mem {resources.mem_mb} -t {resources.runtime}"
    commands = ("--cluster-generic-submit-cmd", submit, "--cluster-generic-cancel-cmd", "scancel")
    project = demo(
        tmp_path, "--profile", "generic", *commands, "--cores", os.cpu_count(), "--seconds-between-status-checks", 2
    )
    pd.testing.assert_frame_equal(project.table(), local_table, rtol=1e-6, atol=0)


@pytest.mark.parametrize("is_real", [False, True], ids=["simulated", "360 months"])
def test_chunks_of_times_spread_over_the_cluster_and_give_the_local_tables(tmp_path, is_real, request):
    config = SMALL_DEMO | {"grid": SMALL_DEMO["grid"] | {"time": {}}, "scale": {"times_per_job": 6}}
    if is_real:
        source = request.getfixturevalue("real_data") / "cobe2.north-atlantic.1970-1999.nc"
        config = {"grid": {"source": str(source), "time": {}, "climatology": [1970, 1999]}}
    bootstrap = {"replicates": 0 if is_real else 2}
    local, cluster = (Project(tmp_path / name, config, bootstrap=bootstrap) for name in ("local", "cluster"))
    cluster.cores = []
    target = "tables" if is_real else "report"
    local.run(target)
    cluster.run(target, "--profile", "slurm")
    assert len(list(cluster.results.glob("work/*/times/*"))) == 6
    for name in ("series.csv", "estimates.csv"):
        pd.testing.assert_frame_equal(cluster.table(name), local.table(name), rtol=1e-6, atol=0)


def test_a_mistake_in_the_data_is_submitted_once(tmp_path):
    (tmp_path / "sites.csv").write_text("x,y,zinc\n0,0,1\n1,0,2\n")
    project = Project(tmp_path, {"table": {"source": "sites.csv", "x": "x", "y": "y", "value": "zinc"}})
    project.cores, before = [], submitted()
    output = project.run("fit", "--profile", "slurm", "--config", "table.value=lead", fails=True)
    assert re.match("Error: .*lead", output.splitlines()[-1])
    assert len(submitted()) == len(before) + 1


def test_a_killed_job_is_submitted_again_with_more_memory(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import os, sys\n"
        "if sys.orig_argv[-1].endswith('.project_sites.py') and not os.path.exists('killed'):\n"
        "    os.mkdir('killed')\n"
        "    os.kill(os.getpid(), 9)\n"
    )
    project = Project(tmp_path)
    project.environment["PYTHONPATH"] = os.pathsep.join([str(tmp_path), str(ROOT / "src")])
    project.cores, before = [], submitted()
    assert "\nError: " not in project.run("prepare", "--profile", "slurm")
    (first, memory), (second, more) = (job for number, job in sorted(submitted().items()) if number not in before)
    assert (first, second) == ("FAILED", "COMPLETED") and int(more[:-1]) > 1.9 * int(memory[:-1])


def test_a_slurm_that_is_already_there_is_left_alone():
    run = subprocess.run([ROOT / "tests/deployment/with-slurm", "true"], capture_output=True, text=True)
    assert run.returncode and "a Slurm of its own" in run.stderr
    assert subprocess.check_output(["sinfo", "--noheader", "--format=%P"], text=True).strip() == "test*"
