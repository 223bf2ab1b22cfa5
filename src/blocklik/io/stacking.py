"""Joining the observations of single times into one field in space and time, and splitting such a field again."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from blocklik.checks import require_memory
from blocklik.errors import BlocklikError, warn
from blocklik.io.observations import Moment, Observations, Raster
from blocklik.io.times import time_label
from blocklik.wording import counted, listed

_MOST_NOTES = 5

# The least memory for each observation of a field in space and time, in bytes. To stack the times takes two copies of
# each value and its coordinates, and one of its time. The leanest analysis takes more: about 400 in the
# largest job of the workflow, and 1,200 in `analyse`.
BYTES_TO_STACK, BYTES_TO_ANALYSE = 56, 300


def stack(moments: Sequence[Moment]) -> Observations:
    """Join the observations of several times into one set, in which each observation has its time.

    The first time describes them all. Its raster gains the cells that any of them has.
    """
    parts = []
    times = []
    for moment in moments:
        if moment.observations:
            parts.append(moment.observations)
            times.append(np.full(len(moment.observations.values), moment.time))
    first = parts[0]

    raster = None
    rasters = [part.raster for part in parts if part.raster]
    if len(rasters) == len(parts):
        cells = np.concatenate([np.flatnonzero(of_one_time.present) for of_one_time in rasters])
        raster = replace(_with_cells(rasters[0], cells), cells=cells)
    covariates = {}
    for name in first.covariates:
        covariates[name] = np.concatenate([part.covariates[name] for part in parts])
    return replace(
        first,
        coordinates=np.concatenate([part.coordinates for part in parts]),
        values=np.concatenate([part.values for part in parts]),
        covariates=covariates,
        raster=raster,
        lines=None if first.lines is None else np.concatenate([np.asarray(part.lines) for part in parts]),
        index=None,
        time=np.concatenate(times),
        calendar=moments[0].calendar,
        time_units="days" if moments[0].calendar else first.time_units,
    )


def require_room(observations: int, times: int, bytes_each: int) -> None:
    """Refuse a field in space and time that memory cannot hold."""
    require_memory(
        observations * bytes_each,
        f"With model.time: joint, one field of about {observations:,} values at {counted(times, 'time')}",
        "Take fewer times in grid.time or a smaller grid.region. Or set model.time to separate, which fits each time "
        "by itself.",
    )


def one_field(moments: Iterable[Moment], bytes_each: int = BYTES_TO_STACK) -> Observations:
    """Return a grid's times as one field in space and time, each at its own stamp.

    Reading stops as soon as the values so far, at `bytes_each`, are more than memory holds.
    """
    stamped = []
    count = 0
    for moment in moments:
        stamped.append(moment if moment.stamp is None else moment._replace(time=moment.stamp))
        if moment.observations:
            count += len(moment.observations.values)
        require_room(count, len(stamped), bytes_each)
    ordered = sorted(stamped, key=lambda moment: moment.time)
    for note in notes_by_time({moment.label: moment.notes for moment in ordered}):
        warn(note)
    usable = [moment for moment in ordered if moment.observations]
    if not usable:
        raise BlocklikError(ordered[0].notes[-1])

    whole = stack(usable)
    last = usable[-1].observations
    assert last is not None
    period = period_between(whole.details["period"], last.details["period"])
    empty_times = [moment.time for moment in ordered if not moment.observations]
    return replace(
        with_period(whole, period), details=whole.details | {"time": None, "empty_times": empty_times, "period": period}
    )


def period_between(first: object, last: object) -> str:
    """Name the span from one period to another, as in "March 2009 to May 2009"."""
    return str(first) if first == last else f"{first} to {str(last).removeprefix('stamped ')}"


def with_period(observations: Observations, period: str) -> Observations:
    """Put another period at the end of a grid's title. A table's title has no period, and stays as it is."""
    old_period = observations.details.get("period")
    if not old_period:
        return observations
    return replace(observations, title=observations.title.removesuffix(str(old_period)) + period)


def split(observations: Observations) -> Iterator[Moment]:
    """Yield the observations of each distinct time in turn, from the earliest."""
    assert observations.time is not None
    order = np.argsort(observations.time, kind="stable")
    times, starts = np.unique(observations.time[order], return_index=True)
    for time, rows in zip(times.tolist(), np.split(order, starts[1:]), strict=True):
        yield Moment(time_label(time, observations.calendar), time, observations.calendar, part(observations, rows), [])


def separate_times(table: Observations) -> Iterator[Moment]:
    """Split a table into its times, to be fitted one by one. Refuse it if too few rows share each time."""
    count = len(np.unique(np.asarray(table.time)))
    if count > len(table.values) / 5:
        raise BlocklikError(
            f"The table has {counted(count, 'time')} for {len(table.values):,} rows, which leaves too few sites to "
            "fit each by itself. Set model.time to joint, or round the times to the periods that are meant."
        )
    return split(table)


def part(observations: Observations, rows: np.ndarray) -> Observations:
    """Return some rows of the observations, without their times. The rows are of one time, or one for each place."""
    raster, lines, index = observations.raster, observations.lines, observations.index
    return replace(
        observations,
        coordinates=observations.coordinates[rows],
        values=observations.values[rows],
        covariates={name: column[rows] for name, column in observations.covariates.items()},
        raster=None if raster is None else _with_cells(raster, np.asarray(raster.cells)[rows]),
        lines=None if lines is None else lines[rows],
        index=None if index is None else index[rows],
        time=None,
    )


def over_time(observations: Observations, values: np.ndarray) -> tuple[Observations, np.ndarray]:
    """Average `values`, one for each observation, over time at each place. Return the places and their means."""
    if observations.time is None:
        return observations, values
    # As one complex number, a pair of coordinates can be sorted.
    places = observations.raster.cells if observations.raster else observations.coordinates @ [1, 1j]
    _, first_rows, place_of_row = np.unique(np.asarray(places), return_index=True, return_inverse=True)
    known = np.isfinite(values)
    counts = np.bincount(place_of_row, known)
    sums = np.bincount(place_of_row, np.where(known, values, 0))
    return part(observations, first_rows), sums / np.where(counts, counts, np.nan)


def notes_by_time(notes: Mapping[str, Sequence[str]]) -> list[str]:
    """Merge the notes of single times, so that each of the first few is said once, with the times that it concerns."""
    times_of_note: dict[str, list[str]] = {}
    for label, notes_of_time in notes.items():
        for note in notes_of_time:
            times_of_note.setdefault(note, []).append(label)
    lines = [f"At {listed(labels, 3)}: {note}" for note, labels in times_of_note.items()]
    if len(lines) <= _MOST_NOTES:
        return lines
    return [*lines[:_MOST_NOTES], f"There are {len(lines) - _MOST_NOTES:,} more notes on single times."]


def _with_cells(raster: Raster, cells: np.ndarray) -> Raster:
    """Return a raster on the same grid in which only these cells, numbered in row-major order, are present."""
    present = np.zeros(raster.present.shape, bool)
    present.flat[cells] = True
    return Raster(raster.x, raster.y, present)
