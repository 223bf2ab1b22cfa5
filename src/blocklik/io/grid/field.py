"""One variable of one or more files, joined along time. One file is open at a time, and a window of it is read."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from blocklik.errors import BlocklikError, warn
from blocklik.io.grid import grib
from blocklik.io.grid.axes import Layout, find_layout, is_numeric
from blocklik.io.grid.masks import varies_by_cell
from blocklik.io.grid.opening import Source, open_datasets, unreadable
from blocklik.io.grid.packing import text_attribute, unpack
from blocklik.io.grid.problems import Problems
from blocklik.io.grid.region import Window, select
from blocklik.io.grid.scanning import IS_DISPUTED
from blocklik.io.grid.stamps import find_time, read_timeline
from blocklik.io.grid.time_axis import time_axis
from blocklik.io.grid.timeline import Step, Timeline
from blocklik.io.grid.variables import (
    INDEX,
    Choice,
    choices_along,
    labels,
    list_fields,
    position,
    with_coordinates,
    with_positions,
)
from blocklik.io.units import convert, tidy_units
from blocklik.wording import listed

BLOCK = 8_000_000  # values read at once, or one step if that is more
Chooser = Callable[[list[xr.Dataset], str], Choice]


class Part:
    """The field in one open file, cut down to its horizontal dimensions and time."""

    def __init__(self, source: Source, choose: Chooser, wanted: Mapping[str, Any], problems: Problems) -> None:
        self.source = str(source) if isinstance(source, Path) else f"<{type(source).__name__}>"
        self.datasets = open_datasets(source, wanted)
        try:
            dataset, name = choose(self.datasets, self.source)
        except BlocklikError as error:
            if not (fields := list_fields(self.datasets)):
                raise
            # Another field stands in, so that the other settings are checked too.
            problems.append(error)
            dataset, name = max(fields, key=lambda each: each[0][each[1]].ndim)
        dataset = with_positions(dataset, wanted)
        array, described = with_coordinates(dataset, name), f"{name!r} in {self.source}"
        if not is_numeric(array) or not array.size:
            raise BlocklikError(f"{described} does not hold numbers: set grid.variable to a field that does.")

        self.selected = {key: value for key, value in wanted.items() if key in array.coords or key in array.dims}
        self.masks = {key: value for key, value in self.selected.items() if varies_by_cell(array, key)}
        slices = [key for key in self.selected if key not in self.masks]
        cut: dict[Any, int] = {}
        for key in slices:
            cut |= dict.fromkeys(array[key].dims[:1], 0)
            with problems.noted():
                cut |= position(array, key, wanted[key], self.source)
        array = array.isel(cut)
        self.layout = find_layout(array, described)
        if array.encoding.get(IS_DISPUTED):
            warn(
                f"{described} runs south or west on its projection, which providers encode in two ways. Its first grid "
                "point is taken as the place of its first value: check the region on the map."
            )
        taken = [*slices, *(key.removesuffix(INDEX) for key in slices)]
        time = find_time(array, [*self.layout.dims, *taken])
        self.time_dims = () if time is None else time.dims
        varying = find_time(array, taken) if time is None else None
        if varying is not None and varying.ndim == 1 and varying.size > 1:
            warn(f"The sites of {described} each have their own {varying.name!r}, and are all taken as one field.")
        others = {dim: 0 for dim in array.dims if dim not in self.layout.dims + self.time_dims}
        unchosen = [dim for dim in others if array.sizes[dim] > 1]
        for dim in unchosen:
            choices = choices_along(array, dim)
            fix = f"set grid.select.{choices.name} to one of {labels(choices)}"
            problems.append(BlocklikError(f"{described} has {array.sizes[dim]} steps along {dim!r}: {fix}."))
        self.dataset, self.array, self.described = dataset.isel(cut), array.isel(others), described
        for key, value in self.masks.items():
            self._check_mask(key, value)
        for key in ("scale_factor", "add_offset"):  # each band of a GeoTIFF may have its own
            if f"band_{key}" in dataset:
                self.array = self.array.assign_attrs({key: self.array[f"band_{key}"].item()})
        self.units = tidy_units(text_attribute(array, "units"))
        self.levels = {str(name): each.item() for name, each in self.array.coords.items() if _is_level(each)}
        if not unchosen and grib.IS_STORED in array.coords and not array[grib.IS_STORED].any():
            choice = listed(f"{key} {wanted[key]}" for key in slices)
            raise BlocklikError(f"{described} has no message for {choice}: change grid.select.")
        self.time = None
        if time is not None:
            self.time = time_axis(self.dataset, self.array, time, described, has_leads="step" in dataset.dims)

    def _check_mask(self, key: str, value: Any) -> None:
        if not set(self.layout.dims) <= set(self.array[key].dims):
            fix = f"select by {listed(self.array[key].dims)}"
            raise BlocklikError(f"{key!r} in {self.source} gives neither one slice nor a value for each cell: {fix}.")
        if not isinstance(value, Real):
            raise BlocklikError(f"grid.select.{key} keeps the cells that have one number, and {value!r} is none.")

    def close(self) -> None:
        for dataset in self.datasets:
            dataset.close()

    def read(self, runs: list[list[slice]], positions: slice, name: str | None = None) -> np.ndarray:
        """Return the stored numbers as (time, *layout.dims), in the `runs` along each dimension.

        They are the field's, or those of its coordinate `name`, which has one step if it does not vary in time.
        """
        variable = self.array.variable if name is None else self.array[name].variable
        is_timed = self.time is not None and set(self.time_dims) & set(variable.dims)
        blocks = []
        for steps in self.time.blocks(positions) if self.time and is_timed else [{}]:
            if name is None:
                self._check_messages(steps)
            pieces = [self._read_piece(variable, steps, runs[0][0], last) for last in runs[-1]]
            blocks.append(pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=-1))
        return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)

    def _read_piece(self, variable: xr.Variable, steps: dict[Any, Any], first: slice, last: slice) -> np.ndarray:
        dims = self.layout.dims
        try:
            piece = variable.isel({dims[0]: first, dims[-1]: last} | steps, missing_dims="ignore").compute()
        except Exception as error:  # each library has errors of its own
            raise unreadable(self.source, error) from None
        values = piece.transpose(..., *dims).values
        return values if values.ndim > len(dims) else values[None]

    def _check_messages(self, steps: dict[Any, Any]) -> None:
        if grib.REFUSAL in self.array.coords:
            for refusal in filter(None, self.array[grib.REFUSAL].variable.isel(steps).values.flat):
                raise BlocklikError(f"{self.described} {refusal}.")

    def mask(self, key: str, runs: list[list[slice]], positions: slice) -> np.ndarray:
        """Return the values of a coordinate that varies by cell, for each of the steps."""
        values = unpack(self.array[key], self.read(runs, positions, key))[0]
        return np.broadcast_to(values, (positions.stop - positions.start, *values.shape[1:]))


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
        self.array, self.name, self.levels, self.masks = array, str(array.name), first.levels, first.masks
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
                own = read_timeline(part.time.dataset, part.time.stamps, self.description, new_year, part.source)
                self.timeline = self.timeline or replace(own, on_repeats=part.time.on_repeats)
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
            span = slice(positions[0], positions[-1] + 1)
            kept = [np.isclose(part.mask(key, runs, span), value, 1e-6, 0) for key, value in part.masks.items()]
            for j, stored in enumerate(part.read(runs, span)):
                values, out_of_range = unpack(part.array, stored)
                for cells in kept:
                    values[~cells[j]] = np.nan
                yield values, out_of_range

    def mask(self, key: str, runs: list[list[slice]], step: Step) -> np.ndarray | None:
        """Return a coordinate's value in each cell at one step, or None if it does not have one."""
        part = self._part(step.part)
        if key not in part.array.coords or not set(part.layout.dims) <= set(part.array[key].dims):
            return None
        return part.mask(key, runs, slice(step.position, step.position + 1))[0]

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
