"""Observations of several times, and the times one by one."""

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
    """The first describes them all. Its raster gains the cells that any of them has."""
    parts = [moment.observations for moment in moments if moment.observations]
    first, rasters = parts[0], [part.raster for part in parts if part.raster]
    cells = np.concatenate([np.flatnonzero(each.present) for each in rasters]) if len(rasters) == len(parts) else None
    return replace(
        first,
        coordinates=np.concatenate([part.coordinates for part in parts]),
        values=np.concatenate([part.values for part in parts]),
        covariates={name: np.concatenate([part.covariates[name] for part in parts]) for name in first.covariates},
        raster=None if cells is None else _with_cells(rasters[0], cells, keep=True),
        lines=None if first.lines is None else np.concatenate([np.asarray(part.lines) for part in parts]),
        index=None,
        time=np.concatenate(
            [np.full(len(each.observations.values), each.time) for each in moments if each.observations]
        ),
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
    stamped, count = [], 0
    for moment in moments:
        stamped.append(moment if moment.stamp is None else moment._replace(time=moment.stamp))
        count += len(moment.observations.values) if moment.observations else 0
        require_room(count, len(stamped), bytes_each)
    ordered = sorted(stamped, key=lambda moment: moment.time)
    for note in notes_by_time({each.label: each.notes for each in ordered}):
        warn(note)
    if not (usable := [each for each in ordered if each.observations]):
        raise BlocklikError(ordered[0].notes[-1])
    whole, last = stack(usable), usable[-1].observations
    empty_times = [each.time for each in ordered if not each.observations]
    period = period_between(whole.details["period"], last and last.details["period"])
    return replace(
        with_period(whole, period), details=whole.details | {"time": None, "empty_times": empty_times, "period": period}
    )


def period_between(first: object, last: object) -> str:
    return str(first) if first == last else f"{first} to {str(last).removeprefix('stamped ')}"


def with_period(observations: Observations, period: str) -> Observations:
    """A grid's title ends with its period. A table's has none."""
    own = observations.details.get("period")
    return replace(observations, title=observations.title.removesuffix(str(own)) + period) if own else observations


def split(observations: Observations) -> Iterator[Moment]:
    assert observations.time is not None
    order = np.argsort(observations.time, kind="stable")
    times, starts = np.unique(observations.time[order], return_index=True)
    for time, rows in zip(times.tolist(), np.split(order, starts[1:]), strict=True):
        yield Moment(time_label(time, observations.calendar), time, observations.calendar, part(observations, rows), [])


def separate_times(table: Observations) -> Iterator[Moment]:
    """Of a table, whose rows must share their times for that."""
    if (count := len(np.unique(np.asarray(table.time)))) > len(table.values) / 5:
        raise BlocklikError(
            f"The table has {counted(count, 'time')} for {len(table.values):,} rows, which leaves too few sites to "
            "fit each by itself. Set model.time to joint, or round the times to the periods that are meant."
        )
    return split(table)


def part(observations: Observations, rows: np.ndarray) -> Observations:
    """Those rows, which are of one time, or one for each place."""
    raster, lines, index = observations.raster, observations.lines, observations.index
    return replace(
        observations,
        coordinates=observations.coordinates[rows],
        values=observations.values[rows],
        covariates={name: column[rows] for name, column in observations.covariates.items()},
        raster=raster and _with_cells(raster, np.asarray(raster.cells)[rows]),
        lines=None if lines is None else lines[rows],
        index=None if index is None else index[rows],
        time=None,
    )


def over_time(observations: Observations, values: np.ndarray) -> tuple[Observations, np.ndarray]:
    """Each place once, and the mean there of `values`, which has one for each observation."""
    if observations.time is None:
        return observations, values
    places = observations.raster.cells if observations.raster else observations.coordinates @ [1, 1j]
    _, first, which = np.unique(np.asarray(places), return_index=True, return_inverse=True)
    known = np.isfinite(values)
    counts = np.bincount(which, known)
    return part(observations, first), np.bincount(which, np.where(known, values, 0)) / np.where(counts, counts, np.nan)


def notes_by_time(notes: Mapping[str, Sequence[str]]) -> list[str]:
    """Each of the first few notes once, after the times that it is of."""
    labels: dict[str, list[str]] = {}
    for label, own in notes.items():
        for note in own:
            labels.setdefault(note, []).append(label)
    lines = [f"At {listed(own, 3)}: {note}" for note, own in labels.items()]
    more = [f"There are {len(lines) - _MOST_NOTES:,} more notes on single times."] * (len(lines) > _MOST_NOTES)
    return lines[:_MOST_NOTES] + more


def _with_cells(raster: Raster, cells: np.ndarray, keep: bool = False) -> Raster:
    present = np.zeros(raster.present.shape, bool)
    present.flat[cells] = True
    return Raster(raster.x, raster.y, present, cells if keep else None)
