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
"""From a job's wildcards."""


def threads_for(cost: Estimate) -> Callable[[Any], int]:
    """About one for every half minute of work: short jobs do better side by side."""
    return lambda wildcards: max(1, min(MAX_THREADS, int(cost(wildcards).seconds / 30)))


def memory_for(cost: Estimate) -> Callable[[Any, int], int]:
    return lambda wildcards, attempt: math.ceil((BASE_MB + 1.3 * cost(wildcards).size / 1e6) * 2 ** (attempt - 1))


def runtime_for(cost: Estimate) -> Callable[[Any, int], int]:
    """In minutes, and long enough for one thread."""
    return lambda wildcards, attempt: math.ceil(5 + 2 * cost(wildcards).seconds / 60) * 2 ** (attempt - 1)
