"""The section `grid`, from the files themselves."""

from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import cftime
import numpy as np

from blocklik.data.grid.averaging import mean_over
from blocklik.data.grid.field import Chooser, Field, Part
from blocklik.data.grid.opening import open_datasets
from blocklik.data.grid.problems import Problems
from blocklik.data.grid.region import choose_window, parse_region, require_cells
from blocklik.data.grid.timeline import Step, instant
from blocklik.data.grid.variables import choose_variable, labels, list_fields
from blocklik.data.wording import counted, listed
from blocklik.errors import BlocklikError
from blocklik.starter import roles
from blocklik.starter.draft import Draft

_COMPLETE = 0.8  # of the cells that the step before has: a record's last step may be only partly filled


def draft_grid(draft: Draft, paths: list[Path], given: dict[str, Any]) -> None:
    if bad := [each for each in given.get("select", ()) if "=" not in each]:
        raise BlocklikError(f"--select takes a coordinate and its value, as in depth=0, not {bad[0]!r}.")
    wanted = {key: _typed(value) for key, _, value in (each.partition("=") for each in given.get("select", ()))}
    region = dict(zip(("west", "east", "south", "north"), given["region"], strict=True)) if "region" in given else None
    name = _choose_variable(draft, paths[0], given.get("value"), wanted)

    def choose(datasets: Any, source: str) -> Any:
        return choose_variable(datasets, name, wanted, source)

    _choose_levels(draft, paths[0], choose, wanted)
    with closing(Field(paths, choose, wanted, cftime.datetime(2000, 1, 1), problems := Problems())) as field:
        problems.report()
        if "time" in given or field.timeline is None or len(field.timeline.steps) == 1:
            draft.put("grid.time", given.get("time"))
        else:
            _choose_time(draft, field, region)
    draft.put("grid.climatology", None, "the field as it is; a file, or [first_year, last_year], gives anomalies")
    draft.put("grid.region", region, "" if region else "all of it; or {west: 0, east: 40, south: 30, north: 60}")


def _choose_variable(draft: Draft, path: Path, asked: str | None, wanted: dict[str, Any]) -> str:
    datasets = open_datasets(path)
    try:
        if asked is not None:
            draft.put("grid.variable", name := choose_variable(datasets, asked, wanted, str(path))[1])
            return name
        fields = {name: dataset[name] for dataset, name in list_fields(datasets)}
        measured = [
            name
            for name, array in fields.items()
            if not (roles.is_label(name) or name in ("x", "y") or {"flag_values", "flag_masks"} & set(array.attrs))
            if " since " not in str(array.attrs.get("units"))
        ]
        if not measured:
            choose_variable(datasets, None, wanted, str(path))  # its error lists the variables and the groups
            raise BlocklikError(f"{path} holds only flags or labels ({listed(fields)}): to use one, give --value.")
    finally:
        for dataset in datasets:
            dataset.close()
    # What has no time, beside what has, is usually a constant of the model that made the file.
    best, *rest = sorted(measured, key=lambda name: (roles.is_aside(name), fields[name].ndim < 3))
    why = f"the likeliest field; --value picks another: {listed(rest)}" if rest else "the only field"
    draft.put("grid.variable", best, why, said=f"The variable is {best!r}")
    return best


def _choose_levels(draft: Draft, path: Path, choose: Chooser, wanted: dict[str, Any]) -> None:
    """Adds to `wanted` the first of each further dimension, or the last of a time that has no dates."""
    with closing(Part(path, choose, wanted, Problems())) as part:
        array, notes = part.dataset[part.array.name], []
        for dim in (str(dim) for dim in array.dims if dim not in part.array.dims and array.sizes[dim] > 1):
            end, position = ("last", -1) if roles.is_about_time(dim) else ("first", 0)
            wanted[dim] = _typed(labels(array[dim][[position]]))
            notes.append(f"{dim} {wanted[dim]} is the {end} of {listed(labels(array[dim]).split(', '))}")
    if wanted:
        why = "; ".join([*notes, "--select NAME=VALUE picks another"]) if notes else ""
        draft.put("grid.select", wanted, why, said=why and "One slice is used")


def _choose_time(draft: Draft, field: Field, region: dict[str, float] | None) -> None:
    timeline, window = (
        field.timeline,
        choose_window(field.layout, parse_region(region) if region else None, field.source),
    )
    assert timeline is not None
    require_cells(window.shape)
    steps, when = sorted(timeline.steps, key=lambda step: step.date), instant if timeline.is_subdaily else timeline.when

    def cells(step: Step) -> int:
        values = mean_over(field, window, [[step]])
        values = values[np.isfinite(values)]
        return values.size if values.size and np.ptp(values) else 0

    # With no such step the last is taken, and reading it says what is wrong.
    complete = (k for k in reversed(range(len(steps))) if cells(steps[k]) > (k and _COMPLETE * cells(steps[k - 1])))
    last = next(complete, len(steps) - 1)
    why = f"the last complete one of {counted(len(steps), 'step')} from {when(steps[0])}; --time picks another"
    draft.say(f"The time is {when(steps[last])}: {why}")
    if timeline.is_climatology:
        why += ". The file is a climatology, whose year is nominal"
    elif last:
        start = when(steps[max(0, last - 11)])
        why += f". A range gives a series of fits, as in {{from: {start}, to: {when(steps[last])}}}"
    draft.put("grid.time", str(when(steps[last])), why)


def _typed(label: str) -> int | float | str:
    for kind in (int, float):
        with suppress(ValueError):
            if str(kind(label)) == label:
                return kind(label)
    return label
