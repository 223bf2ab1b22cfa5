"""One variable of one or more files, joined along time. One file is open at a time, and a window of it is read."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import groupby
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from blocklik.errors import BlocklikError, warn
from blocklik.io.grid import grib
from blocklik.io.grid.coordinates import HorizontalGrid, find_grid, is_numeric
from blocklik.io.grid.opening import Source, open_datasets, unreadable
from blocklik.io.grid.packing import text_attribute, unpack
from blocklik.io.grid.region import Window, cells_in_region
from blocklik.io.grid.time_axis import find_time, line_up_steps, read_timeline
from blocklik.io.grid.timeline import Step, Timeline
from blocklik.io.grid.variables import (
    INDEX,
    Choice,
    choices_along,
    labels,
    list_fields,
    position,
    varies_by_cell,
    with_coordinates,
    with_positions,
)
from blocklik.io.units import convert, tidy_units
from blocklik.wording import listed


class Problems(list[BlocklikError]):
    """The errors found so far in a grid's settings, so that all can be reported at once."""

    @contextmanager
    def noted(self) -> Iterator[None]:
        """Collect an error that the block raises. It ends the block, and the checks after the block go on."""
        try:
            yield
        except BlocklikError as error:
            if str(error) not in map(str, self):
                self.append(error)

    def report(self) -> None:
        """Raise the collected errors as one, if there are any."""
        if len(self) == 1:
            raise self[0]
        if self:
            numbered = " ".join(f"({k}) {error}" for k, error in enumerate(self, 1))
            raise BlocklikError(f"The grid has {len(self)} problems. {numbered}")


BLOCK = 8_000_000  # values read at once, or one step if that is more
Chooser = Callable[[list[xr.Dataset], str], Choice]  # picks the variable, given a file's datasets and its name


