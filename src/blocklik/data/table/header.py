"""Find the wanted columns in a table's header, which may stand below a title."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from blocklik.data.wording import listed
from blocklik.errors import BlocklikError

ROWS_SEARCHED = 500
BRACKETED_UNITS = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]\s*", re.DOTALL)


def plain(name: str) -> str:
    """A name without its letter case, stray spaces, invisible characters and comment sign."""
    visible = "".join(each for each in name if unicodedata.category(each) != "Cf")
    words = unicodedata.normalize("NFKC", visible).casefold().replace("_", " ").split()
    return " ".join(words).strip("\"'# ")


def units_in(heading: str) -> str:
    match = BRACKETED_UNITS.fullmatch(heading)
    return match[2].strip() if match else ""


def is_header(row: Sequence[str], wanted: Sequence[str]) -> bool:
    return all(_positions(row, name) for name in wanted)


def locate(header: Sequence[str], wanted: Sequence[str], source: str) -> list[int]:
    found = [_positions(header, name) for name in wanted]
    for name, positions in zip(wanted, found, strict=True):
        if len(positions) > 1:
            raise BlocklikError(
                f"{source} has {len(positions)} columns that match {name!r} "
                f"({listed(repr(header[each]) for each in positions)}): rename all but one."
            )
    return [positions[0] for positions in found]


def missing_columns(rows: Iterable[Sequence[str]], wanted: Sequence[str], source: str) -> BlocklikError:
    """The error for a table with no header row, from the row that comes closest."""

    def closeness(row: Sequence[str]) -> tuple[int, int]:
        words = sum(bool(re.match(r"\s*[^\W\d]", cell)) for cell in row)
        return sum(bool(_positions(row, name)) for name in wanted), words

    best = max(rows, key=closeness, default=[])
    if not any(closeness(best)):
        return BlocklikError(f"{source} has no header: add a first row that names {listed(wanted)}.")
    absent = listed(repr(name) for name in wanted if not _positions(best, name))
    present = listed((cell for cell in best if cell.strip()), 30)
    return BlocklikError(f"{source} has no column {absent}. Its columns are {present}: use those names.")


def _positions(row: Sequence[str], name: str) -> list[int]:
    """The closest kind of match wins, so that `x` and `X` can be two columns."""
    exact = [index for index, cell in enumerate(row) if cell.strip() == name.strip()]
    if exact:
        return exact
    target = plain(name)
    alike = [index for index, cell in enumerate(row) if plain(cell) == target]
    return alike or [
        index
        for index, cell in enumerate(row)
        if (match := BRACKETED_UNITS.fullmatch(cell)) and plain(match[1]) == target
    ]
