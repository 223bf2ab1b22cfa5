"""Fitting the Slurm profile to the cluster at hand. Slurm would otherwise keep a run waiting for ever, in silence."""

import re
import subprocess

from blocklik.errors import BlocklikError
from blocklik.pipeline.display import announce
from blocklik.pipeline.snakemake_internals import WorkflowInternals


def suit_slurm(workflow: WorkflowInternals) -> None:
    """Ask Slurm about itself, and from that set how jobs are followed and how many cores they may ask for."""
    configuration = _output_of("scontrol", "show", "config")
    needs_squeue = lacks_accounting(configuration, workflow.seconds_before_first_slurm_check())
    if needs_squeue and workflow.follow_jobs_with_squeue():
        announce("Slurm keeps no accounting here, so jobs are followed with squeue.")
    nodes = _output_of("sinfo", "--noheader", "--exact", "--format=%P %c")
    cpus = largest_node(nodes, workflow.slurm_partition())
    if cpus and workflow.limit_cores(cpus):
        announce(f"The largest node has {cpus} CPUs, so no job or group asks for more.")


def lacks_accounting(configuration: str, first_check: int) -> bool:
    """Tell whether Slurm keeps no accounting, by what `scontrol show config` printed.

    If it also forgets jobs too soon to follow them, raise an error. `first_check` is the seconds before a job's state
    is asked for.
    """
    values = dict(re.findall(r"^(\w+) *= (\S+)", configuration, re.MULTILINE))
    if values.get("AccountingStorageType") not in ("accounting_storage/none", "(null)"):
        return False
    age = int(values.get("MinJobAge", 300))
    if age < 3 * first_check:  # The executor then goes back to sacct.
        raise BlocklikError(
            f"Slurm keeps no accounting here and its MinJobAge is {age} s, so jobs cannot be followed. Set "
            "slurm-init-seconds-before-status-checks to a third of that or less, or use the generic profile."
        )
    return True


def largest_node(nodes: str, partition: str | None) -> int | None:
    """Return the CPUs of the largest node in a partition, or in the whole cluster if that partition is not listed.

    Each line of `nodes` has a partition and a CPU count. A star marks the default partition.
    """
    everywhere = []
    in_partition = []
    for name, star, cpus in re.findall(r"^(\S+?)(\*?) (\d+)", nodes, re.MULTILINE):
        everywhere.append(int(cpus))
        is_chosen = name in str(partition).split(",") if partition else bool(star)
        if is_chosen:
            in_partition.append(int(cpus))
    return max(in_partition or everywhere, default=None)


def _output_of(*command: str) -> str:
    """Run one of Slurm's commands, and return what it prints, or nothing if it cannot be run."""
    try:
        return subprocess.run(command, capture_output=True, text=True, timeout=60).stdout
    except (OSError, subprocess.TimeoutExpired):  # The executor reports a Slurm that is absent or down.
        return ""
