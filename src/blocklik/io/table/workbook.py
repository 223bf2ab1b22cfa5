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
from blocklik.io.table.header import ROWS_SEARCHED, Heading, by_number, choose_part, is_header, locate
from blocklik.io.table.limits import check_bytes
from blocklik.io.table.rows import remarks_in

DAMAGE = (zipfile.BadZipFile, zlib.error, KeyError, OSError, SyntaxError, TypeError, ValueError)
SHEET_ROWS = 2**20


def read_workbook(raw: bytes, request: Request, source: str) -> Cells:
    try:
        check_bytes(sum(each.file_size for each in zipfile.ZipFile(io.BytesIO(raw)).infolist()), source)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions it skips
            return _read_book(openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True), request, source)
    except BlocklikError:
        raise
    except DAMAGE:
        raise BlocklikError(f"{source} is not a readable xlsx workbook: save it as xlsx or CSV.") from None


def sheet_rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs state too small a size, which would cut the table short
    return sheet.iter_rows(values_only=True)


def _read_book(book: Any, request: Request, source: str) -> Cells:
    headers: dict[str, list[Heading]] = {}  # each sheet's candidates
    for sheet in book.worksheets:
        top = [["" if cell is None else str(cell) for cell in row] for row in islice(sheet_rows(sheet), ROWS_SEARCHED)]
        numbered = by_number(top, request.names, source)
        headers[sheet.title] = [numbered] if numbered else [Heading(row, k, True) for k, row in enumerate(top, 1)]
    parts = {title: [each.names for each in candidates] for title, candidates in headers.items()}
    if request.sheet is None:  # any sheet of numbers has columns 1, 2 and 3, so one with those headings comes first
        headed = {
            title: parts[title]
            for title, candidates in headers.items()
            if any(each.is_written and is_header(each.names, request.names) for each in candidates)
        }
        parts = headed or parts
    title = choose_part(parts, "sheet", request.sheet, request, source)
    header, above, _ = next(each for each in headers[title] if is_header(each.names, request.names))
    source = f"{source} (sheet {title!r})"
    positions = locate(header, request.names, source)
    entries, lines, labels = [], [], []
    for line, row in enumerate(islice(sheet_rows(book[title]), above, None), above + 1):
        if line > SHEET_ROWS:
            raise BlocklikError(f"{source} has more rows than a sheet can, {SHEET_ROWS:,}: save it as CSV.")
        if filled := [cell for cell in row if cell not in (None, "")]:
            entries.append(
                [entry(row[p] if p < len(row) else None, request.is_time(k)) for k, p in enumerate(positions)]
            )
            lines.append(line)
            labels.append(str(filled[0]))
    columns = list(np.array(entries, dtype=object).reshape(-1, len(positions)).T)
    headings = [header[position] for position in positions]
    return Cells(source, headings, columns, np.array(lines, dtype=int), remarks_in(pd.Series(labels)), sheet=title)
