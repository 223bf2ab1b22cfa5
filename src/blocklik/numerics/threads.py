"""Threads for the kernels. Work is cut the same way for any thread count, so results do not depend on it."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager
from functools import cache
from itertools import pairwise

import numba
import scipy.linalg  # noqa: F401  (threadpoolctl sees only the BLAS libraries that are loaded)
from threadpoolctl import ThreadpoolController

from blocklik.checks import whole_number

_TASK_SECONDS = 2e-4  # shorter tasks cost more to hand over than they save
_chosen: int | None = None


def set_threads(count: int) -> None:
    """Use `count` threads, in blocklik's loops and in BLAS. Until then Numba's own setting holds."""
    global _chosen
    _chosen = whole_number("threads", count)
    _blas().limit(limits=count)


def thread_count() -> int:
    return _chosen or numba.get_num_threads()


def run_in_ranges(work: Callable[[int, int], object], count: int, seconds_each: float) -> None:
    """Call `work(start, stop)` on ranges that cover 0..count. `seconds_each` is a rough cost of one item."""
    shortest = max(1, int(_TASK_SECONDS / seconds_each))
    threads = min(thread_count(), count // shortest)
    if threads <= 1:
        work(0, count)
        return

    # Long ranges first and short ones last, so that threads finish together with few hand-overs.
    edges = [0]
    while edges[-1] < count:
        length = max(shortest, (count - edges[-1]) // (2 * threads))
        edges.append(min(count, edges[-1] + length))
    ranges = iter(list(pairwise(edges)))

    def drain() -> None:
        for start, stop in ranges:
            work(start, stop)

    others = [_pool(thread_count() - 1, os.getpid()).submit(drain) for _ in range(threads - 1)]
    try:
        drain()
    finally:
        wait(others)
    for other in others:
        other.result()


def serial_blas() -> AbstractContextManager[object]:
    """For BLAS calls inside threaded loops, which would otherwise start threads of their own."""
    return _blas().limit(limits=1)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@cache
def _pool(workers: int, process: int) -> ThreadPoolExecutor:
    """Keyed by process, because a forked child inherits the pool but not its threads."""
    return ThreadPoolExecutor(workers, thread_name_prefix="blocklik")
