"""A gridded field, or its anomaly, at each of several times."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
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
from blocklik.io.grid.field import Field, Problems
from blocklik.io.grid.periods import Period, as_fine_as, choose_period, no_data, times_within
from blocklik.io.grid.reader import NoValuesError, Sources, find_normal, find_window, observe, open_field
from blocklik.io.grid.region import Window
from blocklik.io.grid.timeline import instant
from blocklik.io.observations import Moment, Observations
from blocklik.io.stacking import one_field, require_room
from blocklik.io.times import day_number, time_number

_SAMPLED_TIMES = 5


@dataclass
class _Plan:
    """What is to be read for one time, with the warnings and errors that concern that time alone."""

    asked: When
    label: str
    period: Period | None = None  # None if the time cannot be used
    normal: Normal | None = None
    notes: list[str] = field(default_factory=list)


def has_several_times(path: Sources, *, variable: str | None = None, select: Mapping[str, Any] | None = None) -> bool:
    """Tell whether `read_grid` would need a `time`. No values are read, and faults are left for the readers."""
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
    """Yield what `read_grid` gives for each time of a list, of a range {from, to, months}, or with None of the source.

    Times that share a normal come together, so that one is held at a time. Settings are checked before the first, and
    so is the memory for a caller that will hold all the times, at `bytes_each` for every value.
    """
    times = Span() if time is None else parse_times(time)
    start = (times.first or times.last) if isinstance(times, Span) else times[0]
    is_labelled = isinstance(path, xr.DataArray | xr.Dataset)
    problems = Problems()
    with ExitStack() as files:
        with problems.noted():
            source = open_field(path, variable, select, start, files, problems)
            with problems.noted():
                plans = _list_times(source, times)
            window = find_window(source, region, problems)
            open_normal = partial(find_normal, climatology, source, window, None, select, files, problems)
            normal = open_normal(start)
        problems.report()

        normals = _SeasonalNormals(source, window, normal, climatology, open_normal) if normal else None
        for plan in plans:
            _complete_plan(plan, source, normals)
        _report_common_notes(plans)
        _check_room(plans, source, window, bytes_each)

        by_normal: dict[object, list[_Plan]] = {}
        for plan in plans:
            by_normal.setdefault(plan.normal.identity if plan.normal else None, []).append(plan)
        for group in by_normal.values():
            yield from _read_group(group, source, window, is_labelled)


def _read_group(plans: list[_Plan], source: Field, window: Window, is_labelled: bool) -> Iterator[Moment]:
    """Read times that share one normal, which is read once. A time with no values gets a note and no observations."""
    assert source.timeline is not None
    calendar = source.timeline.calendar
    normal = plans[0].normal
    with noting(quietly=True) as notes_on_normal:
        usual = normal.values(source.units) if normal else None
    for plan in plans:
        observations = None
        with noting(quietly=True) as notes:
            notes += dict.fromkeys([*plan.notes, *notes_on_normal])
            try:
                if plan.period:
                    values = mean_over(source, window, [plan.period.steps])
                    observations = observe(source, window, plan.period, values, plan.normal, usual, is_labelled)
            except NoValuesError as error:
                notes.append(str(error))
        start = time_number(plan.label, calendar)
        yield Moment(plan.label, start, calendar, observations, notes, _stamp(plan.period, calendar))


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
    """Return the time stamp, as a number, of a month or a day that is one step, and None for any other period.

    A step that is stamped outside its period, at the end, gives the middle of its bounds.
    """
    if period is None or period.when is None or period.when.clock is not None or len(period.steps) > 1:
        return None
    step = period.steps[0]
    is_inside = step.stamp.month == step.date.month and (period.when.day is None or step.stamp.day == step.date.day)
    return time_number(instant(step if is_inside else step._replace(stamp=step.date)), calendar)


def _list_times(source: Field, times: Span | list[When]) -> list[_Plan]:
    """Start a plan for each time of a range or a list. Refuse a listed time that is absent, or the same as another."""
    timeline = source.timeline
    if timeline is None:
        raise BlocklikError(
            f"{source.source} has no time axis with dates, so it cannot be read as several times: give its steps "
            "dates, or set grid.time to null and read one."
        )
    if isinstance(times, Span):
        return [_Plan(when, str(when)) for when in times_within(timeline, times, source.source)]
    plans: dict[float, _Plan] = {}
    for asked in times:
        when = as_fine_as(timeline, asked, source.source)
        steps = timeline.at(when) or timeline.at(when, any_year=timeline.is_climatology)
        if not steps:
            raise no_data(timeline, when, source.source)
        year = steps[0].date.year if timeline.is_climatology else when.year
        label = str(When(year, *when.parts[1:]))
        start = time_number(label, timeline.calendar)
        if start in plans:
            other = plans[start].asked
            raise BlocklikError(f"{other} and {asked} start at one time in {source.source}: list only one.")
        plans[start] = _Plan(asked, label)
    return list(plans.values())


@dataclass
class _SeasonalNormals:
    """The normals of a source's times, each searched for once for its time of year."""

    source: Field
    window: Window
    whole: Normal  # the climatology, before any time of year is chosen
    years: Any  # `grid.climatology`, which is used if it is a baseline
    open_normal: Callable[[When], Normal | None]  # opens the climatology for the year of a time
    _by_season: dict[object, tuple[Normal | None, list[str]]] = field(default_factory=dict)
    _by_year_length: dict[float, Normal | None] = field(default_factory=dict)

    def find(self, period: Period, when: When, asked: When) -> tuple[Normal | None, list[str]]:
        """Return the normal of a period that is dated `when`, and its warnings; or None, with the reason last."""
        days = frozenset(step.date.day for step in period.steps)
        is_own_baseline = self.whole.baseline == f"{when.year}-{when.year}"
        # This key holds all that a normal depends on.
        season = when.parts[1:], days, period.days, self._year_length(when), is_own_baseline
        if season not in self._by_season:
            with noting(quietly=True) as notes:
                try:
                    self._by_season[season] = self._search(period, when, asked), notes
                except BlocklikError as error:
                    self._by_season[season] = None, [*notes, str(error)]
        return self._by_season[season]

    def _search(self, period: Period, when: When, asked: When) -> Normal:
        """Find the steps of a period's normal, in the source's own baseline years or in the climatology file."""
        if self.whole.field is self.source:
            return normal_from_years(self.source, self.window, period, self.years)
        normal = self._climatology_for_year(when)
        return replace(normal, groups=[matching_steps(normal.field, self.source, period, asked)])

    def _climatology_for_year(self, when: When) -> Normal:
        """Return the climatology file as it is dated in the year of `when`. Days of the year move in a leap year."""
        timeline = self.whole.field.timeline
        if timeline is None or not timeline.counts_days:
            return self.whole
        length = self._year_length(when)
        if length not in self._by_year_length:
            with noting(quietly=True):
                self._by_year_length[length] = self.open_normal(when)
        normal = self._by_year_length[length]
        assert normal is not None
        return normal

    def _year_length(self, when: When) -> float:
        """Return the number of days in the year of `when`, in the source's calendar."""
        calendar = self.source.timeline.calendar if self.source.timeline else ""
        return day_number(when.year + 1, 1, 1, calendar) - day_number(when.year, 1, 1, calendar)


def _complete_plan(plan: _Plan, source: Field, normals: _SeasonalNormals | None) -> None:
    """Find one time's steps and its normal. If either is lacking, the plan gets no period, and a note on why."""
    with noting(quietly=True) as plan.notes:
        try:
            period = choose_period(source.timeline, plan.asked, source.source, has_axis=source.has_time_axis)
        except BlocklikError as error:
            plan.notes.append(str(error))
            return
    if normals and period.when:
        plan.normal, notes = normals.find(period, period.when, plan.asked)
        plan.notes += notes
    if plan.normal or normals is None:
        plan.period = period


def _report_common_notes(plans: list[_Plan]) -> None:
    """Warn once of what every usable time has noted, and take that from their notes. Refuse if no time is usable."""
    usable = [plan for plan in plans if plan.period]
    if not usable:
        raise BlocklikError(plans[0].notes[-1])
    if len(usable) == 1:
        return
    common = [note for note in usable[0].notes if all(note in plan.notes for plan in usable)]
    for note in common:
        warn(note)
    for plan in plans:
        plan.notes = [note for note in plan.notes if note not in common]
