"""Scattered sites from a table in a file or a data frame."""

import contextlib
import dataclasses
import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from blocklik.errors import BlocklikError, warn
from blocklik.headings import contradiction
from blocklik.io.fill_values import CUSTOMARY, doubtful_codes, suspected_fill_values
from blocklik.io.observations import Observations
from blocklik.io.table.cells import Cells, Request
from blocklik.io.table.classes import class_labels, holds_only_words
from blocklik.io.table.duplicates import report_duplicates
from blocklik.io.table.formats import read_cells
from blocklik.io.table.frames import read_frame
from blocklik.io.table.geometry import control_points, with_crs_of_columns
from blocklik.io.table.header import AbsentColumnsError, units_in
from blocklik.io.table.numerals import as_number, parse_columns, tidy
from blocklik.io.table.rows import check_no_totals, data_rows
from blocklik.io.table.time_column import read_days, report_serials
from blocklik.io.units import is_length, tidy_units
from blocklik.wording import counted, listed


def read_table(
    path: str | Path | pd.DataFrame,
    *,
    value: str | None,
    coordinates: Sequence[str] | None = None,
    geographic: bool | None = None,
    time: str | None = None,
    date_format: str | None = None,
    calendar: str = "standard",
    covariates: Sequence[str] = (),
    classes: Sequence[str] = (),
    crs: str = "",
    sheet: str | None = None,
    layer: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing: Sequence[str | float] = (),
    keep_missing: bool = False,
    section: str = "table",
) -> Observations:
    """A site per row, in the table's order. `coordinates` names x and y, or longitude and latitude.

    Without `coordinates` the sites are the source's points, reprojected to `crs` if both state one. Named coordinates
    have a geometry's CRS, and are reprojected likewise, only if they lie on its shapes.

    Without a `value` column the values are NaN; so are those of rows with no value under `keep_missing`, which are
    otherwise dropped. Rows that lack a coordinate, a time or a covariate are dropped. Covariates that hold words or are
    listed in `classes` come back as text. The column `time` holds numbers, or dates, which count in days of `calendar`.
    Messages name the keys of the config's `section`, or for a data frame arguments.
    """
    measured = [str(name) for name in (*(coordinates or ()), *([] if value is None else [value]))]
    timed = [] if time is None else [str(time)]
    markers = [missing] if isinstance(missing, str | int | float) else missing
    is_frame = isinstance(path, pd.DataFrame)
    request = Request(
        names=[*measured, *map(str, covariates), *timed],
        classes=[str(name) for name in classes],
        from_geometry=coordinates is None,
        geographic=geographic,
        crs=crs,
        sheet=sheet,
        layer=layer,
        decimal=decimal,
        encoding=encoding,
        words=frozenset(tidy(str(marker)) for marker in markers if as_number(marker) is None),
        codes=[code for marker in markers if (code := as_number(marker)) is not None],
        section="" if is_frame else section,
        has_time=bool(timed),
        date_format=date_format,
        calendar=calendar or "standard",
    )
    if decimal not in (None, ".", ","):
        raise BlocklikError(f"{request.key('decimal')} is {decimal!r}: set it to '.' or ','.")
    if len(set(measured)) < len(measured):
        raise BlocklikError(f"The coordinates and the value must be different columns, not {listed(measured)}.")
    if set(timed) & set(measured):
        raise BlocklikError(f"{request.key('time')} is {time!r}, as is a coordinate or the value: name another column.")
    first_covariate = 2 if value is None else 3
    try:
        cells, units, problems, calendar, has_time_zone = _parsed(path, request, first_covariate)
    except AbsentColumnsError as error:
        raise BlocklikError(" ".join([str(error), *_other_problems(path, request, error.present)])) from None
    cells = with_crs_of_columns(cells, request)
    geographic, rows_read = bool(cells.geographic), len(cells.lines)
    required = [*([] if value is None or keep_missing else [2]), 0, 1, *range(first_covariate, len(cells.columns))]
    gaps = {index: _gaps(cells.columns[index]) for index in required if cells.columns[index].dtype != object}
    if problems := [*problems, *_column_problems(cells, gaps, request)]:
        raise BlocklikError(" ".join(dict.fromkeys(problems)))
    _report_codes(cells, request)
    cells = _complete_rows(cells, gaps)
    if timed and not calendar:
        report_serials(cells, cells.columns[-1], units[-1])
    if amiss := contradiction(cells.headings[0], cells.headings[1], geographic):
        warn(f"{cells.source}: {amiss}")

    of_axes = [units_in(each) for each in cells.headings[:2]]
    for name, own, column in zip(cells.headings, of_axes, cells.columns, strict=False):
        if geographic and re.fullmatch(r"(?i)(°|deg(rees?)?)?[\s_]*(w(est)?|s(outh)?)", own) and column.min() >= 0:
            warn(
                f"Column {name!r} of {cells.source} counts as degrees east or north, which mirrors the map: negate it."
            )
    in_headings = of_axes[0] if not geographic and of_axes[0] == of_axes[1] and is_length(of_axes[0]) else ""

    heading = "" if value is None else " ".join(cells.headings[2].split())
    heading = f"column {heading}" if heading.isdigit() and len(heading) < 4 else heading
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
        distance_units=cells.distance_units or in_headings,
        covariates=dict(zip(covariates, cells.columns[first_covariate:], strict=False)),
        time=cells.columns[-1] if timed else None,
        calendar=calendar,
        time_units=units[-1] if timed else "",
        has_time_zone=has_time_zone,
        details={
            "rows_read": rows_read,
            "rows_dropped": rows_read - len(cells.lines),
            "duplicate_sites": 0 if keep_missing else report_duplicates(cells, bool(timed)),  # new sites may repeat
            "sheet": cells.sheet,
            **control_points(cells),
        },
    )


