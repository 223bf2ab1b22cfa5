"""One variable of one or more files, joined along time. One file is open at a time, and a window of it is read."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from blocklik.data.grid.axes import Layout, find_layout, is_numeric
from blocklik.data.grid.opening import Source, open_datasets, unreadable
from blocklik.data.grid.packing import text_attribute, unpack
from blocklik.data.grid.problems import Problems
from blocklik.data.grid.region import Window, select
from blocklik.data.grid.stamps import find_time, read_timeline
from blocklik.data.grid.timeline import Step, Timeline
from blocklik.data.grid.variables import Choice, labels, list_fields, position, with_coordinates
from blocklik.data.units import convert, tidy_units
from blocklik.errors import BlocklikError, warn

BLOCK = 8_000_000  # values read at once, or one step if that is more
Chooser = Callable[[list[xr.Dataset], str], Choice]


class Part:
    """The field in one open file, cut down to its horizontal dimensions and time."""

    def __init__(self, source: Source, choose: Chooser, wanted: Mapping[str, Any], problems: Problems) -> None:
        self.source = str(source) if isinstance(source, Path) else f"<{type(source).__name__}>"
        self.datasets = open_datasets(source)
        try:
            dataset, name = choose(self.datasets, self.source)
        except BlocklikError as error:
            if not (fields := list_fields(self.datasets)):
                raise
            # Another field stands in, so that the other settings are checked too.
            problems.append(error)
            dataset, name = max(fields, key=lambda each: each[0][each[1]].ndim)
        array, described = with_coordinates(dataset, name), f"{name!r} in {self.source}"
        if not is_numeric(array) or not array.size:
            raise BlocklikError(f"{described} does not hold numbers: set grid.variable to a field that does.")

        self.selected = {key: value for key, value in wanted.items() if key in array.coords or key in array.dims}
        cut: dict[Any, int] = {}
        for key, value in self.selected.items():
            cut |= dict.fromkeys(array[key].dims[:1], 0)
            with problems.noted():
                cut |= position(array, key, value, self.source)
        array = array.isel(cut)
        self.layout = find_layout(array, described)
        self.time = find_time(array, [*self.layout.dims, *self.selected])
        self.time_dims = () if self.time is None else self.time.dims
        if self.time is None and (varying := find_time(array, self.selected)) is not None and varying.size > 1:
            warn(f"The sites of {described} each have their own {varying.name!r}, and are all taken as one field.")
        others = {dim: 0 for dim in array.dims if dim not in self.layout.dims + self.time_dims}
        for dim in (dim for dim in others if array.sizes[dim] > 1):
            fix = f"set grid.select.{dim} to one of {labels(array[dim])}"
            problems.append(BlocklikError(f"{described} has {array.sizes[dim]} steps along {dim!r}: {fix}."))
        self.dataset, self.array = dataset.isel(cut), array.isel(others)
        for key in ("scale_factor", "add_offset"):  # each band of a GeoTIFF may have its own
            if f"band_{key}" in dataset:
                self.array = self.array.assign_attrs({key: self.array[f"band_{key}"].item()})
        self.units = tidy_units(text_attribute(array, "units"))
        self.levels = {str(name): each.item() for name, each in self.array.coords.items() if _is_level(each)}
        if text_attribute(array, "GRIB_stepType") not in ("", "instant") and self.time is not None:
            self._bound_grib_steps(self.time, described)

    def _bound_grib_steps(self, valid: xr.DataArray, described: str) -> None:
        """GRIB stamps a mean or a total at its end. Only the first message's start is known here."""
        lead = self.array.coords.get("step")
        if (
            self.array.attrs.get("GRIB_startStep") == 0
            and "step" not in self.selected
            and lead is not None
            and not lead.ndim
        ):
            self.dataset["period"] = xr.Variable.concat([self.array["time"].variable, valid.variable], "edge")
            self.time = valid.assign_attrs(bounds="period")
        else:
            warn(f"Each step of {described} is over a period, and is dated by its end: mind that in grid.time.")

    def close(self) -> None:
        for dataset in self.datasets:
            dataset.close()

    def read(self, runs: list[list[slice]], positions: slice) -> np.ndarray:
        """The stored numbers as (time, *layout.dims), in the `runs` along each dimension."""
        dims, pieces = self.layout.dims, []
        for last in runs[-1]:
            index = {dims[0]: runs[0][0], dims[-1]: last} | dict.fromkeys(self.time_dims, positions)
            try:
                pieces.append(self.array.variable.isel(index).compute().transpose(*self.time_dims, *dims).values)
            except Exception as error:  # each library has errors of its own
                raise unreadable(self.source, error) from None
        block = pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=-1)
        return block if self.time_dims else block[None]


