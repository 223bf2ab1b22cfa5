"""All that blocklik takes from the private or undocumented parts of Snakemake.

Any release of Snakemake may rename these. So each use stands in one of two blocks, which say what happens then:

- `_or_go_without`: the results are right without it. The run goes on, and says once what it lacks.
- `_or_refuse`: the results could be wrong without it. The run ends with one line.

The blocks hold nothing but Snakemake's names, so that they hide no fault of ours.
"""

import logging
import runpy
from argparse import Namespace
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from importlib.metadata import version
from typing import Any, NamedTuple

from blocklik.errors import BlocklikError

logger = logging.getLogger("snakemake.logging")
_TESTED_RELEASE = "9.27"


@contextmanager
def _or_go_without(loss: str) -> Iterator[None]:
    """Leave the block if Snakemake lacks a name that it uses, and warn of the `loss`."""
    try:
        yield
    except (AttributeError, ImportError) as error:
        _warn_once(f"Warning: {_lack(error)}, so {loss}. The results are not affected.")


@contextmanager
def _or_refuse(purpose: str) -> Iterator[None]:
    """Raise an error that names the block's `purpose` if Snakemake lacks a name that the block uses."""
    try:
        yield
    except (AttributeError, ImportError) as error:
        raise _refusal(_lack(error), purpose) from None


def _lack(error: AttributeError | ImportError) -> str:
    """Say which name the installed Snakemake lacks."""
    return f"Snakemake {version('snakemake')} has no `{error.name or error}`"


def _refusal(lack: str, purpose: str) -> BlocklikError:
    """Return the error for something that cannot be done rightly with the installed Snakemake."""
    return BlocklikError(
        f"{lack}, so blocklik cannot {purpose}. Install Snakemake {_TESTED_RELEASE}, or a later blocklik."
    )


@cache
def _warn_once(message: str) -> None:
    logger.warning(message)


# The workflow


class Job(NamedTuple):
    """A job that Snakemake has planned."""

    rule: str
    outputs: Sequence[str]
    logs: Sequence[str]


class GivenConfig(NamedTuple):
    """What the command line says about the config."""

    files: list[Any]  # the paths after --configfile
    entries: Mapping[str, Any]  # those after --config
    replaces_the_base: bool  # by --replace-workflow-config


class Request(NamedTuple):
    """The names that the command line forces or omits."""

    forced_targets: set[str]  # the targets, under -f
    forced_rules: set[str]  # after -R
    omitted: set[str]  # after --omit-from


class UnknownTarget(NamedTuple):
    """A target that no rule makes."""

    name: str
    known: list[str]  # the rules and files that can be asked for


