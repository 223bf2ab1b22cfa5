"""How large a table may be. docs/own-data.md states these limits."""

import numpy as np

from blocklik.checks import memory_limit, require_memory
from blocklik.errors import BlocklikError, TooLargeError

MOST_BYTES = 10**9
MOST_ROWS = 20_000_000
MOST_CELLS = 500_000_000
LONGEST_LINE = 1_000_000
_FIX = "Keep only the rows and columns that you need."


def check_bytes(size: int, source: str) -> None:
    if size > MOST_BYTES:
        raise BlocklikError(f"{source} holds over {MOST_BYTES / 1e9:g} GB once unpacked, which is the limit. {_FIX}")
    if size > 10**7 and 10 * size > (limit := memory_limit()):  # the text is copied as it is decoded and parsed
        raise TooLargeError(f"{source} unpacks to more than can be read in {limit / 1e9:,.1f} GB of memory. {_FIX}")


def count_lines(text: bytes, source: str) -> int:
    """Refuses a text with a stretch of `LONGEST_LINE` bytes in which no line ends."""
    pieces = np.split(np.frombuffer(text, np.uint8), range(LONGEST_LINE, len(text), LONGEST_LINE))
    counts = [int(np.count_nonzero(piece == ord("\n"))) for piece in pieces]
    if not all(counts[:-1]):
        raise BlocklikError(f"{source} has a line of over {LONGEST_LINE / 1e6:g} MB: give each site a line of its own.")
    return sum(counts)


def check_rows(rows: int, width: int, wanted: int, source: str) -> None:
    if rows > MOST_ROWS or rows * width > MOST_CELLS:
        raise BlocklikError(f"{source} is past the limit of {MOST_ROWS:,} rows or {MOST_CELLS:,} cells. {_FIX}")
    require_memory(rows * 100 * (wanted + 1), f"The {rows:,} rows of {source}", _FIX)
