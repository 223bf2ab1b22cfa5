"""Threads for the kernels. Work is cut the same way for any thread count, so results do not depend on it."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager
from functools import cache, partial
from itertools import pairwise
from typing import Any, TypeVar

import numba
import numpy as np
import scipy.linalg  # noqa: F401  (threadpoolctl sees only the BLAS libraries that are loaded)
from numba.extending import intrinsic
from threadpoolctl import ThreadpoolController

from blocklik.checks import whole_number
from blocklik.numerics.compiled import helper

T = TypeVar("T")
_TASK_SECONDS = 2e-4  # shorter tasks cost more to hand over than they save
_CLAIM_SECONDS = 2e-5
_LONGEST_SECONDS = 0.2  # of one call of a kernel, since Python sees Ctrl-C only between calls
_chosen_threads: int | None = None
_team = threading.local()  # while a thread shares work, `stopped` is the event that tells it to give up


class _Stopped(Exception):
    """Another thread of the team failed, or was interrupted."""


def set_threads(count: int) -> None:
    """Set the number of threads in blocklik's loops and in BLAS, for the whole process.

    Parameters
    ----------
    count : int
        The number of threads, at least 1. Until it is set, Numba's own setting holds.

    Examples
    --------
    >>> import numpy as np, blocklik as bl
    >>> bl.set_threads(1)
    """
    global _chosen_threads
    _chosen_threads = whole_number("threads", count)
    _blas().limit(limits=_chosen_threads)


def thread_count() -> int:
    """Return the number of threads over which work may be spread.

    It is 1 within shared work, which must not wait for threads that are busy with it.
    """
    if hasattr(_team, "stopped"):
        return 1
    return _chosen_threads or numba.get_num_threads()


def stop_if_interrupted() -> None:
    """Abandon this thread's work if another thread of its team has failed or been interrupted.

    Ctrl-C reaches the main thread alone, so long work that others may run calls this now and then.
    """
    if hasattr(_team, "stopped") and _team.stopped.is_set():
        raise _Stopped


def run_in_ranges(work: Callable[[int, int], object], count: int, seconds_each: float) -> None:
    """Call `work(start, stop)`, in threads, on ranges that cover 0..count. `seconds_each` is one item's rough cost."""
    if count * seconds_each < _TASK_SECONDS:
        work(0, count)
        return
    shortest = max(1, int(_TASK_SECONDS / seconds_each))
    longest = max(1, int(_LONGEST_SECONDS / seconds_each))
    threads = max(1, min(thread_count(), count // shortest))

    # Long ranges come first and short ones last, so that threads finish together with few hand-overs.
    edges = [0]
    while edges[-1] < count:
        length = count if threads == 1 else max(shortest, (count - edges[-1]) // (2 * threads))
        edges.append(min(count, edges[-1] + min(length, longest)))
    ranges = iter(list(pairwise(edges)))

    def drain() -> None:
        """Work through the ranges that no other thread has taken, until there are none left."""
        for start, stop in ranges:
            stop_if_interrupted()
            work(start, stop)

    _on_threads(drain, threads)


def run_claiming(work: Callable[[np.ndarray], object], count: int, seconds_each: float) -> None:
    """Call `work(queue)` on each thread, for a kernel that takes its items with `claim`.

    An evaluation lasts milliseconds, so it cannot afford to pass the interpreter lock around between ranges.
    """
    if count * seconds_each < _TASK_SECONDS:
        work(_new_queue(0, count, shortest=count + 1, threads=1))
        return
    threads = min(thread_count(), count, int(count * seconds_each / _TASK_SECONDS))
    longest = threads * max(1, int(_LONGEST_SECONDS / seconds_each))
    shortest = max(1, int(_CLAIM_SECONDS / seconds_each))
    for start in range(0, count, longest):
        queue = _new_queue(start, min(count, start + longest), shortest, threads)
        _on_threads(partial(work, queue), threads)


def _new_queue(start: int, stop: int, shortest: int, threads: int) -> np.ndarray:
    """Return the shared array from which threads `claim` the items start..stop, at least `shortest` at a time."""
    return np.array([start, stop, shortest, threads], np.int64)


def interruptibly(work: Callable[[], T]) -> T:
    """Run `work` in a background thread and return its result, so that Ctrl-C is heard while it runs.

    This is for a library's long call that cannot be cut up. After Ctrl-C it runs out in the background.
    """
    outcome: Future[T] = Future()

    def run() -> None:
        """Do the work, and pass its result or its exception to the waiting thread."""
        try:
            outcome.set_result(work())
        except BaseException as failure:
            outcome.set_exception(failure)

    threading.Thread(target=run, daemon=True).start()
    return outcome.result()


@helper
def claim(queue: np.ndarray, item: int, stop: int) -> tuple[int, int]:
    """Return what is left of this thread's range of items, or else take a new one, which is empty when all are taken.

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
    """Add `step` to the array's first entry atomically, and return what that entry was before."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit the LLVM instruction that adds to the array's first entry atomically."""
        first = context.make_array(array)(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", first, arguments[1], "monotonic")

    return numba.int64(array, numba.int64), generate


def _on_threads(work: Callable[[], object], threads: int) -> None:
    """Run `work` on that many threads at once, this one among them. If one fails, stop the rest and raise."""
    if threads == 1:
        work()
        return
    stopped = threading.Event()

    def take_part() -> None:
        """Run the work as one thread of the team, and tell the others to stop if it fails."""
        _team.stopped = stopped
        try:
            work()
        except _Stopped:
            pass
        except BaseException:
            stopped.set()
            raise
        finally:
            del _team.stopped

    pool = _pool(thread_count() - 1, os.getpid())
    others = [pool.submit(take_part) for _ in range(threads - 1)]
    try:
        take_part()
        for other in others:
            other.result()
    except BaseException:
        stopped.set()
        wait(others)
        raise


def serial_blas() -> AbstractContextManager[object]:
    """Return a context that holds BLAS to one thread, for calls inside loops that are threaded already."""
    return _blas().limit(limits=1)


@cache
def _blas() -> ThreadpoolController:
    """Return the controller of the loaded BLAS libraries' numbers of threads."""
    return ThreadpoolController().select(user_api="blas")


@cache
def _pool(workers: int, process: int) -> ThreadPoolExecutor:
    """Return this process's pool of worker threads.

    It is keyed by process, because a forked child inherits the pool but not its threads.

    """
    return ThreadPoolExecutor(workers, thread_name_prefix="blocklik")


# A job of the workflow states its threads before it knows whether it will load this module.
if "BLOCKLIK_THREADS" in os.environ:
    set_threads(int(os.environ["BLOCKLIK_THREADS"]))
