"""Tell the rows that are sites from the rest of what people keep below a header."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from blocklik.errors import BlocklikError, warn
from blocklik.io.table.cell_values import MISSING_WORDS, as_number, tidy
from blocklik.io.table.cells import Cells, Request

SUMMARY = r"(grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|median|min(imum)?|max(imum)?|std?\.? ?dev|count"
SITE, COMMENT, TOTAL = range(3)


def classify_rows(first: pd.Series) -> np.ndarray:
    """Tell from the first cell of each row whether it may be a `COMMENT` or a `TOTAL`, or else is a `SITE`."""
    if pd.api.types.infer_dtype(first) != "string":
        return np.full(len(first), SITE, dtype=np.int8)
    padding = "[ \t\xa0\"']*"  # pandas would hand `\s` to a slower engine.
    is_total = first.str.fullmatch(f"{padding}({SUMMARY}):?{padding}", case=False, na=False)
    kinds = np.where(first.str.match("#", na=False), COMMENT, SITE)
    return np.where(is_total, TOTAL, kinds).astype(np.int8)


def site_rows(cells: Cells, request: Request, first_covariate: int) -> tuple[Cells, list[str]]:
    """Leave out repeated headers, a row of units, and closing notes and totals. Return the rest, and the units."""
    skipped = _repeated_headers(cells)
    rows = np.flatnonzero(~skipped)
    units = [""] * len(cells.columns)
    if rows.size > 1 and _is_prose(cells, rows[0], request, first_covariate):
        units = [str(column[rows[0]]).strip(" ()[]") for column in cells.columns]
        skipped[rows[0]] = True
    for row in reversed(rows[1:]):
        if not (_is_prose(cells, row, request, first_covariate) or cells.row_kinds[row] == TOTAL):
            break
        skipped[row] = True
    if skipped.any():
        warn(f"Skipped headings, notes or totals in {cells.source} ({cells.place(skipped)}).")
    cells = cells.only(~skipped)
    _report_doubtful_rows(cells)
    return cells, units


def _repeated_headers(cells: Cells) -> np.ndarray:
    """Return which rows repeat the header, as in files that were joined end to end."""
    is_all_text = all(column.dtype == object for column in cells.columns)
    matches = np.full(len(cells.lines), is_all_text)
    for column, heading in zip(cells.columns, cells.headings, strict=True):
        matches[matches] = column[matches].astype(object) == heading
    return matches


def _is_prose(cells: Cells, row: int, request: Request, first_covariate: int) -> bool:
    """Return whether a row holds words where a site would have numbers, as a note or a row of units does."""
    texts = [str(column[row]) for column in cells.columns]
    if any(as_number(text) is not None for text in texts):
        return False
    # A coordinate that starts with a digit is a site's, however damaged; but units may read 1/m or 10^3 kg.
    if any(re.match(r"\W*\d", text) for text in texts[:2]):
        return False
    # A word among numbers is a note or a unit, and one among words is the class of a row with gaps.
    missing_words = MISSING_WORDS | request.words
    filled = [index for index, text in enumerate(texts) if tidy(text) not in missing_words]
    return any(index < first_covariate or _is_numeric_covariate(cells, index, request) for index in filled)


def _is_numeric_covariate(cells: Cells, index: int, request: Request) -> bool:
    """Return whether a covariate's column has a number among its first cells, and is not listed as classes."""
    name = request.names[index - request.geometry_columns]
    has_number = any(as_number(str(cell)) is not None for cell in cells.columns[index][:100])
    return has_number and name not in request.classes


def _report_doubtful_rows(cells: Cells) -> None:
    """Warn of the rows that are read as sites although they start like a comment or a total."""
    comments = cells.row_kinds == COMMENT
    if cells.unit == "line" and comments.any() and not comments.all():
        warn(
            f"Rows of {cells.source} that start with # ({cells.place(comments)}) have every cell "
            "of a site and were read: delete them if they are comments."
        )
    totals = cells.row_kinds == TOTAL
    if totals.any():
        warn(
            f"Rows of {cells.source} labelled Mean, Total or the like ({cells.place(totals)}) were read: "
            "delete them if they are not sites."
        )


@np.errstate(over="ignore", invalid="ignore")  # Absurd numbers are warned of later.
def check_no_totals(cells: Cells, columns: Sequence[np.ndarray]) -> None:
    """Refuse a last row that is the sum of the rows above, which is a row of totals with no label."""
    last = np.array([column[-1] for column in columns])
    sums = np.array([np.nansum(column[:-1]) for column in columns])
    if len(cells.lines) > 3 and np.all(last != 0) and np.allclose(last, sums, rtol=1e-6, atol=0):
        place = cells.place(-1)
        raise BlocklikError(
            f"{place[0].upper()}{place[1:]} of {cells.source} is the sum of the rows above, not a site: delete it."
        )
