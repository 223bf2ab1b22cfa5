"""Getting a table's bytes out of a file that may be compressed, and refusing a table that memory cannot hold.

docs/own-data.md states the limits on a table's size.
"""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from blocklik.checks import memory_limit, require_memory
from blocklik.errors import BlocklikError, TooLargeError

# Files of these kinds begin with these bytes.
ZIP = b"PK\x03\x04"
OLD_EXCEL = b"\xd0\xcf\x11\xe0"
OPENERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY&SY": bz2.open, rb"\xfd7zXZ\x00": lzma.open}

_COPIES = 5  # of a text that are held at once, as it is unpacked, decoded and parsed
ALWAYS_FITS = 10**7  # bytes
_PIECE = 1_000_000  # bytes that are searched at a time for the ends of lines
_FIX = "Keep only the rows and columns that you need."


def check_bytes(size: int, source: str) -> None:
    """Refuse a table whose unpacked size in bytes is more than can be parsed in memory."""
    if size > ALWAYS_FITS and _COPIES * size > memory_limit():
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
    """Refuse a table with more rows or columns than memory holds, when `wanted` of its columns are read.

    The parser fills short rows up to the full `width`, and keeps some thousand bytes for each column.
    """
    require_memory(rows * 100 * (wanted + 1), f"The {rows:,} rows of {source}", _FIX)
    require_memory(width * (rows + 2000), f"The {width:,} columns of {source}", _FIX)


@contextmanager
def explaining_read_errors(path: Path) -> Iterator[None]:
    """Turn the errors of opening or unpacking a file into one that tells the user what to do."""
    try:
        yield
    except BlocklikError:
        raise
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        if isinstance(error, OSError) and error.filename:
            raise BlocklikError(f"Cannot read {error.filename} ({error.strerror}): check the path.") from None
        raise BlocklikError(f"{path} is damaged or incomplete: fetch or save it again.") from None


def unpacked_members(path: Path) -> dict[str, bytes]:
    """Return the contents of each file in an archive, by name. Any other file, or a workbook, is one member."""
    with path.open("rb") as file:
        opener = next((opener for start, opener in OPENERS.items() if re.match(start, file.peek(10))), None)
        raw = read_within_memory(opener(file) if opener else file, str(path))
    if raw.startswith(ZIP):
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            stated_size = sum(member.file_size for member in archive.infolist())  # No member can outgrow its own.
            check_bytes(stated_size, str(path))
            names = [name for name in archive.namelist() if not re.search(r"^__MACOSX/|/$", name)]
            is_workbook = "[Content_Types].xml" in names or "mimetype" in names
            if names and not is_workbook:
                return {name: read_within_memory(archive.open(name), str(path)) for name in names}
    return {path.name: raw}


def read_within_memory(file: Any, source: str) -> bytes:
    """Read and close a file, checking its size piece by piece, since a compressed stream does not state it."""
    pieces = []
    size = 0
    with file:
        while piece := file.read(1 << 27):
            size += len(piece)
            check_bytes(size, source)
            pieces.append(piece)
    return b"".join(pieces)
