"""Text cells to numbers, with the decimal mark worked out from the table and never guessed in silence."""

import contextlib
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from blocklik.data.table.header import Cells
from blocklik.errors import BlocklikError, warn

MISSING_WORDS = frozenset({
    "", "na", "n/a", "n.a.", "<na>", "nan", "-nan", "null", "none", "nil", "missing", "\\n",
    "-", "--", "–", "—", ".", "..", "?", "#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!",
})  # fmt: skip
OTHER_MARK = {".": ",", ",": "."}


def _numeral(mark: str) -> re.Pattern[str]:
    point, group = re.escape(mark), f"[{OTHER_MARK[mark]} '’]"
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:{point}\d*)?|{point}\d+)(?:[ed][-+]?\d+)?")


NUMERALS = {mark: _numeral(mark) for mark in OTHER_MARK}
FULL_WIDTH = {0xFF01 + offset: 0x21 + offset for offset in range(94)}
EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
UNGROUPED = {
    ".": str.maketrans({",": "", " ": "", "'": "", "’": "", "d": "e"}),
    ",": str.maketrans({".": "", " ": "", "'": "", "’": "", "d": "e", ",": "."}),
}


def tidy(cell: str) -> str:
    """Without padding, typographic minus signs, and the marks with which spreadsheets keep a cell as text."""
    if not cell.isascii():
        visible = (each for each in cell if unicodedata.category(each) != "Cf")
        cell = re.sub(r"\s", " ", "".join(visible).translate(FULL_WIDTH))
        cell = re.sub(r"[−–](?=[\d.,])", "-", cell)
    return cell.strip().removeprefix('="').strip("\"' ").lower()


def is_numeral(cell: str | float) -> bool:
    return not isinstance(cell, str) or any(form.fullmatch(tidy(cell)) for form in NUMERALS.values())


def parse_columns(
    cells: Cells, decimal: str | None, missing: Iterable[str], degrees: int, section: str
) -> list[np.ndarray]:
    """Each column as floats, NaN where empty. The first `degrees` columns are longitude and latitude."""
    words = MISSING_WORDS | {tidy(word) for word in missing}
    texts = [_texts(column, words) for column in cells.columns]
    shown = [_mark_shown(column, in_degrees=index < degrees) for index, column in enumerate(texts)]
    parsed = []
    for index, column in enumerate(cells.columns):
        mark = decimal or shown[index] or _mark_from_context(cells, index, texts[index], set(shown) - {None}, section)
        numbers = _parse(cells, index, texts[index], mark, section)
        if cells.sheet is not None:
            stored = np.array([not isinstance(cell, str) for cell in column], dtype=bool)
            numbers[stored] = column[stored]
        parsed.append(numbers)
    return parsed


def _texts(column: np.ndarray, missing_words: frozenset[str]) -> list[str]:
    """Tidy text, with "nan" for what is missing or is a number already."""
    texts = [cell if isinstance(cell, str) else "" for cell in column]
    if re.search(r"[^-+.,\de\n]", "\n".join(texts), re.ASCII):
        texts = [tidy(cell) for cell in texts]
    return ["nan" if cell in missing_words else cell for cell in texts]


def _mark_shown(texts: Sequence[str], in_degrees: bool) -> str | None:
    """The decimal mark, if some cell can be read in only one way. 12,345 cannot be thousands of degrees."""
    for cell in texts:
        if "." in cell or "," in cell:
            marks = [mark for mark, form in NUMERALS.items() if form.fullmatch(cell)]
            if len(marks) == 1:
                return marks[0]
            if marks and in_degrees:
                return "." if "." in cell else ","
    return None


def _mark_from_context(cells: Cells, index: int, texts: Sequence[str], others: set[str | None], section: str) -> str:
    row = next((row for row, cell in enumerate(texts) if EITHER_WAY.fullmatch(cell)), None)
    if row is None:
        return "."
    cell = texts[row]
    seen = "." if "." in cell else ","
    where = f"{cell!r} in column {cells.headings[index]!r}, line {cells.lines[row]} of {cells.source}"
    mixed = any(OTHER_MARK[seen] in each for each in texts)
    if not mixed and (others == {seen} or (seen == "." and cells.delimiter == "," and "," not in others)):
        return seen
    if len(others) == 1:
        mark = str(next(iter(others)))
    elif not others and not mixed and seen == "." and cells.delimiter != ";":
        mark = "."
    else:
        raise BlocklikError(
            f"{where} may be {cell.replace(seen, '.')} or {cell.replace(seen, '')}: "
            f"set {section}.decimal to '.' or ',' to say which is the decimal mark."
        )
    warn(f"{where} was read as {cell.translate(UNGROUPED[mark])}. Set {section}.decimal to confirm or change that.")
    return mark


def _parse(cells: Cells, index: int, texts: list[str], mark: str, section: str) -> np.ndarray:
    # Most columns need no pattern: Python's correctly rounded parser takes them as they are.
    joined = "\n".join(texts)
    if OTHER_MARK[mark] not in joined and "_" not in joined:
        with contextlib.suppress(ValueError):
            plain = texts if mark == "." else [cell.replace(",", ".") for cell in texts]
            numbers = np.fromiter(map(float, plain), dtype=np.float64, count=len(texts))
            if not np.isinf(numbers).any():
                return numbers

    numbers = np.full(len(texts), np.nan)
    for row, cell in enumerate(texts):
        if cell == "nan":
            continue
        if NUMERALS[mark].fullmatch(cell):
            numbers[row] = float(cell.translate(UNGROUPED[mark]))
        if not np.isfinite(numbers[row]):
            fix = (
                f"the decimal mark is {mark!r} here, so use one mark throughout or set {section}.decimal"
                if NUMERALS[OTHER_MARK[mark]].fullmatch(cell)
                else f"correct it or, if it means no value, list it under {section}.missing"
            )
            raise BlocklikError(
                f"{cells.columns[index][row][:60]!r} in column {cells.headings[index]!r}, line "
                f"{cells.lines[row]} of {cells.source} is not a number: {fix}."
            )
    return numbers
