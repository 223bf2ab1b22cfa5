"""Fitting the Slurm profile to the cluster at hand. Slurm would otherwise keep a run waiting for ever, in silence."""

import re
import subprocess
from typing import Any

from blocklik.errors import BlocklikError
from blocklik.pipeline.settings import logger


def suit_slurm(workflow: Any) -> None:
    settings = workflow.executor_settings
    if lacks_accounting(_ask("scontrol", "show", "config"), settings.init_seconds_before_status_checks):
        logger.info("Slurm keeps no accounting here, so jobs are followed with squeue.")
        settings.status_command = "squeue"
    defaults = workflow.resource_settings._parsed_default_resources
    partition = defaults.get("slurm_partition").value if "slurm_partition" in defaults else None
    cpus = largest_node(_ask("sinfo", "--noheader", "--exact", "--format=%P %c"), partition)
    if cpus and cpus < (workflow.resource_settings.cores or cpus + 1):
        logger.info(f"The largest node has {cpus} CPUs, so no job or group asks for more.")
        workflow.resource_settings.cores = cpus
        workflow.register_resource("_cores", cpus)


def lacks_accounting(configuration: str, first_check: int) -> bool:
    """By what `scontrol show config` printed. `first_check` is the seconds before a job's state is asked for."""
    values = dict(re.findall(r"^(\w+) *= (\S+)", configuration, re.MULTILINE))
    if values.get("AccountingStorageType") not in ("accounting_storage/none", "(null)"):
        return False
    if (age := int(values.get("MinJobAge", 300))) < 3 * first_check:  # the executor then goes back to sacct
        raise BlocklikError(
            f"Slurm keeps no accounting here and its MinJobAge is {age} s, so jobs cannot be followed. Set "
            "slurm-init-seconds-before-status-checks to a third of that or less, or use the generic profile."
        )
    return True


def largest_node(nodes: str, partition: str | None) -> int | None:
    """Its CPUs, from lines of a partition and a CPU count. A star marks the default partition."""
    rows = re.findall(r"^(\S+?)(\*?) (\d+)", nodes, re.MULTILINE)
    named = [int(cpus) for name, star, cpus in rows if (name in str(partition).split(",") if partition else star)]
    return max(named or [int(cpus) for _, _, cpus in rows], default=None)


def _ask(*command: str) -> str:
    try:
        return subprocess.run(command, capture_output=True, text=True, timeout=60).stdout
    except (OSError, subprocess.TimeoutExpired):  # the executor reports a Slurm that is absent or down
        return ""
