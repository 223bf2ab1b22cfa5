"""Find the wanted columns in a table's header, which may stand below a title or be absent."""

import re
import unicodedata
from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

from blocklik.errors import BlocklikError, warn
from blocklik.io.table.cells import Request
from blocklik.io.table.numerals import as_number
from blocklik.wording import listed

ROWS_SEARCHED = 500
_ROWS_FOR_A_RANGE = 10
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


class Heading(NamedTuple):
    names: list[str]
    rows_above_sites: int
    is_written: bool  # if not, the table has no header, and the names are the columns' numbers


def by_number(rows: Rows, wanted: Sequence[str], source: str, comments: Container[int] = ()) -> Heading | None:
    """Find the header for columns that are named 1, 2, 3, which may be their headings or their positions.

    They are headings if a row at the top holds them all. `comments` are the rows that cannot be sites.
    """
    if not wanted or not all(re.fullmatch(r"[1-9]\d{0,2}", name) for name in wanted):
        return None
    columns = [int(name) - 1 for name in wanted]
    wide = [k for k, row in enumerate(rows) if len(row) > max(columns) and k not in comments]
    sites = [k for k in wide if any(as_number(rows[k][column]) is not None for column in columns[:2])]
    if not sites:
        return None

    # A title may hold a number too, so the search goes on to the first row that is numbers throughout.
    complete = [k for k in sites if all(as_number(rows[k][column]) is not None for column in columns)]
    if not complete and any(_holds_each_once(row, wanted) for row in rows):
        return None  # the names cannot be positions, and are found as any other headings are
    first = (complete or sites)[0]
    for k, row in enumerate(rows[:first]):
        if _holds_each_once(row, wanted) and _width(rows[first]) <= _width(row) <= len(rows[first]):
            return Heading(list(row), k + 1, is_written=True)
    below = [rows[k] for k in sites if k > first]
    if _is_numeric_header(rows[first], below, wanted, f"Line {first + 1} of {source}"):
        return Heading(list(rows[first]), first + 1, is_written=True)
    return Heading([str(k + 1) for k in range(len(rows[sites[0]]))], sites[0], is_written=False)


def _is_numeric_header(row: Sequence[str], below: Rows, wanted: Sequence[str], line: str) -> bool:
    """Whether the first row of numbers is a header, with a warning if it could be either that or a site."""
    cells = [cell.strip() for cell in row if cell.strip()]
    numerals = [cell for cell in cells if as_number(cell) is not None]
    numberings = [[str(start + k) for k in range(len(numerals))] for start in (0, 1)]
    if not (_holds_each_once(row, wanted) or cells in numberings):
        return False
    if not all(_is_like_the_rest(row, below, int(name) - 1) for name in wanted[:2]):
        return True
    fix = "To be sure, head the columns with words."
    if any(set(numerals) == set(numbering) for numbering in numberings):
        warn(f"{line} counts its columns, so it was taken as their names, not as a site. {fix}")
        return True
    warn(f"{line} holds the names {listed(wanted)}, but is like the rows below, so it was taken as a site. {fix}")
    return False


def _is_like_the_rest(row: Sequence[str], below: Rows, column: int) -> bool:
    """Whether a row's cell could be a coordinate such as those below it, by their size and their decimals."""
    own = as_number(row[column])
    rest = [number for other in below if (number := as_number(other[column])) is not None]
    if own is None or (own.is_integer() and rest and not any(number.is_integer() for number in rest)):
        return False
    if len(rest) < _ROWS_FOR_A_RANGE:
        return True
    margin = max(rest) - min(rest)
    return min(rest) - margin <= own <= max(rest) + margin


def _holds_each_once(row: Sequence[str], wanted: Sequence[str]) -> bool:
    return all(len(_positions(row, name)) == 1 for name in wanted)


def _width(row: Sequence[str]) -> int:
    """Return the number of cells up to the last that is filled."""
    return max((k + 1 for k, cell in enumerate(row) if cell.strip()), default=0)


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
