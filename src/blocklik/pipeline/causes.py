"""Why a job failed, in one line with the fix, and whether a retry could mend it."""

import errno
import os
import signal
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from blocklik.errors import BlocklikError, TooLargeError

REFUSED = (errno.EACCES, errno.EROFS)
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
NO_ROOM_STATUS = 28  # a job's exit status, for when its log cannot be written either
QUIET = "BLOCKLIK_QUIET"  # set for jobs whose logs a display reads, so that they write nowhere else
_FINAL = "A retry cannot mend this."
_READING_RULES = ("read_observations", "read_times")  # in a module, a rule's name may have a prefix


class Cause(NamedTuple):
    """Why a job failed."""

    text: str
    is_final: bool  # whether a retry would fail in the same way

    def log_entry(self) -> str:
        """Return the lines that end the failed job's log, from which `logged_cause` reads the cause back."""
        entry = f"\nError: {self.text}\n"
        if self.is_final:
            entry += f"{_FINAL}\n"
        return entry


def logged_cause(log: str) -> Cause | None:
    """Return the cause of failure that a job's log ends with, if it has one."""
    try:
        _, found, entry = Path(log).read_text(encoding="utf-8", errors="replace").rpartition("\nError: ")
    except OSError:
        return None
    if not (found and entry.endswith("\n")):  # A full disk may have cut it.
        return None
    return Cause(entry.removesuffix(f"{_FINAL}\n").strip(), entry.endswith(f"{_FINAL}\n"))


def forget_causes(logs: Iterable[str]) -> None:
    """Delete those of these logs that hold the cause of a failure.

    A job that a cluster kills before it starts would otherwise be blamed for its failure in an earlier run.
    """
    for log in filter(logged_cause, logs):
        os.remove(log)


def error_chain(error: BaseException | None) -> Iterator[BaseException]:
    """Yield an exception, and then those that led to it."""
    while error is not None:
        yield error
        error = error.exceptions[0] if isinstance(error, BaseExceptionGroup) else error.__cause__ or error.__context__


def lack_of_room(error: BaseException | None) -> OSError | None:
    """Return the error of a full disk or quota that led to this one, if any did."""
    for link in error_chain(error):
        if isinstance(link, OSError) and link.errno in NO_ROOM:
            return link
    return None


def behind_netcdf(error: Exception, folder: Path) -> Exception:
    """Return the error of a full disk if that is what lies behind this one, and otherwise this one.

    netCDF reports a full disk as "HDF error" or "Permission denied". A plain write in `folder` shows the truth.
    """
    is_vague = isinstance(error, RuntimeError | OSError) and "NetCDF: " in str(error)
    if is_vague or isinstance(error, PermissionError):
        try:
            with tempfile.TemporaryFile(dir=folder) as probe:
                probe.write(bytes(1 << 20))
                os.fsync(probe.fileno())
        except OSError as plain:
            return plain if plain.errno in NO_ROOM else error
    return OSError(f"{error}, perhaps from a disk that was full") if is_vague else error


def full_disk(file: object = None) -> Cause:
    """Return the cause that names the full disk: the working folder's, unless `file` lies outside that."""
    place = Path(file).absolute().parent if isinstance(file, str | Path) else Path.cwd()
    if place.is_relative_to(Path.cwd()):
        place = Path.cwd()
    return Cause(
        f"The disk that holds {place} is full, or your quota on it is used up. "
        "Free some space and run again: finished work is kept.",
        is_final=True,
    )


def cause_of(error: BaseException, job: str) -> Cause | None:
    """Explain an exception to the user, or return None for one that no input should lead to."""
    if isinstance(error, BlocklikError):
        # On a cluster the memory that was too little is the job's allowance, which a retry doubles.
        return Cause(str(error), is_final=not isinstance(error, TooLargeError))
    full = lack_of_room(error)
    if full:
        return full_disk(full.filename)
    if isinstance(error, MemoryError):
        return Cause(f"{job} ran out of memory. {_how_to_need_less(job)}", is_final=False)
    if isinstance(error, OSError) and error.errno in REFUSED:
        file = os.path.abspath(error.filename or "")
        return Cause(f"Cannot use {file} ({error.strerror}). Change its permissions, or work in another folder.", True)
    if isinstance(error, OSError):
        return Cause(f"{error}. Check that the file and its disk can be reached, and run again.", is_final=False)
    return None


def cause_of_exit(status: int, job: str) -> Cause | None:
    """Explain a job's exit status, or return None if it shows neither a full disk nor a signal."""
    if status == NO_ROOM_STATUS:
        return full_disk()
    # A process that a signal ended has minus its number as status, or through a shell 128 more than its number.
    number = -status if status < 0 else status - 128
    names = {known.value: known.name for known in signal.Signals}
    if number in names:
        what = f"{job} was killed by {names[number]}, most often a sign of too little memory."
        return Cause(f"{what} {_how_to_need_less(job)}", is_final=False)
    return None


def _how_to_need_less(job: str) -> str:
    """Say how to fit a job in memory. Reading does no exact algebra, so scale.exact_up_to would not help it."""
    first = "Take fewer times, cells or rows" if job.endswith(_READING_RULES) else "Lower scale.exact_up_to"
    return f"{first}, run fewer jobs at once (--cores 1), or give the job more memory."
