"""The cells of a text table, which pandas parses."""

import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from blocklik.errors import BlocklikError
from blocklik.io.table.cell_values import MISSING_WORDS, as_number, evident_decimal_mark, holds_only_words, tidy
from blocklik.io.table.cells import Cells, Request
from blocklik.io.table.header import ROWS_SEARCHED, locate
from blocklik.io.table.rows import classify_rows
from blocklik.io.table.text_format import BLANKS, find_text_format, split
from blocklik.io.table.unpacking import check_rows, count_lines

CELLS_PER_CHUNK = 1_000_000
# Before 3.1, pandas rounds correctly only on request.
EXACT = {"float_precision": "round_trip"} if [*map(int, pd.__version__.split(".")[:2])] < [3, 1] else {}


def read_delimited(text: bytes, request: Request, source: str) -> Cells:
    """Read the wanted columns of a text table, such as a CSV file, from its bytes in UTF-8.

    Plain numbers are converted as they are parsed. At the first cell that is not one, all is read again as text.
    """
    if not text or text.isspace():
        raise BlocklikError(f"{source} is empty: it needs a header and a row for each site.")
    table = TextTable(_with_unix_line_ends(text), request, source)
    number_columns, decimal = table.plain_numbers()
    cells = table.cells(number_columns, decimal)
    if cells is None:
        cells = table.cells(set(), ".")
    assert cells is not None
    return cells


def _with_unix_line_ends(text: bytes) -> bytes:
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


