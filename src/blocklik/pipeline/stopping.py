"""Ending a run from inside the Snakefile."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

from blocklik.errors import BlocklikError


def stop(message: object) -> NoReturn:
    """End with one line. An exception here would be wrapped in a traceback through the Snakefile."""
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(1)


@contextmanager
def stopping_on_error() -> Iterator[None]:
    try:
        yield
    except BlocklikError as error:
        stop(error)
