"""Scattered sites from a table in a file or a data frame."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from blocklik.data.fill_values import suspected_fill_values
from blocklik.data.observations import Observations
from blocklik.data.table.cells import Cells, Request
from blocklik.data.table.classes import class_labels, holds_only_words
from blocklik.data.table.formats import read_cells
from blocklik.data.table.frames import read_frame
from blocklik.data.table.header import units_in
from blocklik.data.table.numerals import as_number, parse_columns, tidy
from blocklik.data.table.rows import check_no_totals, data_rows
from blocklik.data.units import tidy_units
from blocklik.data.wording import counted, listed
from blocklik.errors import BlocklikError, warn
from blocklik.headings import contradiction


def read_table(
    path: str | Path | pd.DataFrame,
    *,
    value: str | None,
    coordinates: Sequence[str] | None = None,
    geographic: bool | None = None,
    covariates: Sequence[str] = (),
    classes: Sequence[str] = (),
    crs: str = "",
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: Sequence[str | float] = (),
    keep_missing: bool = False,
    section: str = "table",
) -> Observations:
    """A site per row, in the table's order. `coordinates` names x and y, or longitude and latitude.

    Without `coordinates` the sites are the source's points, reprojected to `crs` if both state one. Without a
    `value` column the values are NaN; so are those of rows with no value under `keep_missing`, which are otherwise
    dropped. Rows that lack a coordinate or a covariate are always dropped. Covariates that hold words or are listed
    in `classes` come back as text. Messages name the keys of the config's `section`, or for a data frame arguments.
    """
    measured = [str(name) for name in (*(coordinates or ()), *([] if value is None else [value]))]
    markers = [missing] if isinstance(missing, str | int | float) else missing
    codes = [code for marker in markers if (code := as_number(marker)) is not None]
    is_frame = isinstance(path, pd.DataFrame)
    request = Request(
        names=[*measured, *map(str, covariates)],
        classes=[str(name) for name in classes],
        from_geometry=coordinates is None,
        geographic=geographic,
        crs=crs,
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
        words=frozenset(tidy(str(marker)) for marker in markers if as_number(marker) is None),
        section="" if is_frame else section,
    )
    if decimal not in (None, ".", ","):
        raise BlocklikError(f"{request.key('decimal')} is {decimal!r}: set it to '.' or ','.")
    if len(set(measured)) < len(measured):
        raise BlocklikError(f"The coordinates and the value must be different columns, not {listed(measured)}.")
    cells = read_frame(path, request) if isinstance(path, pd.DataFrame) else read_cells(Path(path), request)
    geographic = bool(geographic if cells.geographic is None else cells.geographic)
    first_covariate = 2 if value is None else 3
    cells, units = data_rows(dataclasses.replace(cells, geographic=geographic), request, first_covariate)
    if not cells.lines.size:
        raise BlocklikError(f"{cells.source} has a header but no rows: add a row for each site.")

    labels = {
        index: class_labels(cells, index, request, codes)
        for index, name in enumerate(covariates, first_covariate)
        if name in classes or index in cells.classes or holds_only_words(cells.columns[index], request)
    }
    numbers = parse_columns(cells, request, skip=labels, first_covariate=first_covariate)
    check_no_totals(cells, [numbers[index] for index in range(first_covariate)])
    for index, column in numbers.items():
        _apply_missing_codes(cells, index, column, codes, request)
    cells = dataclasses.replace(cells, columns=[column for _, column in sorted((numbers | labels).items())])

    rows_read = len(cells.lines)
    required = [0, 1, *range(first_covariate, len(cells.columns))]
    cells = _complete_rows(cells, required if value is None or keep_missing else [2, *required])
    if geographic:
        _check_degrees(cells, request)
    if amiss := contradiction(cells.headings[0], cells.headings[1], geographic):
        warn(f"{cells.source}: {amiss}")

    heading = "" if value is None else " ".join(cells.headings[2].split())
    return Observations(
        coordinates=np.column_stack(cells.columns[:2]),
        values=np.full(len(cells.lines), np.nan) if value is None else cells.columns[2],
        geographic=geographic,
        quantity=heading[: max(heading.rfind("("), heading.rfind("["))].strip() if units_in(heading) else heading,
        units=tidy_units("" if value is None else units_in(heading) or units[2]),
        title="" if is_frame else Path(path).name,
        lines=cells.lines,
        index=None if cells.index is None else cells.index[cells.lines],
        crs=cells.crs,
        distance_units=cells.distance_units,
        covariates=dict(zip(covariates, cells.columns[first_covariate:], strict=True)),
        details={
            "rows_read": rows_read,
            "rows_dropped": rows_read - len(cells.lines),
            "duplicate_sites": _report_duplicates(cells),
            "sheet": cells.sheet,
        },
    )


def _apply_missing_codes(cells: Cells, index: int, column: np.ndarray, codes: list[float], request: Request) -> None:
    if index < 2 and codes:  # a code such as 0 is an ordinary coordinate
        suspects, limit = suspected_fill_values(column), (360, 90)[index] if cells.geographic else np.inf
        codes = [code for code in codes if code in suspects or abs(code) > limit]
    with np.errstate(over="ignore"):  # a binary format may hold -999.9 in single precision
        column[np.isin(column, [*codes, *np.array(codes, dtype=np.float32)])] = np.nan
    if suspects := suspected_fill_values(column):
        warn(
            f"Column {cells.headings[index]!r} of {cells.source} holds {listed(f'{each:g}' for each in suspects)} in "
            f"{counted(int(np.isin(column, suspects).sum()), 'row')}, far from its other values. It is used as a "
            f"number; if it means no value, set {request.key('missing')}: {[*codes, *suspects]}."
        )


def _complete_rows(cells: Cells, required: list[int]) -> Cells:
    def gaps_in(column: np.ndarray) -> np.ndarray:
        return column == "" if column.dtype.kind == "U" else np.isnan(column)

    if empty := [repr(cells.headings[index]) for index in required if gaps_in(cells.columns[index]).all()]:
        formulas = " If it holds formulas, open and save the workbook first." if cells.sheet else ""
        raise BlocklikError(f"{cells.source} has no numbers in column {listed(empty)}: name another.{formulas}")
    for index in required:
        gaps, heading = gaps_in(cells.columns[index]), cells.headings[index]
        if gaps.all():
            raise BlocklikError(f"No row of {cells.source} has both {heading!r} and the other columns: name another.")
        if gaps.any():
            warn(
                f"Dropped {counted(int(gaps.sum()), 'row')} of {cells.source} with no value in column {heading!r} "
                f"({cells.place(gaps)})."
            )
        cells = cells.only(~gaps)
    return cells


def _check_degrees(cells: Cells, request: Request) -> None:
    for index, kind, limit in ((1, "latitude", 90), (0, "longitude", 360)):
        if (outside := np.flatnonzero(np.abs(cells.columns[index]) > limit)).size:
            lon, lat, x, y = map(request.key, ("lon", "lat", "x", "y"))
            fix = f"check that {lon} and {lat} are not swapped, or use {x} and {y} for planar coordinates"
            if request.from_geometry:
                fix = "check that its CRS is right, and that each point has its longitude first"
            raise BlocklikError(f"{cells.cell(index, outside[0])} is not a {kind}: {fix}.")


def _report_duplicates(cells: Cells) -> int:
    """The number of rows at the site of an earlier row."""
    x, y = cells.columns[:2]
    if cells.geographic:
        x = np.where(np.abs(y) == 90, 0, np.round(x % 360, 10))
    order = np.lexsort((y, x))
    repeats = order[1:][(np.diff(x[order]) == 0) & (np.diff(y[order]) == 0)]
    if repeats.size:
        warn(
            f"{cells.source} has {counted(repeats.size, 'duplicate site')} (first on "
            f"{cells.place(repeats.min())}). Each row counts as an observation, which needs a nugget above 0."
        )
    return int(repeats.size)
