"""How `init` drafts the section `grid` of a config, from the files themselves."""

from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import cftime
import numpy as np
import xarray as xr

from blocklik.cli import roles
from blocklik.cli.draft import Draft
from blocklik.cli.first_analysis import FEWEST_SITES
from blocklik.cli.grid_codes import objection_to_slice, stated_objection
from blocklik.cli.init_flags import Flags
from blocklik.errors import BlocklikError
from blocklik.io.grid import grib
from blocklik.io.grid.averaging import mask_of_zeros, mean_over
from blocklik.io.grid.dates import parse_instant
from blocklik.io.grid.field import Chooser, Field, Part, Problems
from blocklik.io.grid.opening import open_datasets
from blocklik.io.grid.periods import UNDATED, choose_period
from blocklik.io.grid.region import Window, choose_window, parse_region, require_cells
from blocklik.io.grid.timeline import Step, instant
from blocklik.io.grid.variables import INDEX, choices_along, choose_variable, labels, list_candidates
from blocklik.wording import counted, listed

Edges = dict[str, float] | None
Selection = dict[str, Any]  # a value for each further coordinate, as in `grid.select`

_TOO_FEW = f"has fewer than {FEWEST_SITES} values"
_COMPLETE = 0.8  # of the cells that the step before has: a record's last step may be only partly filled


def draft_grid(draft: Draft, paths: list[Path], flags: Flags) -> None:
    """Add the section `grid` to the draft: the variable, its slice, its time and the region."""
    selection = _parse_selection(flags.select or [])
    region = None
    if flags.region is not None:
        region = dict(zip(("west", "east", "south", "north"), flags.region, strict=True))
    name = _choose_variable(draft, paths, flags, selection, region)

    notes = _choose_levels(paths[0], name, selection)
    with closing(_open_field(paths, name, selection)) as field:
        window = _window(field, region)
        step = _choose_step(field, window, flags.time)
        notes += _choose_mask(field, window, selection, step)
        if notes:
            why = "; ".join([*notes, "--select NAME=VALUE picks another"])
            draft.put("grid.select", selection, why, said="One slice is used")
        elif selection:
            draft.put("grid.select", selection)
        if flags.time is not None or len(_steps_in_order(field)) == 1:
            draft.put("grid.time", flags.time)
        else:
            _draft_time(draft, field, step)
    draft.put("grid.climatology", None, "the field as it is; a file, or [first_year, last_year], gives anomalies")
    draft.put("grid.region", region, "" if region else "all of it; or {west: 0, east: 40, south: 30, north: 60}")


def _parse_selection(arguments: list[str]) -> Selection:
    """Turn the arguments of --select, such as "depth=0", into a value for each coordinate."""
    selection = {}
    for argument in arguments:
        if "=" not in argument:
            raise BlocklikError(f"--select takes a coordinate and its value, as in depth=0, not {argument!r}.")
        coordinate, _, label = argument.partition("=")
        selection[coordinate] = _number_or_text(label)
    return selection


def _chooser(name: str, selection: Selection) -> Chooser:
    """Return a function that picks the variable `name` from a file's datasets."""
    return lambda datasets, source: choose_variable(datasets, name, selection, source)


def _open_field(paths: list[Path], name: str, selection: Selection) -> Field:
    """Open a variable across all its files, and refuse it if they have any problem."""
    problems = Problems()
    field = Field(paths, _chooser(name, selection), selection, cftime.datetime(2000, 1, 1), problems)
    if problems:
        field.close()
        problems.report()
    return field


def _window(field: Field, region: Edges) -> Window:
    """Return the window of the field's cells that lie in the region, and refuse one that is too large for memory."""
    window = choose_window(field.grid, parse_region(region) if region else None, field.source)
    require_cells(window.shape)
    return window


def _steps_in_order(field: Field) -> list[Step]:
    """Return the field's time steps by date. A field with no time has one undated step."""
    return sorted(field.timeline.steps, key=lambda step: step.date) if field.timeline else [UNDATED]


