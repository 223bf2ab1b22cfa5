"""The cells of a text table, whatever separates them."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
import pandas as pd

from blocklik.data.table.cells import Cells
from blocklik.data.table.header import ROWS_SEARCHED, is_header, locate, missing_columns
from blocklik.errors import BlocklikError

DELIMITERS = (",", ";", "\t", "|", " ")
ROWS_PER_CHUNK = 100_000


def read_delimited(text: str, wanted: Sequence[str], source: str) -> Cells:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if not text.strip():
        raise BlocklikError(f"{source} is empty: it needs a header and a row for each site.")
    *top, _ = (text + "\n").split("\n", 2 * ROWS_SEARCHED)
    delimiter, header, body_line = _find_header(top, wanted, source)
    positions = locate(header, wanted, source)
    parts = text.split("\n", body_line)
    body = parts[-1] if len(parts) > body_line else ""
    if "#" in body:
        body = _blank_comments(body, delimiter, len(header))

    width = max([len(header), *(len(row) for row, _ in islice(_rows(top[body_line:], delimiter), 100))])
    columns: list[list[np.ndarray]] = [[] for _ in positions]
    filled, lines, labels = [], [], []
    next_line = body_line + 1
    for chunk in _chunks(body, delimiter, width + 1, source, body_line):
        spans = _lines_spanned(chunk, delimiter, next_line, source) if '"' in body else np.ones(len(chunk), int)
        lines.append(next_line + np.cumsum(spans) - spans)
        next_line += int(spans.sum())
        occupied = chunk != ""
        for row in np.flatnonzero(occupied[:, len(header) :].any(axis=1)):
            if "".join(chunk[row, len(header) :]).strip():
                raise _too_many_cells(source, lines[-1][row])
        labels.append(chunk[:, 0].copy())
        filled.append(occupied.sum(axis=1))
        if delimiter == " ":
            _check_no_gaps(filled[-1], len(header), lines[-1], source)
        for column, position in zip(columns, positions, strict=True):
            column.append(chunk[:, position].copy())
    return Cells(
        source,
        headings=[header[position] for position in positions],
        columns=[np.concatenate(column) for column in columns],
        lines=np.concatenate(lines),
        labels=np.concatenate(labels),
        delimiter=delimiter,
    ).only(np.concatenate(filled) > 0)


def _rows(lines: Sequence[str], delimiter: str) -> Iterator[tuple[list[str], int]]:
    """Rows, each with the number of lines read so far."""
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip().lstrip("# ") for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            yield row, reader.line_num
    except csv.Error:  # the wrong delimiter can make one endless cell
        return


def _find_header(top: list[str], wanted: Sequence[str], source: str) -> tuple[str, list[str], int]:
    tried = []
    # Spaces come last, as a title such as "zinc at x and y" would pass for a header.
    for delimiters in (DELIMITERS[:-1], DELIMITERS[-1:]):
        for start in range(min(len(top), ROWS_SEARCHED)):
            for delimiter in delimiters:
                if delimiter not in top[start] and '"' not in top[start]:
                    continue
                row, length = next(_rows(top[start : start + 10], delimiter), ([], 1))
                if is_header(row, wanted) and _fits_rows_below(row, top[start + length :], delimiter, wanted):
                    return delimiter, row, start + length
                if delimiter != " " or not any(mark in top[start] for mark in DELIMITERS[:-1]):
                    tried.append(row)
    raise missing_columns([row for row in tried if not is_header(row, wanted)] or [top[:1]], wanted, source)


def _fits_rows_below(row: list[str], below: list[str], delimiter: str, wanted: Sequence[str]) -> bool:
    """A line of prose may hold all the names. It has the true header, or rows of another shape, below it."""
    rows = [cells for cells, _ in _rows(below[:20], delimiter) if "".join(cells).strip()]
    if not rows:
        return True
    if is_header(rows[0], wanted):
        return False
    return any(len(cells) >= min(len(row), 2) for cells in rows)


def _blank_comments(body: str, delimiter: str, width: int) -> str:
    """A line that starts with # is a comment unless it is shaped like a row: `#N/A` and `#12` are cells."""

    def blanked(match: re.Match[str]) -> str:
        line = match[0]
        is_row = delimiter != " " and line.count(delimiter) >= width - 1 and re.search(r"\d|^#\S", line)
        return line if is_row or line.count('"') % 2 else ""

    return re.sub(r"(?m)^#.*", blanked, body)


def _chunks(body: str, delimiter: str, width: int, source: str, body_line: int) -> Iterator[np.ndarray]:
    """Cells stay text here: what a number means depends on the decimal mark, which is not yet known."""
    separator = r"\s+" if delimiter == " " else delimiter
    # A made-up first row of full width stops the parser from taking a short or empty one as the shape.
    stream = io.BytesIO((delimiter.join(map(str, range(width))) + "\n" + body).encode())
    try:
        with pd.read_csv(
            stream,
            sep=separator,
            engine="c",
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            chunksize=ROWS_PER_CHUNK,
        ) as reader:
            for frame in reader:
                yield frame.to_numpy(dtype=object)
    except pd.errors.ParserError as error:
        if match := re.search(r"in line (\d+)", str(error)):
            raise _too_many_cells(source, body_line + int(match[1]) - 1) from None
        match = re.search(r"row (\d+)", str(error))
        raise _open_quote(source, body_line + (int(match[1]) if match else 1)) from None


def _lines_spanned(chunk: np.ndarray, delimiter: str, first_line: int, source: str) -> np.ndarray:
    """A quoted cell may hold line breaks; but two stray quotes swallow the rows between them."""
    spans = np.ones(len(chunk), dtype=int)
    for column in chunk.T:
        if "\n" not in "".join(column):
            continue
        for row, cell in enumerate(column):
            spans[row] += cell.count("\n")
            if "\n" in cell and cell.count(delimiter) >= chunk.shape[1] - 2 and _holds_numbers(cell, delimiter):
                raise _open_quote(source, first_line + int(spans[:row].sum()))
    return spans


def _holds_numbers(cell: str, delimiter: str) -> bool:
    pieces = cell.replace("\n", delimiter).split(delimiter)
    return sum(bool(re.fullmatch(r"\s*[-+]?[\d.,]+\s*", piece)) for piece in pieces) >= 2


def _check_no_gaps(filled: np.ndarray, width: int, lines: np.ndarray, source: str) -> None:
    short = (filled > 0) & (filled < width)
    if short.any():
        raise BlocklikError(
            f"Line {lines[short][0]} of {source} has fewer cells than the header, and spaces cannot show "
            "which is empty: write NA there, or save the table as CSV."
        )


def _too_many_cells(source: str, line: int) -> BlocklikError:
    return BlocklikError(
        f"Line {line} of {source} has more cells than the header: name every column, and put quotes around "
        "cells that hold the separator, such as numbers with a decimal comma. In R, write with row.names = FALSE."
    )


def _open_quote(source: str, line: int) -> BlocklikError:
    return BlocklikError(f'A quote (") on line {line} of {source} is not closed there: remove or close it.')
