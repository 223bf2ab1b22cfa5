"""What the host of a virtual machine does to timings."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import psutil

_IDLE_LOOP = """
import os, sys
os.sched_setaffinity(0, [int(sys.argv[1])])
os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
while os.getppid() == int(sys.argv[2]):
    pass
"""


def stolen_share() -> Callable[[], float]:
    """Starts a count of the share of all cores' time in which they had work, and the host ran something else."""

    def stolen() -> float:
        return getattr(psutil.cpu_times(), "steal", 0.0) / (os.cpu_count() or 1)

    before, start = stolen(), time.perf_counter()
    return lambda: (stolen() - before) / (time.perf_counter() - start)


@contextmanager
def cores_awake() -> Iterator[None]:
    """Linux only. A loop of the lowest priority on each core, as a core that sleeps is given back late."""
    cores = os.sched_getaffinity(0)
    loops = [subprocess.Popen([sys.executable, "-c", _IDLE_LOOP, str(core), str(os.getpid())]) for core in cores]
    try:
        yield
    finally:
        for loop in loops:
            loop.kill()
            loop.wait()
