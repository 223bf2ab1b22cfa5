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
    """A cell that starts like a number (`<0.1`, `12 m`, a date) is a damaged number sooner than a class."""
    if column.dtype != object:
        return False
    found = False
    for cells in (column[:100], column):  # most columns show a number at once
        for text in {tidy(str(cell)) for cell in pd.unique(cells)} - NO_CLASS - request.words:
            if re.match(r"\W*(\d|inf$)", text):
                return False
            found = True
    return found


def class_labels(cells: Cells, index: int, request: Request) -> np.ndarray:
    """Each row's class, or "" for none."""
    which, stored = pd.factorize(cells.columns[index], use_na_sentinel=False)
    labels = [class_label(cell) for cell in stored]
    subject = f"Column {cells.headings[index]!r} of {cells.source}"
    if max(map(len, labels)) > LONGEST_LABEL:
        raise BlocklikError(f"{subject} has a class of over {LONGEST_LABEL} characters: shorten it.")
    # A data frame has gaps of its own, so its "NA" is North America.
    assumed = [label for label in labels if cells.unit == "line" and label and tidy(label) in NO_CLASS]
    if doubtful := [label for label in assumed if label.isalpha() and tidy(label) not in request.words]:
        warn(
            f"{subject} holds {listed(map(repr, doubtful))}, taken as no value. If it is a class, rename it; "
            f"if not, list it under {request.key('missing')}."
        )
    labels = [
        "" if each in assumed or tidy(each) in request.words or as_number(each) in request.codes else each
        for each in labels
    ]
    spellings = Counter(label.casefold() for label in set(labels))
    if alike := sorted({label for label in labels if spellings[label.casefold()] > 1}, key=lambda s: (s.casefold(), s)):
        warn(
            f"{subject} has classes that differ only in letter case ({listed(map(repr, alike))}), which are kept "
            "apart. If they are one class, spell them alike."
        )
    return np.array(labels, dtype=str)[which]


def class_label(cell: str | float) -> str:
    """One spelling for each class: 1.0 is "1"."""
    text = unicodedata.normalize("NFC", " ".join(str(cell).split())) if cell == cell else ""
    return re.sub(r"^(-?\d+)(\.0+|,00?)$", r"\1", text)
