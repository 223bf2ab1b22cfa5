"""What every script does around its work: set the threads, keep the log, collect warnings, end cleanly."""

import os
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from pathlib import Path
from typing import Any, TextIO

from blocklik.errors import BlocklikWarning
from blocklik.pipeline.causes import NO_ROOM_STATUS, QUIET, Cause, behind_netcdf, cause_of, lack_of_room
from blocklik.pipeline.ownership import end_with_the_run
from blocklik.pipeline.row_counts import check_rows, record_rows


class _Tee:
    def __init__(self, terminal: TextIO, log: TextIO) -> None:
        self.terminal, self.log = terminal, log

    def write(self, text: str) -> int:
        self.log.write(text)
        return self.terminal.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.terminal, name)


@contextmanager
def job(snakemake: Any) -> Iterator[list[str]]:
    """Yields the list of blocklik's warnings so far, for the script to store with its results."""
    notes: list[str] = []

    def show(message: Warning | str, category: type[Warning], *_: Any) -> None:
        if (text := str(message)) not in notes:
            print(f"Warning: {text}", file=sys.stderr)
            if issubclass(category, BlocklikWarning):
                notes.append(text)

    warnings.showwarning = show
    warnings.simplefilter("always", BlocklikWarning)
    path = Path(snakemake.log[0])
    out = Path(*path.parts[:2])  # results/<name>
    end_with_the_run(out)
    try:
        with (
            path.open("w", buffering=1, encoding="utf-8") as log,
            redirect_stderr(log if QUIET in os.environ else _Tee(sys.stderr, log)),
        ):
            if threads := sys.modules.get("blocklik.numerics.threads"):  # a job without kernels need not load Numba
                threads.set_threads(snakemake.threads)
                print(f"Threads: {threads.thread_count()}", file=log)
            check_rows(snakemake.input, out)
            yield notes
            record_rows(snakemake.output, out)
    except Exception as error:
        cause = behind_netcdf(error, out)
        _log_failure(cause, snakemake.rule, path)
        sys.exit(NO_ROOM_STATUS if lack_of_room(cause) else 1)


def _log_failure(error: Exception, rule: str, path: Path) -> None:
    """Snakemake's process shows the cause, once for all the jobs that share it."""
    with suppress(OSError), path.open("a", encoding="utf-8") as log:
        if not (cause := cause_of(error, rule)):
            traceback.print_exception(error, file=log)
            cause = Cause(f"{rule} failed with {error!r}, which is a fault in blocklik. Please report {path}.", True)
        log.write(cause.log_entry())
