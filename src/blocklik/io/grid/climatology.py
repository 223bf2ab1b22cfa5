"""The normal that an anomaly is measured from: a climatology file, or years of the source."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyproj
import xarray as xr

from blocklik.errors import BlocklikError, warn
from blocklik.io.grid.averaging import mean_over
from blocklik.io.grid.dates import When
from blocklik.io.grid.field import Field, Problems, level_difference, same_cells
from blocklik.io.grid.packing import text_attribute
from blocklik.io.grid.periods import UNDATED, Period, as_fine_as, check_steps, long_span
from blocklik.io.grid.region import Region, Window, cells_in_region, spacing
from blocklik.io.grid.timeline import Step, Timeline
from blocklik.io.grid.variables import Choice, find_variable, list_fields
from blocklik.io.units import TO_KELVIN, convert
from blocklik.wording import listed

ALTERNATIVES = "set grid.climatology to a matching file, to [first_year, last_year], or to null"
SAYS_NORMAL = r"climatolog|long.term|\bltm\b|\bnormals?\b|over years|\by(mon|day|seas|hour|drun)(mean|avg)"


@dataclass(frozen=True)
class Normal:
    """The cells and steps of a field whose mean is subtracted to give anomalies."""

    field: Field
    window: Window
    groups: list[list[Step]]  # the steps of each year of a baseline, or the one group of a climatology file
    baseline: str | None  # the years averaged, e.g. "1991-2020"

    @cached_property
    def identity(self) -> object:
        """A key that is equal for normals of one source that average the same steps."""
        key = []
        for steps in self.groups:
            key.append(tuple((step.part, step.position) for step in steps))
        return tuple(key)

    def values(self, units: str) -> np.ndarray:
        """Read the map of the normal, converted to `units`. It stays as it is if either side states no units."""
        values = mean_over(self.field, self.window, self.groups)
        converted = convert(values, self.field.units, units)
        return values if converted is None else converted


def normal_from_years(field: Field, window: Window, period: Period | None, years: Sequence[int]) -> Normal:
    """Return the normal that averages the period's time of year over a baseline of the field's own `years`.

    With no `period`, only the years are checked.
    """
    first, last = _parse_baseline(years)
    timeline = field.timeline
    if timeline is None:
        raise BlocklikError(
            f"{field.source} has no time axis to average over {first}-{last}: "
            "set grid.climatology to a file, or to null."
        )
    when = period.when if period else None
    groups = _steps_by_year(timeline, when, first, last)
    absent = [year for year, steps in groups.items() if not steps]
    if absent:
        lacking = f"{when.in_words(year=False)} in " if when else ""
        raise BlocklikError(
            f"{field.source} does not cover the baseline {first}-{last}: it lacks {lacking}{listed(absent, 5)}. "
            f"It has {timeline.coverage}; change grid.climatology."
        )
    if period and when:
        if first == last == when.year:
            raise BlocklikError(
                f"The baseline {first}-{last} is the field itself, so every anomaly is 0: widen grid.climatology."
            )
        for year, steps in groups.items():
            check_steps(timeline, steps, replace(when, year=year), field.source)
            if steps[0].days:
                _check_span(period, long_span(timeline, steps[0], field.source), f"{field.source} in {year}")
    return Normal(field, window, list(groups.values()), f"{first}-{last}")


def _parse_baseline(years: Sequence[int]) -> tuple[int, int]:
    """Check that `grid.climatology` is a first and a last year, in that order, and return them."""
    try:
        first, last = (int(year) for year in years)
    except (TypeError, ValueError):
        raise BlocklikError(f"grid.climatology takes [first_year, last_year], not {years}.") from None
    if first > last:
        raise BlocklikError(f"grid.climatology has its years reversed: write [{last}, {first}].")
    return first, last


def _steps_by_year(timeline: Timeline, when: When | None, first: int, last: int) -> dict[int, list[Step]]:
    """Return for each year of a baseline its steps at the time of year of `when`, or with None all its steps."""
    groups: dict[int, list[Step]] = {year: [] for year in range(first, min(last, first + 20_000) + 1)}
    steps = timeline.at(when, any_year=True) if when else timeline.steps
    for step in steps:
        date = step.stamp if when and when.clock else step.date
        if date.year in groups:
            groups[date.year].append(step)
    return groups


def normal_from_file(
    normal: Field, field: Field, window: Window, period: Period | None, asked: When | None, problems: Problems
) -> Normal:
    """Find the cells and steps of the climatology `normal` that match the field's, and check that the two agree."""
    cells = window
    with problems.noted():
        cells = _matching_window(normal, field, window)
    steps = []
    if period:
        with problems.noted():
            steps = matching_steps(normal, field, period, asked)
    _check_units(normal, field)
    _warn_of_other_origin(normal, field)
    return Normal(normal, cells, [steps], normal.timeline.baseline if normal.timeline else None)


