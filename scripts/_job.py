"""What every script does around its work: set the threads, keep the log, collect warnings, end cleanly."""

import re
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from typing import Any, TextIO

from blocklik.errors import BlocklikError, BlocklikWarning

_TABLE_KEY = re.compile(r"(?<= )table(?=\.(missing|decimal|encoding|sheet|lon|lat|x|y)\b)")


class _Tee:
    def __init__(self, terminal: TextIO, log: TextIO) -> None:
        self.terminal, self.log = terminal, log

    def write(self, text: str) -> int:
        self.log.write(text)
        return self.terminal.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.terminal, name)


@contextmanager
def job(snakemake: Any, table_section: str = "table") -> Iterator[list[str]]:
    """Yields the list of blocklik's warnings so far, for the script to store with its results.

    The table reader's messages name the keys of `table`. `table_section` is the section that this job reads.
    """
    notes: list[str] = []

    def worded(message: object) -> str:
        return _TABLE_KEY.sub(table_section, str(message))

    def show(message: Warning | str, category: type[Warning], *_: Any) -> None:
        if (text := worded(message)) not in notes:
            print(f"Warning: {text}", file=sys.stderr)
            if issubclass(category, BlocklikWarning):
                notes.append(text)

    warnings.showwarning = show
    warnings.simplefilter("always", BlocklikWarning)
    with open(snakemake.log[0], "w", buffering=1, encoding="utf-8") as log, redirect_stderr(_Tee(sys.stderr, log)):
        try:
            if threads := sys.modules.get("blocklik.numerics.threads"):  # a job without kernels need not load Numba
                threads.set_threads(snakemake.threads)
                print(f"Threads: {threads.thread_count()}", file=log)
            yield notes
        except (BlocklikError, OSError) as error:
            print(f"Error: {worded(error)}", file=sys.stderr)
            sys.exit(1)
        except Exception:
            traceback.print_exc(file=log)
            raise
