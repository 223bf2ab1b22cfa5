"""Text cells to numbers, with the decimal mark worked out from the table and never guessed in silence."""

import contextlib
import re
import unicodedata
from collections.abc import Container, Sequence

import numpy as np

from blocklik.errors import BlocklikError, warn
from blocklik.io.table.cells import Cells, Request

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
FLAGGED = re.compile(r"[-+]?\d+,\w")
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


def as_number(cell: str | float) -> float | None:
    if not isinstance(cell, str):
        return float(cell)
    text = tidy(cell)
    return next((float(text.translate(UNGROUPED[m])) for m, form in NUMERALS.items() if form.fullmatch(text)), None)


def parse_columns(
    cells: Cells, request: Request, skip: Container[int], first_covariate: int
) -> tuple[dict[int, np.ndarray], list[str]]:
    """The columns that can be read, as floats with NaN where empty; and what is wrong with each of the others."""
    wanted = {index: column for index, column in enumerate(cells.columns) if index not in skip}
    words = MISSING_WORDS | request.words
    texts = {index: _texts(column, words) for index, column in wanted.items() if column.dtype == object}
    shown = {index: mark_shown(text, in_degrees=bool(cells.geographic) and index < 2) for index, text in texts.items()}
    parsed, problems = {}, []
    for index, column in wanted.items():
        numbers, mark = column, "."
        if index in texts:
            try:
                mark = request.decimal or _mark(cells, index, texts[index], shown, request.key("decimal"))
            except BlocklikError as error:
                problems.append(str(error))
                continue
            numbers = _parse(texts[index], mark)
            if cells.delimiter is None:
                stored = np.array([not isinstance(cell, str) for cell in column], dtype=bool)
                numbers[stored] = column[stored]
        if (bad := np.flatnonzero(np.isinf(numbers))).size:
            more = f" ({len(bad):,} such cells)" if len(bad) > 1 else ""
            fix = _fix(tidy(str(column[bad[0]])), mark, request, index >= first_covariate)
            problems.append(f"{cells.cell(index, bad[0])} is not a number{more}: {fix}.")
        else:
            parsed[index] = numbers
    return parsed, problems


def _fix(cell: str, mark: str, request: Request, is_covariate: bool) -> str:
    if NUMERALS[OTHER_MARK[mark]].fullmatch(cell):
        return f"the decimal mark is {mark!r} here, so use one mark throughout or set {request.key('decimal')}"
    classes = ". If the column holds classes, list it under model.classes" if is_covariate else ""
    return f"correct it or, if it means no value, list it under {request.key('missing')}{classes}"


def _texts(column: np.ndarray, missing_words: frozenset[str]) -> list[str]:
    """Tidy text, with "nan" for what is missing or is a number already."""
    texts = [cell if isinstance(cell, str) else "" for cell in column]
    if re.search(r"[^-+.,\de\n]", "\n".join(texts), re.ASCII):
        texts = [tidy(cell) for cell in texts]
    return ["nan" if cell in missing_words else cell for cell in texts]


def mark_shown(texts: Sequence[str], in_degrees: bool) -> str | None:
    """The decimal mark, if some cell can be read in only one way. 12,345 cannot be thousands of degrees."""
    for cell in texts:
        if "." in cell or "," in cell:
            marks = [mark for mark, form in NUMERALS.items() if form.fullmatch(cell)]
            if len(marks) == 1:
                return marks[0]
            if marks and in_degrees:
                return "." if "." in cell else ","
    return None


def _mark(cells: Cells, index: int, texts: Sequence[str], shown: dict[int, str | None], key: str) -> str:
    """A column's decimal mark: as its own cells show, or else as the other columns and the delimiter suggest."""
    others = {mark for other, mark in shown.items() if mark and other != index}
    if cells.delimiter in (",", None) or "." in others:
        _check_no_flags(cells, index, texts, "." in others, key)
    if own := shown[index]:
        return own
    row = next((row for row, cell in enumerate(texts) if EITHER_WAY.fullmatch(cell)), None)
    if row is None:
        return "."
    cell = texts[row]
    seen = "." if "." in cell else ","
    where = cells.cell(index, row)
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
            f"set {key} to '.' or ',' to say which is the decimal mark."
        )
    warn(f"{where} was read as {cell.translate(UNGROUPED[mark])}. Set {key} to confirm or change that.")
    return mark


def _check_no_flags(cells: Cells, index: int, texts: Sequence[str], among_points: bool, key: str) -> None:
    """NOAA writes a value and its quality flag as `+0123,1`."""
    rows = (row for row, cell in enumerate(texts) if cell != "nan")
    if (row := next(rows, None)) is None or not all(cell == "nan" or FLAGGED.fullmatch(cell) for cell in texts):
        return
    fix = f"If so, put the value in a column of its own, in its true units; if not, set {key} to ','."
    if any(re.match(r"[-+]?0\d|\+\d{4}", cell) for cell in texts):
        raise BlocklikError(f"{cells.cell(index, row)} looks like a value and its quality flag. {fix}")
    if among_points:
        warn(f"{cells.cell(index, row)} was read with a decimal comma, but may be a value and its flag. {fix}")


def _parse(texts: list[str], mark: str) -> np.ndarray:
    """With an infinity for each cell that is no number."""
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
