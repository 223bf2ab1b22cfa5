"""Threads for the kernels. Work is cut the same way for any thread count, so results do not depend on it."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from itertools import pairwise
from typing import Any

import numba
import numpy as np
import scipy.linalg  # noqa: F401  (threadpoolctl sees only the BLAS libraries that are loaded)
from numba.extending import intrinsic
from threadpoolctl import ThreadpoolController

from blocklik.checks import whole_number
from blocklik.numerics.compiled import helper

_TASK_SECONDS = 2e-4  # shorter tasks cost more to hand over than they save
_CLAIM_SECONDS = 2e-5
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

    _on_threads(drain, threads)


def run_claiming(work: Callable[[np.ndarray], object], count: int, seconds_each: float) -> None:
    """Call `work(queue)` once on each thread, for a kernel that takes its items with `claim`.

    An evaluation lasts milliseconds, so it cannot afford to pass the interpreter lock around between ranges.
    """
    threads = max(1, min(thread_count(), count, int(count * seconds_each / _TASK_SECONDS)))
    queue = np.array([0, count, max(1, _CLAIM_SECONDS / seconds_each), threads], np.int64)
    _on_threads(lambda: work(queue), threads)


@helper
def claim(queue: np.ndarray, item: int, stop: int) -> tuple[int, int]:
    """What is left of this thread's range, or else a new range, which is empty when all are taken.

    Ranges start long, because threads that take turns in short ones spend a fifth more time on each item.
    """
    if item < stop:
        return item, stop
    taken, count, shortest, threads = queue[0], queue[1], queue[2], queue[3]
    length = max(shortest, (count - taken) // (2 * threads))  # a stale `taken` only makes it longer
    start = _fetch_and_add(queue, length)
    return start, min(start + length, count)


@intrinsic
def _fetch_and_add(_: Any, array: Any, step: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = context.make_array(array)(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", first, arguments[1], "monotonic")

    return numba.int64(array, numba.int64), generate


def _on_threads(work: Callable[[], object], threads: int) -> None:
    others = [_pool(thread_count() - 1, os.getpid()).submit(work) for _ in range(threads - 1)]
    try:
        work()
    finally:
        failures = [other.exception() for other in others]
    for failure in filter(None, failures):
        raise failure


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
