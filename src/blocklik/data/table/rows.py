"""Tell the rows that are sites from the rest of what people keep below a header."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from blocklik.data.table.header import Cells
from blocklik.data.table.numerals import MISSING_WORDS, is_numeral, tidy
from blocklik.data.wording import listed
from blocklik.errors import BlocklikError, warn

SUMMARY_LABEL = re.compile(
    r"((grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|median|"
    r"min(imum)?|max(imum)?|std?\.? ?dev|count):?"
)


def data_rows(cells: Cells, missing: Sequence[str]) -> tuple[Cells, list[str]]:
    """The cells without blank rows, repeated headers, units, closing notes and totals; and the units."""
    words = MISSING_WORDS | {tidy(word) for word in missing}

    def entries(row: int) -> list[str]:
        return [str(column[row]) for column in cells.columns]

    def is_prose(row: int) -> bool:
        texts = entries(row)
        # A coordinate that starts with a digit is a site's, however damaged; but units may read 1/m or 10^3 kg.
        numeric = any(map(is_numeral, texts)) or any(re.match(r"\W*\d", text) for text in texts[:2])
        return not numeric and any(tidy(text) not in words for text in texts)

    keep = cells.filled > 0
    repeats_header = np.logical_and.reduce(
        [column == heading for column, heading in zip(cells.columns, cells.headings, strict=True)]
    )
    text_rows = np.flatnonzero(repeats_header).tolist()
    rows = np.flatnonzero(keep & ~repeats_header)
    units = [""] * len(cells.columns)
    if rows.size > 1 and is_prose(rows[0]):
        units = [text.strip(" ()[]") for text in entries(rows[0])]
        text_rows.append(rows[0])
    for row in rows[:0:-1]:
        if not (is_prose(row) or SUMMARY_LABEL.fullmatch(tidy(cells.labels[row]))):
            break
        text_rows.append(row)
    if text_rows:
        lines = listed(sorted(cells.lines[text_rows]))
        warn(f"Skipped headings, notes or totals in {cells.source} (line {lines}).")
        keep[text_rows] = False
    marked = keep & np.array([label.startswith("#") for label in cells.labels], dtype=bool)
    if 0 < marked.sum() < keep.sum():
        warn(
            f"Rows of {cells.source} that start with # (line {listed(cells.lines[marked])}) have every cell "
            "of a site and were read: delete them if they are comments."
        )
    named = {label for label in set(cells.labels[keep]) if label[:1].isalpha() and SUMMARY_LABEL.fullmatch(tidy(label))}
    if named:
        warn(f"Rows of {cells.source} labelled {listed(sorted(named))} were read: delete them if they are not sites.")
    columns = [column[keep] for column in cells.columns]
    kept = dataclasses.replace(
        cells, columns=columns, lines=cells.lines[keep], filled=cells.filled[keep], labels=cells.labels[keep]
    )
    return kept, units


def check_no_totals(cells: Cells, columns: Sequence[np.ndarray]) -> None:
    """A row of totals with no label shows itself by its arithmetic."""
    last = np.array([column[-1] for column in columns])
    sums = np.array([np.nansum(column[:-1]) for column in columns])
    if len(cells.lines) > 3 and np.all(last != 0) and np.allclose(last, sums, rtol=1e-6, atol=0):
        raise BlocklikError(
            f"Line {cells.lines[-1]} of {cells.source} is the sum of the rows above, not a site: delete it."
        )
