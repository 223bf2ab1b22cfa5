"""How a run ends when it fails or is interrupted: with its cause, in place of Snakemake's account of a command."""

import atexit
import logging
import os
import re
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import FrameType
from typing import Any, NoReturn

from blocklik.errors import BlocklikError
from blocklik.pipeline.causes import (
    REFUSED,
    Cause,
    cause_of,
    cause_of_exit,
    error_chain,
    forget_causes,
    full_disk,
    lack_of_room,
    logged_cause,
)
from blocklik.pipeline.ownership import SCRIPTS
from blocklik.pipeline.snakemake_internals import FailedJob, Failure, Job, before_scheduling, logger, on_failure

INTERRUPTED = "The run was interrupted. Run again to resume: finished work is kept."
_SCRIPT_PATTERN = "BLOCKLIK_SCRIPTS"  # holds a pattern, for Bash and Python alike, of the script in a job's command
_OUR_IMPORT = "from _job import job"  # It marks our scripts, since a user's may have the same name as one of them.


def stop(message: object) -> NoReturn:
    """End the run with one line. An exception in the Snakefile would be wrapped in a traceback."""
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(1)


@contextmanager
def stopping_on_error() -> Iterator[None]:
    """End the run with one line if the block raises a BlocklikError."""
    try:
        yield
    except BlocklikError as error:
        stop(error)


class Failures:
    """The causes of what went wrong in a run, which are printed as it ends."""

    def __init__(self) -> None:
        self.causes: list[str] = []
        self.names_causes = False  # whether it is told of failed jobs; if not, Snakemake's account must be shown
        self.has_jobs = False
        self.interrupted = False
        self._logs: dict[str, str] = {}  # for each cause, that of the first job to fail so
        self._exit_statuses: dict[str, int] = {}  # of the scripts that failed, by file name

    def should_show(self, record: logging.LogRecord) -> bool:
        """Tell whether Snakemake may show a record, and note the cause of an error that is hidden."""
        if self.interrupted:
            return record.levelno < logging.WARNING
        if not hasattr(record, "exception"):
            return True
        # Snakemake logs an exception while handling it, so the exception is at hand.
        for error in error_chain(sys.exception()):
            if isinstance(error, subprocess.CalledProcessError) and SCRIPTS in str(error.cmd):
                self._exit_statuses[_script_run_by(str(error.cmd))] = error.returncode
                return not self.names_causes
            is_refusal = isinstance(error, OSError) and error.errno in REFUSED
            cause = cause_of(error, "Snakemake") if is_refusal or lack_of_room(error) else None
            if cause:
                self.causes.append(cause.text)
                return False
        return True

    def jobs_will_start(self, jobs: list[Job]) -> None:
        """Note that there are now jobs to cancel, and clear the causes that an earlier run left in their logs."""
        forget_causes(log for job in jobs for log in job.logs)
        self.has_jobs = True

    def should_retry(self, failure: Failure) -> bool:
        """Tell whether a failed job or group is to be tried again. If it is not, note its causes.

        Only what more memory or time, or another node, may mend is tried again.
        """
        jobs_by_cause = {}
        for job in failure.jobs:
            cause = self._cause_of_failure(job)
            if cause:
                jobs_by_cause[cause] = job
        if not (failure.is_last_attempt or any(cause.is_final for cause in jobs_by_cause)):
            return True
        for cause, job in jobs_by_cause.items():
            self._note(cause.text, job.log)
        if not jobs_by_cause:
            unknown = (
                f"{failure.name} ended with no cause in its log. A scheduler may have killed it for its memory or run "
                "time: see the lines above, and raise mem_mb or runtime with --set-resources."
            )
            self._note(unknown, failure.jobs[0].log)
        return False

    def _note(self, cause: str, log: str | None) -> None:
        """Keep a cause for the end of the run, with the job's log unless the cause names it."""
        self.causes.append(cause)
        if log and os.path.exists(log) and log not in cause:
            self._logs.setdefault(cause, log)

    def _cause_of_failure(self, job: FailedJob) -> Cause | None:
        """Return why a job failed, by its log or else by its exit status."""
        if not job.log:
            return None
        logged = logged_cause(job.log)
        if logged:
            return logged
        cause = cause_of_exit(self._exit_statuses.get(Path(job.script).name, 1), job.rule)
        if cause:
            with suppress(OSError), open(job.log, "a", encoding="utf-8") as log:  # The submit host reads it there.
                log.write(cause.log_entry())
        return cause

    def interrupt(self, number: int, frame: FrameType | None) -> None:
        """Answer Ctrl-C: cancel the jobs, or exit at once if there are none or it was pressed before."""
        if not self.has_jobs or self.interrupted:
            start = "\r\x1b[J" if os.isatty(2) else "\n"  # A display may stand below the cursor.
            os.write(2, f"{start}Error: {INTERRUPTED}\n".encode())
            os._exit(130)
        self.interrupted = True
        logging.getLogger("asyncio").disabled = True
        threading.Thread(target=_keep_ending_our_scripts, daemon=True).start()
        raise KeyboardInterrupt  # Snakemake then cancels what it has submitted.

    def report(self) -> None:
        """Print each distinct cause. An interruption or a full disk explains the rest, and is printed alone."""
        if self.interrupted:
            causes = [INTERRUPTED]
        elif full_disk().text in self.causes:
            causes = [full_disk().text]
        else:
            causes = list(dict.fromkeys(self.causes))
        for cause in causes:
            log = f" (log: {self._logs[cause]})" if cause in self._logs else ""
            print(f"Error: {cause}{log}", file=sys.stderr)