class WorkflowInternals:
    """The questions and changes that blocklik puts to Snakemake's `workflow` object."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow

    def is_main_snakefile(self) -> bool:
        """Tell whether the file being read belongs to the main workflow, and not to a `module`."""
        with _or_refuse("tell whether it is a module, and so which config is its own"):
            return self._workflow.modifier.is_main_snakefile()

    def is_main_process(self) -> bool:
        """Tell whether this is the process that the user started, and not one that runs a job for it."""
        with _or_refuse("keep two runs from writing in one folder"):
            return self._workflow.is_main_process

    def current_folder(self) -> str:
        """Return the path or URL of the folder that holds the rule file being read."""
        with _or_refuse("find its scripts, to see whether they have changed"):
            return self._workflow.current_basedir.get_path_or_uri(secret_free=True)

    def given_config(self) -> GivenConfig:
        """Return what --configfile and --config have given Snakemake."""
        with _or_refuse("read --config and --configfile"):
            settings = self._workflow.config_settings
            return GivenConfig(list(settings.configfiles), settings.config or {}, settings.replace_workflow_config)

    def rewrites(self, path: str) -> bool:
        """Tell whether the module being read has a `prefix` or `replace_prefix` that changes this path."""
        with _or_refuse("check that a module's results are where it reads them"):
            return self._workflow.modifier.path_modifier.replace_prefix(path) != path

    def is_first_reading(self, out: str) -> bool:
        """Tell whether the module that writes in `out` is new to this workflow. Each `use rule` reads it again."""
        seen = vars(self._workflow).setdefault("_blocklik_runs", set())
        is_new = out not in seen
        seen.add(out)
        return is_new

    def is_local(self) -> bool:
        """Tell whether the jobs run on this machine. If that is unknown, the care taken for a cluster does no harm."""
        with _or_go_without("jobs do not hand each other their Cholesky factors, as on a cluster"):
            return self._workflow.local_exec
        return False

    def runs_jobs(self) -> bool:
        """Tell whether jobs are to be run, unlike under --dry-run, --summary, --dag and the like."""
        with _or_refuse("tell a dry run from a real one"):
            return bool(self._workflow.executor_plugin) and not self._workflow.dryrun

    def wrap_planning(self, wrapper: Callable[[Callable[[], None]], None]) -> bool:
        """Have Snakemake call `wrapper(plan)` in place of `plan`, which works out the jobs. Return whether it will.

        A Snakefile is read before the targets are known, and Snakemake has no hook between the two.
        """
        loss = (
            "stages cannot be forced, a run with nothing to do prints no results, and Slurm is not asked about itself"
        )
        with _or_go_without(loss):
            plan = self._workflow._build_dag
            self._workflow._build_dag = lambda: wrapper(plan)
            return True
        return False

    def request(self) -> Request:
        """Return the names that -f, -R and --omit-from have given Snakemake."""
        with _or_refuse("tell whether a stage is to be forced"):
            settings = self._workflow.dag_settings
            forced_targets = set(settings.targets or ["all"]) if settings.forcetargets else set()
            return Request(forced_targets, set(settings.forcerun), set(settings.omit_from))

    def refuse_without_planning(self, purpose: str) -> None:
        """Raise the error for something that needs `wrap_planning`, once that has failed."""
        raise _refusal(f"Snakemake {version('snakemake')} has no `_build_dag`", purpose)

    def force_rules(self, names: Collection[str]) -> None:
        """Have the jobs of these rules run even if they are up to date."""
        with _or_refuse("force a stage"):
            self._workflow.dag.forcerules.update(rule for rule in self._workflow.rules if rule.name in names)

    def omit_rules(self, names: Collection[str]) -> None:
        """Leave out the jobs of these rules, and all that follows from them."""
        with _or_refuse("omit a stage"):
            self._workflow.dag.omitrules.update(names)

    def inputs_of(self, rule: str) -> list[str]:
        """Return the files that a target asks for."""
        with _or_refuse("remake what follows from a forced stage"):
            return [str(file) for file in self._workflow.get_rule(rule).input]

    def add_targets(self, files: Collection[str]) -> None:
        """Ask for these files as well as for the command line's targets."""
        with _or_refuse("remake what follows from a forced stage"):
            self._workflow.dag.targetfiles.update(files)

    def let_any_rule_make(self, file: str) -> None:
        """Put the rules that make a file in some order, so that Snakemake takes the first and does not complain."""
        with _or_go_without("two modules cannot share a download"):
            self._workflow.ruleorder(*(rule.name for rule in self._workflow.rules if file in rule.output))

    def unknown_target(self, error: Exception) -> UnknownTarget | None:
        """Return the target that no rule makes, if that is why planning raised this error."""
        with _or_go_without("a mistyped target gets no suggestion"):
            if not isinstance(error, import_module("snakemake.exceptions").MissingRuleException):
                return None
            rules = list(self._workflow.rules)
            known = [rule.name for rule in rules]
            for rule in rules:
                known += [str(file) for file in rule.output if not file.contains_wildcard()]
            for target in sorted(self._workflow.dag.targetfiles):
                if not any(rule.is_producer(target) for rule in rules):
                    return UnknownTarget(target, known)
        return None

    def planned_jobs(self) -> list[Job] | None:
        """Return all the jobs behind the targets, up to date or not, or None if that is unknown."""
        with _or_go_without("a run says less about what it made"):
            return [Job(job.rule.name, job.output, job.log) for job in self._workflow.dag.jobs]
        return None

    def jobs_to_run(self) -> list[Job] | None:
        """Return the jobs that have yet to finish, or None if that is unknown."""
        return _jobs_to_run(self._workflow)

    def forget_planned_params(self) -> None:
        """Have Snakemake record the params that a job runs with, and not those that it saw while planning.

        Some depend on the number of sites, which may not have been counted then. A later run compares its params with
        the record, so a wrong record could let a stale result pass as up to date.
        """
        with _or_refuse("record the settings that each result was made with"):
            params_of = self._workflow.persistence._params
            if hasattr(params_of, "__wrapped__"):  # A method without a decorator has no cache.
                params_of.cache_clear()

    def submits_to_slurm(self) -> bool:
        with _or_go_without("Slurm is not asked about itself"):
            executor = self._workflow.executor_plugin
            return bool(executor) and executor.name == "slurm"
        return False

    def seconds_before_first_slurm_check(self) -> int:
        """Return how long the Slurm executor waits before it asks for a job's state, or 0 if that is unknown."""
        with _or_go_without("Slurm's MinJobAge is not checked"):
            return self._workflow.executor_settings.init_seconds_before_status_checks
        return 0

    def follow_jobs_with_squeue(self) -> bool:
        """Have the Slurm executor ask `squeue` for the state of its jobs. Return whether it will."""
        with _or_go_without("the profile must set `slurm-status-command: squeue`, as Slurm keeps no accounting here"):
            settings = self._workflow.executor_settings
            if settings.status_command != "squeue":
                settings.status_command = "squeue"
            return True
        return False

    def slurm_partition(self) -> str | None:
        """Return the partition that the default resources name, if any."""
        with _or_go_without("jobs are sized for Slurm's default partition"):
            defaults = self._workflow.resource_settings._parsed_default_resources
            if "slurm_partition" in defaults:
                return defaults.get("slurm_partition").value
        return None

    def limit_cores(self, most: int) -> bool:
        """Let no job or group ask for more than `most` cores. Return whether that lowered the limit."""
        with _or_go_without("the profile's `cores` must not exceed the CPUs of Slurm's largest node"):
            settings = self._workflow.resource_settings
            if not settings.cores or most < settings.cores:
                self._workflow.register_resource("_cores", most)
                settings.cores = most
                return True
        return False