def _check_units(normal: Field, field: Field) -> None:
    """Refuse a climatology whose units cannot be converted to the field's, and warn if only one states any."""
    if bool(field.units) != bool(normal.units):
        bare = normal if field.units else field
        warn(f"{bare.source} states no units: they are taken to be {field.units or normal.units}.")
    elif convert(np.zeros(1), normal.units, field.units) is None:
        raise BlocklikError(
            f"The field is in {field.units!r} but the climatology {normal.source} is in {normal.units!r}: "
            f"convert one of them, or {ALTERNATIVES}."
        )


def _warn_of_other_origin(normal: Field, field: Field) -> None:
    """Warn if the climatology is of another product or level than the field, or lacks a coordinate of `grid.select`."""
    field_products = {name.casefold() for name in field.product_names}
    normal_products = {name.casefold() for name in normal.product_names}
    if field_products and normal_products and not field_products & normal_products:
        warn(
            f"The field is from {field.product!r} but the climatology from {normal.product!r}: "
            "the anomalies include the difference between the two products."
        )
    levels_apart = level_difference(field.levels, normal.levels)
    if levels_apart:
        warn(f"The field and the climatology {normal.source} are at different levels: {levels_apart}.")
    unmatched = [key for key in field.selected if key not in normal.selected and key not in field.masks]
    if unmatched:
        warn(f"The climatology {normal.source} has no {listed(unmatched)}: check that it suits grid.select.")


def matching_variable(field: Field, datasets: list[xr.Dataset], source: str) -> Choice:
    """Choose the climatology's variable for a field: that of its name, or of its standard name, or the only one."""
    found = find_variable(datasets, field.name, field.selected, source)
    if found:
        return found
    fields = list_fields(datasets)
    alike = [
        (dataset, name)
        for dataset, name in fields
        if text_attribute(dataset[name], "standard_name") == field.standard_name
    ]
    if field.standard_name and len(alike) == 1:
        return alike[0]
    if len(fields) == 1:
        warn(f"The climatology {source} has no {field.name!r}, so its only field, {fields[0][1]!r}, is used.")
        return fields[0]
    raise BlocklikError(
        f"The climatology {source} has no variable {field.name!r}, only {listed(name for _, name in fields)}: "
        f"{ALTERNATIVES}."
    )


def check_same_scale(field: Field, anomalies: np.ndarray) -> None:
    """Refuse anomalies near 273, which show kelvin against Celsius in files whose units are absent or wrong."""
    typical = float(np.median(anomalies))
    if field.units in ("", *TO_KELVIN) and abs(abs(typical) - 273.15) < 15 and anomalies.std() < 15:
        raise BlocklikError(
            f"The anomalies of {field.source} are near {typical:.0f}, so one file is in kelvin and the other "
            "in Celsius although their `units` attributes do not say so: correct those."
        )


def _matching_window(normal: Field, field: Field, window: Window) -> Window:
    """Return the climatology's cells that are at the places of the field's `window`, and refuse another grid."""
    ours, theirs = field.grid, normal.grid
    if not ours.geographic and ours.crs and theirs.crs and not pyproj.CRS(ours.crs).equals(theirs.crs):
        raise BlocklikError(f"The climatology {normal.source} is in another projection. Regrid it, or {ALTERNATIVES}.")
    if same_cells(ours, theirs):
        return window
    cells = cells_in_region(theirs, None)
    if ours.is_regular and theirs.is_regular:
        slack = min(spacing(ours.x), spacing(ours.y)) / 100
        box = Region(window.x[0] - slack, window.x[-1] + slack, window.y[0] - slack, window.y[-1] + slack)
        if not theirs.geographic:
            in_x = (box.west <= cells.x) & (cells.x <= box.east)
            in_y = (box.south <= cells.y) & (cells.y <= box.north)
            indices = cells.indices[0][in_y], cells.indices[1][in_x]
            cells = Window(cells.x[in_x], cells.y[in_y], indices, geographic=False, inside=window.inside)
        elif ours.geographic:
            cells = cells_in_region(theirs, box)
        if same_cells(window, cells):
            return cells
    raise BlocklikError(
        f"The climatology {normal.source} is on another grid: where the field has {window}, it has {cells}. "
        f"Regrid it, or {ALTERNATIVES}."
    )