FAILURES = Failures()


@cache
def watch_for_failures() -> None:
    """Have failures and Ctrl-C reported by their causes, from now until this process ends."""
    atexit.register(FAILURES.report)
    if threading.current_thread() is threading.main_thread() and signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, FAILURES.interrupt)
    logger.addFilter(FAILURES.should_show)
    logging.raiseExceptions = False  # A full disk would give a traceback for each line of Snakemake's own log.
    show_traceback = sys.excepthook

    def show_unless_interrupted(*raised: Any) -> None:
        if not FAILURES.interrupted:
            show_traceback(*raised)

    sys.excepthook = show_unless_interrupted
    FAILURES.names_causes = on_failure(FAILURES.should_retry)
    if not before_scheduling(FAILURES.jobs_will_start):
        FAILURES.has_jobs = True  # Ctrl-C must then always let Snakemake cancel what it may have submitted.


def start_scripts_deaf_to_ctrl_c() -> None:
    """Have blocklik's scripts ignore Ctrl-C as they start, when Python would answer it with a traceback.

    `Failures.interrupt` ends them instead. Every other command, such as a user's own rule, hears Ctrl-C as usual.
    """
    from snakemake.shell import shell

    os.environ[_SCRIPT_PATTERN] = rf"{re.escape(SCRIPTS)}[^/ ]*\.py"
    # Snakemake formats the prefix, and so halves its braces. `set -euo pipefail` is its own default.
    runs_a_script = "[[ $BASH_EXECUTION_STRING =~ ${{" + _SCRIPT_PATTERN + ":-^$}} ]]"
    is_ours = f"{runs_a_script} && grep -qs '{_OUR_IMPORT}' $BASH_REMATCH"
    shell.prefix(f"{is_ours} && trap '' INT; set -euo pipefail; ")


def _script_run_by(command: str) -> str:
    """Return the file name of the script whose copy a command runs: fit.py for `python tmp1a2b.fit.py`."""
    stem, suffix = command.rstrip("'").split(".")[-2:]
    return f"{stem}.{suffix}"


def _keep_ending_our_scripts() -> None:
    """Terminate blocklik's scripts again and again, since one may be about to start.

    Other children, such as scancel or a user's own rule, are left to finish.
    """
    import psutil

    while _SCRIPT_PATTERN in os.environ:
        time.sleep(0.05)
        for child in psutil.Process().children():
            with suppress(psutil.Error, OSError):
                script = re.search(os.environ[_SCRIPT_PATTERN], " ".join(child.cmdline()))
                if script and _OUR_IMPORT.encode() in Path(script[0]).read_bytes():
                    for process in [*child.children(recursive=True), child]:
                        process.terminate()
