"""Find the wanted columns in a table's header, which may stand below a title or be absent."""

import re
import unicodedata
from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

from blocklik.errors import BlocklikError, warn
from blocklik.io.table.cell_values import as_number
from blocklik.io.table.cells import Request
from blocklik.wording import listed

ROWS_SEARCHED = 500
_ROWS_FOR_A_RANGE = 10
BRACKETED_UNITS = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]\s*", re.DOTALL)
Rows = Sequence[Sequence[str]]


class AbsentColumnsError(BlocklikError):
    """A table lacks some of the wanted columns. `present` names those that it has."""

    present: Sequence[str] = ()


def plain(name: str) -> str:
    """Return a name without its letter case, stray spaces, invisible characters and comment sign, for matching."""
    visible = name if name.isascii() else "".join(each for each in name if unicodedata.category(each) != "Cf")
    words = unicodedata.normalize("NFKC", visible).casefold().replace("_", " ").split()
    return " ".join(words).strip("\"'# ")


def units_in(heading: str) -> str:
    """Return the units in the brackets that end a heading, as in "zinc (ppm)", or else ""."""
    match = BRACKETED_UNITS.fullmatch(heading)
    return match[2].strip() if match else ""


def is_header(row: Sequence[str], wanted: Sequence[str]) -> bool:
    """Return whether a row names all the wanted columns."""
    return all(_matching_positions(row, name) for name in wanted)


def locate(header: Sequence[str], wanted: Sequence[str], source: str) -> list[int]:
    """Return the position of each wanted column in the header, and refuse a name that matches none or several."""
    found = [_matching_positions(header, name) for name in wanted]
    if not all(found):
        raise missing_columns_error([header], wanted, source, is_known=True)
    ambiguous = []
    for name, positions in zip(wanted, found, strict=True):
        if len(positions) > 1:
            headings = listed(repr(header[position]) for position in positions)
            ambiguous.append(f"{len(positions)} columns that match {name!r} ({headings})")
    if ambiguous:
        raise BlocklikError(f"{source} has {' and '.join(ambiguous)}: rename all but one.")
    return [positions[0] for positions in found]


class Header(NamedTuple):
    """The names of a table's columns, and the row at which its sites begin."""

    names: list[str]
    rows_above_sites: int
    is_written: bool  # if not, the table has no header, and the names are the columns' numbers


def find_numbered_header(
    rows: Rows, wanted: Sequence[str], source: str, comments: Container[int] = ()
) -> Header | None:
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
        return None  # The names cannot be positions, and are found as any other headings are.
    first = (complete or sites)[0]
    for k, row in enumerate(rows[:first]):
        if _holds_each_once(row, wanted) and _filled_width(rows[first]) <= _filled_width(row) <= len(rows[first]):
            return Header(list(row), k + 1, is_written=True)
    below = [rows[k] for k in sites if k > first]
    if _is_numeric_header(rows[first], below, wanted, f"Line {first + 1} of {source}"):
        return Header(list(rows[first]), first + 1, is_written=True)
    return Header([str(k + 1) for k in range(len(rows[sites[0]]))], sites[0], is_written=False)


def _is_numeric_header(row: Sequence[str], below: Rows, wanted: Sequence[str], line: str) -> bool:
    """Return whether the first row of numbers is a header, with a warning if it could as well be a site."""
    cells = [cell.strip() for cell in row if cell.strip()]
    numerals = [cell for cell in cells if as_number(cell) is not None]
    counting = [str(k) for k in range(len(numerals) + 1)]
    numberings = [counting[:-1], counting[1:]]  # from 0, and from 1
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
    """Return whether a row's cell could be a coordinate such as those below it, by their size and their decimals."""
    candidate = as_number(row[column])
    if candidate is None:
        return False
    numbers = [as_number(other[column]) for other in below]
    rest = [number for number in numbers if number is not None]
    if candidate.is_integer() and rest and not any(number.is_integer() for number in rest):
        return False
    if len(rest) < _ROWS_FOR_A_RANGE:
        return True
    margin = max(rest) - min(rest)
    return min(rest) - margin <= candidate <= max(rest) + margin


def _holds_each_once(row: Sequence[str], wanted: Sequence[str]) -> bool:
    """Return whether each wanted name matches exactly one cell of a row."""
    return all(len(_matching_positions(row, name)) == 1 for name in wanted)


def _filled_width(row: Sequence[str]) -> int:
    """Return the number of cells up to the last that is filled."""
    return max((k + 1 for k, cell in enumerate(row) if cell.strip()), default=0)


def choose_sheet_or_layer(parts: Mapping[str, Rows], kind: str, name: str | None, request: Request, source: str) -> str:
    """Return the title of the sheet or layer called `name`, or else of the only one with the wanted columns.

    `parts` has the rows that may be the header of each, and `kind` is "sheet" or "layer".
    """
    titles = listed(map(repr, parts))
    key = request.key(kind)
    alike = [title for title in parts if name is None or plain(title) == plain(str(name))]
    named = [title for title in alike if title == name] or alike
    if not named:
        raise BlocklikError(f"{source} has no {kind} {name!r}: set {key} to one of {titles}.")
    fitting = [title for title in named if any(is_header(row, request.names) for row in parts[title])]
    if not fitting:
        rows = [row for title in named for row in parts[title]]
        raise missing_columns_error(rows, request.names, f"{source} ({kind}s: {titles})", is_known=kind == "layer")
    if len(fitting) > 1:
        fix = f"set {key} to one of {listed(map(repr, fitting))}"
        raise BlocklikError(f"Several {kind}s of {source} have the columns: {fix}.")
    return fitting[0]


def missing_columns_error(rows: Rows, wanted: Sequence[str], source: str, is_known: bool = False) -> BlocklikError:
    """Return the error for a table in which no row names all the wanted columns.

    It quotes the row that comes closest, unless none looks like a header and none `is_known` to be one.
    """

    def closeness(row: Sequence[str]) -> tuple[int, int]:
        """Rank a row as a header, by how many wanted names it holds and then by how many words."""
        words = sum(bool(re.match(r"\s*[^\W\d]", cell)) for cell in row)
        return sum(bool(_matching_positions(row, name)) for name in wanted), words

    best = max(rows, key=closeness, default=[])
    if not (is_known or any(closeness(best))):
        return BlocklikError(
            f"{source} has no header: add a first row that names {listed(wanted)}, or name its columns by their "
            f"numbers, from 1 to {max(map(len, rows), default=1)}."
        )
    absent = [name for name in wanted if not _matching_positions(best, name)]
    names = listed((cell for cell in best if cell.strip()), 30)
    error = AbsentColumnsError(f"{source} has no column {listed(map(repr, absent))}. Its columns are {names}.")
    error.present = [name for name in wanted if name not in absent]
    return error


def _matching_positions(row: Sequence[str], name: str) -> list[int]:
    """Return the positions of the cells that match a column's name: exactly, or else loosely, or else without units.

    The closest kind of match wins, so that `x` and `X` can be two columns.
    """
    exact = [index for index, cell in enumerate(row) if cell.strip() == name.strip()]
    if exact:
        return exact
    target = plain(name)
    alike = [index for index, cell in enumerate(row) if plain(cell) == target]
    if alike:
        return alike
    with_units = []
    for index, cell in enumerate(row):
        match = BRACKETED_UNITS.fullmatch(cell) if len(cell) < 300 else None
        if match and plain(match[1]) == target:
            with_units.append(index)
    return with_units
