"""The display of a quiet run, mostly without a workflow behind it."""

import logging
import sys
import time
import tomllib
from types import SimpleNamespace

import pytest
from conftest import ROOT
from project import ONE_QUICK_FIT, Project
from snakemake_interface_logger_plugins.common import LogEvent
from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry

from blocklik.cli.main import main, snakemake_arguments
from blocklik.pipeline.display import Display, Ending, announce
from blocklik.pipeline.failures import FAILURES
from blocklik.pipeline.hooks import first_table
from blocklik.pipeline.targets import STAGES


@pytest.fixture
def log(capsys):
    handler = LoggerPluginRegistry().get_plugin("blocklik").log_handler(SimpleNamespace(dryrun=False), None)

    def emit(event=None, msg="", level=logging.INFO, **extra):
        handler.emit(logging.makeLogRecord({"event": event, "msg": msg, "levelno": level, **extra}))
        return capsys.readouterr().err

    yield emit
    handler.close()


def test_a_stage_that_a_checkpoint_enlarges_is_told_once(log):
    log(LogEvent.WORKFLOW_STARTED)
    said = ""
    for job, left in enumerate([1, 2, 1]):
        said += log(LogEvent.JOB_STARTED, jobs_left={"unlisted": left})
        said += log(LogEvent.JOB_INFO, jobid=job, rule_name="unlisted", output=["file"], log=[])
        said += log(LogEvent.JOB_FINISHED, job_id=job)
    assert not said and log(LogEvent.JOB_STARTED, jobs_left={}).split()[:2] == ["other", "3/3"]


def test_a_workflow_that_does_not_recount_its_jobs_is_shown_by_snakemakes_count(log):
    log(LogEvent.WORKFLOW_STARTED)
    log(LogEvent.RUN_INFO, stats={"mine": 1, "my_target": 1, "total": 2})
    for job, (rule, output) in enumerate([("mine", ["file"]), ("my_target", [])]):
        assert not log(LogEvent.JOB_STARTED)
        log(LogEvent.JOB_INFO, jobid=job, rule_name=rule, output=output, log=[])
        log(LogEvent.JOB_FINISHED, job_id=job)
    assert log(LogEvent.JOB_STARTED).split()[:2] == ["other", "2/2"]


@pytest.mark.parametrize("names_causes", [True, False])
def test_a_failed_job_is_shown_unless_its_cause_will_be(log, monkeypatch, names_causes):
    monkeypatch.setattr(FAILURES, "names_causes", names_causes)
    said = log(LogEvent.JOB_ERROR, "Error in rule", logging.ERROR, jobid=1, rule_msg=None, aux={}, log=[])
    assert bool(said) != names_causes


def test_our_own_news_is_shown(log, caplog):
    with caplog.at_level(logging.INFO, "snakemake.logging"):
        announce("The largest node has 2 CPUs.")
    log(LogEvent.WORKFLOW_STARTED)
    assert "largest node" in log(**vars(caplog.records[-1]))


def test_the_wheel_carries_the_plugin():
    wheel = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"]["wheel"]
    assert "src/snakemake_logger_plugin_blocklik" in wheel["packages"]


@pytest.mark.long
def test_plain_snakemake_selects_the_display_by_name(tmp_path):
    project = Project(tmp_path, **ONE_QUICK_FIT)
    project.program = ["snakemake", "--snakefile", ROOT / "Snakefile", "--logger", "blocklik"]
    assert project.planned("prepare") == {"simulate_demo": 1, "read_observations": 1, "project_sites": 1}
    output = project.run("prepare")
    assert "prepare   3/3" in output and "The outputs are in" in output and "Select jobs" not in output


def test_only_a_runs_routine_is_hidden(log, monkeypatch):
    monkeypatch.setattr(FAILURES, "names_causes", True)
    assert log(msg="Unlocked working directory.")
    log(LogEvent.WORKFLOW_STARTED)
    assert not log(msg="Select jobs to execute...")
    assert "MissingOutputException" in log(LogEvent.ERROR, "MissingOutputException", logging.ERROR)
    assert "TIMEOUT" in log(LogEvent.JOB_ERROR, "TIMEOUT", logging.ERROR, jobid=1, rule_msg="TIMEOUT", aux={}, log=[])
    assert "AttributeError" in log(LogEvent.JOB_FINISHED, "A record of a later Snakemake")


def test_a_terminal_shows_a_jobs_own_progress(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    (tmp_path / "log").write_text("Threads: 1\n\rsst.nc: 10%|#  | 1M/10M\rsst.nc: 20%|## | 2M/10M")
    display, drawn, end = Display(), "", time.monotonic() + 10
    display.plan({"download_grid_source": 1})
    display.begin(0, "download_grid_source", [str(tmp_path / "log")])
    while "sst.nc: 20% 2M/10M" not in drawn:
        assert time.monotonic() < end, drawn
        time.sleep(0.05)
        drawn += capsys.readouterr().err
    display.close()


def test_tables_that_do_not_fit_give_way_to_the_first(tmp_path, capsys):
    (path := tmp_path / "estimates.txt").write_text("One\n\nrows\n\nnotes\n\nTwo\n\nrows\n")
    ending = Ending()
    ending.is_held = True
    ending.add(path.read_text(), first_table(path))
    ending.release(room=8)
    assert capsys.readouterr().out == f"\nOne\n\nrows\n\nnotes\nThe other tables are in {path}\n"


def test_the_help_describes_every_target(capsys):
    with pytest.raises(SystemExit):
        main(["run", "--help"])
    lines = capsys.readouterr().out.partition("targets:\n")[2].splitlines()
    assert [line.split()[0] for line in lines if len(line.split()) > 2] == list(STAGES)


@pytest.mark.parametrize(("text", "is_empty"), [(None, True), ("", True), ("# no\n{}\n", True), ("cores: 1", False)])
def test_an_empty_local_profile_gives_way_to_ours(tmp_path, monkeypatch, text, is_empty):
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "profiles/default").mkdir(parents=True)
    if text is not None:
        (folder / "config.yaml").write_text(text)
    assert ("--workflow-profile" in snakemake_arguments([], demo=False)) == is_empty
