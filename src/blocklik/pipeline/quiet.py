"""The logger plugin of `blocklik run`. It shows the stages and what goes wrong, and leaves the rest to the log file."""

import logging
import os
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from snakemake.shell import shell
from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent
from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry

from blocklik.pipeline.causes import QUIET, logged_cause
from blocklik.pipeline.closing import ENDING, warnings_in
from blocklik.pipeline.display import Display
from blocklik.pipeline.failures import logger, watch_for_failures

_MOST_LINES = 40
_NEWS = ("Nothing to be done", "Trying to restart", "Will exit after", "Waiting at most", "SLURM run ID")
_ECHOES = ("Look above for error messages", "At least one job did not complete successfully")  # of a failed job
_ASKING_FOR_THE_LOG = (
    "dryrun verbose logger printshellcmds show_failed_logs debug debug_dag immediate_submit report_after_run"
)


def asks_for_the_log(options: Any) -> bool:
    """By Snakemake's parsed options, which include a profile's."""
    return options.quiet is not None or any(getattr(options, name) for name in _ASKING_FOR_THE_LOG.split())


class LogHandler(LogHandlerBase):
    writes_to_stream = True
    writes_to_file = has_filter = has_formatter = needs_rulegraph = False
    display: Display
    warnings: list[str]
    is_running = has_jobs = False

    def emit(self, record: logging.LogRecord) -> None:
        try:
            if self._follow(record) and (text := self.format(record)) not in ("", "None"):
                self.display.say(text)
        except Exception:  # it would end the thread that delivers the records, and every later error with it
            self.display.say(f"{record.getMessage()}\n{traceback.format_exc()}")

    def _follow(self, record: Any) -> bool:
        """Returns whether to show the record in Snakemake's words."""
        match getattr(record, "event", None):
            case LogEvent.WORKFLOW_STARTED:
                self.is_running = True
            case LogEvent.JOB_STARTED:
                self._plan(record.jobs_left)
            case LogEvent.JOB_INFO if record.output:  # a target only asks for files
                self.display.begin(record.jobid, record.rule_name, record.log)
            case LogEvent.JOB_FINISHED:
                self._end(record.job_id, succeeded=True)
            case LogEvent.JOB_ERROR:
                self._end(record.jobid, succeeded=False)
                is_from_cluster = record.rule_msg or record.aux  # whose account may be the only one
                return bool(is_from_cluster) and not any(map(logged_cause, record.log))
            case LogEvent.GROUP_ERROR:
                return not any(logged_cause(log) for job in record.job_error_info for log in job["log"])
            case _ if record.levelno >= logging.WARNING:
                return not (watch_for_failures().lines and record.getMessage().rstrip(".").endswith(_ECHOES))
            case _ if not self.is_running:  # --summary, --unlock, --report and the like keep their messages
                return not record.getMessage().startswith("Assuming unrestricted shared filesystem")
            case _:
                is_ours = Path(record.pathname).parent == Path(__file__).parent and record.module != "quiet"
                return is_ours or record.getMessage().startswith(_NEWS)
        return False

    def _plan(self, left: dict[str, int]) -> None:
        if not self.has_jobs:
            self.has_jobs = True
            for file in (each.baseFilename for each in logger.handlers if isinstance(each, logging.FileHandler)):
                self.display.say(f"The full log is in {os.path.relpath(file)}")
        self.display.plan(left)
        self.display.tell_finished()

    def _end(self, job: int, succeeded: bool) -> None:
        self.warnings += warnings_in(self.display.end(job, succeeded))
        if self.warnings:  # at the end it is known which of them the tables repeat
            self.display.footer = self.warnings[-1]


@contextmanager
def quietly(options: Any) -> Iterator[None]:
    """Around a run with these parsed options. Registered here, the plugin needs no package of its own."""
    LoggerPluginRegistry().register_plugin("snakemake_logger_plugin_blocklik", sys.modules[__name__])
    options.logger = ["blocklik"]
    display, warnings = LogHandler.display, LogHandler.warnings = Display(), list[str]()
    ENDING.is_held, os.environ[QUIET] = True, "1"
    try:
        with _relaying(display):
            yield
    finally:
        display.close()
        others = [line for line in dict.fromkeys(warnings) if not ENDING.mentions(line.removeprefix("Warning: "))]
        for line in others:
            display.say(line)
        ENDING.release(None if display.is_live else _MOST_LINES - display.lines_said)


@contextmanager
def _relaying(display: Display) -> Iterator[None]:
    """What a job writes past its log, such as the traceback of a failed import, goes above the display."""
    reading, writing = os.pipe()

    def relay() -> None:
        with open(reading, errors="replace") as lines:
            for line in map(str.rstrip, lines):
                logger.info(line)
                display.say(line)

    thread = threading.Thread(target=relay, daemon=True)
    thread.start()
    shell._process_args["stderr"] = writing
    try:
        yield
    finally:
        del shell._process_args["stderr"]
        os.close(writing)
        thread.join(1)
