"""Text cells to numbers or to classes. The decimal mark is worked out from the table, and never guessed in silence."""

import contextlib
import re
import unicodedata
from collections import Counter
from collections.abc import Container, Sequence

import numpy as np
import pandas as pd

from blocklik.errors import BlocklikError, warn
from blocklik.io.table.cells import Cells, Request
from blocklik.wording import listed

MISSING_WORDS = frozenset({
    "", "na", "n/a", "n.a.", "<na>", "nan", "-nan", "null", "none", "nil", "missing", "\\n",
    "-", "--", "–", "—", ".", "..", "?", "#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!",
})  # fmt: skip
OTHER_MARK = {".": ",", ",": "."}


def _numeral_pattern(mark: str) -> re.Pattern[str]:
    """Compile the pattern of a number that has this decimal mark, and may have its thousands grouped."""
    point = re.escape(mark)
    group = f"[{OTHER_MARK[mark]} '’]"
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:{point}\d*)?|{point}\d+)(?:[ed][-+]?\d+)?")


NUMERALS = {mark: _numeral_pattern(mark) for mark in OTHER_MARK}
FULL_WIDTH = {0xFF01 + offset: 0x21 + offset for offset in range(94)}
EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # as in 1,234, whose mark may be decimal or group thousands
FLAGGED = re.compile(r"[-+]?\d+,\w")  # a value and its quality flag, as in +0123,1
UNGROUPED = {
    ".": str.maketrans({",": "", " ": "", "'": "", "’": "", "d": "e"}),
    ",": str.maketrans({".": "", " ": "", "'": "", "’": "", "d": "e", ",": "."}),
}


def tidy(cell: str) -> str:
    """Return a cell in lower case, with a plain minus sign, and without padding or a spreadsheet's marks of text."""
    if not cell.isascii():
        visible = (each for each in cell if unicodedata.category(each) != "Cf")
        cell = re.sub(r"\s", " ", "".join(visible).translate(FULL_WIDTH))
        cell = re.sub(r"[−–](?=[\d.,])", "-", cell)
    return cell.strip().removeprefix('="').strip("\"' ").lower()


def as_number(cell: str | float) -> float | None:
    """Return the number in a cell, trying a decimal point and then a decimal comma, or None if it holds none."""
    if not isinstance(cell, str):
        return float(cell)
    text = tidy(cell)
    for mark, pattern in NUMERALS.items():
        if pattern.fullmatch(text):
            return float(text.translate(UNGROUPED[mark]))
    return None


def parse_columns(
    cells: Cells, request: Request, skip: Container[int], first_covariate: int
) -> tuple[dict[int, np.ndarray], list[str]]:
    """Parse columns as floats, with NaN where empty. Return those that can be read, and the others' problems."""
    wanted = {index: column for index, column in enumerate(cells.columns) if index not in skip}
    missing_words = MISSING_WORDS | request.words
    texts = {}
    evident_marks = {}
    for index, column in wanted.items():
        if column.dtype == object:
            texts[index] = _tidy_texts(column, missing_words)
            evident_marks[index] = evident_decimal_mark(texts[index], in_degrees=bool(cells.geographic) and index < 2)

    parsed = {}
    problems = []
    key = request.key("decimal")
    for index, column in wanted.items():
        numbers = column
        mark = "."
        if index in texts:
            try:
                mark = request.decimal or _choose_decimal_mark(cells, index, texts[index], evident_marks, key)
            except BlocklikError as error:
                problems.append(str(error))
                continue
            numbers = _parse_numbers(texts[index], mark)
            if cells.delimiter is None:  # A workbook or a data frame may store numbers among its text.
                is_stored = np.array([not isinstance(cell, str) for cell in column], dtype=bool)
                numbers[is_stored] = column[is_stored]
        bad = np.flatnonzero(np.isinf(numbers))
        if bad.size:
            more = f" ({len(bad):,} such cells)" if len(bad) > 1 else ""
            fix = _advice_for_bad_cell(tidy(str(column[bad[0]])), mark, request, index >= first_covariate)
            problems.append(f"{cells.cell(index, bad[0])} is not a number{more}: {fix}.")
        else:
            parsed[index] = numbers
    return parsed, problems


def _advice_for_bad_cell(cell: str, mark: str, request: Request, is_covariate: bool) -> str:
    """Say what the user should do about a cell that is not a number with this decimal mark."""
    if NUMERALS[OTHER_MARK[mark]].fullmatch(cell):
        return f"the decimal mark is {mark!r} here, so use one mark throughout or set {request.key('decimal')}"
    classes = ". If the column holds classes, list it under model.classes" if is_covariate else ""
    return f"correct it or, if it means no value, list it under {request.key('missing')}{classes}"