def _jobs_to_run(workflow: Any) -> list[Job] | None:
    """Return the jobs of a workflow that have yet to finish, or None if that is unknown."""
    with _or_go_without("a run says less about what it has left to do"):
        return [Job(job.rule.name, job.output, job.log) for job in workflow.dag.needrun_jobs()]
    return None


# The scheduler


class FailedJob(NamedTuple):
    """A job that failed, or that belongs to a group that failed."""

    rule: str
    script: str
    log: str | None


class Failure(NamedTuple):
    """One failed attempt at a job, or at a group of jobs."""

    name: str
    jobs: list[FailedJob]
    is_last_attempt: bool


def _scheduler_class() -> Any:
    return import_module("snakemake.scheduling.job_scheduler").JobScheduler


def before_scheduling(callback: Callable[[list[Job]], None]) -> bool:
    """Have `callback` called just before the first job starts, and return whether it will be.

    It gets the jobs that this process is about to start for the user: none in a dry run, or on a cluster's node.
    """
    loss = "a job that a cluster kills may be blamed for its failure in an earlier run"

    def schedule_after_callback(scheduler: Any) -> bool:
        jobs = None
        with _or_go_without(loss):
            if scheduler.workflow.is_main_process and not scheduler.dryrun:
                jobs = _jobs_to_run(scheduler.workflow)
        callback(jobs or [])
        return schedule(scheduler)

    with _or_go_without(loss):
        schedule = _scheduler_class().schedule
        _scheduler_class().schedule = schedule_after_callback
        return True
    return False


def on_failure(should_retry: Callable[[Failure], bool]) -> bool:
    """Have `should_retry` told of each failed job, and let it forbid a retry. Return whether it will be told."""
    loss = "a failed job's cause is only at the end of its log, and every failure is retried"

    def handle_after_callback(scheduler: Any, job: Any, *arguments: Any, **options: Any) -> None:
        failure = None
        with _or_go_without(loss):
            members = list(job) if job.is_group() else [job]
            jobs = [FailedJob(each.name, str(each.rule.script), each.log[0] if each.log else None) for each in members]
            failure = Failure(job.name, jobs, is_last_attempt=job.attempt > job.restart_times)
        if failure and not should_retry(failure):
            job.attempt = job.restart_times + 1
        handle(scheduler, job, *arguments, **options)

    with _or_go_without(loss):
        handle = _scheduler_class()._handle_error
        _scheduler_class()._handle_error = handle_after_callback
        return True
    return False


@contextmanager
def stderr_of_jobs_sent_to(descriptor: int) -> Iterator[None]:
    """Give the jobs that start inside this block a file descriptor as their standard error."""
    popen_arguments = {}
    with _or_go_without("what a job writes past its log may garble the display"):
        popen_arguments = import_module("snakemake.shell").shell._process_args
    popen_arguments["stderr"] = descriptor
    try:
        yield
    finally:
        del popen_arguments["stderr"]


# The page of `snakemake --report`


def escape_report_data() -> None:
    """Escape the JSON that `snakemake --report` pastes into scripts, which a label holding </script> would end."""

    def escaping(render: Callable[..., str]) -> Callable[..., str]:
        return lambda *arguments: render(*arguments).replace("<", r"\u003c")

    with _or_go_without("a label that holds </script> would break the page of --report"):
        data: Any = import_module("snakemake.report.html_reporter.data")
        data.render_results = escaping(data.render_results)
        data.render_rules = escaping(data.render_rules)


# The command line


class CommandLine(NamedTuple):
    """The steps of the `snakemake` command. Between the first two, the options are known with a profile's."""

    parse: Callable[[list[str]], tuple[Any, Namespace]]  # returns the parser and the options
    run: Callable[[Namespace, Any], bool]  # takes the options and the parser, and returns whether it succeeded
    print_exception: Callable[[Exception], None]


def command_line() -> CommandLine | None:
    """Return the steps of the `snakemake` command, or None if it can only be run whole."""
    with _or_go_without("its whole log is shown, unless you pass --logger blocklik"):
        cli = import_module("snakemake.cli")
        return CommandLine(cli.parse_args, cli.args_to_api, import_module("snakemake.exceptions").print_exception)
    return None


def run_whole_command() -> None:
    """Do in this process what `python -m snakemake` does with `sys.argv`."""
    runpy.run_module("snakemake", run_name="__main__")
