"""What a quiet run shows: its progress by stage, what goes wrong, and its results. The rest is left to the log file.

Snakemake's logger plugin `blocklik` hands its records to `QuietLog`, which drives a `Display`.
"""

import logging
import os
import re
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from snakemake_interface_logger_plugins.common import LogEvent

from blocklik.pipeline.causes import QUIET, logged_cause
from blocklik.pipeline.failures import FAILURES
from blocklik.pipeline.snakemake_internals import logger, stderr_of_jobs_sent_to
from blocklik.pipeline.targets import STAGES

_OTHER = "other"
_SHOWN_WITH = {"simulate_demo": "read_observations", "summarise_data": "tabulate_estimates"}  # no stage forces these
_LONGEST_BAR = 20
_FIRST_SILENCE = 60.0  # seconds before a pipe is told that the run goes on
_LONGEST_SILENCE = 600.0
_MOST_LINES = 40  # of a run's output to a pipe, beyond which its tables are shortened
_NEWS = ("Nothing to be done", "Trying to restart", "Will exit after", "Waiting at most", "SLURM run ID")
_ECHOES = ("Look above for error messages", "At least one job did not complete successfully")  # of a failed job


def announce(message: str) -> None:
    """Log a piece of news that is no warning, but that a quiet run shows too."""
    logger.info(message, extra={"is_news": True})


class Ending:
    """The paragraphs that a run prints on standard output. A quiet run holds them back until its display is closed."""

    def __init__(self) -> None:
        self.is_held = False
        self._whole = ""
        self._brief = ""

    def add(self, text: str, brief: str | None = None) -> None:
        """Print a paragraph, or keep it for later. `brief` stands in for it where there is no room for all."""
        self._whole += f"\n{text.rstrip()}\n"
        self._brief += f"\n{(brief or text).rstrip()}\n"
        if not self.is_held:
            self.release()

    def mentions(self, text: str) -> bool:
        """Tell whether even the brief paragraphs hold this text, however its lines are wrapped."""
        return " ".join(text.split()) in " ".join(self._brief.split())

    def release(self, room: int | None = None) -> None:
        """Print the paragraphs that were kept, in brief if they have more than `room` lines."""
        has_room = room is None or self._whole.count("\n") <= room
        print(self._whole if has_room else self._brief, end="", flush=True)
        self._whole = ""
        self._brief = ""


ENDING = Ending()


def stage_of(rule: str) -> str:
    """Return the stage in whose row a rule's jobs are counted."""
    rule = _SHOWN_WITH.get(rule, rule)
    for stage, rules in STAGES.items():
        if stage != "all" and rule in rules.split():
            return stage
    return _OTHER


@dataclass
class _Progress:
    """How far the jobs of one stage have got."""

    done: int = 0
    left: int = 0
    seconds: float = 0.0  # in which it had a job running
    told: int = 0  # jobs done when its line was last written to a pipe
    running: dict[int, list[str]] = field(default_factory=dict)  # the logs of each job


