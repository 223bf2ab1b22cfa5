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
from blocklik.io.grid.field import Field, other_level, same_cells
from blocklik.io.grid.packing import text_attribute
from blocklik.io.grid.periods import UNDATED, Period, as_fine_as, check_steps, long_span
from blocklik.io.grid.problems import Problems
from blocklik.io.grid.region import Region, Window, select, spacing
from blocklik.io.grid.timeline import Step
from blocklik.io.grid.variables import Choice, find_variable, list_fields
from blocklik.io.units import TO_KELVIN, convert
from blocklik.wording import listed

ALTERNATIVES = "set grid.climatology to a matching file, to [first_year, last_year], or to null"
SAYS_NORMAL = r"climatolog|long.term|\bltm\b|\bnormals?\b|over years|\by(mon|day|seas|hour|drun)(mean|avg)"


@dataclass(frozen=True)
class Normal:
    field: Field
    window: Window
    groups: list[list[Step]]
    baseline: str | None

    @cached_property
    def identity(self) -> object:
        """Equal for normals of one source that average the same steps."""
        return tuple(tuple((step.part, step.position) for step in steps) for steps in self.groups)

    def values(self, units: str) -> np.ndarray:
        values = mean_over(self.field, self.window, self.groups)
        converted = convert(values, self.field.units, units)
        return values if converted is None else converted  # one of the two states no units


def normal_from_years(field: Field, window: Window, period: Period | None, years: Sequence[int]) -> Normal:
    """With no `period`, which has been refused, only the years are checked."""
    try:
        first, last = (int(year) for year in years)
    except (TypeError, ValueError):
        raise BlocklikError(f"grid.climatology takes [first_year, last_year], not {years}.") from None
    if first > last:
        raise BlocklikError(f"grid.climatology has its years reversed: write [{last}, {first}].")
    timeline, when = field.timeline, period.when if period else None
    if timeline is None:
        raise BlocklikError(
            f"{field.source} has no time axis to average over {first}-{last}: "
            "set grid.climatology to a file, or to null."
        )
    groups: dict[int, list[Step]] = {year: [] for year in range(first, min(last, first + 20_000) + 1)}
    for step in timeline.at(when, any_year=True) if when else timeline.steps:
        groups.get((step.stamp if when and when.clock else step.date).year, []).append(step)
    if absent := [year for year, steps in groups.items() if not steps]:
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


def normal_from_file(
    normal: Field, field: Field, window: Window, period: Period | None, asked: When | None, problems: Problems
) -> Normal:
    cells, steps = window, []
    with problems.noted():
        cells = _matching_window(normal, field, window)
    with problems.noted():
        steps = matching_steps(normal, field, period, asked) if period else []
    if bool(field.units) != bool(normal.units):
        bare = normal if field.units else field
        warn(f"{bare.source} states no units: they are taken to be {field.units or normal.units}.")
    elif convert(np.zeros(1), normal.units, field.units) is None:
        raise BlocklikError(
            f"The field is in {field.units!r} but the climatology {normal.source} is in {normal.units!r}: "
            f"convert one of them, or {ALTERNATIVES}."
        )
    ours, theirs = ({name.casefold() for name in each.product_names} for each in (field, normal))
    if ours and theirs and not ours & theirs:
        warn(
            f"The field is from {field.product!r} but the climatology from {normal.product!r}: "
            "the anomalies include the difference between the two products."
        )
    if apart := other_level(field.levels, normal.levels):
        warn(f"The field and the climatology {normal.source} are at different levels: {apart}.")
    if unmatched := [key for key in field.selected if key not in normal.selected and key not in field.masks]:
        warn(f"The climatology {normal.source} has no {listed(unmatched)}: check that it suits grid.select.")
    return Normal(normal, cells, [steps], normal.timeline.baseline if normal.timeline else None)


def matching_variable(field: Field, datasets: list[xr.Dataset], source: str) -> Choice:
    if found := find_variable(datasets, field.name, field.selected, source):
        return found
    fields = list_fields(datasets)
    alike = [each for each in fields if text_attribute(each[0][each[1]], "standard_name") == field.standard_name != ""]
    if len(alike) == 1:
        return alike[0]
    if len(fields) == 1:
        warn(f"The climatology {source} has no {field.name!r}, so its only field, {fields[0][1]!r}, is used.")
        return fields[0]
    raise BlocklikError(
        f"The climatology {source} has no variable {field.name!r}, only {listed(name for _, name in fields)}: "
        f"{ALTERNATIVES}."
    )


