"""The section `grid`, from the files themselves."""

from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import cftime
import numpy as np
import xarray as xr

from blocklik.cli import roles
from blocklik.cli.draft import Draft
from blocklik.cli.first_model import FEWEST_SITES
from blocklik.cli.grid_codes import objection_to_slice, stated_objection
from blocklik.errors import BlocklikError
from blocklik.io.grid import grib
from blocklik.io.grid.averaging import mask_of_zeros, mean_over
from blocklik.io.grid.dates import parse_instant
from blocklik.io.grid.field import Chooser, Field, Part
from blocklik.io.grid.opening import open_datasets
from blocklik.io.grid.periods import UNDATED, choose_period
from blocklik.io.grid.problems import Problems
from blocklik.io.grid.region import Window, choose_window, parse_region, require_cells
from blocklik.io.grid.timeline import Step, instant
from blocklik.io.grid.variables import INDEX, choices_along, choose_variable, labels, list_candidates
from blocklik.wording import counted, listed

Edges = dict[str, float] | None

_TOO_FEW = f"has fewer than {FEWEST_SITES} values"
_COMPLETE = 0.8  # of the cells that the step before has: a record's last step may be only partly filled


def draft_grid(draft: Draft, paths: list[Path], given: dict[str, Any]) -> None:
    if bad := [each for each in given.get("select", ()) if "=" not in each]:
        raise BlocklikError(f"--select takes a coordinate and its value, as in depth=0, not {bad[0]!r}.")
    wanted = {key: _typed(value) for key, _, value in (each.partition("=") for each in given.get("select", ()))}
    region = dict(zip(("west", "east", "south", "north"), given["region"], strict=True)) if "region" in given else None
    name = _choose_variable(draft, paths, given, wanted, region)

    notes = _choose_levels(paths[0], name, wanted)
    with closing(_open(paths, name, wanted)) as field:
        window = _window(field, region)
        step = _choose_step(field, window, given.get("time"))
        notes += _choose_mask(field, window, wanted, step)
        if wanted:
            why = "; ".join([*notes, "--select NAME=VALUE picks another"]) if notes else ""
            draft.put("grid.select", wanted, why, said=why and "One slice is used")
        if "time" in given or len(_steps(field)) == 1:
            draft.put("grid.time", given.get("time"))
        else:
            _put_time(draft, field, step)
    draft.put("grid.climatology", None, "the field as it is; a file, or [first_year, last_year], gives anomalies")
    draft.put("grid.region", region, "" if region else "all of it; or {west: 0, east: 40, south: 30, north: 60}")


def _chooser(name: str, wanted: dict[str, Any]) -> Chooser:
    return lambda datasets, source: choose_variable(datasets, name, wanted, source)


def _open(paths: list[Path], name: str, wanted: dict[str, Any]) -> Field:
    problems = Problems()
    field = Field(paths, _chooser(name, wanted), wanted, cftime.datetime(2000, 1, 1), problems)
    if problems:
        field.close()
        problems.report()
    return field


def _window(field: Field, region: Edges) -> Window:
    window = choose_window(field.layout, parse_region(region) if region else None, field.source)
    require_cells(window.shape)
    return window


def _steps(field: Field) -> list[Step]:
    return sorted(field.timeline.steps, key=lambda step: step.date) if field.timeline else [UNDATED]


def _choose_variable(
    draft: Draft, paths: list[Path], given: dict[str, Any], wanted: dict[str, Any], region: Edges
) -> str:
    asked = given.get("value")
    datasets = open_datasets(paths[0], wanted)
    try:
        fields = {name: dataset[name] for dataset, name in list_candidates(datasets)}
        if asked is not None or not fields:  # with no fields, the error lists the variables and the groups
            name = choose_variable(datasets, asked, wanted, str(paths[0]))[1]
            draft.put("grid.variable", name)
            return name
    finally:
        for dataset in datasets:
            dataset.close()

    objections = {name: objection for name, array in fields.items() if (objection := stated_objection(array))}
    ranked = sorted((name for name in fields if name not in objections), key=lambda name: _rank(fields[name]))
    for name in ranked:
        try:
            objection = _objection_to_values(paths, name, dict(wanted), region, given.get("time"))
        except BlocklikError as error:
            if name == ranked[0]:
                raise
            objection = f"cannot be read ({str(error).removesuffix('.')})"
        if objection is None:
            break
        objections[name] = objection

    # A variable with too few values is taken where there is no better, and its model then says how many it needs.
    usable = [name for name in ranked if name not in objections]
    usable = usable or [name for name in ranked if objections[name] == _TOO_FEW]
    if not usable:
        raise BlocklikError(
            f"{paths[0]} holds nothing that looks like a measurement: {_reasons(objections)}. "
            f"To analyse one all the same, give --value {next(iter(objections))}."
        )
    best, *others = usable
    objections.pop(best, None)
    why = f"the likeliest field; --value picks another: {listed(others)}" if others else "the only measurement"
    draft.put("grid.variable", best, why if len(fields) > 1 else "the only field")
    draft.say(f"The variable is {best!r}: {draft.comments['grid.variable']}")
    if objections:
        draft.say(f"These were passed over, and --value takes one all the same: {_reasons(objections)}")
    return best


