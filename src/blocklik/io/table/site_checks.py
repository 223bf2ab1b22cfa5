"""Checks of a table's sites once its cells are parsed: gaps, impossible coordinates, fill values and duplicates."""

import re

import numpy as np
import pandas as pd

from blocklik.errors import warn
from blocklik.headings import contradiction
from blocklik.io.fill_values import CUSTOMARY, doubtful_codes, suspected_fill_values
from blocklik.io.table.cells import Cells, Request
from blocklik.io.table.geometry import point_heights
from blocklik.io.table.header import units_in
from blocklik.wording import counted, listed

_WEST_OR_SOUTH = r"(?i)(°|deg(rees?)?)?[\s_]*(w(est)?|s(outh)?)"


def find_gaps(cells: Cells, required: list[int]) -> dict[int, np.ndarray]:
    """Return which rows have no value, for each of the required columns that could be parsed."""
    gaps = {}
    for index in required:
        column = cells.columns[index]
        if column.dtype.kind == "U":
            gaps[index] = column == ""
        elif column.dtype != object:
            gaps[index] = np.isnan(column)
    return gaps


def column_problems(cells: Cells, gaps: dict[int, np.ndarray], request: Request) -> list[str]:
    """Describe what makes parsed columns unusable: an empty column, no complete row, or impossible degrees."""
    is_complete = np.ones(len(cells.lines), dtype=bool)
    for lacking in gaps.values():
        is_complete &= ~lacking
    problems = []
    empty = [repr(cells.headings[index]) for index in gaps if gaps[index].all()]
    if empty:
        formulas = " If it holds formulas, open and save the workbook first." if cells.sheet else ""
        problems.append(f"{cells.source} has no numbers in column {listed(empty)}: name another.{formulas}")
    elif not is_complete.any():
        problems.append(f"No row of {cells.source} has all of {listed(map(repr, cells.headings))}: name other columns.")
    if cells.geographic:
        problems += _impossible_degrees(cells, is_complete, request)
    return problems


def _impossible_degrees(cells: Cells, is_complete: np.ndarray, request: Request) -> list[str]:
    """Describe the first latitude, or else the first longitude, that is out of range in a complete row."""
    if request.from_geometry:
        fix = "check that its CRS is right, and that each point has its longitude first"
    else:
        lon, lat, x, y = map(request.key, ("lon", "lat", "x", "y"))
        fix = f"check that {lon} and {lat} are not swapped, or use {x} and {y} for planar coordinates"
    for index, kind, limit in ((1, "latitude", 90), (0, "longitude", 360)):
        column = cells.columns[index]
        if column.dtype == object:  # It could not be parsed, which is reported already.
            continue
        outside = np.flatnonzero(is_complete & (np.abs(column) > limit))
        if outside.size and (kind == "latitude" or not _continue_past_360(column[is_complete])):
            return [f"{cells.cell(index, outside[0])} is not a {kind}: {fix}."]
    return []


def _continue_past_360(lon: np.ndarray) -> bool:
    """Return whether longitudes pass 360 with no break, as in a frame from 20 to 380, and not by a slip."""
    last_within = max(0, (lon <= 360).sum() - 1)
    tail = np.sort(lon)[last_within:]
    return bool(abs(lon.min()) <= 360 and np.ptp(lon) <= 360 and (np.diff(tail) < 20).all())


def report_fill_values(cells: Cells, request: Request) -> None:
    """Warn of numbers such as -9999 that may stand for "no value", and that the user has not listed."""
    for index, column in enumerate(cells.columns):
        if column.dtype.kind != "f":
            continue
        if request.has_time and index == len(cells.columns) - 1:
            # Times are often huge, or much repeated and far from the rest.
            codes = [code for code in suspected_fill_values(column) if np.float32(code) in CUSTOMARY]
        elif index < 2:
            codes = suspected_fill_values(column)
        else:
            codes = doubtful_codes(column)
        if codes:
            warn(
                f"Column {cells.headings[index]!r} of {cells.source} holds {listed(f'{code:g}' for code in codes)} in "
                f"{counted(int(np.isin(column, codes).sum()), 'row')}, unlike its other values. That is used as a "
                f"number; if it means no value, set {request.key('missing')}: {sorted({*request.codes, *codes})}."
            )


def drop_incomplete_rows(cells: Cells, gaps: dict[int, np.ndarray]) -> Cells:
    """Drop the rows that have a gap, with a warning for each column that is the cause."""
    keep = np.ones(len(cells.lines), dtype=bool)
    for index, lacking in gaps.items():
        dropped = keep & lacking
        if dropped.any():
            warn(
                f"Dropped {counted(int(dropped.sum()), 'row')} of {cells.source} with no value in column "
                f"{cells.headings[index]!r} ({cells.place(dropped)})."
            )
        keep &= ~lacking
    return cells.only(keep)


def report_axis_headings(cells: Cells) -> None:
    """Warn if the coordinates' headings contradict how they are used, or count degrees west or south."""
    conflict = contradiction(cells.headings[0], cells.headings[1], bool(cells.geographic))
    if conflict:
        warn(f"{cells.source}: {conflict}")
    if not cells.geographic:
        return
    for name, column in zip(cells.headings[:2], cells.columns[:2], strict=True):
        if re.fullmatch(_WEST_OR_SOUTH, units_in(name)) and column.min() >= 0:
            warn(
                f"Column {name!r} of {cells.source} counts as degrees east or north, which mirrors the map: negate it."
            )


def report_duplicates(cells: Cells, has_time: bool) -> int:
    """Warn of the rows at the site and time of an earlier row, and return their number."""
    x, y = cells.columns[:2]
    if cells.geographic:
        x = np.where(np.abs(y) == 90, 0, np.round(x % 360, 10))
    time = cells.columns[-1] if has_time else np.zeros(len(x))
    # Rows whose hashes all differ have no duplicates. That is the usual case, and it is quicker to see this way.
    hashes = np.sort(x / 8 + y / np.pi + time / np.e)
    if (hashes[1:] != hashes[:-1]).all():
        return 0
    sites = pd.DataFrame({"x": x, "y": y, "time": time})
    shares_site = sites.duplicated().to_numpy()
    is_repeat = sites.assign(height=_unused_heights(cells)).duplicated().to_numpy()
    at_one_time = " at one time" if has_time else ""

    stacked = np.flatnonzero(shares_site & ~is_repeat)
    if stacked.size:
        warn(
            f"{cells.source} has {counted(stacked.size, 'point')} directly above or below another{at_one_time} (first "
            f"on {cells.place(stacked[0])}). Their heights (Z) differ, but heights are ignored, so the change with "
            "height counts as noise at one site. Keep the points of one height or depth, or fit each level by itself. "
            "An average would mix the levels."
        )
    repeats = np.flatnonzero(is_repeat)
    if repeats.size:
        warn(
            f"{cells.source} has {counted(repeats.size, 'duplicate site')}{at_one_time} (first on "
            f"{cells.place(repeats[0])}). Each row counts as an observation, which needs a nugget above 0."
        )
    return int(shares_site.sum())


def _unused_heights(cells: Cells) -> np.ndarray:
    """Return the points' heights, or zeros if the model has them already as its value or as a covariate."""
    heights = point_heights(cells)
    for column in cells.columns[2:]:
        if column.dtype.kind == "f" and np.allclose(np.abs(column), np.abs(heights)):  # A depth has the other sign.
            return np.zeros(len(heights))
    return heights
