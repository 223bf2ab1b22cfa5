"""What the command line's targets mean, settled just before Snakemake works out the jobs.

A Snakefile is read before the targets are known, and has no hook between the two. So this wraps one private method,
`Workflow._build_dag`.
"""

import logging
import os
from collections import Counter
from typing import Any

from snakemake.exceptions import MissingRuleException
from snakemake_interface_logger_plugins.common import LogEvent

from blocklik.errors import BlocklikError
from blocklik.pipeline.hooks import Hooks
from blocklik.pipeline.paths import Paths
from blocklik.pipeline.settings import logger
from blocklik.pipeline.slurm import suit_slurm
from blocklik.pipeline.stages import FEEDING_THE_ANALYSIS, STAGES, rules_behind, unknown_target
from blocklik.pipeline.stopping import stopping_on_error


def guide_planning(workflow: Any, paths: Paths, hooks: Hooks) -> None:
    build = workflow._build_dag

    def guided() -> None:
        executor = workflow.executor_plugin  # None for --summary, --dag and the like
        with stopping_on_error():
            if executor and executor.name == "slurm":
                suit_slurm(workflow)
            forced = _force_stages(workflow, paths)
            try:
                build()
            except MissingRuleException:
                _check_targets(workflow)
                raise
        planned = {job.rule.name for job in workflow.dag.jobs}
        for stage in forced:
            if not planned & rules_behind([stage]):
                logger.warning(f"With this config and these targets, {stage} has no job to force.")
        # Snakemake would record the params that it saw just now, perhaps before the sites were counted.
        workflow.persistence._params.cache_clear()
        if executor and not workflow.dryrun and not len(workflow.dag):  # it calls no hook then
            hooks.idle(workflow.dag.jobs)

    def count_jobs(record: logging.LogRecord) -> bool:
        """For the display. Snakemake logs the jobs of each rule only once, and a checkpoint changes them."""
        if getattr(record, "event", None) == LogEvent.JOB_STARTED:
            record.jobs_left = Counter(job.rule.name for job in workflow.dag.needrun_jobs() if job.output)
        return True

    if workflow.is_main_process:
        workflow._build_dag = guided
        logger.addFilter(count_jobs)


def _force_stages(workflow: Any, paths: Paths) -> list[str]:
    """Returns the stages that -R or -f named."""
    dag, given = workflow.dag, workflow.dag_settings
    targets = set(given.targets or ["all"]) if given.forcetargets else set()
    stages = [stage for stage in STAGES if stage in {*given.forcerun, *targets}]
    if "download" in stages and paths.urls and not paths.missing_downloads():
        files = " and ".join(paths.files[key] for key in paths.urls)
        raise BlocklikError(f"A download is never replaced, even by force. To fetch it again, delete {files}.")
    dag.forcerules.update(rule for rule in workflow.rules if rule.name in rules_behind(stages))
    dag.omitrules.update(rules_behind(given.omit_from))
    if targets & FEEDING_THE_ANALYSIS:  # what was made from the old results follows
        dag.targetfiles.update(str(file) for file in workflow.get_rule("all").input if os.path.exists(file))
    return stages


def _check_targets(workflow: Any) -> None:
    rules = list(workflow.rules)
    for target in sorted(workflow.dag.targetfiles):
        if not any(rule.is_producer(target) for rule in rules):
            files = [str(file) for rule in rules for file in rule.output if not file.contains_wildcard()]
            raise BlocklikError(unknown_target(target, [*(rule.name for rule in rules), *files]))