def _parsed(
    path: str | Path | pd.DataFrame, request: Request, first_covariate: int
) -> tuple[Cells, list[str], list[str], str, bool | None]:
    """Return the sites' rows, their units, the problems, and the dates' calendar and whether they have a zone.

    Each column is converted, or left as objects if it cannot be.
    """
    cells = read_frame(path, request) if isinstance(path, pd.DataFrame) else read_cells(Path(path), request)
    if cells.geographic is None:
        cells = dataclasses.replace(cells, geographic=request.geographic)
    cells, units = data_rows(cells, request, first_covariate)
    if not cells.lines.size:
        raise BlocklikError(f"{cells.source} has a header but no rows: add a row for each site.")
    last = len(cells.columns) - 1 if request.has_time else None
    labels = {
        index: class_labels(cells, index, request)
        for index, name in enumerate(request.names, 2 * request.from_geometry)
        if first_covariate <= index != last
        and (name in request.classes or index in cells.classes or holds_only_words(cells.columns[index], request))
    }
    calendar, has_time_zone, of_time = "", None, []
    if last is not None:
        units[last] = units_in(cells.headings[last]) or units[last]
        try:
            if (counted_days := read_days(cells, request, units[last])) is not None:
                (labels[last], calendar, has_time_zone), units[last] = counted_days, "days"
        except BlocklikError as error:
            labels[last], of_time = cells.columns[last].astype(object), [str(error)]
    numbers, problems = parse_columns(cells, request, labels, first_covariate)
    problems += of_time
    if not problems:
        check_no_totals(cells, [numbers[index] for index in range(first_covariate)])
    for index, column in numbers.items():
        codes = request.codes
        if index < 2 and codes:  # a code such as 0 is an ordinary coordinate
            suspects, limit = suspected_fill_values(column), (360, 90)[index] if cells.geographic else np.inf
            codes = [code for code in codes if code in suspects or abs(code) > limit]
        if index == last:  # and a code of the values, such as 99, an ordinary time
            codes = [code for code in codes if code < 0 or code in suspected_fill_values(column)]
        with np.errstate(over="ignore"):  # a binary format may hold -999.9 in single precision
            column[np.isin(column, [*codes, *np.array(codes, dtype=np.float32)])] = np.nan
    converted = numbers | labels
    columns = [converted[k] if k in converted else column.astype(object) for k, column in enumerate(cells.columns)]
    return dataclasses.replace(cells, columns=columns), units, problems, calendar, has_time_zone


