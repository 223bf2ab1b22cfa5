"""The cells of a sheet in an xlsx workbook."""

import io
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
import openpyxl

from blocklik.data.table.cells import Cells, entry
from blocklik.data.table.header import ROWS_SEARCHED, is_header, locate, missing_columns, plain
from blocklik.data.wording import listed
from blocklik.errors import BlocklikError

DAMAGE = (zipfile.BadZipFile, zlib.error, KeyError, OSError, SyntaxError, TypeError, ValueError)


def read_workbook(raw: bytes, wanted: Sequence[str], sheet: str | None, source: str, section: str) -> Cells:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions it skips
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            return _read_sheet(*_choose_sheet(book.worksheets, wanted, sheet, source, section), wanted, source)
    except BlocklikError:
        raise
    except DAMAGE:
        raise BlocklikError(f"{source} is not a readable xlsx workbook: save it as xlsx or CSV.") from None


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs state too small a size, which would cut the table short
    return sheet.iter_rows(values_only=True)


def _top_rows(sheet: Any) -> list[list[str]]:
    return [["" if cell is None else str(cell) for cell in row] for row in islice(_rows(sheet), ROWS_SEARCHED)]


def _choose_sheet(
    sheets: list[Any], wanted: Sequence[str], name: str | None, source: str, section: str
) -> tuple[Any, list[str], int]:
    """The sheet, its header and the header's row number."""
    titles = listed(repr(sheet.title) for sheet in sheets)
    if name is not None:
        sheets = [sheet for sheet in sheets if plain(sheet.title) == plain(str(name))]
        if not sheets:
            raise BlocklikError(f"{source} has no sheet {name!r}: set {section}.sheet to one of {titles}.")
    fitting, seen = [], []
    for sheet in sheets:
        top = _top_rows(sheet)
        seen += top
        number = next((number for number, row in enumerate(top, 1) if is_header(row, wanted)), None)
        if number is not None:
            fitting.append((sheet, top[number - 1], number))
    if not fitting:
        raise missing_columns(seen, wanted, f"{source} (sheets: {titles})")
    if len(fitting) > 1:
        raise BlocklikError(
            f"Several sheets of {source} have the columns: set {section}.sheet to one of "
            f"{listed(repr(sheet.title) for sheet, _, _ in fitting)}."
        )
    return fitting[0]


def _read_sheet(sheet: Any, header: list[str], header_row: int, wanted: Sequence[str], source: str) -> Cells:
    source = f"{source} (sheet {sheet.title!r})"
    positions = locate(header, wanted, source)
    entries, filled, labels = [], [], []
    for row in islice(_rows(sheet), header_row, None):
        entries.append([entry(row[position] if position < len(row) else None) for position in positions])
        labels.append(next((str(cell) for cell in row if cell is not None), ""))
        filled.append(sum(cell not in (None, "") for cell in row))
    return Cells(
        source,
        headings=[header[position] for position in positions],
        columns=list(np.array(entries, dtype=object).reshape(-1, len(positions)).T),
        lines=header_row + 1 + np.arange(len(entries)),
        labels=np.array(labels, dtype=object),
        sheet=sheet.title,
    ).only(np.array(filled, dtype=int) > 0)
