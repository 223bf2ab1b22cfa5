"""One run at a time owns a results folder, and only the jobs of that run may write in it.

A run that is killed cannot end its jobs. Left alone, they would finish later and overwrite the results of the next run,
which would then count as up to date. So the owner writes its number in the folder's lock file, each job learns the
number of its own run from the environment, and a job ends itself once that run has ended or been replaced.
"""

import fcntl
import json
import logging
import os
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import IO

from blocklik.errors import BlocklikError

RUN_NUMBER = "BLOCKLIK_RUN"
SCRIPTS = ".snakemake/scripts/"  # Snakemake runs a copy of each script from this folder
ABANDONED = "This job stops, because the run that started it has ended."
_STARTED = time.time_ns()  # a later run has a higher number
_SECONDS_BETWEEN_CHECKS = 0.25


def number_this_run(is_main_process: bool) -> None:
    """Put the run's number in the environment. On a cluster's node, Snakemake keeps the number that it was sent."""
    if is_main_process:
        os.environ[RUN_NUMBER] = str(_STARTED)
    else:
        os.environ.setdefault(RUN_NUMBER, "")


def take_folder(out: Path, is_local: bool) -> IO[str]:
    """Make this run the folder's owner for as long as the returned file is open.

    The system frees the lock when the process ends, however it ends.
    """
    lock = (out / ".lock").open("a")
    is_locked = True
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        lock.close()
        raise BlocklikError(f"Another run is writing to {out}. Wait for it, or give this one another `name`.") from None
    except OSError:
        is_locked = False
        logging.getLogger("snakemake.logging").warning(
            f"This file system has no locks, so take care to start one run at a time on {out}."
        )
    earlier, _ = _read_owner(out)
    lock.truncate(0)
    # Some file systems show a lock only on its own machine, so a job on a cluster must not go by it.
    json.dump({"run": _STARTED, "jobs_see_the_lock": is_local and is_locked}, lock)
    lock.flush()
    if earlier not in (0, _STARTED):
        _kill_scripts_of(earlier)
    return lock


def is_abandoned(out: Path) -> bool:
    """Tell whether the run that started this process has ended, or has lost the folder to a later run."""
    if not os.environ.get(RUN_NUMBER):
        return False
    this_run = int(os.environ[RUN_NUMBER])
    owner, jobs_see_the_lock = _read_owner(out)
    if owner != this_run:
        return owner > this_run  # An earlier owner means that this run took no lock, as with --no-hooks.
    return jobs_see_the_lock and _is_unlocked(out)


def end_with_the_run(out: Path) -> None:
    """End this job as soon as it is abandoned, which may be at once."""

    def check() -> None:
        if is_abandoned(out):
            with suppress(OSError):  # The run's terminal may be gone too.
                os.write(2, f"Error: {ABANDONED}\n".encode())
            os._exit(1)

    def keep_checking() -> None:
        while True:
            time.sleep(_SECONDS_BETWEEN_CHECKS)
            check()

    check()
    threading.Thread(target=keep_checking, daemon=True).start()


def _read_owner(out: Path) -> tuple[int, bool]:
    """Return the owner's number, or 0 if there is none, and whether its jobs can see its lock."""
    try:
        owner = json.loads((out / ".lock").read_bytes())
        return int(owner["run"]), bool(owner["jobs_see_the_lock"])
    except (OSError, ValueError, LookupError, TypeError):
        return 0, False


def _is_unlocked(out: Path) -> bool:
    """Tell whether no process holds the lock of a results folder."""
    try:
        with (out / ".lock").open() as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def _kill_scripts_of(run: int) -> None:
    """Kill what is left of an earlier run on this machine. A job that is suspended cannot end itself.

    A copy of a folder has the number of the original's run, whose jobs work elsewhere and must be left alone.
    """
    import psutil

    for process in psutil.process_iter():
        with suppress(psutil.Error):
            is_of_that_run = SCRIPTS in " ".join(process.cmdline()) and process.environ().get(RUN_NUMBER) == str(run)
            if is_of_that_run and process.cwd() == os.getcwd():
                process.kill()