def _other_problems(path: str | Path | pd.DataFrame, request: Request, present: Sequence[str]) -> list[str]:
    """With the columns that are there, so that one run tells all."""
    with contextlib.suppress(BlocklikError), warnings.catch_warnings(action="ignore"):
        if len(present) >= (1 if request.from_geometry else 2):
            measured = len(set(present) & set(request.names[: 3 - 2 * request.from_geometry]))
            has_time = request.has_time and request.names[-1] in present
            rest = dataclasses.replace(request, names=list(present), has_time=has_time)
            return _parsed(path, rest, measured + 2 * request.from_geometry)[2]
    return []


def _gaps(column: np.ndarray) -> np.ndarray:
    return column == "" if column.dtype.kind == "U" else np.isnan(column)


def _column_problems(cells: Cells, gaps: dict[int, np.ndarray], request: Request) -> list[str]:
    problems, complete = [], ~np.logical_or.reduce([np.zeros(len(cells.lines), bool), *gaps.values()])
    if empty := [repr(cells.headings[index]) for index in gaps if gaps[index].all()]:
        formulas = " If it holds formulas, open and save the workbook first." if cells.sheet else ""
        problems.append(f"{cells.source} has no numbers in column {listed(empty)}: name another.{formulas}")
    elif not complete.any():
        problems.append(f"No row of {cells.source} has all of {listed(map(repr, cells.headings))}: name other columns.")
    lon, lat, x, y = map(request.key, ("lon", "lat", "x", "y"))
    fix = f"check that {lon} and {lat} are not swapped, or use {x} and {y} for planar coordinates"
    if request.from_geometry:
        fix = "check that its CRS is right, and that each point has its longitude first"
    for index, kind, limit in ((1, "latitude", 90), (0, "longitude", 360)) if cells.geographic else ():
        if index not in gaps:
            continue
        column = cells.columns[index]
        if (outside := np.flatnonzero(complete & (np.abs(column) > limit))).size and (
            index or not _run_on(column[complete])
        ):
            return [*problems, f"{cells.cell(index, outside[0])} is not a {kind}: {fix}."]
    return problems


def _run_on(lon: np.ndarray) -> bool:
    """Whether longitudes pass 360 with no break, as in a frame from 20 to 380, and not by a slip."""
    tail = np.sort(lon)[max(0, (lon <= 360).sum() - 1) :]
    return bool(abs(lon.min()) <= 360 and np.ptp(lon) <= 360 and (np.diff(tail) < 20).all())


def _report_codes(cells: Cells, request: Request) -> None:
    for index, column in enumerate(cells.columns):
        is_time = request.has_time and index == len(cells.columns) - 1
        find = suspected_fill_values if index < 2 or is_time else doubtful_codes
        # Times are often huge, or much repeated and far from the rest.
        codes = (
            [code for code in find(column) if not is_time or np.float32(code) in CUSTOMARY]
            if column.dtype.kind == "f"
            else []
        )
        if codes:
            warn(
                f"Column {cells.headings[index]!r} of {cells.source} holds {listed(f'{each:g}' for each in codes)} in "
                f"{counted(int(np.isin(column, codes).sum()), 'row')}, unlike its other values. That is used as a "
                f"number; if it means no value, set {request.key('missing')}: {sorted({*request.codes, *codes})}."
            )


def _complete_rows(cells: Cells, gaps: dict[int, np.ndarray]) -> Cells:
    keep = np.ones(len(cells.lines), dtype=bool)
    for index, lacking in gaps.items():
        if (dropped := keep & lacking).any():
            warn(
                f"Dropped {counted(int(dropped.sum()), 'row')} of {cells.source} with no value in column "
                f"{cells.headings[index]!r} ({cells.place(dropped)})."
            )
        keep &= ~lacking
    return cells.only(keep)