def check_same_scale(field: Field, anomalies: np.ndarray) -> None:
    """Catch kelvin against Celsius where the files' units are absent or wrong."""
    typical = float(np.median(anomalies))
    if field.units in ("", *TO_KELVIN) and abs(abs(typical) - 273.15) < 15 and anomalies.std() < 15:
        raise BlocklikError(
            f"The anomalies of {field.source} are near {typical:.0f}, so one file is in kelvin and the other "
            "in Celsius although their `units` attributes do not say so: correct those."
        )


def _matching_window(normal: Field, field: Field, window: Window) -> Window:
    ours, theirs = field.layout, normal.layout
    if not ours.geographic and ours.crs and theirs.crs and not pyproj.CRS(ours.crs).equals(theirs.crs):
        raise BlocklikError(f"The climatology {normal.source} is in another projection. Regrid it, or {ALTERNATIVES}.")
    if same_cells(ours, theirs):
        return window
    cells = select(theirs, None)
    if ours.is_regular and theirs.is_regular:
        slack = min(spacing(ours.x), spacing(ours.y)) / 100
        box = Region(window.x[0] - slack, window.x[-1] + slack, window.y[0] - slack, window.y[-1] + slack)
        if theirs.geographic:
            cells = select(theirs, box) if ours.geographic else cells
        else:
            x, y = (box.west <= cells.x) & (cells.x <= box.east), (box.south <= cells.y) & (cells.y <= box.north)
            cells = Window(cells.x[x], cells.y[y], (cells.indices[0][y], cells.indices[1][x]), False, window.inside)
        if same_cells(window, cells):
            return cells
    raise BlocklikError(
        f"The climatology {normal.source} is on another grid: where the field has {window}, it has {cells}. "
        f"Regrid it, or {ALTERNATIVES}."
    )


def matching_steps(normal: Field, field: Field, period: Period, asked: When | None) -> list[Step]:
    timeline, when, source = normal.timeline, period.when or asked, f"The climatology {normal.source}"
    if timeline is None:
        warn(f"{source} has no time axis: check that it is for the field's month.")
        return [UNDATED]
    if when is None:
        if len(timeline.steps) == 1:
            return timeline.steps
        raise BlocklikError(f"{field.source} has no time axis: set grid.time to choose the month of the climatology.")
    if period.when is None:
        warn(f"The climatology's month, {When(1, when.month).in_words(year=False)}, comes from grid.time alone.")
    own = as_fine_as(timeline, when)
    if not (steps := timeline.at(own, any_year=True)):
        raise BlocklikError(f"{source} has no {own.in_words(year=False)}, only {timeline.coverage}: {ALTERNATIVES}.")
    if len({step.date.year for step in steps}) > 1:
        raise BlocklikError(
            f"{normal.source} is a time series ({timeline.coverage}), not a climatology: {ALTERNATIVES}."
        )
    _check_span(period, long_span(timeline, steps[0], normal.source), source)
    if not timeline.is_climatology and not re.search(SAYS_NORMAL, f"{normal.description} {normal.history}"):
        warn(
            f"{source} is dated {steps[0].date.year} and does not say that it is a climatology: "
            "if it is one ordinary year, the anomalies are differences from that year."
        )
    # Its words may be those of the monthly product from which an annual mean was made.
    like_annual = not steps[0].days and (steps[0].stamp.month, steps[0].stamp.day) in ((1, 1), (7, 1), (7, 2), (12, 31))
    if not timeline.gaps and (like_annual or not (timeline.step_days or timeline.span(steps[0]))):
        warn(f"{source} has one step, and does not say what it spans: check that it is not an annual mean.")
    if own != when:
        short, long = ("hour", "daily") if own.day else ("day" if when.clock is None else "hour", "monthly")
        warn(f"The field is one {short} but the climatology {normal.source} is {long}: its mean is subtracted.")
    if timeline.is_submonthly and field.timeline is not None and (field.timeline.step_days or np.inf) <= 1:
        # An incomplete month is compared with the same days.
        days = {step.date.day for step in period.steps}
        steps = [step for step in steps if step.date.day in days] or steps
        if lacking := (timeline.step_days or 0) <= 1 and sorted(days - {step.date.day for step in steps} - {29}):
            warn(f"{source} lacks day {listed(lacking, 31)} of the field's month.")
    else:
        check_steps(timeline, steps, own, normal.source)
    return steps


def _check_span(period: Period, days: float | None, source: str) -> None:
    if abs((period.days or 30) - (days or 30)) > 5:
        ours, theirs = (f"{each:.0f} days" if each else "a month or less" for each in (period.days, days))
        raise BlocklikError(f"{source} is a mean over {theirs}, but the field over {ours}: {ALTERNATIVES}.")
