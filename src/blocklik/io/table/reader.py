"""`read_table`, which reads scattered sites from a table in a file or a data frame."""

import contextlib
import dataclasses
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from blocklik.errors import BlocklikError
from blocklik.io.fill_values import suspected_fill_values
from blocklik.io.observations import Observations
from blocklik.io.table import site_checks
from blocklik.io.table.cell_values import as_number, class_labels, holds_only_words, parse_columns, tidy
from blocklik.io.table.cells import Cells, Request
from blocklik.io.table.data_frames import read_data_frame
from blocklik.io.table.formats import read_cells
from blocklik.io.table.geometry import control_points, with_crs_of_columns
from blocklik.io.table.header import AbsentColumnsError, units_in
from blocklik.io.table.rows import check_no_totals, site_rows
from blocklik.io.table.time_column import read_days, report_serial_dates
from blocklik.io.units import is_length, tidy_units
from blocklik.wording import listed


class _ParsedTable(NamedTuple):
    """The rows that are sites, with each column converted, or left as objects if it cannot be."""

    cells: Cells
    units: list[str]  # of each column
    problems: list[str]  # a sentence for each column that could not be converted
    calendar: str  # "" unless the times are dates
    has_time_zone: bool | None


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
    """Read a site from each row, in the table's order. `coordinates` names x and y, or longitude and latitude.

    Without `coordinates` the sites are the source's points, reprojected to `crs` if both state one. Named coordinates
    have a geometry's CRS, and are reprojected likewise, only if they lie on its shapes.

    Without a `value` column the values are NaN; so are those of rows with no value under `keep_missing`, which are
    otherwise dropped. Rows that lack a coordinate, a time or a covariate are dropped. Covariates that hold words or are
    listed in `classes` come back as text. The column `time` holds numbers, or dates, which count in days of `calendar`.
    Messages name the keys of the config's `section`, or for a data frame arguments.
    """
    has_value = value is not None
    has_time = time is not None
    measured = [str(name) for name in coordinates or ()]
    if has_value:
        measured.append(str(value))
    names = [*measured, *map(str, covariates)]
    if has_time:
        names.append(str(time))
    missing_words, missing_codes = _words_and_codes(missing)
    request = Request(
        names=names,
        classes=[str(name) for name in classes],
        from_geometry=coordinates is None,
        geographic=geographic,
        crs=crs,
        sheet=sheet,
        layer=layer,
        decimal=decimal,
        encoding=encoding,
        words=missing_words,
        codes=missing_codes,
        section="" if isinstance(path, pd.DataFrame) else section,
        has_time=has_time,
        date_format=date_format,
        calendar=calendar or "standard",
    )
    if decimal not in (None, ".", ","):
        raise BlocklikError(f"{request.key('decimal')} is {decimal!r}: set it to '.' or ','.")
    if len(set(measured)) < len(measured):
        raise BlocklikError(f"The coordinates and the value must be different columns, not {listed(measured)}.")
    if has_time and str(time) in measured:
        raise BlocklikError(f"{request.key('time')} is {time!r}, as is a coordinate or the value: name another column.")

    first_covariate = 3 if has_value else 2
    try:
        table = _parse_table(path, request, first_covariate)
    except AbsentColumnsError as error:
        others = _problems_in_present_columns(path, request, error.present)
        raise BlocklikError(" ".join([str(error), *others])) from None

    required = [0, 1, *range(first_covariate, len(table.cells.columns))]
    if has_value and not keep_missing:
        required.insert(0, 2)
    cells = _checked_sites(table, request, required)

    rows_read = len(table.cells.lines)
    quantity, units = _quantity_and_units(cells.headings[2], table.units[2]) if has_value else ("", "")
    duplicates = 0 if keep_missing else site_checks.report_duplicates(cells, has_time)  # New sites may repeat.
    return Observations(
        coordinates=np.column_stack(cells.columns[:2]),
        values=cells.columns[2] if has_value else np.full(len(cells.lines), np.nan),
        geographic=bool(cells.geographic),
        quantity=quantity,
        units=units,
        title="" if isinstance(path, pd.DataFrame) else Path(path).name,
        lines=cells.lines,
        index=None if cells.index is None else cells.index[cells.lines],
        crs=cells.crs,
        distance_units=cells.distance_units or _distance_units_in_headings(cells),
        covariates=dict(zip(covariates, cells.columns[first_covariate:], strict=False)),
        time=cells.columns[-1] if has_time else None,
        calendar=table.calendar,
        time_units=table.units[-1] if has_time else "",
        has_time_zone=table.has_time_zone,
        details={
            "rows_read": rows_read,
            "rows_dropped": rows_read - len(cells.lines),
            "duplicate_sites": duplicates,
            "sheet": cells.sheet,
            **control_points(cells),
        },
    )


def _words_and_codes(missing: Sequence[str | float]) -> tuple[frozenset[str], list[float]]:
    """Sort the user's markers for "no value" into words and numbers."""
    markers = [missing] if isinstance(missing, str | int | float) else missing
    words = set()
    codes = []
    for marker in markers:
        code = as_number(marker)
        if code is None:
            words.add(tidy(str(marker)))
        else:
            codes.append(code)
    return frozenset(words), codes


