"""Tell the rows that are sites from the rest of what people keep below a header."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from blocklik.errors import BlocklikError, warn
from blocklik.io.table.cells import Cells, Request
from blocklik.io.table.numerals import MISSING_WORDS, as_number, tidy

SUMMARY = r"(grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|median|min(imum)?|max(imum)?|std?\.? ?dev|count"
SITE, COMMENT, TOTAL = range(3)


def remarks_in(first: pd.Series) -> np.ndarray:
    """From the first cell of each row, whether it may be a `COMMENT` or a `TOTAL`, or else is a `SITE`."""
    if pd.api.types.infer_dtype(first) != "string":
        return np.full(len(first), SITE, dtype=np.int8)
    padding = "[ \t\xa0\"']*"  # pandas would hand `\s` to a slower engine
    is_total = first.str.fullmatch(f"{padding}({SUMMARY}):?{padding}", case=False, na=False)
    return np.where(is_total, TOTAL, np.where(first.str.match("#", na=False), COMMENT, SITE)).astype(np.int8)


def data_rows(cells: Cells, request: Request, first_covariate: int) -> tuple[Cells, list[str]]:
    """The cells without repeated headers, units, closing notes and totals; and the units."""
    words = MISSING_WORDS | request.words

    def holds_numbers(index: int) -> bool:
        """A word among numbers is a note or a unit, and one among words is the class of a row with gaps."""
        name = request.names[index - 2 * request.from_geometry]
        is_numeric = any(as_number(str(cell)) is not None for cell in cells.columns[index][:100])
        return is_numeric and name not in request.classes

    def is_prose(row: int) -> bool:
        texts = [str(column[row]) for column in cells.columns]
        # A coordinate that starts with a digit is a site's, however damaged; but units may read 1/m or 10^3 kg.
        if any(as_number(text) is not None for text in texts) or any(re.match(r"\W*\d", text) for text in texts[:2]):
            return False
        filled = [index for index, text in enumerate(texts) if tidy(text) not in words]
        return any(index < first_covariate or holds_numbers(index) for index in filled)

    skipped = np.full(len(cells.lines), all(column.dtype == object for column in cells.columns))
    for column, heading in zip(cells.columns, cells.headings, strict=True):
        skipped[skipped] = column[skipped].astype(object) == heading
    rows = np.flatnonzero(~skipped)
    units = [""] * len(cells.columns)
    if rows.size > 1 and is_prose(rows[0]):
        units = [str(column[rows[0]]).strip(" ()[]") for column in cells.columns]
        skipped[rows[0]] = True
    for row in rows[:0:-1]:
        if not (is_prose(row) or cells.remarks[row] == TOTAL):
            break
        skipped[row] = True
    if skipped.any():
        warn(f"Skipped headings, notes or totals in {cells.source} ({cells.place(skipped)}).")
    cells = cells.only(~skipped)
    if cells.unit == "line" and 0 < (marked := cells.remarks == COMMENT).sum() < len(marked):
        warn(
            f"Rows of {cells.source} that start with # ({cells.place(marked)}) have every cell "
            "of a site and were read: delete them if they are comments."
        )
    if (totals := cells.remarks == TOTAL).any():
        warn(
            f"Rows of {cells.source} labelled Mean, Total or the like ({cells.place(totals)}) were read: "
            "delete them if they are not sites."
        )
    return cells, units


@np.errstate(over="ignore", invalid="ignore")  # of absurd numbers, which are warned of later
def check_no_totals(cells: Cells, columns: Sequence[np.ndarray]) -> None:
    """A row of totals with no label shows itself by its arithmetic."""
    last = np.array([column[-1] for column in columns])
    sums = np.array([np.nansum(column[:-1]) for column in columns])
    if len(cells.lines) > 3 and np.all(last != 0) and np.allclose(last, sums, rtol=1e-6, atol=0):
        place = cells.place(-1)
        raise BlocklikError(
            f"{place[0].upper()}{place[1:]} of {cells.source} is the sum of the rows above, not a site: delete it."
        )
