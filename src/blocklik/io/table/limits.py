"""How large a table may be, which follows from the memory. docs/own-data.md states these limits."""

import numpy as np

from blocklik.checks import memory_limit, require_memory
from blocklik.errors import TooLargeError

_COPIES = 5  # of a text that are held at once, as it is unpacked, decoded and parsed
_ALWAYS_FITS = 10**7  # bytes
_PIECE = 1_000_000  # bytes that are searched at a time for the ends of lines
_FIX = "Keep only the rows and columns that you need."


def check_bytes(size: int, source: str) -> None:
    if size > _ALWAYS_FITS and _COPIES * size > memory_limit():
        raise TooLargeError(
            f"{source} unpacks to more than can be read in {memory_limit() / 1e9:,.1f} GB of memory. {_FIX}"
        )


def count_lines(text: bytes, source: str) -> int:
    """Count the lines, and refuse a text with a line too long to be split into cells."""
    pieces = np.split(np.frombuffer(text, np.uint8), range(_PIECE, len(text), _PIECE))
    counts = [int(np.count_nonzero(piece == ord("\n"))) for piece in pieces]
    with_an_end = [-1, *np.flatnonzero(counts), len(counts)]
    longest = int(np.diff(with_an_end).max() - 1) * _PIECE
    what = f"Splitting a line of over {longest / 1e6:,.0f} MB in {source}"
    require_memory(100 * longest, what, "Give each site a line of its own.")
    return sum(counts)


def check_rows(rows: int, width: int, wanted: int, source: str) -> None:
    """The parser fills short rows up to the full `width`, and keeps some thousand bytes for each column."""
    require_memory(rows * 100 * (wanted + 1), f"The {rows:,} rows of {source}", _FIX)
    require_memory(width * (rows + 2000), f"The {width:,} columns of {source}", _FIX)
