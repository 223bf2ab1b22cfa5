"""The format of a text table: what separates its cells, and where its header and its rows are."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from blocklik.errors import BlocklikError, warn
from blocklik.io.table.cell_values import as_number
from blocklik.io.table.header import ROWS_SEARCHED, find_numbered_header, is_header, locate, missing_columns_error

MARKS = (",", ";", "\t", "|")
BLANKS = "blanks"  # as a delimiter: any run of spaces and tabs
FRACTION = r"\s*-?\d*[.,]\d+"
IDENTIFIER = re.compile(
    r"(?i)id\b|\b(id|no|nr|n|num|number|index|row|obs|rec|seq|site|station|sample|point|plot|name|code)"
)


class TextTableFormat(NamedTuple):
    """The delimiter and the header of a text table, and the line at which its rows begin."""

    delimiter: str
    header: list[str]
    body_line: int  # how many lines stand above the rows
    is_written: bool = True  # if not, the table has no header, and `header` numbers its columns


def find_text_format(top: list[str], wanted: Sequence[str], source: str) -> TextTableFormat:
    """Work out the delimiter and the header of a text table from its first lines and the wanted columns."""
    names = gslib_names(top)
    if names and is_header(names, wanted):
        return TextTableFormat(BLANKS, names, 2 + len(names))
    numbers = [str(k + 1) for k in range(len(names))]
    if names and set(wanted) <= set(numbers):
        return TextTableFormat(BLANKS, numbers, 2 + len(names), is_written=False)
    numbered = _format_for_numbered_columns(top, wanted, source)
    if numbered:
        return numbered
    try:
        # A title that has a date below it can look like GSLIB's.
        text_format = _format_for_named_columns(top, wanted, source)
    except BlocklikError:
        if names:
            raise missing_columns_error([names], wanted, source, is_known=True) from None
        raise
    # R parts cells by one space, and can leave some empty.
    delimiters = [" ", BLANKS] if text_format.delimiter == BLANKS else [text_format.delimiter]
    for delimiter in delimiters:
        if _has_row_names(text_format._replace(delimiter=delimiter), top, wanted, source):
            return TextTableFormat(delimiter, ["", *text_format.header], text_format.body_line)
    return text_format


def split(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    """Split lines of text into rows of cells, leaving out blank lines and comments."""
    rows = _split_counting_lines([line for line in lines if not line.startswith("#")], delimiter)
    return [row for row, _ in rows if "".join(row).strip()]


def _split_counting_lines(lines: Sequence[str], delimiter: str) -> Iterator[tuple[list[str], int]]:
    """Split lines of text into rows of cells, and yield each with the number of lines read so far."""
    if delimiter == BLANKS:
        lines = [line.replace("\t", " ").strip().lstrip("# ") for line in lines]
    mark = delimiter.replace(BLANKS, " ")
    reader = csv.reader((line + "\n" for line in lines), delimiter=mark, skipinitialspace=delimiter != " ")
    try:
        for row in reader:
            yield row, reader.line_num
    except csv.Error:  # The wrong delimiter can make one endless cell.
        return


def _first_row(lines: Sequence[str], delimiter: str) -> tuple[list[str], int]:
    """Return the cells of the first row in these lines, and the number of lines that it takes."""
    return next(_split_counting_lines(lines, delimiter), ([], 1))


def gslib_names(top: list[str]) -> list[str]:
    """Return the names of the columns if these first lines are in GSLIB's format, or else an empty list.

    GSLIB has a title, the number of columns, and a line for each column's name.
    """
    count = re.match(r"\s*(\d{1,3})(\s|$)", "".join(top[1:2]))
    if not count:
        return []
    names = [line.strip() for line in top[2 : 2 + int(count[1])]]
    rows = split(top[2 + len(names) :][:5], BLANKS)
    if not rows:
        return []
    are_words = all(name and as_number(name.split()[0]) is None for name in names[:2])
    numerals = sum(as_number(cell) is not None for cell in rows[0])
    return names if numerals > 1 and are_words and len(rows[0]) == len(names) else []


def _format_for_numbered_columns(top: list[str], wanted: Sequence[str], source: str) -> TextTableFormat | None:
    """Find a text table's delimiter and header if its columns are asked for by number, or else return None."""
    if not all(name.isdigit() for name in wanted):
        return None

    # A comma may be a decimal mark, so it comes after the other marks, and after spaces that stand between digits.
    sample = "\n".join([line for line in top if line.strip() and not line.startswith("#")][-3:])
    delimiter = next((mark for mark in (";", "|", "\t") if mark in sample), BLANKS)
    if delimiter == BLANKS and "," in sample and not re.search(r"(?m)^\s*[-+]?\d+(,\d+)? +[-+]?\d", sample):
        delimiter = ","
    lines = top[:ROWS_SEARCHED]
    rows = [_first_row([line], delimiter)[0] for line in lines]
    comments = {k for k, line in enumerate(lines) if line.startswith("#")}
    found = find_numbered_header(rows, wanted, source, comments)
    return None if found is None else TextTableFormat(delimiter, *found)


