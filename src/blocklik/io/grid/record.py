"""A gridded field, or its anomaly, at each of several times."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from blocklik.errors import BlocklikError, TooLargeError, noting, warn
from blocklik.io.grid.averaging import mean_over
from blocklik.io.grid.climatology import Normal, matching_steps, normal_from_years
from blocklik.io.grid.dates import Span, When, parse_times
from blocklik.io.grid.field import Field
from blocklik.io.grid.periods import Period, as_fine_as, choose_period, no_data
from blocklik.io.grid.problems import Problems
from blocklik.io.grid.reader import NoValuesError, Sources, find_normal, find_window, observe, open_field
from blocklik.io.grid.region import Window
from blocklik.io.grid.schedule import times_within
from blocklik.io.grid.timeline import instant
from blocklik.io.observations import Moment, Observations
from blocklik.io.stacking import one_field, require_room
from blocklik.io.times import day_number, time_number

_SAMPLED_TIMES = 5


@dataclass
class _Plan:
    asked: When
    label: str
    period: Period | None = None  # None if the time cannot be used
    normal: Normal | None = None
    notes: list[str] = field(default_factory=list)


def has_several_times(path: Sources, *, variable: str | None = None, select: Mapping[str, Any] | None = None) -> bool:
    """Whether `read_grid` would need a `time`. No values are read, and what is amiss is left for the readers to say."""
    with ExitStack() as files, noting(quietly=True), Problems().noted():
        timeline = open_field(path, variable, select, None, files, Problems()).timeline
        return timeline is not None and timeline.has_several_times
    return False


def read_joint(path: Sources, bytes_each: int, **keys: Any) -> Observations:
    """Read the times that `read_times` gives for `keys` as one field, if memory holds `bytes_each` for every value."""
    return one_field(read_times(path, **keys, bytes_each=bytes_each), bytes_each)


def read_times(
    path: Sources,
    *,
    variable: str | None = None,
    time: object = None,
    select: Mapping[str, Any] | None = None,
    climatology: Sources | Sequence[int] | None = None,
    region: Mapping[str, float] | None = None,
    bytes_each: int = 0,
) -> Iterator[Moment]:
    """What `read_grid` gives for each time of a list, of a range {from, to, months}, or with None of the whole source.

    Times that share a normal come together, so that one is held at a time. Settings are checked before the first, and
    so is the memory for a caller that will hold all the times, at `bytes_each` for every value.
    """
    times, problems = Span() if time is None else parse_times(time), Problems()
    start = times.first or times.last if isinstance(times, Span) else times[0]
    with ExitStack() as files:
        with problems.noted():
            source = open_field(path, variable, select, start, files, problems)
            with problems.noted():
                plans = _list_times(source, times)
            window = find_window(source, region, problems)
            open_normal = partial(find_normal, climatology, source, window, None, select, files, problems)
            whole = open_normal(start)
        problems.report()
        _plan(plans, source, window, whole, open_normal, climatology)
        _check_room(plans, source, window, bytes_each)

        assert source.timeline is not None
        calendar, is_labelled = source.timeline.calendar, isinstance(path, xr.DataArray | xr.Dataset)
        sharing: dict[object, list[_Plan]] = {}
        for plan in plans:
            sharing.setdefault(plan.normal and plan.normal.identity, []).append(plan)
        for group in sharing.values():
            with noting(quietly=True) as of_normal:
                usual = group[0].normal.values(source.units) if group[0].normal else None
            for plan in group:
                observations = None
                with noting(quietly=True) as notes:
                    notes += dict.fromkeys([*plan.notes, *of_normal])
                    try:
                        if plan.period:
                            values = mean_over(source, window, [plan.period.steps])
                            observations = observe(source, window, plan.period, values, plan.normal, usual, is_labelled)
                    except NoValuesError as error:
                        notes.append(str(error))
                start_time = time_number(plan.label, calendar)
                yield Moment(plan.label, start_time, calendar, observations, notes, _stamp(plan.period, calendar))


def _check_room(plans: list[_Plan], source: Field, window: Window, bytes_each: int) -> None:
    """Refuse times that cannot all be held. Cells may be empty, so a few times are counted before any is refused."""
    usable = [plan for plan in plans if plan.period]
    with suppress(TooLargeError):
        require_room(len(usable) * math.prod(window.shape), len(usable), bytes_each)
        return

    counts = []
    for k in np.unique(np.linspace(0, len(usable) - 1, _SAMPLED_TIMES).round().astype(int)):
        period, normal = usable[k].period, usable[k].normal
        assert period is not None
        with noting(quietly=True):
            present = np.isfinite(mean_over(source, window, [period.steps]))
            if normal:
                present &= np.isfinite(normal.values(source.units))
        counts.append(present.sum())
    require_room(len(usable) * int(np.median(counts)), len(usable), bytes_each)


def _stamp(period: Period | None, calendar: str) -> float | None:
    """That of a month or a day of one step; or the middle of its bounds, if it is stamped outside them at their end."""
    if period is None or period.when is None or period.when.clock is not None or len(period.steps) > 1:
        return None
    step = period.steps[0]
    is_inside = step.stamp.month == step.date.month and (period.when.day is None or step.stamp.day == step.date.day)
    return time_number(instant(step if is_inside else step._replace(stamp=step.date)), calendar)


def _list_times(source: Field, times: Span | list[When]) -> list[_Plan]:
    if (timeline := source.timeline) is None:
        raise BlocklikError(
            f"{source.source} has no time axis with dates, so it cannot be read as several times: give its steps "
            "dates, or set grid.time to null and read one."
        )
    if isinstance(times, Span):
        return [_Plan(when, str(when)) for when in times_within(timeline, times, source.source)]
    plans: dict[float, _Plan] = {}
    for asked in times:
        when = as_fine_as(timeline, asked, source.source)
        if not (steps := timeline.at(when) or timeline.at(when, any_year=timeline.is_climatology)):
            raise no_data(timeline, when, source.source)
        label = str(When(steps[0].date.year if timeline.is_climatology else when.year, *when.parts[1:]))
        plan = _Plan(asked, label)
        if (other := plans.setdefault(time_number(label, timeline.calendar), plan)) is not plan:
            raise BlocklikError(f"{other.asked} and {asked} start at one time in {source.source}: list only one.")
    return list(plans.values())


def _plan(
    plans: list[_Plan], source: Field, window: Window, whole: Normal | None, open_normal: Any, years: Any
) -> None:
    """Find each time's steps and normal. What holds of every time is said once, of the source."""
    by_length: dict[float, Normal] = {}
    seasons: dict[object, tuple[Normal | None, list[str]]] = {}

    def normal_for(period: Period, asked: When, whole: Normal) -> Normal:
        assert period.when is not None and source.timeline is not None
        if whole.field is source:
            return normal_from_years(source, window, period, years)
        if whole.field.timeline and whole.field.timeline.counts_days:  # whose dates move in a leap year
            if (length := year_length(period.when)) not in by_length:
                with noting(quietly=True):
                    by_length[length] = open_normal(period.when)
            whole = by_length[length]
        return replace(whole, groups=[matching_steps(whole.field, source, period, asked)])

    def year_length(when: When) -> float:
        calendar = source.timeline.calendar if source.timeline else ""
        return day_number(when.year + 1, 1, 1, calendar) - day_number(when.year, 1, 1, calendar)

    for plan in plans:
        with noting(quietly=True) as plan.notes:
            try:
                period = choose_period(source.timeline, plan.asked, source.source, has_axis=source.has_time_axis)
            except BlocklikError as error:
                plan.notes.append(str(error))
                continue
        if whole and (when := period.when):
            # All that a normal depends on, so that a baseline is searched once for each season.
            days = frozenset(step.date.day for step in period.steps)
            season = when.parts[1:], days, period.days, year_length(when), whole.baseline == f"{when.year}-{when.year}"
            if season not in seasons:
                with noting(quietly=True) as notes:
                    try:
                        seasons[season] = normal_for(period, plan.asked, whole), notes
                    except BlocklikError as error:
                        seasons[season] = None, [*notes, str(error)]
            plan.normal, notes = seasons[season]
            plan.notes += notes
        plan.period = period if plan.normal or not whole else None

    if not (usable := [plan for plan in plans if plan.period]):
        raise BlocklikError(plans[0].notes[-1])
    common = [note for note in usable[0].notes if len(usable) > 1 and all(note in plan.notes for plan in usable)]
    for note in common:
        warn(note)
    for plan in plans:
        plan.notes = [note for note in plan.notes if note not in common]