class Part:
    """The field in one open file, cut down to its horizontal dimensions and time."""

    def __init__(self, source: Source, choose: Chooser, wanted: Mapping[str, Any], problems: Problems) -> None:
        """Open a file, choose its variable, and take the slice that `wanted` selects. No values are read.

        Faults of the settings are added to `problems` where the other checks can go on without them.
        """
        self.source = str(source) if isinstance(source, Path) else f"<{type(source).__name__}>"
        self.datasets = open_datasets(source, wanted)
        dataset, name = self._choose_variable(choose, problems)
        dataset = with_positions(dataset, wanted)
        array = with_coordinates(dataset, name)
        self.described = f"{name!r} in {self.source}"
        if not is_numeric(array) or not array.size:
            raise BlocklikError(f"{self.described} does not hold numbers: set grid.variable to a field that does.")

        self.selected = {key: value for key, value in wanted.items() if key in array.coords or key in array.dims}
        self.masks = {key: value for key, value in self.selected.items() if varies_by_cell(array, key)}
        slices = {key: value for key, value in self.selected.items() if key not in self.masks}
        positions = self._slice_positions(array, slices, problems)
        self.dataset = dataset.isel(positions)
        array = array.isel(positions)

        self.grid = find_grid(array, self.described)
        if array.encoding.get(grib.IS_DISPUTED):
            warn(
                f"{self.described} runs south or west on its projection, which providers encode in two ways. Its first "
                "grid point is taken as the place of its first value: check the region on the map."
            )
        time = self._find_time(array, slices)
        self.time_dims = () if time is None else time.dims

        other_dims = [dim for dim in array.dims if dim not in self.grid.dims + self.time_dims]
        unchosen = [dim for dim in other_dims if array.sizes[dim] > 1]
        problems.extend(self._unchosen_error(array, dim) for dim in unchosen)
        self.array = _with_band_packing(array.isel(dict.fromkeys(other_dims, 0)), dataset)
        for key, value in self.masks.items():
            self._check_mask(key, value)
        self.units = tidy_units(text_attribute(array, "units"))
        self.levels = {str(name): each.item() for name, each in self.array.coords.items() if _is_level(each)}
        if not unchosen and grib.IS_STORED in array.coords and not array[grib.IS_STORED].any():
            choice = listed(f"{key} {value}" for key, value in slices.items())
            raise BlocklikError(f"{self.described} has no message for {choice}: change grid.select.")
        self.time = None
        if time is not None:
            self.time = line_up_steps(self.dataset, self.array, time, self.described, has_leads="step" in dataset.dims)

    def _choose_variable(self, choose: Chooser, problems: Problems) -> Choice:
        """Return the variable to read. If the choice fails, another stands in, so that the checks can go on."""
        try:
            return choose(self.datasets, self.source)
        except BlocklikError as error:
            fields = list_fields(self.datasets)
            if not fields:
                raise
            problems.append(error)
            dimensions = [dataset[name].ndim for dataset, name in fields]
            return fields[dimensions.index(max(dimensions))]

    def _slice_positions(self, array: xr.DataArray, slices: Mapping[str, Any], problems: Problems) -> dict[Any, int]:
        """Return the arguments of `isel` that take the selected values. The first stands in for a value not found."""
        positions: dict[Any, int] = {}
        for key, value in slices.items():
            positions |= dict.fromkeys(array[key].dims[:1], 0)
            with problems.noted():
                positions |= position(array, key, value, self.source)
        return positions

    def _find_time(self, array: xr.DataArray, slices: Mapping[str, Any]) -> xr.DataArray | None:
        """Return the time coordinate that the `slices` have left, if any. Warn if each site has a time of its own."""
        taken = [*slices, *(key.removesuffix(INDEX) for key in slices)]
        time = find_time(array, [*self.grid.dims, *taken])
        if time is None:
            varying = find_time(array, taken)
            if varying is not None and varying.ndim == 1 and varying.size > 1:
                warn(
                    f"The sites of {self.described} each have their own {varying.name!r}, "
                    "and are all taken as one field."
                )
        return time

    def _unchosen_error(self, array: xr.DataArray, dim: Any) -> BlocklikError:
        """Return the error for a dimension, such as depth, along which `grid.select` must choose and does not."""
        choices = choices_along(array, dim)
        fix = f"set grid.select.{choices.name} to one of {labels(choices)}"
        return BlocklikError(f"{self.described} has {array.sizes[dim]} steps along {dim!r}: {fix}.")

    def _check_mask(self, key: str, value: Any) -> None:
        """Refuse a mask in `grid.select` that lacks a value for each cell, or whose wanted value is no number."""
        if not set(self.grid.dims) <= set(self.array[key].dims):
            fix = f"cells_in_region by {listed(self.array[key].dims)}"
            raise BlocklikError(f"{key!r} in {self.source} gives neither one slice nor a value for each cell: {fix}.")
        if not isinstance(value, Real):
            raise BlocklikError(f"grid.select.{key} keeps the cells that have one number, and {value!r} is none.")

    def close(self) -> None:
        """Close the file."""
        for dataset in self.datasets:
            dataset.close()

    def read(self, runs: list[list[slice]], positions: slice, name: str | None = None) -> np.ndarray:
        """Return the stored numbers as (time, *grid.dims), in the `runs` along each dimension.

        They are the field's, or those of its coordinate `name`, which has one step if it does not vary in time.
        """
        variable = self.array.variable if name is None else self.array[name].variable
        selections: Iterable[dict[Any, Any]] = [{}]
        if self.time is not None and set(self.time_dims) & set(variable.dims):
            selections = self.time.blocks(positions)
        blocks = []
        for steps in selections:
            if name is None:
                self._check_messages(steps)
            pieces = [self._read_piece(variable, steps, runs[0][0], columns) for columns in runs[-1]]
            blocks.append(pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=-1))
        return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)

    def _read_piece(self, variable: xr.Variable, steps: dict[Any, Any], rows: slice, columns: slice) -> np.ndarray:
        """Read one rectangle of cells at these steps from the file, with time as the first dimension."""
        dims = self.grid.dims
        try:
            piece = variable.isel({dims[0]: rows, dims[-1]: columns} | steps, missing_dims="ignore").compute()
        except Exception as error:  # Each library has errors of its own.
            raise unreadable(self.source, error) from None
        values = piece.transpose(..., *dims).values
        return values if values.ndim > len(dims) else values[None]

    def _check_messages(self, steps: dict[Any, Any]) -> None:
        """Refuse to read steps whose GRIB messages are ambiguous, or are on another grid."""
        if grib.REFUSAL not in self.array.coords:
            return
        for refusal in self.array[grib.REFUSAL].variable.isel(steps).values.flat:
            if refusal:
                raise BlocklikError(f"{self.described} {refusal}.")

    def mask(self, key: str, runs: list[list[slice]], positions: slice) -> np.ndarray:
        """Return the values of a coordinate that varies by cell, for each of the steps."""
        values = unpack(self.array[key], self.read(runs, positions, key))[0]
        return np.broadcast_to(values, (positions.stop - positions.start, *values.shape[1:]))


