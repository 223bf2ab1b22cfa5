"""As a `module` of another workflow, which keeps its own hooks, signals and way of reporting failures."""

from pathlib import Path
from typing import Any

from blocklik.errors import BlocklikError
from blocklik.pipeline.hooks import Hooks


def join_parent(workflow: Any, hooks: Hooks) -> None:
    """Snakemake calls no hook of a module, so this wraps `Workflow._build_dag`, as `planning.py` does."""
    paths, build = hooks.paths, workflow._build_dag
    if workflow.modifier.path_modifier.replace_prefix(paths.frame) != paths.frame:
        raise BlocklikError(
            "The module blocklik takes no `prefix` or `replace_prefix`, because it also reads results/<name>/ outside "
            "its rules, where Snakemake does not rewrite paths. Give each instance its own `name` instead."
        )

    def guided() -> None:
        for file in paths.missing_downloads():  # two instances may share a URL, and either rule will do
            workflow._ruleorder.add(*(rule.name for rule in workflow.rules if file in rule.output))
        build()
        workflow.persistence._params.cache_clear()  # for the reason in planning.py
        if workflow.executor_plugin and not workflow.dryrun:
            to_run = set(workflow.dag.needrun_jobs())
            if any(Path(log).is_relative_to(paths.out) for job in to_run for log in job.log):
                hooks.start(workflow.local_exec)
            hooks.store_config(set(workflow.dag.jobs) - to_run)

    joined = vars(workflow).setdefault("_blocklik_runs", set())  # each `use rule` reads the Snakefile again
    if workflow.is_main_process and paths.out not in joined:
        joined.add(paths.out)
        workflow._build_dag = guided
