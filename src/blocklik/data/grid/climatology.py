"""The normal that an anomaly is measured from: a climatology file, or years of the source."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from blocklik.data.grid.axes import find_variable, list_fields
from blocklik.data.grid.dates import MONTH_NAMES, When
from blocklik.data.grid.field import Field
from blocklik.data.grid.netcdf import open_netcdf, text_attribute
from blocklik.data.grid.periods import Period, check_steps
from blocklik.data.grid.region import Region, Window, select, spacing
from blocklik.data.units import TO_KELVIN, convert
from blocklik.data.wording import listed
from blocklik.errors import BlocklikError, warn

ALTERNATIVES = "set grid.climatology to a matching file, to [first_year, last_year], or to null"


@dataclass(frozen=True)
class Normal:
    values: np.ndarray  # (lat, lon), in the field's units
    baseline: str | None
    product: str


def normal_from_years(field: Field, window: Window, period: Period, years: Sequence[int]) -> Normal:
    try:
        first, last = (int(year) for year in years)
    except (TypeError, ValueError):
        raise BlocklikError(f"grid.climatology takes [first_year, last_year], not {years}.") from None
    if first > last:
        raise BlocklikError(f"grid.climatology has its years reversed: write [{last}, {first}].")
    timeline, when = field.timeline, period.when
    if timeline is None or when is None:
        raise BlocklikError(
            f"{field.source} has no time axis to average over {first}-{last}: "
            "set grid.climatology to a file, or to null."
        )
    groups: dict[int, list[int]] = {year: [] for year in range(first, last + 1)}
    for step in timeline.steps(None, when.month, when.day):
        groups.get(timeline.dates[step].year, []).append(step)
    if absent := [year for year, steps in groups.items() if not steps]:
        raise BlocklikError(
            f"{field.source} does not cover the baseline {first}-{last}: it lacks "
            f"{_day_of_year(when)} in {listed(absent, 5)}. It has {timeline.coverage()}; "
            "change grid.climatology."
        )
    if first == last == when.year:
        raise BlocklikError(
            f"The baseline {first}-{last} is the field itself, so every anomaly is 0: widen grid.climatology."
        )
    for year, steps in groups.items():
        check_steps(timeline, steps, When(year, when.month, when.day), field.source)
    return Normal(field.mean(window, list(groups.values())), f"{first}-{last}", field.product)


def normal_from_file(field: Field, window: Window, period: Period, asked: When | None, path: Path) -> Normal:
    with open_netcdf(path) as dataset:
        normal = Field(_matching_variable(dataset, field, path), path)
        cells = _matching_window(normal, field, window)
        values = normal.mean(cells, [_matching_steps(normal, field, period, asked)])
    ours, theirs = ({name.casefold() for name in each.product_names} for each in (field, normal))
    if ours and theirs and not ours & theirs:
        warn(
            f"The field is from {field.product!r} but the climatology from {normal.product!r}: "
            "the anomalies include the difference between the two products."
        )
    baseline = normal.timeline.baseline if normal.timeline else None
    return Normal(_in_units_of(field, normal, values), baseline, normal.product)


def check_same_scale(field: Field, anomalies: np.ndarray) -> None:
    """Catch kelvin against Celsius where the files' units are absent or wrong."""
    typical = float(np.median(anomalies))
    if field.units in ("", *TO_KELVIN) and abs(abs(typical) - 273.15) < 15 and anomalies.std() < 15:
        raise BlocklikError(
            f"The anomalies of {field.source} are near {typical:.0f}, so one file is in kelvin and the other "
            "in Celsius although their `units` attributes do not say so: correct those."
        )


def _day_of_year(when: When) -> str:
    return f"{when.day or ''} {MONTH_NAMES[when.month - 1]}".strip()


def _matching_variable(dataset: Any, field: Field, path: Path) -> Any:
    if (variable := find_variable(dataset, field.name)) is not None:
        return variable
    fields = list_fields(dataset)
    alike = [each for each in fields if text_attribute(each, "standard_name") == field.standard_name != ""]
    if len(alike) == 1:
        return alike[0]
    if len(fields) == 1:
        warn(f"The climatology {path} has no {field.name!r}, so its only field, {fields[0].name!r}, is used.")
        return fields[0]
    raise BlocklikError(
        f"The climatology {path} has no variable {field.name!r}, only "
        f"{listed(each.name for each in fields)}: {ALTERNATIVES}."
    )


def _matching_window(normal: Field, field: Field, window: Window) -> Window:
    slack = min(spacing(field.lon), spacing(field.lat)) / 100
    extent = Region(window.lon[0] - slack, window.lon[-1] + slack, window.lat[0] - slack, window.lat[-1] + slack)
    cells = select(normal.lon, normal.lat, extent)
    for ours, theirs in ((window.lon, cells.lon), (window.lat, cells.lat)):
        if ours.shape != theirs.shape or np.abs(ours - theirs).max() > slack:
            raise BlocklikError(
                f"The climatology {normal.source} is on another grid: where the field has {window}, it has "
                f"{cells}. Regrid it, or {ALTERNATIVES}."
            )
    return cells


def _matching_steps(normal: Field, field: Field, period: Period, asked: When | None) -> list[int]:
    timeline, when = normal.timeline, period.when or asked
    if timeline is None:
        warn(f"The climatology {normal.source} has no time axis: check that it is for the field's month.")
        return [0]
    if when is None:
        if len(timeline.dates) == 1:
            return [0]
        raise BlocklikError(f"{field.source} has no time axis: set grid.time to choose the month of the climatology.")
    if period.when is None:
        warn(f"The climatology's month, {MONTH_NAMES[when.month - 1]}, comes from grid.time alone.")
    steps = timeline.steps(None, when.month, when.day if timeline.is_submonthly else None)
    if not steps:
        raise BlocklikError(
            f"The climatology {normal.source} has no {_day_of_year(when)}, only {timeline.coverage()}: {ALTERNATIVES}."
        )
    if len({timeline.dates[step].year for step in steps}) > 1:
        raise BlocklikError(
            f"{normal.source} is a time series ({timeline.coverage()}), not a climatology: {ALTERNATIVES}."
        )
    if when.day is not None and not timeline.is_submonthly:
        warn(f"The field is one day but the climatology {normal.source} is monthly: its month is subtracted.")
    if timeline.is_submonthly and field.timeline is not None and field.timeline.step_days == 1:
        # An incomplete month is compared with the same days.
        days = {field.timeline.dates[step].day for step in period.steps}
        steps = [step for step in steps if timeline.dates[step].day in days] or steps
    return steps


def _in_units_of(field: Field, normal: Field, values: np.ndarray) -> np.ndarray:
    if not (field.units and normal.units):
        if field.units or normal.units:
            bare = normal if field.units else field
            warn(f"{bare.source} states no units: they are taken to be {field.units or normal.units}.")
        return values
    converted = convert(values, normal.units, field.units)
    if converted is None:
        raise BlocklikError(
            f"The field is in {field.units!r} but the climatology {normal.source} is in {normal.units!r}: "
            f"convert one of them, or {ALTERNATIVES}."
        )
    return converted
