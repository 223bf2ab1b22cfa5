"""What happens just before and after Snakemake works out the jobs, in the main workflow and in a `module`."""

import logging
import os
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from snakemake_interface_logger_plugins.common import LogEvent

from blocklik.errors import BlocklikError
from blocklik.pipeline.failures import stopping_on_error
from blocklik.pipeline.hooks import Hooks, outputs_of
from blocklik.pipeline.paths import Paths
from blocklik.pipeline.slurm import suit_slurm
from blocklik.pipeline.snakemake_internals import Request, WorkflowInternals, logger
from blocklik.pipeline.targets import FEEDING_THE_ANALYSIS, STAGES, rules_behind, unknown_target


def guide_planning(workflow: WorkflowInternals, hooks: Hooks) -> None:
    """Give the command line's targets their meaning as stages, where blocklik is the main workflow."""

    def guided(plan: Callable[[], None]) -> None:
        with stopping_on_error():
            if workflow.submits_to_slurm():
                suit_slurm(workflow)
            forced = _apply_request(workflow, hooks.paths)
            _plan_or_name_the_unknown_target(workflow, plan)
            _warn_of_stages_without_jobs(workflow, forced)
            after_planning()

    def after_planning() -> None:
        if not workflow.runs_jobs():
            return
        if workflow.jobs_to_run() == []:  # Snakemake calls no hook then.
            hooks.idle(workflow.planned_jobs() or [])
        else:
            workflow.forget_planned_params()

    def refuse_stages() -> None:
        request = workflow.request()
        if _forced_stages(request) or rules_behind(request.omitted):
            workflow.refuse_without_planning("force or omit a stage")

    def count_jobs_for_the_display(record: logging.LogRecord) -> bool:
        """Add the unfinished jobs to a record. Snakemake logs their number only once, and a checkpoint changes it."""
        if getattr(record, "event", None) == LogEvent.JOB_STARTED:
            jobs = workflow.jobs_to_run()
            if jobs is not None:
                record.jobs_left = Counter(job.rule for job in jobs if job.outputs)
        return True

    if not workflow.is_main_process():
        return
    logger.addFilter(count_jobs_for_the_display)
    if not workflow.wrap_planning(guided):
        _call_when_logged(LogEvent.WORKFLOW_STARTED, refuse_stages)
        _call_when_logged(LogEvent.RUN_INFO, after_planning)


def join_parent(workflow: WorkflowInternals, hooks: Hooks) -> None:
    """Stand in for the hooks where blocklik is a `module`, since Snakemake calls none of a module's.

    The parent workflow keeps its own hooks, signals and way of reporting failures.
    """
    paths = hooks.paths
    if workflow.rewrites(paths.frame):
        raise BlocklikError(
            "The module blocklik takes no `prefix` or `replace_prefix`, because it also reads results/<name>/ outside "
            "its rules, where Snakemake does not rewrite paths. Give each instance its own `name` instead."
        )

    def share_downloads() -> None:
        for file in paths.missing_downloads():  # Two instances may share a URL, and either rule will do.
            workflow.let_any_rule_make(file)

    def guided(plan: Callable[[], None]) -> None:
        share_downloads()
        plan()
        with stopping_on_error():
            _start_module(workflow, hooks)

    if not (workflow.is_main_process() and workflow.is_first_reading(paths.out)):
        return
    if not workflow.wrap_planning(guided):
        _call_when_logged(LogEvent.WORKFLOW_STARTED, share_downloads)
        _call_when_logged(LogEvent.RUN_INFO, lambda: _start_module(workflow, hooks))


def _start_module(workflow: WorkflowInternals, hooks: Hooks) -> None:
    """Take a module's results folder if jobs may write in it, and store its config."""
    if not workflow.runs_jobs():
        return
    to_run = workflow.jobs_to_run()
    if to_run != []:
        workflow.forget_planned_params()
    if to_run is None or any(Path(log).is_relative_to(hooks.out) for job in to_run for log in job.logs):
        hooks.start(workflow.is_local())
    if to_run is None:
        hooks.store_config(up_to_date=set())
    else:
        hooks.store_config(up_to_date=outputs_of(workflow.planned_jobs() or []) - outputs_of(to_run))


def _call_when_logged(event: LogEvent, action: Callable[[], None]) -> None:
    """Call `action` when Snakemake first logs an event. This is the nearest that public names come to a hook.

    WORKFLOW_STARTED comes before the jobs are worked out. RUN_INFO comes after, unless there is nothing to do.
    """
    is_done = False

    def watch(record: logging.LogRecord) -> bool:
        nonlocal is_done
        if getattr(record, "event", None) == event and not is_done:
            is_done = True
            with stopping_on_error():
                action()
        return True

    logger.addFilter(watch)


def _forced_stages(request: Request) -> list[str]:
    """Return the stages that -R or -f named."""
    return [stage for stage in STAGES if stage in request.forced_rules | request.forced_targets]


def _apply_request(workflow: WorkflowInternals, paths: Paths) -> list[str]:
    """Force or omit the rules behind the stages that the command line names, and return the forced stages."""
    request = workflow.request()
    forced = _forced_stages(request)
    if "download" in forced and paths.urls and not paths.missing_downloads():
        files = " and ".join(paths.files[key] for key in paths.urls)
        raise BlocklikError(f"A download is never replaced, even by force. To fetch it again, delete {files}.")
    if forced:
        workflow.force_rules(rules_behind(forced))
    omitted = rules_behind(request.omitted)
    if omitted:
        workflow.omit_rules(omitted)
    if request.forced_targets & FEEDING_THE_ANALYSIS:  # What was made from the old results is made again.
        workflow.add_targets([file for file in workflow.inputs_of("all") if os.path.exists(file)])
    return forced


def _plan_or_name_the_unknown_target(workflow: WorkflowInternals, plan: Callable[[], None]) -> None:
    """Work out the jobs. If no rule makes one of the targets, raise an error that suggests another."""
    try:
        plan()
    except Exception as error:
        target = workflow.unknown_target(error)
        if target:
            raise BlocklikError(unknown_target(target.name, target.known)) from None
        raise


def _warn_of_stages_without_jobs(workflow: WorkflowInternals, forced: list[str]) -> None:
    """Warn of each forced stage that has no job on the way to the targets."""
    jobs = workflow.planned_jobs() if forced else None
    if jobs is None:
        return
    planned_rules = {job.rule for job in jobs}
    for stage in forced:
        if not planned_rules & rules_behind([stage]):
            logger.warning(f"With this config and these targets, {stage} has no job to force.")
