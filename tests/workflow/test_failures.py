"""A failure ends in one line that names its cause, and only what a retry can mend is retried."""

import errno
import os
import re
import resource
import signal
import subprocess
import sys
import time

import pytest
from conftest import ROOT
from project import Project

from blocklik import BlocklikError
from blocklik.checks import require_memory
from blocklik.pipeline.causes import cause_of, cause_of_exit, forget_causes, logged_cause
from blocklik.pipeline.failures import start_scripts_deaf_to_ctrl_c
from blocklik.pipeline.row_counts import check_rows, record_rows


def project_whose_jobs(folder, statement):
    """Each script runs the statement as its interpreter starts."""
    project = Project(folder)
    lines = ["import os, sys, time", "if '.snakemake/scripts/' in sys.orig_argv[-1]:", f"    {statement}"]
    (folder / "sitecustomize.py").write_text("\n".join(lines))
    project.environment["PYTHONPATH"] = os.pathsep.join([str(folder), str(ROOT / "src")])
    return project


def the_error(output):
    (line,) = re.findall("^Error: .*", output, re.MULTILINE)
    assert output.endswith(line + "\n") and not re.search("Traceback|CalledProcessError", output), output
    return line


def test_a_killed_job_is_retried_and_then_named_even_with_no_home(tmp_path):
    project = project_whose_jobs(tmp_path, "os.kill(os.getpid(), 9)")
    project.program = ["snakemake", "--snakefile", ROOT / "Snakefile"]
    project.environment |= {"HOME": os.devnull, "XDG_CACHE_HOME": ""}
    output = project.run("prepare", "--retries", 1, fails=True)
    assert re.search("simulate_demo was killed by SIGKILL.*memory", the_error(output))
    assert output.count("Trying to restart") == 1


def interrupt_once_started(project, *arguments, flags=("started",)):
    """Press Ctrl-C once the jobs have made these files, and return the output."""
    with project.start(*arguments, start_new_session=True, preexec_fn=lambda: signal.signal(2, signal.SIG_DFL)) as run:
        while not all((project.folder / flag).exists() for flag in flags):
            assert run.poll() is None, run.stdout.read()
            time.sleep(0.01)
        os.killpg(run.pid, signal.SIGINT)
        output = run.stdout.read()
    assert run.returncode
    return output


WAIT = "os.mkdir('started'); time.sleep(100); os.mkdir('outlived')"
# This waits inside `job()`, just after the script has made its log.
WAIT_AT_WORK = (
    f"sys.addaudithook(lambda event, what: event == 'os.putenv' and b'BLOCKLIK_THREADS' in what and exec({WAIT!r}))"
)


@pytest.mark.parametrize("statement", [WAIT, pytest.param(WAIT_AT_WORK, marks=pytest.mark.long)], ids=["early", "late"])
def test_ctrl_c_ends_the_jobs_and_says_how_to_resume(tmp_path, statement):
    output = interrupt_once_started(project_whose_jobs(tmp_path, statement), "fit")
    assert "Run again to resume" in the_error(output)
    assert "KeyboardInterrupt" not in output and not (tmp_path / "outlived").exists()


USERS_RULE = """
include: "{root}/Snakefile"

rule mine:
    output: "mine.txt"
    shell: "trap 'touch heard; exit 1' INT; touch listening; for _ in $(seq 1000); do sleep 0.1; done"
"""


@pytest.mark.long
def test_ctrl_c_reaches_a_users_shell_rule_but_not_a_script_that_is_starting(tmp_path):
    project = project_whose_jobs(tmp_path, WAIT)
    (tmp_path / "Snakefile").write_text(USERS_RULE.format(root=ROOT))
    project.program = ["snakemake"]
    output = interrupt_once_started(project, "mine", "prepare", flags=("started", "listening"))
    assert (tmp_path / "heard").exists() and not (tmp_path / "outlived").exists()
    assert "Run again to resume" in the_error(output) and "KeyboardInterrupt" not in output


