"""Scattered sites from a CSV, TSV or xlsx table."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from blocklik.data.fill_values import suspected_fill_values
from blocklik.data.observations import Observations
from blocklik.data.table.formats import read_cells
from blocklik.data.table.header import Cells, units_in
from blocklik.data.table.numerals import NUMERALS, UNGROUPED, parse_columns, tidy
from blocklik.data.table.rows import check_no_totals, data_rows
from blocklik.data.units import tidy_units
from blocklik.data.wording import counted, listed
from blocklik.errors import BlocklikError, warn
from blocklik.headings import contradiction


def read_table(
    path: str | Path,
    *,
    value: str | None,
    coordinates: tuple[str, str],
    geographic: bool,
    covariates: Sequence[str] = (),
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: Sequence[str | float] = (),
    keep_missing: bool = False,
    section: str = "table",
) -> Observations:
    """A site per row, in the table's order. `coordinates` names x and y, or longitude and latitude.

    Without a `value` column the values are NaN; so are those of rows with no value under `keep_missing`,
    which are otherwise dropped. Rows that lack a coordinate or a covariate are always dropped.
    Messages name the keys of the config's `section`.
    """
    if decimal not in (None, ".", ","):
        raise BlocklikError(f"{section}.decimal is {decimal!r}: set it to '.' or ','.")
    names = [*coordinates, *([] if value is None else [value])]
    if len(set(names)) < len(names):
        raise BlocklikError(f"The coordinates and the value must be different columns, not {listed(names)}.")
    words = [marker for marker in missing if isinstance(marker, str) and _as_number(marker) is None]
    cells, units = data_rows(read_cells(Path(path), [*names, *covariates], sheet, encoding, section), words)
    if not cells.lines.size:
        raise BlocklikError(f"{cells.source} has a header but no rows: add a row for each site.")
    columns = parse_columns(cells, decimal, words, degrees=2 if geographic else 0, section=section)
    check_no_totals(cells, columns[: len(names)])
    _apply_missing_codes(
        cells, columns, [code for each in missing if (code := _as_number(each)) is not None], geographic, section
    )

    keep = np.ones(len(cells.lines), dtype=bool)
    required = [0, 1, *range(len(names), len(columns))]
    for index in required if value is None or keep_missing else [2, *required]:
        keep &= ~_report_gaps(cells, index, np.isnan(columns[index]) & keep, keep)
    columns, lines = [column[keep] for column in columns], cells.lines[keep]
    if geographic:
        _check_degrees(cells, columns, lines, section)
    if amiss := contradiction(cells.headings[0], cells.headings[1], geographic):
        warn(f"{cells.source}: {amiss}")

    heading = "" if value is None else " ".join(cells.headings[2].split())
    stated_units = "" if value is None else units_in(heading) or units[2]
    return Observations(
        coordinates=np.column_stack(columns[:2]),
        values=np.full(len(lines), np.nan) if value is None else columns[2],
        geographic=geographic,
        quantity=heading[: max(heading.rfind("("), heading.rfind("["))].strip() if units_in(heading) else heading,
        units=tidy_units(stated_units),
        title=Path(path).name,
        lines=lines,
        covariates=dict(zip(covariates, columns[len(names) :], strict=True)),
        details={
            "rows_read": len(keep),
            "rows_dropped": int((~keep).sum()),
            "duplicate_sites": _report_duplicates(cells, columns[0], columns[1], lines, geographic),
            "sheet": cells.sheet,
        },
    )


def _as_number(marker: str | float) -> float | None:
    if not isinstance(marker, str):
        return float(marker)
    text = tidy(marker)
    return next((float(text.translate(UNGROUPED[m])) for m, form in NUMERALS.items() if form.fullmatch(text)), None)


def _apply_missing_codes(
    cells: Cells, columns: list[np.ndarray], codes: list[float], geographic: bool, section: str
) -> None:
    for index, column in enumerate(columns):
        suspects = suspected_fill_values(column)
        # A code such as 0 is an ordinary coordinate.
        limit = (360, 90)[index] if geographic and index < 2 else np.inf
        meant = [code for code in codes if index >= 2 or code in suspects or abs(code) > limit]
        column[np.isin(column, meant)] = np.nan
        for suspect in suspects:
            if count := int((column == suspect).sum()):
                warn(
                    f"Column {cells.headings[index]!r} of {cells.source} holds {suspect:g} in "
                    f"{counted(count, 'row')}, far from its other values. It is used as a number; if it "
                    f"means no value, set {section}.missing: [{suspect!r}]."
                )


def _report_gaps(cells: Cells, index: int, gaps: np.ndarray, remaining: np.ndarray) -> np.ndarray:
    heading = cells.headings[index]
    if np.array_equal(gaps, remaining):
        formulas = " If it holds formulas, open and save the workbook first." if cells.sheet else ""
        raise BlocklikError(f"Column {heading!r} of {cells.source} has no numbers: name another column.{formulas}")
    if gaps.any():
        lines = cells.lines[gaps]
        warn(
            f"Dropped {counted(len(lines), 'row')} of {cells.source} with no value in column {heading!r} "
            f"(line {listed(lines[:5])}{', ...' if len(lines) > 5 else ''})."
        )
    return gaps


def _check_degrees(cells: Cells, columns: list[np.ndarray], lines: np.ndarray, section: str) -> None:
    for index, kind, limit in ((1, "latitude", 90), (0, "longitude", 360)):
        outside = np.flatnonzero(np.abs(columns[index]) > limit)
        if outside.size:
            raise BlocklikError(
                f"{columns[index][outside[0]]:g} in column {cells.headings[index]!r}, line "
                f"{lines[outside[0]]} of {cells.source} is not a {kind}: check that {section}.lon and {section}.lat "
                f"are not swapped, or use {section}.x and {section}.y for planar coordinates."
            )


def _report_duplicates(cells: Cells, x: np.ndarray, y: np.ndarray, lines: np.ndarray, geographic: bool) -> int:
    """The number of rows at the site of an earlier row."""
    if geographic:
        x = np.where(np.abs(y) == 90, 0, np.round(x % 360, 10))
    order = np.lexsort((y, x))
    repeats = order[1:][(np.diff(x[order]) == 0) & (np.diff(y[order]) == 0)]
    if repeats.size:
        warn(
            f"{cells.source} has {counted(repeats.size, 'duplicate site')} (first on line "
            f"{lines[repeats.min()]}). Each row counts as an observation, which needs a nugget above 0."
        )
    return int(repeats.size)