class Field:
    """`new_year` is the date from which an axis of days of the year counts."""

    def __init__(
        self, sources: Sequence[Source], choose: Chooser, wanted: Mapping[str, Any], new_year: Any, problems: Problems
    ) -> None:
        self._open = lambda k, noted: Part(sources[k], choose, wanted, noted)
        known = len(problems)
        self._held = 0, (first := self._open(0, problems))
        self._is_sound = len(problems) == known
        array, self.layout, self.units, self.selected = first.array, first.layout, first.units, first.selected
        self.array, self.name, self.levels = array, str(array.name), first.levels
        self.source = first.source + (f" and {len(sources) - 1:,} more" if len(sources) > 1 else "")
        self.long_name, self.standard_name = text_attribute(array, "long_name"), text_attribute(array, "standard_name")
        # PSL's `title` can be a note on processing, so its other names come first.
        names = [(array, "dataset"), (first.dataset, "dataset_title"), (first.dataset, "title")]
        self.product_names = [text for owner, key in names if (text := text_attribute(owner, key))]
        self.product = [*self.product_names, sources[0].name if isinstance(sources[0], Path) else self.name][0]
        self.description = " ".join([self.long_name, *self.product_names]).lower()
        self.history = f"{text_attribute(array, 'cell_methods')} {text_attribute(first.dataset, 'history')}"
        self.has_time_axis = len(sources) > 1 or bool(first.time_dims)

        self.timeline: Timeline | None = None
        steps: list[Step] = []
        doubts: list[str] = []
        for k in range(len(sources)):
            part = self._part(k)
            if len(sources) > 1:
                self._check_joins(part, first.source)
            if part.time is not None:
                own = read_timeline(part.dataset, part.time, self.description, new_year, part.source)
                self.timeline = self.timeline or own
                if len({_calendar(each.steps[0].date) for each in (own, self.timeline)}) > 1:
                    raise BlocklikError(f"{part.source} and {first.source} have different calendars: leave one out.")
                steps += [step._replace(part=k) for step in own.steps] if k else own.steps
                doubts += [own.doubt] if own.doubt else []
        if self.timeline is not None:
            self.timeline = replace(self.timeline, steps=steps)
        if doubts:
            warn(doubts[0])

    def close(self) -> None:
        self._held[1].close()

    def maps(self, runs: list[list[slice]], steps: Sequence[Step]) -> Iterator[tuple[np.ndarray, int]]:
        """What `unpack` gives for each step. Steps that follow each other in a file are read together."""
        at_once = max(1, BLOCK // int(np.prod([sum(run.stop - run.start for run in each) for each in runs])))
        for (k, *_), group in groupby(enumerate(steps), lambda e: (e[1].part, e[1].position - e[0], e[0] // at_once)):
            part, positions = self._part(k), [step.position for _, step in group]
            for stored in part.read(runs, slice(positions[0], positions[-1] + 1)):
                yield unpack(part.array, stored)

    def _part(self, k: int) -> Part:
        if self._held[0] != k:
            self.close()
            self._held = k, self._open(k, problems := Problems())
            if self._is_sound:  # or else every file would repeat the first one's problems
                problems.report()
        return self._held[1]

    def _check_joins(self, part: Part, first: str) -> None:
        if part.time is None:
            problem = "has no dates"
        elif part.array.name != self.name or convert(np.zeros(1), part.units, self.units) != 0:
            problem = f"has {part.array.name!r} in {part.units!r}, and {first} {self.name!r} in {self.units!r}"
        elif part.selected != self.selected:
            problem = f"does not have the same coordinates of grid.select as {first}"
        elif apart := other_level(part.levels, self.levels):
            problem = f"is at another level than {first} ({apart})"
        elif not same_cells(part.layout, self.layout):
            problem = f"has {select(part.layout, None)}, and is not on the same grid as {first}"
        else:
            return
        raise BlocklikError(f"{part.source} {problem}, so the files cannot be joined along time: change grid.source.")


def _is_level(coordinate: xr.DataArray) -> bool:
    by_name = re.fullmatch(
        r"depth[tuvw]?|[pz]?lev(el)?|height|altitude|pressure|isobaric\w*", str(coordinate.name).lower()
    )
    is_vertical = by_name or "positive" in coordinate.attrs or text_attribute(coordinate, "axis") == "Z"
    return bool(is_vertical and not coordinate.ndim and is_numeric(coordinate))


def other_level(ours: dict[str, float], theirs: dict[str, float]) -> str:
    """How two fields' depths or heights differ, if they do."""
    apart = [key for key in ours if not np.isclose(ours[key], theirs.get(key, ours[key]), rtol=1e-4, equal_nan=True)]
    return ", ".join(f"{key} {ours[key]:g} and {theirs[key]:g}" for key in apart)


def same_cells(ours: Layout | Window, theirs: Layout | Window) -> bool:
    """To within a hundredth of a cell."""
    slack = max(np.ptp(np.nan_to_num(a)) / max(2, *a.shape) for a in (ours.x, ours.y)) / 100 + 1e-6
    for a, b in ((ours.x, theirs.x), (ours.y, theirs.y)):
        if a.shape != b.shape or not np.allclose(a, b, rtol=0, atol=slack, equal_nan=True):
            return False
    return ours.geographic == theirs.geographic


def _calendar(date: Any) -> str:
    return date.calendar.replace("proleptic_gregorian", "standard")