def _choose_variable(draft: Draft, paths: list[Path], flags: Flags, selection: Selection, region: Edges) -> str:
    """Return the variable that was asked for, or else the likeliest measurement, and add it to the draft."""
    datasets = open_datasets(paths[0], selection)
    try:
        fields = {name: dataset[name] for dataset, name in list_candidates(datasets)}
        if flags.value is not None or not fields:  # With no fields, the error lists the variables and the groups.
            name = choose_variable(datasets, flags.value, selection, str(paths[0]))[1]
            draft.put("grid.variable", name)
            return name
    finally:
        for dataset in datasets:
            dataset.close()

    usable, objections = _screen_variables(fields, paths, selection, region, flags.time)
    if not usable:
        raise BlocklikError(
            f"{paths[0]} holds nothing that looks like a measurement: {_list_objections(objections)}. "
            f"To analyse one all the same, give --value {next(iter(objections))}."
        )
    best, *others = usable
    objections.pop(best, None)
    if len(fields) == 1:
        why = "the only field"
    elif others:
        why = f"the likeliest field; --value picks another: {listed(others)}"
    else:
        why = "the only measurement"
    draft.put("grid.variable", best, why, said=f"The variable is {best!r}")
    if objections:
        draft.say(f"These were passed over, and --value takes one all the same: {_list_objections(objections)}")
    return best


def _screen_variables(
    fields: dict[str, xr.DataArray], paths: list[Path], selection: Selection, region: Edges, time: str | None
) -> tuple[list[str], dict[str, str]]:
    """Return the variables that may be measurements, the likeliest first, and the objection to each of the others.

    Values are read only until one variable passes.
    """
    objections = {}
    for name, array in fields.items():
        objection = stated_objection(array)
        if objection:
            objections[name] = objection

    ranked = sorted((name for name in fields if name not in objections), key=lambda name: _rank(fields[name]))
    for name in ranked:
        try:
            objection = _objection_to_values(paths, name, dict(selection), region, time)
        except BlocklikError as error:
            if name == ranked[0]:
                raise
            objection = f"cannot be read ({str(error).removesuffix('.')})"
        if objection is None:
            break
        objections[name] = objection

    usable = [name for name in ranked if name not in objections]
    if not usable:
        # A variable with too few values is taken where there is no better, and its model then says how many it needs.
        usable = [name for name in ranked if objections[name] == _TOO_FEW]
    return usable, objections


def _rank(array: xr.DataArray) -> tuple[bool, ...]:
    # What has no time, beside what has, is usually a constant of the model that made the file.
    """Return a sort key by which the variable that is likeliest to be the file's subject comes first."""
    is_bookkeeping = array.ndim == 1 and "units" not in array.attrs
    return is_bookkeeping, roles.is_auxiliary(str(array.name)), array.ndim < 3, array.ndim < 2


def _list_objections(objections: dict[str, str]) -> str:
    """Say in one clause for each objection which variables it was raised against."""
    names_by_objection: dict[str, list[str]] = {}
    for name, objection in objections.items():
        names_by_objection.setdefault(objection, []).append(name)
    clauses = []
    for objection, names in names_by_objection.items():
        subject = f"each of {listed(names, 3)}" if len(names) > 1 else listed(names, 3)
        clauses.append(f"{subject} {objection}")
    return "; ".join(clauses)


def _objection_to_values(
    paths: list[Path], name: str, selection: Selection, region: Edges, time: str | None
) -> str | None:
    """Say why the values that would be analysed are no measurement, if they are not."""
    _choose_levels(paths[0], name, selection)
    with closing(_open_field(paths, name, selection)) as field:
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


