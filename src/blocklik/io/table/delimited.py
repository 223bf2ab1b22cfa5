"""The cells of a text table, which pandas parses."""

import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from blocklik.errors import BlocklikError
from blocklik.io.table.cells import Cells, Request
from blocklik.io.table.classes import holds_only_words
from blocklik.io.table.header import ROWS_SEARCHED, locate
from blocklik.io.table.layout import BLANKS, find_layout, split
from blocklik.io.table.limits import check_rows, count_lines
from blocklik.io.table.numerals import MISSING_WORDS, as_number, mark_shown, tidy
from blocklik.io.table.rows import remarks_in

CELLS_PER_CHUNK = 1_000_000
# Before 3.1, pandas rounds correctly only on request.
EXACT = {"float_precision": "round_trip"} if [*map(int, pd.__version__.split(".")[:2])] < [3, 1] else {}


def read_delimited(text: bytes, request: Request, source: str) -> Cells:
    """Plain numbers are converted as they are parsed. At the first cell that is not one, all is read again as text."""
    if not text or text.isspace():
        raise BlocklikError(f"{source} is empty: it needs a header and a row for each site.")
    table = _Table(text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text, request, source)
    cells = table.cells(*table.plain_numbers()) or table.cells(set(), ".")
    assert cells is not None
    return cells


