"""What every script does around its work: set the threads, keep the log, collect warnings, end cleanly."""

import gc
import os
import signal
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from pathlib import Path
from typing import Any, TextIO

from blocklik.analysis.store import JobStore
from blocklik.errors import BlocklikWarning
from blocklik.pipeline.causes import NO_ROOM_STATUS, QUIET, Cause, behind_netcdf, cause_of, lack_of_room
from blocklik.pipeline.ownership import end_with_the_run
from blocklik.pipeline.row_counts import check_rows, record_rows


class _Tee:
    """A stream that writes both to the terminal and to the job's log."""

    def __init__(self, terminal: TextIO, log: TextIO) -> None:
        self.terminal, self.log = terminal, log

    def write(self, text: str) -> int:
        self.log.write(text)
        return self.terminal.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.terminal, name)


@contextmanager
def job(snakemake: Any) -> Iterator[JobStore]:
    """Yield the run's folder as a store, in which the job sees the inputs of its rule."""
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:  # A run that handles Ctrl-C itself has its jobs ignore it.
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # It then ends the job at once, even inside compiled code.
    # Most jobs are short, and would spend much of their time searching their libraries' objects for garbage.
    gc.set_threshold(200_000)
    shown: set[str] = set()

    def show_once(message: Warning | str, *_: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            print(f"Warning: {message}", file=sys.stderr)

    warnings.showwarning = show_once
    warnings.simplefilter("always", BlocklikWarning)
    path = Path(snakemake.log[0])
    out = Path(*path.parts[:2])  # results/<name>
    end_with_the_run(out)
    try:
        with (
            path.open("w", buffering=1, encoding="utf-8") as log,
            redirect_stderr(log if QUIET in os.environ else _Tee(sys.stderr, log)),
        ):
            # A job that runs no kernel need not load Numba, so the threads are set when it does.
            os.environ["BLOCKLIK_THREADS"] = str(snakemake.threads)
            print(f"Threads: {snakemake.threads}", file=log)
            check_rows(snakemake.input, out)
            yield JobStore(out, snakemake.input)
            record_rows(snakemake.output, out)
        gc.freeze()  # Python would search them once more as it ends.
    except Exception as error:
        cause = behind_netcdf(error, out)
        _log_failure(cause, snakemake.rule, path)
        sys.exit(NO_ROOM_STATUS if lack_of_room(cause) else 1)


def _log_failure(error: Exception, rule: str, path: Path) -> None:
    """Add the cause of a failure to the job's log. Snakemake's process shows it, once for all jobs that share it."""
    with suppress(OSError), path.open("a", encoding="utf-8") as log:
        cause = cause_of(error, rule)
        if not cause:
            traceback.print_exception(error, file=log)
            cause = Cause(f"{rule} failed with {error!r}, which is a fault in blocklik. Please report {path}.", True)
        log.write(cause.log_entry())