def _choose_levels(path: Path, name: str, selection: Selection) -> list[str]:
    """Select the first level of each further dimension, or the last of a time that has no dates.

    The choices are added to `selection`, and a note on each is returned.
    """
    notes: list[str] = []
    while True:
        with closing(Part(path, _chooser(name, selection), selection, Problems())) as part:
            choices = _next_choices(part)
            if choices is None:
                return notes
            key = str(choices.name)
            is_time = roles.is_about_time(key.removesuffix(INDEX))
            position = -1 if is_time else 0
            end = "last" if is_time else "first"
            selection[key] = _number_or_text(labels(choices[[position]]))
            notes.append(f"{key} {selection[key]} is the {end} of {listed(labels(choices).split(', '))}")


def _next_choices(part: Part) -> xr.DataArray | None:
    """Return what can be selected along the first dimension that needs a choice, or None if none does."""
    array = part.dataset[part.array.name]
    dims = [dim for dim in array.dims if dim not in part.array.dims and array.sizes[dim] > 1]
    if part.time is not None and len(part.time.dims) == 2 and part.time.stamps.to_series().duplicated().any():
        dims.append(part.time.dims[1])  # Several forecasts reach one time, so one lead is taken.
    if not dims:
        return None
    choices = choices_along(array, dims[0])
    if grib.IS_STORED in array.coords:
        is_stored = array[grib.IS_STORED]
        choices = choices[is_stored.any([dim for dim in is_stored.dims if dim != dims[0]]).values]
    return choices


def _choose_mask(field: Field, window: Window, selection: Selection, step: Step) -> list[str]:
    """Add to `selection` any mask that shows the field's zeros to be no data, and return a note on it."""
    mask = mask_of_zeros(field, window, mean_over(field, window, [[step]]), step)
    if mask is None:
        return []
    name, kept = mask
    selection[name] = _number_or_text(f"{kept:g}")
    return [f"{name} {kept:g} leaves out the cells in which {field.name} is only 0"]


def _choose_step(field: Field, window: Window, time: str | None) -> Step:
    """Return the first step of the time that was asked for, or else the last step that is complete."""
    if time is not None:
        with suppress(BlocklikError):  # Reading the file with its config says what is wrong with the time.
            period = choose_period(field.timeline, parse_instant(time), field.source, has_axis=field.has_time_axis)
            return period.steps[0]
    steps = _steps_in_order(field)

    def count_cells(step: Step) -> int:
        """Count the cells that have a value at a step, or return 0 if the field is constant then."""
        values = mean_over(field, window, [[step]])
        values = values[np.isfinite(values)]
        return values.size if values.size and np.ptp(values) else 0

    for k in reversed(range(1, len(steps))):
        count = count_cells(steps[k])
        if count and count > _COMPLETE * count_cells(steps[k - 1]):
            return steps[k]
    # With no such step the last is taken, and reading it says what is wrong.
    return steps[0] if len(steps) == 1 or count_cells(steps[0]) else steps[-1]


def _draft_time(draft: Draft, field: Field, step: Step) -> None:
    """Add the chosen step to the draft as `grid.time`, with a comment on which other times the field has."""
    timeline = field.timeline
    assert timeline is not None
    steps = _steps_in_order(field)
    position = steps.index(step)
    when = instant if timeline.is_subdaily else timeline.when
    why = f"the last complete one of {counted(len(steps), 'step')} from {when(steps[0])}; --time picks another"
    draft.say(f"The time is {when(step)}: {why}")
    if timeline.is_climatology:
        why += ". The file is a climatology, whose year is nominal"
    elif position > 0:
        start = when(steps[max(0, position - 11)])
        why += f". A range gives a series of fits, as in {{from: {start}, to: {when(step)}}}"
    draft.put("grid.time", str(when(step)), why)


def _number_or_text(label: str) -> int | float | str:
    """Return a label as a number if that is written the same way, and otherwise as the text that it is."""
    for kind in (int, float):
        with suppress(ValueError):
            if str(kind(label)) == label:
                return kind(label)
    return label
