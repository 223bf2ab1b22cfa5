"""If Snakemake lacks one of the private names that blocklik uses, a run goes on and says so once, or is refused."""

import os
import re
import shutil
import sys
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import pytest
import snakemake
from conftest import ROOT
from project import ONE_QUICK_FIT, SMALL_DEMO, Project

from blocklik import BlocklikError
from blocklik.pipeline import snakemake_internals as internals

GOES_ON, REFUSES = "goes on", "refuses"
SCHEDULER = "snakemake.scheduling.job_scheduler"
REPORT_DATA = "snakemake.report.html_reporter.data"


def nothing(*arguments, **options):
    return ""


# Each name has what stands in for it, and what happens without it. The first part is an object or a module.
NAMES = {
    "workflow modifier is_main_snakefile": (nothing, REFUSES),
    "workflow modifier path_modifier replace_prefix": (nothing, REFUSES),
    "workflow is_main_process": (True, REFUSES),
    "workflow current_basedir get_path_or_uri": (nothing, REFUSES),
    "workflow config_settings configfiles": ([], REFUSES),
    "workflow config_settings config": ({}, REFUSES),
    "workflow config_settings replace_workflow_config": (False, REFUSES),
    "workflow dryrun": (False, REFUSES),
    "workflow dag_settings targets": ([], REFUSES),
    "workflow dag_settings forcetargets": (True, REFUSES),
    "workflow dag_settings forcerun": ([], REFUSES),
    "workflow dag_settings omit_from": ([], REFUSES),
    "workflow dag forcerules update": (nothing, REFUSES),
    "workflow dag omitrules update": (nothing, REFUSES),
    "workflow dag targetfiles": ({"unknown"}, REFUSES),
    "workflow rules": ([], REFUSES),
    "workflow get_rule": (lambda name: SimpleNamespace(input=[]), REFUSES),
    "workflow persistence _params": (cache(nothing), REFUSES),
    "workflow _build_dag": (nothing, GOES_ON),
    "workflow ruleorder": (nothing, GOES_ON),
    "workflow local_exec": (True, GOES_ON),
    "workflow dag jobs": ([], GOES_ON),
    "workflow dag needrun_jobs": (list, GOES_ON),
    "workflow executor_plugin name": ("slurm", GOES_ON),
    "workflow executor_settings init_seconds_before_status_checks": (40, GOES_ON),
    "workflow executor_settings status_command": ("sacct", GOES_ON),
    "workflow resource_settings _parsed_default_resources": ({}, GOES_ON),
    "workflow resource_settings cores": (None, GOES_ON),
    "workflow register_resource": (nothing, GOES_ON),
    "scheduler workflow is_main_process": (True, GOES_ON),
    "scheduler workflow dag needrun_jobs": (list, GOES_ON),
    "scheduler dryrun": (False, GOES_ON),
    "job is_group": (nothing, GOES_ON),
    "job name": ("fit", GOES_ON),
    "job log": ([], GOES_ON),
    "job rule script": ("fit.py", GOES_ON),
    "job attempt": (1, GOES_ON),
    "job restart_times": (2, GOES_ON),
    f"{SCHEDULER} JobScheduler schedule": (nothing, GOES_ON),
    f"{SCHEDULER} JobScheduler _handle_error": (nothing, GOES_ON),
    "snakemake.shell shell _process_args": ({}, GOES_ON),
    f"{REPORT_DATA} render_results": (nothing, GOES_ON),
    f"{REPORT_DATA} render_rules": (nothing, GOES_ON),
    "snakemake.cli parse_args": (nothing, GOES_ON),
    "snakemake.cli args_to_api": (nothing, GOES_ON),
    "snakemake.exceptions print_exception": (nothing, GOES_ON),
    "snakemake.exceptions MissingRuleException": (LookupError, GOES_ON),
}
# What holds such names may be renamed too.
HOLDERS = {
    "workflow modifier": REFUSES,
    "workflow current_basedir": REFUSES,
    "workflow config_settings": REFUSES,
    "workflow dag_settings": REFUSES,
    "workflow dag": REFUSES,
    "workflow dag forcerules": REFUSES,
    "workflow persistence": REFUSES,
    "workflow executor_plugin": REFUSES,
    "workflow executor_settings": GOES_ON,
    "workflow resource_settings": GOES_ON,
    f"{SCHEDULER} JobScheduler": GOES_ON,
} | dict.fromkeys([SCHEDULER, REPORT_DATA, "snakemake.shell", "snakemake.cli", "snakemake.exceptions"], GOES_ON)


def stand_ins(monkeypatch, without):
    """Build a Snakemake that has the names of the table and no others, less one."""
    root = SimpleNamespace()
    for path, (value, _) in NAMES.items():
        *holders, name = path.split()
        holder = root
        for part in holders:
            holder = vars(holder).setdefault(part, SimpleNamespace())
        setattr(holder, name, value)
    modules = [name for name in vars(root) if name.startswith("snakemake")]
    if without:
        *holders, name = without.split()
        holder = root
        for part in holders:
            holder = getattr(holder, part)
        delattr(holder, name)
    for module in modules:
        monkeypatch.setitem(sys.modules, module, getattr(root, module, None))
    return root