@pytest.mark.parametrize("is_ours", [True, False])
def test_only_our_scripts_start_deaf_to_ctrl_c_whatever_their_names(tmp_path, monkeypatch, is_ours):
    from snakemake.shell import shell

    script = tmp_path / "my folder/.snakemake/scripts/tmp1_a.download.py"
    script.parent.mkdir(parents=True)
    script.write_text((ROOT / "scripts/download.py").read_text() if is_ours else "print('mine')")
    monkeypatch.chdir(tmp_path / "my folder")
    prefixes = []
    monkeypatch.setattr(shell, "prefix", prefixes.append)
    monkeypatch.setattr(os, "environ", dict(os.environ))
    start_scripts_deaf_to_ctrl_c()
    command = f"{prefixes[0].format()} trap -p INT; : python '{script}'"
    traps = subprocess.check_output(
        ["bash", "-c", command], env=os.environ, preexec_fn=lambda: signal.signal(2, signal.SIG_DFL)
    )
    assert (b"SIGINT" in traps) == is_ours


def test_what_a_job_writes_past_its_log_is_shown(tmp_path):
    project = project_whose_jobs(tmp_path, "os.write(2, b'A library is missing'); os._exit(1)")
    output = project.run("prepare", fails=True)
    assert "A library is missing" in output and "no cause in its log" in the_error(output)


def test_a_full_disk_is_seen_through_netcdfs_errors(tmp_path):
    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))

    (tmp_path / "results/run").mkdir(parents=True)
    script = """
from types import SimpleNamespace
import numpy as np
from _job import job
from blocklik.io.files import write_arrays
with job(SimpleNamespace(log=["results/run/job.log"], rule="write", threads=1, input=[], output=[])):
    write_arrays("results/run/z.nc", z=(("site",), np.ones(10_000)))
"""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT / "scripts"), str(ROOT / "src")])}
    command = [sys.executable, "-B", "-c", script]
    run = subprocess.run(command, cwd=tmp_path, env=environment, preexec_fn=small_files, capture_output=True)
    cause = logged_cause(tmp_path / "results/run/job.log")
    assert "is full" in cause.text and cause.is_final and not run.stderr
    assert cause_of_exit(run.returncode, "write").is_final  # for when the log is lost too


def test_a_mistyped_target_gets_the_right_one(tmp_path):
    assert "Did you mean 'bootstrap'?" in the_error(Project(tmp_path).run("bootstrp", fails=True))


@pytest.mark.parametrize(
    ("error", "text", "is_final"),
    [
        (BlocklikError("No such column."), "No such column.", True),
        (OSError(errno.EDQUOT, "Quota", "/scratch/me/z.nc"), "holds /scratch/me is full", True),
        (OSError(errno.EROFS, "Read-only file system", "/results/a"), "Cannot use /results/a", True),
        (OSError(errno.ESTALE, "Stale file handle"), "Stale file handle", False),
        (MemoryError(), "fit ran out of memory", False),
    ],
)
def test_a_cause_passes_through_the_log(tmp_path, error, text, is_final):
    (tmp_path / "log").write_text("Fitting: 3 steps\r" + cause_of(error, "fit").log_entry())
    cause = logged_cause(tmp_path / "log")
    assert text in cause.text and cause.is_final == is_final
    forget_causes([tmp_path / "log", tmp_path / "absent"])
    assert logged_cause(tmp_path / "log") is None


def test_work_refused_for_its_size_is_retried_with_more_memory():
    with pytest.raises(BlocklikError) as refusal:
        require_memory(1e18, "This", "Do less.")
    assert not cause_of(refusal.value, "fit").is_final


def test_a_signal_is_told_from_a_plain_failure():
    assert "SIGSEGV" in cause_of_exit(-11, "fit").text and "SIGKILL" in cause_of_exit(137, "fit").text
    assert cause_of_exit(1, "fit") is None


def test_a_job_that_only_reads_is_not_told_to_do_less_exact_algebra():
    for job, does_algebra in (("fit_design", True), ("read_observations", False), ("zinc_read_times", False)):
        for cause in (cause_of(MemoryError(), job), cause_of_exit(-9, job)):
            assert ("scale.exact_up_to" in cause.text) == does_algebra


def test_a_table_cut_between_rows_is_refused_unless_it_is_the_users(tmp_path):
    (out := tmp_path / "run").mkdir()
    tables = [tmp_path / "mine.csv", out / "variogram.csv"]
    for table in tables:
        table.write_text("lag\n1\n2\n")
    record_rows(tables, out)
    for table in tables:
        table.write_text("lag\n1\n")
    with pytest.raises(BlocklikError, match=r"variogram\.csv has 1 of its 2 rows"):
        check_rows(tables, out)
