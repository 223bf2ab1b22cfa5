"""A failed or interrupted run ends with its cause, in place of Snakemake's account of a command that failed."""

import atexit
import logging
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FrameType
from typing import Any

from blocklik.pipeline.causes import (
    REFUSED,
    Cause,
    cause_of,
    cause_of_exit,
    chain,
    forget_causes,
    full_disk,
    lack_of_room,
    logged_cause,
)
from blocklik.pipeline.ownership import SCRIPTS

INTERRUPTED = "The run was interrupted. Run again to resume: finished work is kept."
logger = logging.getLogger("snakemake.logging")


class Failures:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self.logs: dict[str, str] = {}  # for each line, that of the first job to fail so
        self.statuses: dict[str, int] = {}  # of the scripts that failed, by file name
        self.has_jobs = self.interrupted = False

    def filter(self, record: logging.LogRecord) -> bool:
        """Whether Snakemake may show this. It logs an exception while handling it, so the exception is at hand."""
        if self.interrupted:
            return record.levelno < logging.WARNING
        if not hasattr(record, "exception"):
            return True
        for error in chain(sys.exception()):
            if isinstance(error, subprocess.CalledProcessError) and SCRIPTS in str(error.cmd):
                self.statuses[".".join(str(error.cmd).rstrip("'").split(".")[-2:])] = error.returncode
                return False
            is_refusal = isinstance(error, OSError) and error.errno in REFUSED
            if (is_refusal or lack_of_room(error)) and (cause := cause_of(error, "Snakemake")):
                self.lines.append(cause.text)
                return False
        return True

    def job_failed(self, job: Any) -> None:
        """Of a job or a group. Only what more memory or time, or another node, may mend is tried again."""
        members = list(job) if job.is_group() else [job]
        causes = {cause: member for member in members if (cause := self._cause(member))}
        if any(cause.is_final for cause in causes):
            job.attempt = job.restart_times + 1
        if job.attempt > job.restart_times:
            unknown = (
                f"{job.name} ended with no cause in its log. A scheduler may have killed it for its memory or run "
                "time: see the lines above, and raise mem_mb or runtime with --set-resources."
            )
            for line, member in [(cause.text, member) for cause, member in causes.items()] or [(unknown, members[0])]:
                self.lines.append(line)
                if member.log and os.path.exists(log := member.log[0]) and log not in line:
                    self.logs.setdefault(line, log)

    def _cause(self, job: Any) -> Cause | None:
        if not job.log:
            return None
        if cause := logged_cause(job.log[0]):
            return cause
        if cause := cause_of_exit(self.statuses.get(Path(str(job.rule.script)).name, 1), job.name):
            with suppress(OSError), open(job.log[0], "a", encoding="utf-8") as log:  # for the submit host to read
                log.write(cause.log_entry())
        return cause

    def interrupt(self, number: int, frame: FrameType | None) -> None:
        if not self.has_jobs or self.interrupted:
            start = "\r\x1b[J" if os.isatty(2) else "\n"  # a display may stand below the cursor
            os.write(2, f"{start}Error: {INTERRUPTED}\n".encode())
            os._exit(130)
        self.interrupted = True
        logging.getLogger("asyncio").disabled = True
        threading.Thread(target=_end_scripts, daemon=True).start()
        raise KeyboardInterrupt  # on which Snakemake cancels what it has submitted

    def report(self) -> None:
        lines = [full] if (full := full_disk().text) in self.lines else self.lines  # it explains the rest
        for line in [INTERRUPTED] if self.interrupted else dict.fromkeys(lines):
            print(f"Error: {line}" + (f" (log: {self.logs[line]})" if line in self.logs else ""), file=sys.stderr)


@cache
def watch_for_failures() -> Failures:
    """From now until this process ends."""
    failures = Failures()
    atexit.register(failures.report)
    if threading.current_thread() is threading.main_thread() and signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, failures.interrupt)
    logger.addFilter(failures.filter)
    logging.raiseExceptions = False  # or a full disk gives a traceback for each line of Snakemake's own log
    show = sys.excepthook
    sys.excepthook = lambda *raised: None if failures.interrupted else show(*raised)

    from snakemake.scheduling.job_scheduler import JobScheduler
    from snakemake.shell import shell

    # Scripts leave Ctrl-C to this process. Python would answer it late inside compiled code, and with a traceback.
    shell.prefix("set -euo pipefail; trap '' INT; ")
    schedule, handle = JobScheduler.schedule, JobScheduler._handle_error  # nothing public decides on a retry

    def schedule_jobs(scheduler: Any) -> bool:
        if scheduler.workflow.is_main_process and not scheduler.dryrun:
            forget_causes(log for job in scheduler.workflow.dag.needrun_jobs() for log in job.log)
        failures.has_jobs = True
        return schedule(scheduler)

    def handle_error(scheduler: Any, job: Any, *arguments: Any, **options: Any) -> None:
        failures.job_failed(job)
        handle(scheduler, job, *arguments, **options)

    JobScheduler.schedule = schedule_jobs  # type: ignore[method-assign, assignment]
    JobScheduler._handle_error = handle_error  # type: ignore[method-assign, assignment]
    return failures


def _end_scripts() -> None:
    """Again and again, since one may be about to start. Other children, such as scancel, must finish."""
    import psutil

    while not threading.Event().wait(0.05):
        for child in psutil.Process().children():
            with suppress(psutil.Error):
                if SCRIPTS in " ".join(child.cmdline()):
                    for process in [*child.children(recursive=True), child]:
                        process.terminate()
