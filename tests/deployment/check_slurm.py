"""`make test-slurm` runs these, inside `with-slurm`."""

import re
import subprocess

import pandas as pd
import pytest
from conftest import ROOT
from project import Project

DEMO = ("--demo", "report")
QUICKLY = (
    "--slurm-status-command",
    "squeue",
    "--slurm-init-seconds-before-status-checks",
    2,
    "--seconds-between-status-checks",
    2,
)


def demo(folder, *arguments):
    project = Project(folder, config=None)
    project.results = folder / "results/demo"
    project.output = project.run(*DEMO, *arguments)
    return project


@pytest.fixture(scope="module")
def local_table(tmp_path_factory):
    return demo(tmp_path_factory.mktemp("local")).table()


def submitted():
    jobs = subprocess.check_output(["squeue", "--noheader", "--states=all", "--format=%i %T %C"], text=True)
    return {line.split()[0]: line.split()[1:] for line in jobs.splitlines()}


def test_the_slurm_profile_gives_the_local_table(tmp_path, local_table):
    before = submitted()
    project = demo(tmp_path, "--profile", "slurm", *QUICKLY)
    pd.testing.assert_frame_equal(project.table(), local_table, rtol=1e-6, atol=0)
    states = [state for job, (state, _) in submitted().items() if job not in before]
    steps = int(re.findall(r"of (\d+) steps", project.output)[-1])
    assert set(states) == {"COMPLETED"} and 10 <= len(states) < 0.7 * steps
    assert (project.results / "report.html").exists()


def test_the_generic_profile_gives_the_local_table(tmp_path, local_table):
    submit = "sbatch --parsable -c {threads} --mem {resources.mem_mb} -t {resources.runtime}"
    commands = ("--cluster-generic-submit-cmd", submit, "--cluster-generic-cancel-cmd", "scancel")
    project = demo(tmp_path, "--profile", "generic", *commands, "--seconds-between-status-checks", 2)
    pd.testing.assert_frame_equal(project.table(), local_table, rtol=1e-6, atol=0)


def test_a_slurm_that_is_already_there_is_left_alone():
    run = subprocess.run([ROOT / "tests/deployment/with-slurm", "true"], capture_output=True, text=True)
    assert run.returncode and "a Slurm of its own" in run.stderr
    assert subprocess.check_output(["sinfo", "--noheader", "--format=%P"], text=True).strip() == "test*"
