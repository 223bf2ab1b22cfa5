"""What separates the cells of a text table, and where its header and its rows are."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from blocklik.errors import BlocklikError, warn
from blocklik.io.table.header import ROWS_SEARCHED, by_number, is_header, locate, missing_columns
from blocklik.io.table.numerals import as_number

MARKS = (",", ";", "\t", "|")
BLANKS = "blanks"  # as a delimiter: any run of spaces and tabs
FRACTION = r"\s*-?\d*[.,]\d+"
IDENTIFIER = re.compile(
    r"(?i)id\b|\b(id|no|nr|n|num|number|index|row|obs|rec|seq|site|station|sample|point|plot|name|code)"
)


class Layout(NamedTuple):
    delimiter: str
    header: list[str]
    body_line: int  # how many lines stand above the rows
    is_written: bool = True  # if not, the table has no header, and `header` numbers its columns


def find_layout(top: list[str], wanted: Sequence[str], source: str) -> Layout:
    """From the first lines of a table."""
    names = gslib_names(top)
    if names and is_header(names, wanted):
        return Layout(BLANKS, names, 2 + len(names))
    numbers = [str(k + 1) for k in range(len(names))]
    if names and set(wanted) <= set(numbers):
        return Layout(BLANKS, numbers, 2 + len(names), is_written=False)
    if numbered := _numbered(top, wanted, source):
        return numbered
    try:
        layout = _named(top, wanted, source)  # a title that has a date below it can look like GSLIB's
    except BlocklikError:
        if names:
            raise missing_columns([names], wanted, source, is_known=True) from None
        raise
    # R parts cells by one space, and can leave some empty.
    for delimiter in (" ", BLANKS) if layout.delimiter == BLANKS else (layout.delimiter,):
        if _has_row_names(layout._replace(delimiter=delimiter), top, wanted, source):
            return Layout(delimiter, ["", *layout.header], layout.body_line)
    return layout


def split(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    """The rows that are neither blank nor comments."""
    rows = _rows([line for line in lines if not line.startswith("#")], delimiter)
    return [row for row, _ in rows if "".join(row).strip()]


def _rows(lines: Sequence[str], delimiter: str) -> Iterator[tuple[list[str], int]]:
    """Rows, each with the number of lines read so far."""
    if delimiter == BLANKS:
        lines = [line.replace("\t", " ").strip().lstrip("# ") for line in lines]
    mark = delimiter.replace(BLANKS, " ")
    reader = csv.reader((line + "\n" for line in lines), delimiter=mark, skipinitialspace=delimiter != " ")
    try:
        for row in reader:
            yield row, reader.line_num
    except csv.Error:  # the wrong delimiter can make one endless cell
        return


def gslib_names(top: list[str]) -> list[str]:
    """GSLIB has a title, the number of columns, and a line for each column's name."""
    count = re.match(r"\s*(\d{1,3})(\s|$)", "".join(top[1:2]))
    names = [line.strip() for line in top[2 : 2 + int(count[1])]] if count else []
    rows = split(top[2 + len(names) :][:5], BLANKS)
    are_words = all(name and as_number(name.split()[0]) is None for name in names[:2])
    numerals = sum(as_number(cell) is not None for cell in rows[0]) if rows else 0
    return names if numerals > 1 and are_words and len(rows[0]) == len(names) else []


def _numbered(top: list[str], wanted: Sequence[str], source: str) -> Layout | None:
    if not all(name.isdigit() for name in wanted):
        return None

    # A comma may be a decimal mark, so it comes after the other marks, and after spaces that stand between digits.
    sample = "\n".join([line for line in top if line.strip() and not line.startswith("#")][-3:])
    delimiter = next((mark for mark in (";", "|", "\t") if mark in sample), BLANKS)
    if delimiter == BLANKS and "," in sample and not re.search(r"(?m)^\s*[-+]?\d+(,\d+)? +[-+]?\d", sample):
        delimiter = ","
    lines = top[:ROWS_SEARCHED]
    rows = [next(_rows([line], delimiter), ([], 1))[0] for line in lines]
    comments = {k for k, line in enumerate(lines) if line.startswith("#")}
    found = by_number(rows, wanted, source, comments)
    return found and Layout(delimiter, *found)