class Field:
    """One variable of one or more files, joined along time."""

    def __init__(
        self, sources: Sequence[Source], choose: Chooser, wanted: Mapping[str, Any], new_year: Any, problems: Problems
    ) -> None:
        """Describe the field from its first file, and date the steps of all. No values are read.

        `wanted` is `grid.select`, and `new_year` is the date from which an axis of days of the year counts.
        """
        self._sources = sources
        self._choose = choose
        self._wanted = wanted
        earlier_problems = len(problems)
        first = Part(sources[0], choose, wanted, problems)
        self._first_is_sound = len(problems) == earlier_problems
        self._open_part = first
        self._open_index = 0

        self.array = first.array
        self.grid = first.grid
        self.units = first.units
        self.selected = first.selected
        self.masks = first.masks
        self.levels = first.levels
        self.source = first.source
        if len(sources) > 1:
            self.source += f" and {len(sources) - 1:,} more"

        self.name = str(self.array.name)
        self.long_name = text_attribute(self.array, "long_name")
        self.standard_name = text_attribute(self.array, "standard_name")
        self.product_names = _product_names(first)
        fallback = sources[0].name if isinstance(sources[0], Path) else self.name
        self.product = self.product_names[0] if self.product_names else fallback
        self.description = " ".join([self.long_name, *self.product_names]).lower()
        self.history = f"{text_attribute(self.array, 'cell_methods')} {text_attribute(first.dataset, 'history')}"

        self.has_time_axis = len(sources) > 1 or bool(first.time_dims)
        self.timeline = self._join_timelines(new_year, first.source)

    def _join_timelines(self, new_year: Any, first_source: str) -> Timeline | None:
        """Return the time steps of all the files as one timeline, or None if there are no dates."""
        joined: Timeline | None = None
        steps: list[Step] = []
        doubt = ""
        for k in range(len(self._sources)):
            part = self._part(k)
            if len(self._sources) > 1:
                self._check_joins(part, first_source)
            if part.time is None:
                continue
            timeline = read_timeline(part.time.dataset, part.time.stamps, self.description, new_year, part.source)
            if joined is None:
                joined = replace(timeline, on_repeats=part.time.on_repeats)
            if _calendar(timeline.steps[0].date) != _calendar(joined.steps[0].date):
                raise BlocklikError(f"{part.source} and {first_source} have different calendars: leave one out.")
            steps += [step._replace(part=k) for step in timeline.steps] if k else timeline.steps
            doubt = doubt or timeline.doubt
        if doubt:
            warn(doubt)
        return None if joined is None else replace(joined, steps=steps)

    def close(self) -> None:
        """Close the one file that is open."""
        self._open_part.close()

    def maps(self, runs: list[list[slice]], steps: Sequence[Step]) -> Iterator[tuple[np.ndarray, int]]:
        """Yield each step's map of the cells in `runs`, and how many of its values were outside the valid range.

        A map has NaN where a value is missing or masked. Steps that follow each other in a file are read together.
        """
        cells = 1
        for slices in runs:
            cells *= int(sum(run.stop - run.start for run in slices))
        for k, positions in _consecutive_steps(steps, at_once=max(1, BLOCK // cells)):
            part = self._part(k)
            kept_by_masks = [
                np.isclose(part.mask(key, runs, positions), value, rtol=1e-6, atol=0)
                for key, value in part.masks.items()
            ]
            for j, stored in enumerate(part.read(runs, positions)):
                values, out_of_range = unpack(part.array, stored)
                for kept in kept_by_masks:
                    values[~kept[j]] = np.nan
                yield values, out_of_range

    def mask(self, key: str, runs: list[list[slice]], step: Step) -> np.ndarray | None:
        """Return a coordinate's value in each cell at one step, or None if it does not have one."""
        part = self._part(step.part)
        if key not in part.array.coords or not set(part.grid.dims) <= set(part.array[key].dims):
            return None
        return part.mask(key, runs, slice(step.position, step.position + 1))[0]

    def _part(self, k: int) -> Part:
        """Return the field in its `k`th file, which is opened in place of the one that is open."""
        if self._open_index != k:
            self.close()
            problems = Problems()
            self._open_part = Part(self._sources[k], self._choose, self._wanted, problems)
            self._open_index = k
            if self._first_is_sound:  # Otherwise every file would repeat the first one's problems.
                problems.report()
        return self._open_part

    def _check_joins(self, part: Part, first: str) -> None:
        """Refuse a file that has no dates, or differs from the first in its variable, units, level or grid."""
        levels_apart = level_difference(part.levels, self.levels)
        if part.time is None:
            problem = "has no dates"
        elif part.array.name != self.name or convert(np.zeros(1), part.units, self.units) != 0:
            problem = f"has {part.array.name!r} in {part.units!r}, and {first} {self.name!r} in {self.units!r}"
        elif part.selected != self.selected:
            problem = f"does not have the same coordinates of grid.select as {first}"
        elif levels_apart:
            problem = f"is at another level than {first} ({levels_apart})"
        elif not same_cells(part.grid, self.grid):
            problem = f"has {cells_in_region(part.grid, None)}, and is not on the same grid as {first}"
        else:
            return
        raise BlocklikError(f"{part.source} {problem}, so the files cannot be joined along time: change grid.source.")


def _consecutive_steps(steps: Sequence[Step], at_once: int) -> Iterator[tuple[int, slice]]:
    """Split steps into runs of at most `at_once` that follow each other in a file. Yield its number and their slice."""

    def run_of(k: int) -> tuple[int, int, int]:
        """Return a key that is the same for neighbouring steps that can be read together."""
        return steps[k].part, steps[k].position - k, k // at_once

    for _, group in groupby(range(len(steps)), run_of):
        run = [steps[k] for k in group]
        yield run[0].part, slice(run[0].position, run[-1].position + 1)


def _with_band_packing(array: xr.DataArray, dataset: xr.Dataset) -> xr.DataArray:
    """Give a GeoTIFF's band its own scale_factor and add_offset, where the file has one for each band."""
    for key in ("scale_factor", "add_offset"):
        if f"band_{key}" in dataset:
            array = array.assign_attrs({key: array[f"band_{key}"].item()})
    return array


def _product_names(part: Part) -> list[str]:
    """Return the names that a file gives to its data product, the best first."""
    # PSL's `title` can be a note on processing, so its other names come first.
    names = [
        text_attribute(part.array, "dataset"),
        text_attribute(part.dataset, "dataset_title"),
        text_attribute(part.dataset, "title"),
    ]
    return [name for name in names if name]


def _is_level(coordinate: xr.DataArray) -> bool:
    """Tell whether a coordinate is a single depth, height or pressure level."""
    name = str(coordinate.name).lower()
    has_usual_name = re.fullmatch(r"depth[tuvw]?|[pz]?lev(el)?|height|altitude|pressure|isobaric\w*", name)
    is_vertical = has_usual_name or "positive" in coordinate.attrs or text_attribute(coordinate, "axis") == "Z"
    return bool(is_vertical and not coordinate.ndim and is_numeric(coordinate))


def level_difference(ours: dict[str, float], theirs: dict[str, float]) -> str:
    """Say how two fields' depths or heights differ, as in "depth 5 and 50", or return "" if they do not."""
    apart = [key for key in ours if not np.isclose(ours[key], theirs.get(key, ours[key]), rtol=1e-4, equal_nan=True)]
    return ", ".join(f"{key} {ours[key]:g} and {theirs[key]:g}" for key in apart)


def same_cells(ours: HorizontalGrid | Window, theirs: HorizontalGrid | Window) -> bool:
    """Tell whether two grids or windows have the same coordinates, to within a hundredth of a cell."""
    slack = max(np.ptp(np.nan_to_num(a)) / max(2, *a.shape) for a in (ours.x, ours.y)) / 100 + 1e-6
    for a, b in ((ours.x, theirs.x), (ours.y, theirs.y)):
        if a.shape != b.shape or not np.allclose(a, b, rtol=0, atol=slack, equal_nan=True):
            return False
    return ours.geographic == theirs.geographic


def _calendar(date: Any) -> str:
    """Return the name of a date's calendar, counting the proleptic Gregorian one as standard."""
    return date.calendar.replace("proleptic_gregorian", "standard")