def _rank(array: xr.DataArray) -> tuple[bool, ...]:
    # What has no time, beside what has, is usually a constant of the model that made the file.
    is_bookkeeping = array.ndim == 1 and "units" not in array.attrs
    return is_bookkeeping, roles.is_aside(str(array.name)), array.ndim < 3, array.ndim < 2


def _reasons(objections: dict[str, str]) -> str:
    names_by_objection: dict[str, list[str]] = {}
    for name, objection in objections.items():
        names_by_objection.setdefault(objection, []).append(name)
    return "; ".join(
        f"{'each of ' if len(names) > 1 else ''}{listed(names, 3)} {objection}"
        for objection, names in names_by_objection.items()
    )


def _objection_to_values(
    paths: list[Path], name: str, wanted: dict[str, Any], region: Edges, time: str | None
) -> str | None:
    """Say why the values that would be analysed are no measurement, if they are not."""
    _choose_levels(paths[0], name, wanted)
    with closing(_open(paths, name, wanted)) as field:
        window = _window(field, region)
        values = mean_over(field, window, [[_choose_step(field, window, time)]])
        known = values[np.isfinite(values)]
        if not known.size:
            return "has no values in the region" if region else "has no values"
        if not np.ptp(known):
            return "is the same everywhere"
        if known.size < FEWEST_SITES:
            return _TOO_FEW
        return objection_to_slice(field.array, values)


def _choose_levels(path: Path, name: str, wanted: dict[str, Any]) -> list[str]:
    """Add to `wanted` the first of each further dimension, or the last of a time that has no dates, and say so."""
    notes: list[str] = []
    while True:
        with closing(Part(path, _chooser(name, wanted), wanted, Problems())) as part:
            choices = _next_choices(part)
            if choices is None:
                return notes
            key = str(choices.name)
            end, position = ("last", -1) if roles.is_about_time(key.removesuffix(INDEX)) else ("first", 0)
            wanted[key] = _typed(labels(choices[[position]]))
            notes.append(f"{key} {wanted[key]} is the {end} of {listed(labels(choices).split(', '))}")


def _next_choices(part: Part) -> xr.DataArray | None:
    """Return what can be selected along the first dimension that needs a choice, or None if none does."""
    array = part.dataset[part.array.name]
    dims = [dim for dim in array.dims if dim not in part.array.dims and array.sizes[dim] > 1]
    if part.time is not None and len(part.time.dims) == 2 and part.time.stamps.to_series().duplicated().any():
        dims.append(part.time.dims[1])  # several forecasts reach one time, so one lead is taken
    if not dims:
        return None
    choices = choices_along(array, dims[0])
    if grib.IS_STORED in array.coords:
        is_stored = array[grib.IS_STORED]
        choices = choices[is_stored.any([dim for dim in is_stored.dims if dim != dims[0]]).values]
    return choices


def _choose_mask(field: Field, window: Window, wanted: dict[str, Any], step: Step) -> list[str]:
    """Add to `wanted` any mask that shows the field's zeros to be no data, and say so."""
    mask = mask_of_zeros(field, window, mean_over(field, window, [[step]]), step)
    if mask is None:
        return []
    name, kept = mask
    wanted[name] = _typed(f"{kept:g}")
    return [f"{name} {kept:g} leaves out the cells in which {field.name} is only 0"]


def _choose_step(field: Field, window: Window, time: str | None) -> Step:
    """Return the first step of the time that was asked for, or else the last step that is complete."""
    if time is not None:
        with suppress(BlocklikError):  # reading the file with its config says what is wrong with the time
            period = choose_period(field.timeline, parse_instant(time), field.source, has_axis=field.has_time_axis)
            return period.steps[0]
    steps = _steps(field)

    def cells(step: Step) -> int:
        values = mean_over(field, window, [[step]])
        values = values[np.isfinite(values)]
        return values.size if values.size and np.ptp(values) else 0

    for k in reversed(range(1, len(steps))):
        count = cells(steps[k])
        if count and count > _COMPLETE * cells(steps[k - 1]):
            return steps[k]
    # With no such step the last is taken, and reading it says what is wrong.
    return steps[0] if len(steps) == 1 or cells(steps[0]) else steps[-1]


def _put_time(draft: Draft, field: Field, step: Step) -> None:
    timeline, steps = field.timeline, _steps(field)
    assert timeline is not None
    when, last = instant if timeline.is_subdaily else timeline.when, steps.index(step)
    why = f"the last complete one of {counted(len(steps), 'step')} from {when(steps[0])}; --time picks another"
    draft.say(f"The time is {when(step)}: {why}")
    if timeline.is_climatology:
        why += ". The file is a climatology, whose year is nominal"
    elif last:
        start = when(steps[max(0, last - 11)])
        why += f". A range gives a series of fits, as in {{from: {start}, to: {when(step)}}}"
    draft.put("grid.time", str(when(step)), why)


def _typed(label: str) -> int | float | str:
    for kind in (int, float):
        with suppress(ValueError):
            if str(kind(label)) == label:
                return kind(label)
    return label