def _tidy_texts(column: np.ndarray, missing_words: frozenset[str]) -> list[str]:
    """Return a column's cells as tidy text, with "nan" for what is missing or is a number already."""
    texts = [cell if isinstance(cell, str) else "" for cell in column]
    if re.search(r"[^-+.,\de\n]", "\n".join(texts), re.ASCII):
        texts = [tidy(cell) for cell in texts]
    return ["nan" if cell in missing_words else cell for cell in texts]


def evident_decimal_mark(texts: Sequence[str], in_degrees: bool) -> str | None:
    """Return a column's decimal mark if some cell can be read in only one way, or else None.

    A cell such as 12,345 settles it too if the column is `in_degrees`, since it cannot be thousands.
    """
    for cell in texts:
        if "." in cell or "," in cell:
            marks = [mark for mark, form in NUMERALS.items() if form.fullmatch(cell)]
            if len(marks) == 1:
                return marks[0]
            if marks and in_degrees:
                return "." if "." in cell else ","
    return None


def _choose_decimal_mark(
    cells: Cells, index: int, texts: Sequence[str], evident_marks: dict[int, str | None], key: str
) -> str:
    """Return a column's decimal mark, as its own cells show it, or else as the other columns and the delimiter suggest.

    A guess comes with a warning. If there is nothing to go by, the user is asked to set `key`.
    """
    others = {mark for other, mark in evident_marks.items() if mark and other != index}
    if cells.delimiter in (",", None) or "." in others:
        _check_no_flags(cells, index, texts, "." in others, key)
    evident = evident_marks[index]
    if evident:
        return evident
    row = next((row for row, cell in enumerate(texts) if EITHER_WAY.fullmatch(cell)), None)
    if row is None:
        return "."

    cell = texts[row]
    seen = "." if "." in cell else ","
    where = cells.cell(index, row)
    has_both_marks = any(OTHER_MARK[seen] in text for text in texts)
    is_ordinary_csv = seen == "." and cells.delimiter == "," and "," not in others
    if not has_both_marks and (others == {seen} or is_ordinary_csv):
        return seen
    if len(others) == 1:
        (mark,) = others
    elif not others and not has_both_marks and seen == "." and cells.delimiter != ";":
        mark = "."
    else:
        raise BlocklikError(
            f"{where} may be {cell.replace(seen, '.')} or {cell.replace(seen, '')}: "
            f"set {key} to '.' or ',' to say which is the decimal mark."
        )
    warn(f"{where} was read as {cell.translate(UNGROUPED[mark])}. Set {key} to confirm or change that.")
    return mark


def _check_no_flags(cells: Cells, index: int, texts: Sequence[str], among_points: bool, key: str) -> None:
    """Refuse, or warn of, a column whose commas may part a value from its quality flag, as NOAA's `+0123,1` does."""
    row = next((row for row, cell in enumerate(texts) if cell != "nan"), None)
    if row is None or not all(cell == "nan" or FLAGGED.fullmatch(cell) for cell in texts):
        return
    fix = f"If so, put the value in a column of its own, in its true units; if not, set {key} to ','."
    if any(re.match(r"[-+]?0\d|\+\d{4}", cell) for cell in texts):
        raise BlocklikError(f"{cells.cell(index, row)} looks like a value and its quality flag. {fix}")
    if among_points:
        warn(f"{cells.cell(index, row)} was read with a decimal comma, but may be a value and its flag. {fix}")


def _parse_numbers(texts: list[str], mark: str) -> np.ndarray:
    """Parse tidy texts as floats with this decimal mark. A text that is no number gives infinity."""
    # Most columns need no pattern: Python's correctly rounded parser takes them as they are.
    joined = "\n".join(texts)
    if OTHER_MARK[mark] not in joined and "_" not in joined:
        with contextlib.suppress(ValueError):
            plain = texts if mark == "." else [cell.replace(",", ".") for cell in texts]
            return np.fromiter(map(float, plain), dtype=np.float64, count=len(texts))
    form, ungrouped = NUMERALS[mark], UNGROUPED[mark]
    return np.array(
        [float(cell.translate(ungrouped) if form.fullmatch(cell) or cell == "nan" else "inf") for cell in texts]
    )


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