class _Table:
    def __init__(self, text: bytes, request: Request, source: str) -> None:
        rows = count_lines(text, source)
        top = [line.decode().removesuffix("\n") for line in islice(io.BytesIO(text), 2 * ROWS_SEARCHED)]
        self.delimiter, self.header, self.body_line, self.has_header = find_layout(top, request.names, source)
        self.request, self.source, self.mark = request, source, self.delimiter.replace(BLANKS, " ")
        self.positions = locate(self.header, request.names, source)
        self.header_line = top[self.body_line - 1].encode() + b"\n"
        self.sample = split(top[self.body_line :][:300], self.delimiter)
        self.width = 1 + max(map(len, [self.header, *self.sample]))  # one more shows a cell too many
        start, ending = len("\n".join([*top[: self.body_line], ""]).encode()), text[-1000:]
        body = memoryview(text)[start : len(ending.rstrip(b"\n")) - len(ending) or None]
        # A made-up first row of full width stops the parser from taking a short or empty one as the shape.
        self.raw = (self.mark.join(map(str, range(self.width))) + "\n").encode() + body
        check_rows(rows, self.width, len(self.positions), source)
        if b"#" in self.raw:
            self.raw = re.sub(rb"\n(#.*)", self._unless_comment, self.raw)

    def _unless_comment(self, match: re.Match[bytes]) -> bytes:
        """A line that starts with # is a comment unless it is shaped like a row: `#N/A` and `#12` are cells."""
        line = match[1].decode()
        is_row = self.mark != " " and line.count(self.mark) >= len(self.header) - 1 and re.search(r"\d|^#\S", line)
        return match[0] if is_row or line.count('"') % 2 else b"\n"

    def plain_numbers(self) -> tuple[set[int], str]:
        """The columns that may hold nothing else, and their decimal mark. No columns, while that is in doubt."""
        if self.has_header and self._repeats_numeric_header():
            return set(), "."
        request, texts, shown = self.request, set(), []
        for index, (name, position) in enumerate(zip(request.names, self.positions, strict=True)):
            cells = np.array([tidy(row[position]) for row in self.sample if position < len(row)], dtype=object)
            is_dated = request.is_time(index) and (
                request.date_format
                or any(as_number(cell) is None for cell in set(cells) - MISSING_WORDS - request.words)
            )
            if is_dated or name in request.classes or holds_only_words(cells, request):
                texts.add(position)
            else:
                shown.append(mark_shown(cells.tolist(), in_degrees=bool(request.geographic) and index < 2))
        mark = request.decimal or ("." if self.mark == "," else next(filter(None, shown), None))
        if mark is None and b"." not in self.raw and b"," not in self.raw:
            mark = "."
        is_plain = mark and mark != self.mark and texts.isdisjoint(self.positions[:2])
        return (set(self.positions) - texts, str(mark)) if is_plain else (set(), ".")

    def _repeats_numeric_header(self) -> bool:
        """In files that were joined end to end, only the text tells a header of numbers from a site."""
        if any(as_number(self.header[position]) is None for position in self.positions):
            return False
        return b"\n" + self.header_line in self.raw

    def cells(self, numbers: set[int], decimal: str) -> Cells | None:
        """As text, but for the columns in `numbers`. None if those cannot be read so."""
        named, next_line, has_quotes, parts = len(self.header), self.body_line + 1, b'"' in self.raw, []
        for chunk in self._chunks(numbers, decimal):
            columns = [chunk.iloc[:, position] for position in self.positions]
            if any(chunk.dtypes.iloc[k].kind not in "iuf" or np.isinf(chunk.iloc[:, k]).any() for k in numbers):
                return None
            spans = self._lines_spanned(chunk, next_line) if has_quotes else np.ones(len(chunk), int)
            lines = next_line + np.cumsum(spans) - spans
            next_line += int(spans.sum())
            occupied = chunk.notna().to_numpy()
            filled = occupied.any(axis=1)
            short = filled & ~occupied[:, named - 1] & (self.delimiter == BLANKS)
            if numbers and (short.any() or not filled.all()):  # only the text tells an empty cell from NA
                return None
            for row in np.flatnonzero(occupied[:, named:].any(axis=1)):
                if "".join(map(str, chunk.iloc[row, named:].dropna())).strip():
                    raise self._too_many_cells(lines[row])
            if short.any():
                raise BlocklikError(
                    f"Line {lines[short][0]} of {self.source} has fewer cells than the header, and spaces cannot show "
                    "which is empty: write NA there, or save the table as CSV."
                )
            arrays = [each.fillna("").to_numpy() if each.dtype == object else each.to_numpy(float) for each in columns]
            parts.append([lines, filled, remarks_in(chunk.iloc[:, 0]), *arrays])
        if numbers and has_quotes and next_line - self.body_line - 1 != self.raw.count(b"\n"):
            return None  # a number held a line break
        lines, filled, remarks, *whole = map(np.concatenate, zip(*parts, strict=True))
        headings = [self.header[position] for position in self.positions]
        return Cells(self.source, headings, whole, lines, remarks, self.delimiter).only(filled)

    def _chunks(self, numbers: set[int], decimal: str) -> Iterator[pd.DataFrame]:
        words = MISSING_WORDS | self.request.words
        gaps = ["NaN", *(form(word) for word in words for form in (str, str.upper, str.title))]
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
        """A quoted cell may hold line breaks; but two stray quotes swallow the rows between them."""
        spans = np.ones(len(chunk), dtype=int)
        for column in (series for _, series in chunk.items() if pd.api.types.infer_dtype(series) == "string"):
            for row in np.flatnonzero(column.str.contains("\n", regex=False, na=False)):
                cell = column.iloc[row]
                spans[row] += cell.count("\n")
                pieces = cell.replace("\n", self.mark).split(self.mark)
                numerals = sum(bool(re.fullmatch(r"\s*[-+]?[\d.,]+\s*", piece)) for piece in pieces)
                if numerals >= 2 and cell.count(self.mark) >= self.width - 2:
                    raise self._open_quote(first_line + int(spans[:row].sum()))
        return spans

    def _too_many_cells(self, line: int) -> BlocklikError:
        return BlocklikError(
            f"Line {line} of {self.source} has more cells than the header: name every column, and put quotes around "
            "cells that hold the separator, such as numbers with a decimal comma."
        )

    def _open_quote(self, line: int) -> BlocklikError:
        return BlocklikError(f'A quote (") on line {line} of {self.source} is not closed there: remove or close it.')
