"""Covariates that are classes, such as clay, sand and loam."""

import re
import unicodedata
from collections import Counter

import numpy as np
import pandas as pd

from blocklik.errors import BlocklikError, warn
from blocklik.io.table.cells import Cells, Request
from blocklik.io.table.numerals import MISSING_WORDS, as_number, tidy
from blocklik.wording import listed

NO_CLASS = MISSING_WORDS - {"none", "nil"}  # as in "irrigation: none"
LONGEST_LABEL = 200


def holds_only_words(column: np.ndarray, request: Request) -> bool:
    """Return whether a column holds words and no numbers, so that it is a column of classes.

    A cell that starts like a number (`<0.1`, `12 m`, a date) is more likely a damaged number than a class.
    """
    if column.dtype != object:
        return False
    found = False
    for cells in (column[:100], column):  # Most columns show a number at once.
        for text in {tidy(str(cell)) for cell in pd.unique(cells)} - NO_CLASS - request.words:
            if re.match(r"\W*(\d|inf$)", text):
                return False
            found = True
    return found


def class_labels(cells: Cells, index: int, request: Request) -> np.ndarray:
    """Return each row's class in a column of classes, or "" where it has none."""
    label_of_row, distinct = pd.factorize(cells.columns[index], use_na_sentinel=False)
    labels = [class_label(cell) for cell in distinct]
    subject = f"Column {cells.headings[index]!r} of {cells.source}"
    if max(map(len, labels)) > LONGEST_LABEL:
        raise BlocklikError(f"{subject} has a class of over {LONGEST_LABEL} characters: shorten it.")

    assumed_missing = []
    if cells.unit == "line":  # A data frame has gaps of its own, so its "NA" is North America.
        assumed_missing = [label for label in labels if label and tidy(label) in NO_CLASS]
    doubtful = [label for label in assumed_missing if label.isalpha() and tidy(label) not in request.words]
    if doubtful:
        warn(
            f"{subject} holds {listed(map(repr, doubtful))}, taken as no value. If it is a class, rename it; "
            f"if not, list it under {request.key('missing')}."
        )
    for k, label in enumerate(labels):
        if label in assumed_missing or tidy(label) in request.words or as_number(label) in request.codes:
            labels[k] = ""
    _report_case_variants(set(labels), subject)
    return np.array(labels, dtype=str)[label_of_row]


def _report_case_variants(labels: set[str], subject: str) -> None:
    """Warn of classes whose labels differ only in letter case. `subject` names their column."""
    spellings = Counter(label.casefold() for label in labels)
    alike = [label for label in labels if spellings[label.casefold()] > 1]
    if alike:
        alike.sort(key=lambda label: (label.casefold(), label))
        warn(
            f"{subject} has classes that differ only in letter case ({listed(map(repr, alike))}), which are kept "
            "apart. If they are one class, spell them alike."
        )


def class_label(cell: str | float) -> str:
    """Return the standard spelling of the class in a cell, by which 1.0 is "1" and NaN is ""."""
    if cell != cell:
        return ""
    text = unicodedata.normalize("NFC", " ".join(str(cell).split()))
    return re.sub(r"^(-?\d+)(\.0+|,00?)$", r"\1", text)