def _named(top: list[str], wanted: Sequence[str], source: str) -> Layout:
    tried = []
    # Spaces come last, as a title such as "zinc at x and y" would pass for a header.
    for delimiters in (MARKS, (BLANKS,)):
        for start, line in enumerate(top[:ROWS_SEARCHED]):
            for delimiter in delimiters:
                if delimiter.replace(BLANKS, " ") not in line and '"' not in line:
                    continue
                row, length = next(_rows(top[start : start + 10], delimiter), ([], 1))
                if is_header(row, wanted) and _fits_rows_below(row, top[start + length :], delimiter, wanted):
                    return Layout(delimiter, row, start + length)
                if delimiter != BLANKS or not any(mark in line for mark in MARKS):
                    tried.append(row)
    raise missing_columns([row for row in tried if not is_header(row, wanted)] or [top[:1]], wanted, source)


def _fits_rows_below(row: list[str], below: list[str], delimiter: str, wanted: Sequence[str]) -> bool:
    """A line of prose may hold all the names. It has the true header, or rows of another shape, below it."""
    rows = [cells for cells, _ in _rows(below[:20], delimiter) if "".join(cells).strip()]
    return not rows or (not is_header(rows[0], wanted) and any(len(cells) >= min(len(row), 2) for cells in rows))


def _has_numbers(rows: list[list[str]], positions: Sequence[int]) -> bool:
    """Whether each of these columns has a number in some row."""
    return all(any(as_number(row[position]) is not None for row in rows) for position in positions)


def _has_row_names(layout: Layout, top: list[str], wanted: Sequence[str], source: str) -> bool:
    """R's write.table starts each row with its name, which has no heading. Others end each row with a separator."""
    header, lines = layout.header, top[layout.body_line :]
    rows = split(lines, layout.delimiter)[:100]
    names = [row[0].strip() for row in rows]
    if not rows or any(len(row) != len(header) + 1 for row in rows) or len(set(names)) < len(names):
        return False
    are_whole, are_words = all(map(str.isdecimal, names)), all(as_number(name) is None for name in names)
    has_own_names = bool(IDENTIFIER.search(header[0].replace("_", " ")))
    fractions_follow = any(re.fullmatch(FRACTION, row[1]) for row in rows)
    positions, ends_empty = locate(header, wanted, source), not any(row[-1].strip() for row in rows)
    if not (are_whole or are_words) or (has_own_names and fractions_follow):
        return False
    # With row names, the last column would have no values.
    last_is_wanted = ends_empty and len(header) - 1 in positions
    if last_is_wanted and not (are_whole and 0 in positions[:2] and fractions_follow and names[0] == "1"):
        return False
    # R quotes the headings whenever it quotes the names.
    as_r_quotes = all(line.startswith('"') for line in (top[layout.body_line - 1], lines[0]))
    # There are no row names if they would leave a wanted column without the numbers that it otherwise has.
    loses_numbers = _has_numbers(rows, positions) and not _has_numbers(rows, [k + 1 for k in positions])
    if ends_empty and loses_numbers and not (last_is_wanted or as_r_quotes):
        return False
    # A word is no coordinate.
    has_bare_cells = lines[0].count('"') < 2 * len(header)
    if (as_r_quotes and has_bare_cells and (are_whole or not ends_empty)) or (are_words and 0 in positions[:2]):
        return True
    are_counted = are_whole and all(int(a) < int(b) for a, b in pairwise(names)) and int(names[0]) <= 1000
    if not ends_empty:
        if are_whole and not are_counted and layout.delimiter == ",":  # more likely a decimal comma
            return False
        guess, is_sure = True, are_counted and layout.delimiter != ","
    elif (
        len(rows) == 1
        or (has_own_names and not are_counted)
        or (are_whole and 0 in positions[:2] and not fractions_follow and not are_counted)
    ):
        return False
    else:
        from_one = are_whole and sorted(map(int, names)) == list(range(1, len(names) + 1))
        like_names = as_r_quotes if are_words else from_one or (0 in positions[:2] and fractions_follow)
        guess, is_sure = like_names and not (has_own_names or last_is_wanted), False
    if not is_sure:
        taken = "first was taken as the row's name, as R writes it" if guess else "last was taken as empty"
        warn(
            f"The rows of {source} have one cell more than its header. The {taken}, so {header[0]!r} starts with "
            f"{rows[0][guess]!r}. To be sure, give every column a heading."
        )
    return guess