def use_everything(root):
    """Make each use of Snakemake that the module offers, and return the refusals."""
    workflow = internals.WorkflowInternals(root.workflow)
    arguments = {
        "rewrites": ["file"],
        "is_first_reading": ["folder"],
        "wrap_planning": [nothing],
        "force_rules": [{"fit"}],
        "omit_rules": [{"fit"}],
        "inputs_of": ["all"],
        "add_targets": [[]],
        "let_any_rule_make": ["file"],
        "unknown_target": [LookupError()],
        "limit_cores": [2],
    }
    methods = [name for name in dir(workflow) if not name.startswith("_") and name != "refuse_without_planning"]
    refusals = []
    for name in methods:
        try:
            getattr(workflow, name)(*arguments.get(name, []))
        except BlocklikError as error:
            refusals.append(str(error))
    if internals.before_scheduling(nothing):
        sys.modules[SCHEDULER].JobScheduler.schedule(root.scheduler)
    if internals.on_failure(lambda failure: False):
        sys.modules[SCHEDULER].JobScheduler._handle_error(root.scheduler, root.job)
    with internals.stderr_of_jobs_sent_to(2):
        pass
    internals.escape_report_data()
    internals.command_line()
    return refusals


@pytest.fixture(autouse=True)
def nothing_said_yet():
    internals._warn_once.cache_clear()


def test_the_table_holds_every_name_that_is_used(monkeypatch, caplog):
    root = stand_ins(monkeypatch, without=None)
    assert use_everything(root) == [] and caplog.messages == []
    assert root.job.attempt > root.job.restart_times and root.workflow.executor_settings.status_command == "squeue"


@pytest.mark.parametrize(("name", "outcome"), [*((name, row[1]) for name, row in NAMES.items()), *HOLDERS.items()])
def test_a_missing_name_is_done_without_or_refused(monkeypatch, caplog, name, outcome):
    refusals = use_everything(stand_ins(monkeypatch, without=name))
    warnings = list(caplog.messages)
    assert bool(refusals) == (outcome == REFUSES)
    assert refusals or warnings
    assert all(f"has no `{name.split()[-1]}`, so " in message for message in refusals + warnings)
    use_everything(stand_ins(monkeypatch, without=name))
    assert caplog.messages == warnings


def test_the_installed_slurm_executor_has_the_names_that_only_a_cluster_would_reach(caplog):
    executor = pytest.importorskip("snakemake_executor_plugin_slurm")
    from snakemake.settings.types import ResourceSettings

    settings = SimpleNamespace(executor_settings=executor.ExecutorSettings(), resource_settings=ResourceSettings())
    workflow = internals.WorkflowInternals(settings)
    assert workflow.seconds_before_first_slurm_check() > 0 and workflow.follow_jobs_with_squeue()
    assert workflow.slurm_partition() is None and "has no `" not in caplog.text


def test_no_other_file_reaches_into_snakemake():
    files = [ROOT / "Snakefile", *ROOT.glob("workflow/rules/*.smk"), *ROOT.glob("src/**/*.py")]
    text = "\n".join(file.read_text() for file in files if file.name != "snakemake_internals.py")
    documented = {"snakemake.utils import min_version", "snakemake.shell import shell", "snakemake.io import report"}
    assert set(re.findall(r"^ *(?:from|import) (snakemake\b.*)", text, re.MULTILINE)) <= documented
    rules = "\n".join(file.read_text() for file in files if file.suffix != ".py")
    assert set(re.findall(r"(?<![/\w])workflow\.(\w+)", rules)) <= {"cores"}


def project_with_renamed(folder, *names):
    """Return a project that runs on a copy of Snakemake in which these names have changed."""
    project = Project(folder / "project", **ONE_QUICK_FIT)
    copy = shutil.copytree(Path(snakemake.__file__).parent, folder / "site/snakemake")
    # `parse_args` is also a method of argparse, which must keep its name.
    pattern = re.compile(rf"(?<!parser\.)\b({'|'.join(names)})\b")
    for file in copy.rglob("*.py"):
        text = file.read_text(encoding="utf-8")
        if pattern.search(text):
            file.write_text(pattern.sub(r"\1_renamed", text), encoding="utf-8")
    project.environment["PYTHONPATH"] = os.pathsep.join([str(copy.parent), str(ROOT / "src")])
    return project


@pytest.mark.long
def test_a_run_without_any_comfort_gives_results_that_count_as_up_to_date(tmp_path):
    names = ["_build_dag", "schedule", "_handle_error", "_process_args", "render_results", "parse_args"]
    project = project_with_renamed(tmp_path, *names)
    output = project.run("fit", "--logger", "blocklik")
    assert sorted(re.findall(r"has no `(\w+)`", output)) == sorted(names)
    assert "practical range" in output and "AttributeError" not in output
    assert project.planned("fit") == {}
    assert "cannot force or omit a stage" in project.run("fit", "-R", "prepare", fails=True)


@pytest.mark.long
def test_a_module_takes_its_folder_without_the_hook_around_planning(tmp_path):
    project = project_with_renamed(tmp_path, "_build_dag")
    snakefile = f'module ours:\n    snakefile: "{ROOT}/Snakefile"\n    config: {SMALL_DEMO}\n\nuse rule * from ours\n'
    (project.folder / "Snakefile").write_text(snakefile)
    project.program = ["snakemake"]
    assert project.run("simulate_demo").count("has no `_build_dag`") == 1
    assert project.json(".lock")["run"] and "name: run" in project.text("config.yaml")


@pytest.mark.long
def test_only_what_could_go_wrong_is_refused(tmp_path):
    project = project_with_renamed(tmp_path, "_params", "forcerules")
    assert "project_sites" in project.planned("prepare")
    assert "has no `forcerules`, so blocklik cannot force a stage" in project.run("-n", "-R", "fit", fails=True)
    assert "has no `_params`, so blocklik cannot record" in project.run("prepare", fails=True)
    assert not list(project.results.glob("work/*.nc"))
