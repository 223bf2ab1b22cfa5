"""A run's progress by stage: redrawn in place on a terminal, and a line for each finished stage anywhere else."""

import os
import re
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from blocklik.pipeline.stages import STAGES

_OTHER = "other"
_SHOWN_WITH = {"simulate_demo": "read_observations", "summarise_data": "tabulate_estimates"}  # no stage forces these
_BAR = 20
_FIRST_SILENCE, _LONGEST_SILENCE = 60.0, 600.0  # seconds before a pipe is told that the run goes on


def stage_of(rule: str) -> str:
    rule = _SHOWN_WITH.get(rule, rule)
    return next((stage for stage, rules in STAGES.items() if stage != "all" and rule in rules.split()), _OTHER)


@dataclass
class _Stage:
    done: int = 0
    left: int = 0
    seconds: float = 0.0  # in which it had a job running
    told: int = 0  # jobs done when its line was last written to a pipe
    running: dict[int, list[str]] = field(default_factory=dict)  # the logs of each job


class Display:
    """On standard error. Any thread may call it."""

    def __init__(self) -> None:
        self.is_live = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self.stages = {name: _Stage() for name in [*STAGES, _OTHER]}
        self.footer, self.lines_said = "", 0
        self._lock, self._closed = threading.RLock(), threading.Event()
        self._last_said, self._silence = time.monotonic(), _FIRST_SILENCE
        threading.Thread(target=self._tick, daemon=True).start()

    def plan(self, left: Mapping[str, int]) -> None:
        """`left` counts the unfinished jobs of each rule. A checkpoint changes them."""
        with self._lock:
            for stage in self.stages.values():
                stage.left = 0
            for rule, count in left.items():
                self.stages[stage_of(rule)].left += count

    def begin(self, job: int, rule: str, logs: list[str]) -> None:
        with self._lock:
            self.stages[stage_of(rule)].running[job] = logs

    def end(self, job: int, succeeded: bool) -> list[str]:
        """Returns the job's logs."""
        with self._lock:
            for stage in self.stages.values():
                if job in stage.running:
                    stage.done, stage.left = stage.done + succeeded, stage.left - succeeded
                    return stage.running.pop(job)
        return []

    def tell_finished(self) -> None:
        with self._lock:
            for name, stage in self.stages.items():
                if not (self.is_live or stage.left) and stage.done > stage.told:
                    stage.told = stage.done
                    self.say(self._row(name))

    def say(self, text: str) -> None:
        """For good, above whatever is redrawn."""
        with self._lock:
            self._write("\r\x1b[J" * self.is_live + text + "\n")
            self.lines_said, self._last_said = self.lines_said + text.count("\n") + 1, time.monotonic()

    def close(self) -> None:
        with self._lock:
            self._closed.set()
            for stage in self.stages.values():
                stage.running.clear()
            for name, stage in self.stages.items():
                if stage.done > stage.told or stage.left:
                    self.say(self._row(name))

    def _tick(self) -> None:
        before = time.monotonic()
        while not self._closed.wait(0.2):
            with self._lock:
                step, before = time.monotonic() - before, time.monotonic()
                busy = [name for name, stage in self.stages.items() if stage.running]
                for name in busy:
                    self.stages[name].seconds += step
                if self.is_live and not self._closed.is_set():
                    self._draw()
                elif busy and before - self._last_said > self._silence:
                    self._silence = min(2 * self._silence, _LONGEST_SILENCE)
                    self.say("Still running: " + "; ".join(" ".join(self._row(name).split()) for name in busy))

    def _draw(self) -> None:
        """The cursor is left above the drawing, so that neither a resize nor foreign output makes it erase too much."""
        with suppress(OSError):
            if os.tcgetpgrp(2) != os.getpgrp():  # the run is in the background, and the screen is the shell's
                return
        width, height = _screen()
        names = [name for name, stage in self.stages.items() if stage.done or stage.left]
        if len(names) + 2 > height:
            names = [name for name in names if self.stages[name].running]
        if rows := [*map(self._row, names), *filter(None, [self.footer])][: height - 1]:
            text = "".join(f"{row[: width - 1]}\x1b[K\n" for row in rows)
            self._write(f"\r\x1b[?7l{text}\x1b[J\x1b[?7h\x1b[{len(rows)}A")  # ?7l: wide letters must not wrap

    def _row(self, name: str) -> str:
        stage = self.stages[name]
        total = stage.done + stage.left
        cells = [
            name.ljust(max(len(each) for each, its in self.stages.items() if its.done or its.left or each == name))
        ]
        if self.is_live and (length := min(_BAR, _screen().columns // 8)) > 4:
            full, empty = "█·" if sys.stderr.encoding.lower() == "utf-8" else "#."
            cells.append((full * (length * stage.done // max(total, 1))).ljust(length, empty))
        cells.append(f"{stage.done:>3}/{total:<3}")
        if stage.done or stage.running:
            cells.append("{}:{:02}".format(*divmod(round(stage.seconds), 60)))
        if stage.running:
            doing = (_last_words(logs[0]) for logs in stage.running.values() if logs)
            cells.append(next(filter(None, doing), f"{len(stage.running)} under way"))
        return " ".join(cells).rstrip()

    def _write(self, text: str) -> None:
        with suppress(OSError):  # a reader that has left, such as head, must not end the run
            sys.stderr.write(text)
            sys.stderr.flush()


def _screen() -> os.terminal_size:
    with suppress(OSError):
        if all(size := os.get_terminal_size(2)):
            return size
    return os.terminal_size((80, 24))


def _last_words(log: str) -> str:
    """A job's own progress bar, or a download's news. The log shows these from a cluster's nodes too."""
    with suppress(OSError), open(log, "rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - 400))
        line = re.split("[\r\n]", file.read().decode(errors="replace").removesuffix("\n"))[-1]
        if not line.startswith(("Threads: ", "Warning: ")):
            return re.sub(r"\x1b\[A|\|.*\||[\x00-\x1f\x7f-\x9f]", "", line).strip()
    return ""