def _format_for_named_columns(top: list[str], wanted: Sequence[str], source: str) -> TextTableFormat:
    """Search a text table's first lines for a header, and a delimiter, that give all the wanted names."""
    tried = []
    # Spaces come last, as a title such as "zinc at x and y" would pass for a header.
    for delimiters in (MARKS, (BLANKS,)):
        for start, line in enumerate(top[:ROWS_SEARCHED]):
            for delimiter in delimiters:
                if delimiter.replace(BLANKS, " ") not in line and '"' not in line:
                    continue
                row, length = _first_row(top[start : start + 10], delimiter)
                if is_header(row, wanted) and _fits_rows_below(row, top[start + length :], delimiter, wanted):
                    return TextTableFormat(delimiter, row, start + length)
                if delimiter != BLANKS or not any(mark in line for mark in MARKS):
                    tried.append(row)
    near_misses = [row for row in tried if not is_header(row, wanted)]
    raise missing_columns_error(near_misses or [top[:1]], wanted, source)


def _fits_rows_below(row: list[str], below: list[str], delimiter: str, wanted: Sequence[str]) -> bool:
    """Return whether a row that holds the wanted names is the header, to judge by the lines below it.

    A line of prose may hold all the names. It has the true header, or rows of another shape, below it.
    """
    rows = [cells for cells, _ in _split_counting_lines(below[:20], delimiter) if "".join(cells).strip()]
    if not rows:
        return True
    return not is_header(rows[0], wanted) and any(len(cells) >= min(len(row), 2) for cells in rows)


def _has_numbers(rows: list[list[str]], positions: Sequence[int]) -> bool:
    """Return whether each of these columns has a number in some row."""
    return all(any(as_number(row[position]) is not None for row in rows) for position in positions)


def _has_row_names(text_format: TextTableFormat, top: list[str], wanted: Sequence[str], source: str) -> bool:
    """Return whether each row starts with a name that has no heading, as R's write.table writes it. Warn if unsure.

    Rows may also have a cell more than the header because each ends with a separator.
    """
    header = text_format.header
    rows = split(top[text_format.body_line :], text_format.delimiter)[:100]
    if not rows or any(len(row) != len(header) + 1 for row in rows):
        return False
    if len({row[0].strip() for row in rows}) < len(rows):  # R's row names all differ.
        return False

    clues = _RowNameClues(text_format, top, rows, locate(header, wanted, source))
    if clues.rule_out_names():
        return False
    if clues.prove_names():
        return True
    has_names, is_sure = clues.guess_from_full_rows() if not clues.ends_empty else clues.guess_from_empty_ends()
    if not is_sure:
        taken = "first was taken as the row's name, as R writes it" if has_names else "last was taken as empty"
        first_cell = rows[0][1 if has_names else 0]
        warn(
            f"The rows of {source} have one cell more than its header. The {taken}, so {header[0]!r} starts with "
            f"{first_cell!r}. To be sure, give every column a heading."
        )
    return has_names