def _parse_table(path: str | Path | pd.DataFrame, request: Request, first_covariate: int) -> _ParsedTable:
    """Read the wanted columns, keep the rows that are sites, and convert each column to numbers, classes or days."""
    cells = read_data_frame(path, request) if isinstance(path, pd.DataFrame) else read_cells(Path(path), request)
    if cells.geographic is None:
        cells = dataclasses.replace(cells, geographic=request.geographic)
    cells, units = site_rows(cells, request, first_covariate)
    if not cells.lines.size:
        raise BlocklikError(f"{cells.source} has a header but no rows: add a row for each site.")

    time_index = len(cells.columns) - 1 if request.has_time else None
    converted = _class_columns(cells, request, first_covariate, time_index)
    calendar = ""
    has_time_zone = None
    time_problems = []
    if time_index is not None:
        units[time_index] = units_in(cells.headings[time_index]) or units[time_index]
        try:
            days = read_days(cells, request, units[time_index])
        except BlocklikError as error:
            converted[time_index] = cells.columns[time_index].astype(object)
            time_problems.append(str(error))
        else:
            if days is not None:
                converted[time_index], calendar, has_time_zone = days
                units[time_index] = "days"

    numbers, problems = parse_columns(cells, request, converted, first_covariate)
    problems += time_problems
    if not problems:
        check_no_totals(cells, [numbers[index] for index in range(first_covariate)])
    for index, column in numbers.items():
        codes = _codes_for_column(request.codes, column, index, bool(cells.geographic), index == time_index)
        with np.errstate(over="ignore"):  # A binary format may hold -999.9 in single precision.
            column[np.isin(column, [*codes, *np.array(codes, dtype=np.float32)])] = np.nan
    converted |= numbers
    columns = [converted[k] if k in converted else column.astype(object) for k, column in enumerate(cells.columns)]
    return _ParsedTable(dataclasses.replace(cells, columns=columns), units, problems, calendar, has_time_zone)


def _class_columns(
    cells: Cells, request: Request, first_covariate: int, time_index: int | None
) -> dict[int, np.ndarray]:
    """Return the labels of each covariate that holds classes, by its position among the columns."""
    labels = {}
    for index, name in enumerate(request.names, request.geometry_columns):
        if index < first_covariate or index == time_index:
            continue
        if name in request.classes or index in cells.classes or holds_only_words(cells.columns[index], request):
            labels[index] = class_labels(cells, index, request)
    return labels


def _codes_for_column(
    codes: list[float], column: np.ndarray, index: int, geographic: bool, is_time: bool
) -> list[float]:
    """Return those of the user's codes for "no value" that apply to a column.

    A code of the values may be an ordinary coordinate, as 0 is, or an ordinary time, as 99 is.
    """
    if index < 2 and codes:
        suspects = suspected_fill_values(column)
        limit = (360, 90)[index] if geographic else np.inf
        codes = [code for code in codes if code in suspects or abs(code) > limit]
    if is_time:
        codes = [code for code in codes if code < 0 or code in suspected_fill_values(column)]
    return codes


def _problems_in_present_columns(
    path: str | Path | pd.DataFrame, request: Request, present: Sequence[str]
) -> list[str]:
    """Return what is wrong with the columns that a table has, when it lacks others, so that one run tells all."""
    if len(present) < (1 if request.from_geometry else 2):
        return []
    coordinates_and_value = request.names[: 3 - request.geometry_columns]
    first_covariate = len(set(present) & set(coordinates_and_value)) + request.geometry_columns
    has_time = request.has_time and request.names[-1] in present
    reduced = dataclasses.replace(request, names=list(present), has_time=has_time)
    with contextlib.suppress(BlocklikError), warnings.catch_warnings(action="ignore"):
        return _parse_table(path, reduced, first_covariate).problems
    return []


def _checked_sites(table: _ParsedTable, request: Request, required: list[int]) -> Cells:
    """Return the rows that have all the `required` columns, after refusing or warning of what is wrong in the table."""
    cells = with_crs_of_columns(table.cells, request)
    gaps = site_checks.find_gaps(cells, required)
    problems = table.problems + site_checks.column_problems(cells, gaps, request)
    if problems:
        raise BlocklikError(" ".join(dict.fromkeys(problems)))
    site_checks.report_fill_values(cells, request)
    cells = site_checks.drop_incomplete_rows(cells, gaps)
    if request.has_time and not table.calendar:
        report_serial_dates(cells, cells.columns[-1], table.units[-1])
    site_checks.report_axis_headings(cells)
    return cells


def _quantity_and_units(heading: str, units_below: str) -> tuple[str, str]:
    """Split the values' heading, such as "Zinc (ppm)", into a name and units. A row below it may give the units."""
    heading = " ".join(heading.split())
    if heading.isdigit() and len(heading) < 4:
        heading = f"column {heading}"
    units = units_in(heading)
    if not units:
        return heading, tidy_units(units_below)
    bracket = max(heading.rfind("("), heading.rfind("["))
    return heading[:bracket].strip(), tidy_units(units)


def _distance_units_in_headings(cells: Cells) -> str:
    """Return the unit of length that the headings of both planar coordinates state, or else ""."""
    x_units, y_units = map(units_in, cells.headings[:2])
    return x_units if not cells.geographic and x_units == y_units and is_length(x_units) else ""
