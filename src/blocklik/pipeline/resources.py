"""Threads, memory and run time, from a job's estimated cost."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

MAX_THREADS = 8
BASE_MB = 700  # the interpreter, its libraries and compilation


class Cost(NamedTuple):
    seconds: float  # on one core
    size: float  # bytes


Estimate = Callable[[Any], Cost]
"""A function that gives a job's cost from its wildcards."""


def threads_for(cost: Estimate) -> Callable[[Any], int]:
    """Return a rule's `threads`: about one for every half minute of work, since short jobs do better side by side."""
    return lambda wildcards: max(1, min(MAX_THREADS, int(cost(wildcards).seconds / 30)))


def memory_for(cost: Estimate) -> Callable[[Any, int], int]:
    """Return a rule's `mem_mb`, which doubles with each retry."""
    return lambda wildcards, attempt: math.ceil((BASE_MB + 1.3 * cost(wildcards).size / 1e6) * 2 ** (attempt - 1))


def runtime_for(cost: Estimate) -> Callable[[Any, int], int]:
    """Return a rule's `runtime` in minutes, which is enough for one thread and doubles with each retry."""
    return lambda wildcards, attempt: math.ceil(5 + 2 * cost(wildcards).seconds / 60) * 2 ** (attempt - 1)