class _RowNameClues:
    """The evidence on whether the first cells are row names, where each row has a cell more than the header."""

    def __init__(
        self, text_format: TextTableFormat, top: list[str], rows: list[list[str]], positions: list[int]
    ) -> None:
        """Gather the evidence from a table's first rows. `positions` are those of the wanted columns in its header."""
        header = text_format.header
        header_line = top[text_format.body_line - 1]
        first_line = top[text_format.body_line]
        self.delimiter = text_format.delimiter
        self.names = [row[0].strip() for row in rows]
        self.are_whole = all(name.isdecimal() for name in self.names)
        self.are_words = all(as_number(name) is None for name in self.names)
        self.first_is_identifier = bool(IDENTIFIER.search(header[0].replace("_", " ")))
        self.first_is_coordinate = 0 in positions[:2]
        self.fractions_follow = any(re.fullmatch(FRACTION, row[1]) for row in rows)
        self.ends_empty = not any(row[-1].strip() for row in rows)
        # With row names, the last column would have no values.
        self.would_empty_wanted = self.ends_empty and len(header) - 1 in positions
        # With row names, a wanted column would lose the numbers that it otherwise has.
        shifted = [position + 1 for position in positions]
        self.would_lose_numbers = _has_numbers(rows, positions) and not _has_numbers(rows, shifted)
        # R quotes the headings whenever it quotes the names.
        self.quoted_as_by_r = header_line.startswith('"') and first_line.startswith('"')
        self.has_bare_cells = first_line.count('"') < 2 * len(header)

    def rule_out_names(self) -> bool:
        """Return whether the first cells are plainly not row names."""
        if not (self.are_whole or self.are_words):
            return True
        if self.first_is_identifier and self.fractions_follow:
            return True
        if self.would_empty_wanted:
            return not (self.are_whole and self.first_is_coordinate and self.fractions_follow and self.names[0] == "1")
        return self.ends_empty and self.would_lose_numbers and not self.quoted_as_by_r

    def prove_names(self) -> bool:
        """Return whether the first cells are plainly row names."""
        if self.are_words and self.first_is_coordinate:  # A word is no coordinate.
            return True
        return self.quoted_as_by_r and self.has_bare_cells and (self.are_whole or not self.ends_empty)

    def guess_from_full_rows(self) -> tuple[bool, bool]:
        """Guess whether rows whose last cell is filled start with names. Return that, and whether it is sure."""
        are_counted = self._are_counted()
        if self.delimiter != ",":
            return True, are_counted
        if self.are_whole and not are_counted:  # The extra cell more likely comes from a decimal comma.
            return False, True
        return True, False

    def guess_from_empty_ends(self) -> tuple[bool, bool]:
        """Guess whether rows whose last cell is empty start with names. Return that, and whether it is sure."""
        are_like_coordinates = self.are_whole and self.first_is_coordinate and not self.fractions_follow
        are_like_data = (self.first_is_identifier or are_like_coordinates) and not self._are_counted()
        if len(self.names) == 1 or are_like_data:
            return False, True
        if self.first_is_identifier or self.would_empty_wanted:
            return False, False
        if self.are_words:
            return self.quoted_as_by_r, False
        run_from_one = sorted(map(int, self.names)) == list(range(1, len(self.names) + 1))
        return run_from_one or (self.first_is_coordinate and self.fractions_follow), False

    def _are_counted(self) -> bool:
        """Return whether the first cells are whole numbers that rise from a low start, as row numbers do."""
        if not self.are_whole:
            return False
        return all(int(a) < int(b) for a, b in pairwise(self.names)) and int(self.names[0]) <= 1000