class Display:
    """A run's progress on standard error. Any thread may call it.

    On a terminal it is redrawn in place. Anywhere else it writes a line for each finished stage.
    """

    def __init__(self) -> None:
        self.is_live = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self.stages = {name: _Progress() for name in [*STAGES, _OTHER]}
        self.footer = ""
        self.lines_said = 0
        self._lock = threading.RLock()
        self._closed = threading.Event()
        self._last_said = time.monotonic()
        self._silence = _FIRST_SILENCE
        threading.Thread(target=self._refresh_until_closed, daemon=True).start()

    def plan(self, left: Mapping[str, int]) -> None:
        """Set the number of unfinished jobs of each rule. A checkpoint changes them."""
        with self._lock:
            for stage in self.stages.values():
                stage.left = 0
            for rule, count in left.items():
                self.stages[stage_of(rule)].left += count

    def begin(self, job: int, rule: str, logs: list[str]) -> None:
        """Show a job as running."""
        with self._lock:
            self.stages[stage_of(rule)].running[job] = logs

    def end(self, job: int, succeeded: bool) -> list[str]:
        """Show a job as no longer running, and return its logs."""
        with self._lock:
            for stage in self.stages.values():
                if job in stage.running:
                    if succeeded:
                        stage.done += 1
                        stage.left = max(0, stage.left - 1)
                    return stage.running.pop(job)
        return []

    def tell_finished(self) -> None:
        """Write a line for each stage that has just finished, unless the display is redrawn in place."""
        with self._lock:
            for name, stage in self.stages.items():
                if not (self.is_live or stage.left) and stage.done > stage.told:
                    stage.told = stage.done
                    self.say(self._row(name))

    def say(self, text: str) -> None:
        """Print a permanent line above the progress display."""
        with self._lock:
            erase = "\r\x1b[J" if self.is_live else ""
            _write_to_stderr(f"{erase}{text}\n")
            self.lines_said += text.count("\n") + 1
            self._last_said = time.monotonic()

    def close(self) -> None:
        """Stop redrawing, and print for good the rows that have not been printed yet."""
        with self._lock:
            self._closed.set()
            for stage in self.stages.values():
                stage.running.clear()
            for name, stage in self.stages.items():
                if stage.done > stage.told or stage.left:
                    self.say(self._row(name))

    def _refresh_until_closed(self) -> None:
        """Keep the stages' clocks, and redraw a terminal or tell a pipe, ever more rarely, that the run goes on."""
        before = time.monotonic()
        while not self._closed.wait(0.2):
            with self._lock:
                now = time.monotonic()
                busy = [name for name, stage in self.stages.items() if stage.running]
                for name in busy:
                    self.stages[name].seconds += now - before
                before = now
                if self.is_live and not self._closed.is_set():
                    self._draw()
                elif busy and now - self._last_said > self._silence:
                    self._silence = min(2 * self._silence, _LONGEST_SILENCE)
                    rows = [" ".join(self._row(name).split()) for name in busy]
                    self.say("Still running: " + "; ".join(rows))

    def _stages_with_jobs(self) -> list[str]:
        return [name for name, stage in self.stages.items() if stage.done or stage.left]

    def _draw(self) -> None:
        """Draw the stages' rows on the terminal.

        The cursor is left above the drawing, so that neither a resize nor foreign output makes it erase too much.
        """
        with suppress(OSError):
            if os.tcgetpgrp(2) != os.getpgrp():  # The run is in the background, and the screen is the shell's.
                return
        width, height = _screen_size()
        names = self._stages_with_jobs()
        if len(names) + 2 > height:
            names = [name for name in names if self.stages[name].running]
        rows = [self._row(name) for name in names]
        if self.footer:
            rows.append(self.footer)
        rows = rows[: height - 1]
        if rows:
            text = "".join(f"{row[: width - 1]}\x1b[K\n" for row in rows)
            _write_to_stderr(
                f"\r\x1b[?7l{text}\x1b[J\x1b[?7h\x1b[{len(rows)}A"
            )  # ?7l keeps wide letters from wrapping.

    def _row(self, name: str) -> str:
        """Return a stage's line: its name, bar, count of jobs, time, and what it is doing."""
        stage = self.stages[name]
        total = stage.done + stage.left
        cells = [name.ljust(max(map(len, [name, *self._stages_with_jobs()])))]
        bar_length = min(_LONGEST_BAR, _screen_size().columns // 8) if self.is_live else 0
        if bar_length > 4:
            full, empty = "█·" if sys.stderr.encoding.lower() == "utf-8" else "#."
            filled = bar_length * stage.done // max(total, 1)
            cells.append((full * filled).ljust(bar_length, empty))
        cells.append(f"{stage.done:>3}/{total:<3}")
        if stage.done or stage.running:
            minutes, seconds = divmod(round(stage.seconds), 60)
            cells.append(f"{minutes}:{seconds:02}")
        if stage.running:
            doing = (_progress_in_log(logs[0]) for logs in stage.running.values() if logs)
            cells.append(next(filter(None, doing), f"{len(stage.running)} under way"))
        return " ".join(cells).rstrip()


def _write_to_stderr(text: str) -> None:
    with suppress(OSError):  # A reader that has left, such as head, must not end the run.
        sys.stderr.write(text)
        sys.stderr.flush()


def _screen_size() -> os.terminal_size:
    """Return the size of the terminal behind standard error, or the usual size if it gives none."""
    with suppress(OSError):
        size = os.get_terminal_size(2)
        if size.columns and size.lines:
            return size
    return os.terminal_size((80, 24))


def _progress_in_log(log: str) -> str:
    """Return the last line of a job's log, such as its own progress bar or a download's news, in plain text.

    The log shows these from a cluster's nodes too.
    """
    with suppress(OSError), open(log, "rb") as file:
        size = file.seek(0, os.SEEK_END)
        file.seek(max(0, size - 400))
        tail = file.read().decode(errors="replace").removesuffix("\n")
        line = re.split("[\r\n]", tail)[-1]
        if not line.startswith(("Threads: ", "Warning: ")):
            return re.sub(r"\x1b\[A|\|.*\||[\x00-\x1f\x7f-\x9f]", "", line).strip()
    return ""


class QuietLog:
    """The reader of Snakemake's log records in a quiet run. Until it is closed, it has the terminal to itself."""

    def __init__(self, format_record: Callable[[logging.LogRecord], str], is_dry_run: bool) -> None:
        self._format = format_record
        self._is_dry_run = is_dry_run
        self._display = Display()
        self._warnings: list[str] = []
        self._first_count: dict[str, int] = {}  # the jobs of each rule, as Snakemake logs them
        self._is_running = False
        self._has_jobs = False
        self._is_recounted = False  # whether the records bring the number of jobs left: see planning.py
        self._open = ExitStack()
        self._open.callback(self._show_ending)
        self._open.enter_context(_relaying_stderr_of_jobs(self._display))
        ENDING.is_held = True
        os.environ[QUIET] = "1"

    def read(self, record: logging.LogRecord) -> None:
        """Bring the display up to date with a record, and print the record if the user needs it."""
        try:
            if self._is_dry_run or self._follow(record):
                text = self._format(record)
                if text not in ("", "None"):
                    self._display.say(text)
        except Exception:  # It would end the thread that delivers the records, and every later error with it.
            self._display.say(f"{record.getMessage()}\n{traceback.format_exc()}")

    def close(self) -> None:
        """Give the terminal back, and print the run's warnings and results. A second call does nothing."""
        self._open.close()

    def _follow(self, record: Any) -> bool:
        """Pass a record's event on to the display, and return whether to show the record in Snakemake's words."""
        match getattr(record, "event", None):
            case LogEvent.WORKFLOW_STARTED:
                self._is_running = True
            case LogEvent.RUN_INFO:
                self._first_count = {rule: count for rule, count in record.stats.items() if rule != "total"}
            case LogEvent.JOB_STARTED:
                self._count_jobs(getattr(record, "jobs_left", None))
            case LogEvent.JOB_INFO:
                if record.output or not self._is_recounted:  # The recount leaves out targets, which only ask for files.
                    self._display.begin(record.jobid, record.rule_name, record.log)
            case LogEvent.JOB_FINISHED:
                self._end_job(record.job_id, succeeded=True)
            case LogEvent.JOB_ERROR:
                self._end_job(record.jobid, succeeded=False)
                is_from_cluster = bool(record.rule_msg or record.aux)  # The cluster's account may be the only one.
                return not FAILURES.names_causes or (is_from_cluster and not _any_cause_in(record.log))
            case LogEvent.GROUP_ERROR:
                logs = [log for job in record.job_error_info for log in job["log"]]
                return not (FAILURES.names_causes and _any_cause_in(logs))
            case _:
                return self._is_worth_showing(record)
        return False

    def _is_worth_showing(self, record: logging.LogRecord) -> bool:
        """Tell whether a message that concerns no single job is more than a run's routine."""
        message = record.getMessage()
        if record.levelno >= logging.WARNING:
            return not (FAILURES.causes and message.rstrip(".").endswith(_ECHOES))
        if not self._is_running:  # --summary, --unlock, --report and the like keep their messages.
            return not message.startswith("Assuming unrestricted shared filesystem")
        return hasattr(record, "is_news") or message.startswith(_NEWS)

    def _count_jobs(self, left: Mapping[str, int] | None) -> None:
        """Tell the display how many jobs are left, as more start. Before the first, say where the full log is."""
        if not self._has_jobs:
            self._has_jobs = True
            self._display.plan(self._first_count)
            for handler in logger.handlers:
                if isinstance(handler, logging.FileHandler):
                    self._display.say(f"The full log is in {os.path.relpath(handler.baseFilename)}")
        if left is not None:
            self._is_recounted = True
            self._display.plan(left)
        self._display.tell_finished()

    def _end_job(self, job: int, succeeded: bool) -> None:
        """Take a job off the display, and collect the warnings in its logs."""
        self._warnings += _warnings_in(self._display.end(job, succeeded))
        if self._warnings:  # Only at the end is it known which of them the tables repeat.
            self._display.footer = self._warnings[-1]

    def _show_ending(self) -> None:
        """Close the display, and print the warnings that the results do not repeat, and then the results."""
        self._display.close()
        for warning in dict.fromkeys(self._warnings):
            if not ENDING.mentions(warning.removeprefix("Warning: ")):
                self._display.say(warning)
        os.environ.pop(QUIET, None)
        ENDING.is_held = False
        ENDING.release(None if self._display.is_live else _MOST_LINES - self._display.lines_said)


def _any_cause_in(logs: Iterable[str]) -> bool:
    """Tell whether any of these logs ends with the cause of its job's failure."""
    return any(map(logged_cause, logs))


def _warnings_in(logs: Iterable[str]) -> list[str]:
    """Return the distinct warnings that jobs have written in these logs."""
    lines = []
    for log in logs:
        with suppress(OSError):  # A job may fail before it has a log.
            lines += re.findall(r"Warning: .*", Path(log).read_text(encoding="utf-8", errors="replace"))
    return list(dict.fromkeys(lines))


@contextmanager
def _relaying_stderr_of_jobs(display: Display) -> Iterator[None]:
    """Print above the display what jobs write past their logs, such as the traceback of a failed import."""
    reading, writing = os.pipe()

    def relay() -> None:
        with open(reading, errors="replace") as lines:
            for line in map(str.rstrip, lines):
                logger.info(line)
                display.say(line)

    thread = threading.Thread(target=relay, daemon=True)
    thread.start()
    try:
        with stderr_of_jobs_sent_to(writing):
            yield
    finally:
        os.close(writing)
        thread.join(1)
