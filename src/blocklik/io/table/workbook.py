"""The cells of a sheet in an xlsx workbook."""

import io
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import openpyxl
import pandas as pd

from blocklik.errors import BlocklikError
from blocklik.io.table.cells import Cells, Request, entry
from blocklik.io.table.header import (
    ROWS_SEARCHED,
    Header,
    choose_sheet_or_layer,
    find_numbered_header,
    is_header,
    locate,
)
from blocklik.io.table.rows import classify_rows
from blocklik.io.table.unpacking import check_bytes

DAMAGE = (zipfile.BadZipFile, zlib.error, KeyError, OSError, SyntaxError, TypeError, ValueError)
SHEET_ROWS = 2**20


def read_workbook(raw: bytes, request: Request, source: str) -> Cells:
    """Read the wanted columns from the sheet of an xlsx workbook that has them."""
    try:
        check_bytes(sum(each.file_size for each in zipfile.ZipFile(io.BytesIO(raw)).infolist()), source)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # It warns of styles and extensions it skips.
            book = open_workbook(raw)
            title, header = _choose_sheet(book, request, source)
            return _read_sheet(book[title], header, request, f"{source} (sheet {title!r})")
    except BlocklikError:
        raise
    except DAMAGE:
        raise BlocklikError(f"{source} is not a readable xlsx workbook: save it as xlsx or CSV.") from None


def open_workbook(raw: bytes) -> Any:
    """Open a workbook for reading, with the stored results of its formulas in their place."""
    return openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)


def top_rows(sheet: Any) -> list[list[str]]:
    """Return as text the first rows of a sheet, among which its header is looked for."""
    rows = []
    for row in islice(_sheet_rows(sheet), ROWS_SEARCHED):
        rows.append(["" if cell is None else str(cell) for cell in row])
    return rows


def _sheet_rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    """Iterate over the values in every row of a sheet, whatever size the sheet states."""
    sheet.reset_dimensions()  # Some programs state too small a size, which would cut the table short.
    return sheet.iter_rows(values_only=True)


def _choose_sheet(book: Any, request: Request, source: str) -> tuple[str, Header]:
    """Return the title of the sheet that has the wanted columns, and its header."""
    candidates: dict[str, list[Header]] = {}
    rows: dict[str, list[list[str]]] = {}
    for sheet in book.worksheets:
        top = top_rows(sheet)
        numbered = find_numbered_header(top, request.names, source)
        headers = [numbered] if numbered else [Header(row, k, is_written=True) for k, row in enumerate(top, 1)]
        candidates[sheet.title] = headers
        rows[sheet.title] = [header.names for header in headers]
    if request.sheet is None:  # Any sheet of numbers has columns 1, 2 and 3, so one with those headings comes first.
        headed = {}
        for title, headers in candidates.items():
            if any(header.is_written and is_header(header.names, request.names) for header in headers):
                headed[title] = rows[title]
        rows = headed or rows
    title = choose_sheet_or_layer(rows, "sheet", request.sheet, request, source)
    return title, next(header for header in candidates[title] if is_header(header.names, request.names))


def _read_sheet(sheet: Any, header: Header, request: Request, source: str) -> Cells:
    """Read the wanted columns of a sheet, from the rows below its header that are not blank."""
    positions = locate(header.names, request.names, source)
    entries = []
    lines = []
    first_cells = []
    above = header.rows_above_sites
    for line, row in enumerate(islice(_sheet_rows(sheet), above, None), above + 1):
        if line > SHEET_ROWS:
            raise BlocklikError(f"{source} has more rows than a sheet can, {SHEET_ROWS:,}: save it as CSV.")
        filled = [cell for cell in row if cell not in (None, "")]
        if filled:
            wanted = [row[position] if position < len(row) else None for position in positions]
            entries.append([entry(cell, request.is_time(k)) for k, cell in enumerate(wanted)])
            lines.append(line)
            first_cells.append(str(filled[0]))
    columns = list(np.array(entries, dtype=object).reshape(-1, len(positions)).T)
    headings = [header.names[position] for position in positions]
    row_kinds = classify_rows(pd.Series(first_cells))
    return Cells(source, headings, columns, np.array(lines, dtype=int), row_kinds, sheet=sheet.title)
