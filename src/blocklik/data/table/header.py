"""Find the wanted columns in a table's header, which may stand below a title or be absent."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from blocklik.data.table.cells import Request
from blocklik.data.table.numerals import as_number
from blocklik.data.wording import listed
from blocklik.errors import BlocklikError, warn

ROWS_SEARCHED = 500
BRACKETED_UNITS = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]\s*", re.DOTALL)
Rows = Sequence[Sequence[str]]


class AbsentColumnsError(BlocklikError):
    present: Sequence[str] = ()


def plain(name: str) -> str:
    """A name without its letter case, stray spaces, invisible characters and comment sign."""
    visible = name if name.isascii() else "".join(each for each in name if unicodedata.category(each) != "Cf")
    words = unicodedata.normalize("NFKC", visible).casefold().replace("_", " ").split()
    return " ".join(words).strip("\"'# ")


def units_in(heading: str) -> str:
    match = BRACKETED_UNITS.fullmatch(heading)
    return match[2].strip() if match else ""


def is_header(row: Sequence[str], wanted: Sequence[str]) -> bool:
    return all(_positions(row, name) for name in wanted)


def locate(header: Sequence[str], wanted: Sequence[str], source: str) -> list[int]:
    found = [_positions(header, name) for name in wanted]
    if not all(found):
        raise missing_columns([header], wanted, source, is_known=True)
    if twice := [
        f"{len(positions)} columns that match {name!r} ({listed(repr(header[each]) for each in positions)})"
        for name, positions in zip(wanted, found, strict=True)
        if len(positions) > 1
    ]:
        raise BlocklikError(f"{source} has {' and '.join(twice)}: rename all but one.")
    return [positions[0] for positions in found]


def by_number(rows: Rows, wanted: Sequence[str], source: str) -> tuple[list[str], int] | None:
    """For columns named 1, 2, 3: a header of such names, and the number of rows above the first site."""
    if not wanted or not all(re.fullmatch(r"[1-9]\d{0,2}", name) for name in wanted):
        return None
    columns = [int(name) - 1 for name in wanted]
    for start, row in enumerate(rows):
        if len(row) > max(columns) and any(as_number(row[column]) is not None for column in columns[:2]):
            counted = [cell.strip() for cell in row if cell.strip()]
            if counted in ([str(k + first) for k in range(len(counted))] for first in (0, 1)):
                warn(f"Line {start + 1} of {source} counts its columns, so it was taken as their names, not as a site.")
                return list(row), start + 1
            return [str(k + 1) for k in range(len(row))], start
    return None


def choose_part(parts: Mapping[str, Rows], kind: str, name: str | None, request: Request, source: str) -> str:
    """The title of the sheet or layer that `name` names, or else of the only one with the columns in some row."""
    titles, key = listed(map(repr, parts)), request.key(kind)
    alike = [title for title in parts if name is None or plain(title) == plain(str(name))]
    named = [title for title in alike if title == name] or alike
    if not named:
        raise BlocklikError(f"{source} has no {kind} {name!r}: set {key} to one of {titles}.")
    fitting = [title for title in named if any(is_header(row, request.names) for row in parts[title])]
    if not fitting:
        rows = [row for title in named for row in parts[title]]
        raise missing_columns(rows, request.names, f"{source} ({kind}s: {titles})", is_known=kind == "layer")
    if len(fitting) > 1:
        fix = f"set {key} to one of {listed(map(repr, fitting))}"
        raise BlocklikError(f"Several {kind}s of {source} have the columns: {fix}.")
    return fitting[0]


def missing_columns(rows: Rows, wanted: Sequence[str], source: str, is_known: bool = False) -> BlocklikError:
    """The error for a table with no header row, from the row that comes closest or `is_known` to be the header."""

    def closeness(row: Sequence[str]) -> tuple[int, int]:
        words = sum(bool(re.match(r"\s*[^\W\d]", cell)) for cell in row)
        return sum(bool(_positions(row, name)) for name in wanted), words

    best = max(rows, key=closeness, default=[])
    if not (is_known or any(closeness(best))):
        return BlocklikError(
            f"{source} has no header: add a first row that names {listed(wanted)}, or name its columns by their "
            f"numbers, from 1 to {max(map(len, rows), default=1)}."
        )
    absent = [name for name in wanted if not _positions(best, name)]
    names = listed((cell for cell in best if cell.strip()), 30)
    error = AbsentColumnsError(f"{source} has no column {listed(map(repr, absent))}. Its columns are {names}.")
    error.present = [name for name in wanted if name not in absent]
    return error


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
        if len(cell) < 300 and (match := BRACKETED_UNITS.fullmatch(cell)) and plain(match[1]) == target
    ]