class TextTable:
    """A text table whose header has been found, and whose rows are ready for pandas to parse."""

    def __init__(self, text: bytes, request: Request, source: str) -> None:
        """Find the table's header and the wanted columns, and keep the text below the header, without comments."""
        self.request = request
        self.source = source
        rows = count_lines(text, source)
        top = [line.decode().removesuffix("\n") for line in islice(io.BytesIO(text), 2 * ROWS_SEARCHED)]
        self.delimiter, self.header, self.body_line, self.has_header = find_text_format(top, request.names, source)
        self.mark = self.delimiter.replace(BLANKS, " ")  # the delimiter as one character
        self.positions = locate(self.header, request.names, source)
        self.header_line = top[self.body_line - 1].encode() + b"\n"
        self.sample = split(top[self.body_line :][:300], self.delimiter)
        self.width = 1 + max(map(len, [self.header, *self.sample]))  # The spare column shows a cell too many.

        start = sum(len(line.encode()) + 1 for line in top[: self.body_line])
        ending = text[-1000:]
        closing_line_ends = len(ending) - len(ending.rstrip(b"\n"))
        body = memoryview(text)[start : len(text) - closing_line_ends]
        # A made-up first row of full width stops the parser from taking a short or empty one as the shape.
        self.raw = (self.mark.join(map(str, range(self.width))) + "\n").encode() + body
        check_rows(rows, self.width, len(self.positions), source)
        if b"#" in self.raw:
            self.raw = re.sub(rb"\n(#.*)", self._blank_if_comment, self.raw)

    def _blank_if_comment(self, match: re.Match[bytes]) -> bytes:
        """Replace a line that starts with # by a blank one, unless it is shaped like a row: `#N/A` is a cell."""
        line = match[1].decode()
        is_row = self.mark != " " and line.count(self.mark) >= len(self.header) - 1 and re.search(r"\d|^#\S", line)
        has_open_quote = line.count('"') % 2
        return match[0] if is_row or has_open_quote else b"\n"

    def plain_numbers(self) -> tuple[set[int], str]:
        """Return the columns that pandas may parse as numbers, and their decimal mark. While in doubt, return none."""
        if self.has_header and self._repeats_numeric_header():
            return set(), "."
        text_columns = set()
        marks_seen = []
        for index, position in enumerate(self.positions):
            sample = np.array([tidy(row[position]) for row in self.sample if position < len(row)], dtype=object)
            if self._holds_dates_or_classes(index, sample):
                text_columns.add(position)
            else:
                in_degrees = bool(self.request.geographic) and index < 2
                marks_seen.append(evident_decimal_mark(sample.tolist(), in_degrees))
        decimal = self._decimal_mark(marks_seen)
        if not decimal or decimal == self.mark or not text_columns.isdisjoint(self.positions[:2]):
            return set(), "."
        return set(self.positions) - text_columns, decimal

    def _holds_dates_or_classes(self, index: int, sample: np.ndarray) -> bool:
        """Return whether a wanted column must be read as text, to judge by the request and by its first cells."""
        request = self.request
        if request.is_time(index):
            filled = set(sample) - MISSING_WORDS - request.words
            if request.date_format or any(as_number(cell) is None for cell in filled):
                return True
        return request.names[index] in request.classes or holds_only_words(sample, request)

    def _decimal_mark(self, marks_seen: list[str | None]) -> str | None:
        """Return the table's decimal mark, or None if the request, the delimiter and the columns leave it open."""
        if self.request.decimal:
            return self.request.decimal
        if self.mark == ",":
            return "."
        for mark in marks_seen:
            if mark:
                return mark
        return "." if b"." not in self.raw and b"," not in self.raw else None

    def _repeats_numeric_header(self) -> bool:
        """Return whether a header of numbers comes again among the rows, as in files joined end to end.

        Only its text tells such a header from a site.
        """
        if any(as_number(self.header[position]) is None for position in self.positions):
            return False
        return b"\n" + self.header_line in self.raw

    def cells(self, numbers: set[int], decimal: str) -> Cells | None:
        """Parse the wanted columns as text, but those in `numbers` as floats. Return None if those hold other cells."""
        named = len(self.header)
        has_quotes = b'"' in self.raw
        next_line = self.body_line + 1
        parts = []
        for chunk in self._chunks(numbers, decimal):
            if any(chunk.dtypes.iloc[k].kind not in "iuf" or np.isinf(chunk.iloc[:, k]).any() for k in numbers):
                return None
            spans = self._lines_spanned(chunk, next_line) if has_quotes else np.ones(len(chunk), int)
            lines = next_line + np.cumsum(spans) - spans
            next_line += int(spans.sum())

            occupied = chunk.notna().to_numpy()
            filled = occupied.any(axis=1)
            short = filled & ~occupied[:, named - 1] & (self.delimiter == BLANKS)
            if numbers and (short.any() or not filled.all()):  # Only the text tells an empty cell from NA.
                return None
            self._check_row_lengths(chunk, occupied, short, lines)
            arrays = [_as_array(chunk.iloc[:, position]) for position in self.positions]
            parts.append([lines, filled, classify_rows(chunk.iloc[:, 0]), *arrays])
        if numbers and has_quotes and next_line - self.body_line - 1 != self.raw.count(b"\n"):
            return None  # A number held a line break.
        lines, filled, row_kinds, *columns = map(np.concatenate, zip(*parts, strict=True))
        headings = [self.header[position] for position in self.positions]
        return Cells(self.source, headings, columns, lines, row_kinds, self.delimiter).only(filled)

    def _check_row_lengths(
        self, chunk: pd.DataFrame, occupied: np.ndarray, short: np.ndarray, lines: np.ndarray
    ) -> None:
        """Refuse a row with more cells than the header, or one that is `short` of cells that spaces separate."""
        named = len(self.header)
        for row in np.flatnonzero(occupied[:, named:].any(axis=1)):
            if "".join(map(str, chunk.iloc[row, named:].dropna())).strip():
                raise self._too_many_cells(lines[row])
        if short.any():
            raise BlocklikError(
                f"Line {lines[short][0]} of {self.source} has fewer cells than the header, and spaces cannot show "
                "which is empty: write NA there, or save the table as CSV."
            )

    def _chunks(self, numbers: set[int], decimal: str) -> Iterator[pd.DataFrame]:
        """Parse the table with pandas, and yield its rows a chunk at a time. The columns in `numbers` become floats."""
        words = MISSING_WORDS | self.request.words
        gaps = ["NaN", *words, *map(str.upper, words), *map(str.title, words)]
        is_from_r = self.header[0] == "" and self.mark != ","
        options: dict[str, Any] = {
            "sep": self.delimiter.replace(BLANKS, r"\s+"),
            "skipinitialspace": self.delimiter != " ",
            "escapechar": "\\" if is_from_r and re.search(rb'\\"[^\s;|]', self.raw) else None,
            "dtype": dict.fromkeys(map(str, set(self.positions) - numbers), object) if numbers else object,
            "na_values": {str(k): gaps if k in numbers else [""] for k in range(self.width)},
            "keep_default_na": False,
            "skip_blank_lines": False,
            "low_memory": False,
            "chunksize": 1 + CELLS_PER_CHUNK // self.width,
        }
        try:
            with pd.read_csv(io.BytesIO(self.raw), engine="c", decimal=decimal, **options, **EXACT) as reader:
                yield from reader
        except pd.errors.ParserError as error:
            if match := re.search(r"in line (\d+)", str(error)):
                raise self._too_many_cells(self.body_line + int(match[1]) - 1) from None
            if match := re.search(r"row (\d+)", str(error)):
                raise self._open_quote(self.body_line + int(match[1])) from None
            raise BlocklikError(f"{self.source} cannot be split into cells ({str(error).strip()}).") from None

    def _lines_spanned(self, chunk: pd.DataFrame, first_line: int) -> np.ndarray:
        """Return how many lines of the file each row takes, since a quoted cell may hold line breaks.

        A cell that looks like whole rows is refused: two stray quotes have swallowed the rows between them.
        """
        spans = np.ones(len(chunk), dtype=int)
        for _, column in chunk.items():
            if pd.api.types.infer_dtype(column) != "string":
                continue
            for row in np.flatnonzero(column.str.contains("\n", regex=False, na=False)):
                cell = column.iloc[row]
                spans[row] += cell.count("\n")
                pieces = cell.replace("\n", self.mark).split(self.mark)
                numerals = sum(bool(re.fullmatch(r"\s*[-+]?[\d.,]+\s*", piece)) for piece in pieces)
                if numerals >= 2 and cell.count(self.mark) >= self.width - 2:
                    raise self._open_quote(first_line + int(spans[:row].sum()))
        return spans

    def _too_many_cells(self, line: int) -> BlocklikError:
        """Return the error for a line that has more cells than the header."""
        return BlocklikError(
            f"Line {line} of {self.source} has more cells than the header: name every column, and put quotes around "
            "cells that hold the separator, such as numbers with a decimal comma."
        )

    def _open_quote(self, line: int) -> BlocklikError:
        """Return the error for a line on which a quote is opened and not closed."""
        return BlocklikError(f'A quote (") on line {line} of {self.source} is not closed there: remove or close it.')


def _as_array(column: pd.Series) -> np.ndarray:
    """Return a parsed column as floats, or as text with "" for each gap."""
    return column.fillna("").to_numpy() if column.dtype == object else column.to_numpy(float)