def matching_steps(normal: Field, field: Field, period: Period, asked: When | None) -> list[Step]:
    """Return the steps of the climatology `normal` that are at the same time of year as the field's period."""
    timeline = normal.timeline
    when = period.when or asked
    subject = f"The climatology {normal.source}"
    if timeline is None:
        warn(f"{subject} has no time axis: check that it is for the field's month.")
        return [UNDATED]
    if when is None:
        if len(timeline.steps) == 1:
            return timeline.steps
        raise BlocklikError(f"{field.source} has no time axis: set grid.time to choose the month of the climatology.")
    if period.when is None:
        warn(f"The climatology's month, {When(1, when.month).in_words(year=False)}, comes from grid.time alone.")

    normal_when = as_fine_as(timeline, when)
    steps = timeline.at(normal_when, any_year=True)
    if not steps:
        raise BlocklikError(
            f"{subject} has no {normal_when.in_words(year=False)}, only {timeline.coverage}: {ALTERNATIVES}."
        )
    if len({step.date.year for step in steps}) > 1:
        raise BlocklikError(
            f"{normal.source} is a time series ({timeline.coverage}), not a climatology: {ALTERNATIVES}."
        )
    _check_span(period, long_span(timeline, steps[0], normal.source), subject)
    _warn_if_doubtful_normal(normal, timeline, steps[0], subject)
    if normal_when != when:
        short = "day" if when.clock is None else "hour"
        long = "daily" if normal_when.day else "monthly"
        warn(f"The field is one {short} but the climatology {normal.source} is {long}: its mean is subtracted.")

    field_has_days = field.timeline is not None and (field.timeline.step_days or np.inf) <= 1
    if timeline.is_submonthly and field_has_days:
        return _on_same_days(timeline, steps, period, subject)
    check_steps(timeline, steps, normal_when, normal.source)
    return steps


def _warn_if_doubtful_normal(normal: Field, timeline: Timeline, step: Step, subject: str) -> None:
    """Warn if a file that is given as a climatology may be one ordinary year, or a single annual mean."""
    if not timeline.is_climatology and not re.search(SAYS_NORMAL, f"{normal.description} {normal.history}"):
        warn(
            f"{subject} is dated {step.date.year} and does not say that it is a climatology: "
            "if it is one ordinary year, the anomalies are differences from that year."
        )
    # Its words may be those of the monthly product from which an annual mean was made.
    like_annual = not step.days and (step.stamp.month, step.stamp.day) in ((1, 1), (7, 1), (7, 2), (12, 31))
    if not timeline.gaps and (like_annual or not (timeline.step_days or timeline.span(step))):
        warn(f"{subject} has one step, and does not say what it spans: check that it is not an annual mean.")


def _on_same_days(timeline: Timeline, steps: list[Step], period: Period, subject: str) -> list[Step]:
    """Keep a climatology's steps on the days that the period has, so that an incomplete month is compared fairly."""
    days = {step.date.day for step in period.steps}
    steps = [step for step in steps if step.date.day in days] or steps
    lacking = sorted(days - {step.date.day for step in steps} - {29})
    if lacking and (timeline.step_days or 0) <= 1:
        warn(f"{subject} lacks day {listed(lacking, 31)} of the field's month.")
    return steps


def _check_span(period: Period, days: float | None, source: str) -> None:
    """Refuse a normal that averages a longer or shorter time than the period. None `days` mean a month or less."""
    if abs((period.days or 30) - (days or 30)) > 5:
        ours, theirs = (f"{each:.0f} days" if each else "a month or less" for each in (period.days, days))
        raise BlocklikError(f"{source} is a mean over {theirs}, but the field over {ours}: {ALTERNATIVES}.")
