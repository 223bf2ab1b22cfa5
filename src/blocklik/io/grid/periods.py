"""Which time steps make up the month, the day or the hour that was asked for, and which times a range takes."""

import datetime
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from blocklik.errors import BlocklikError, warn
from blocklik.io.grid.dates import Span, When
from blocklik.io.grid.timeline import LONGEST_MONTH, Step, Timeline, instant
from blocklik.wording import counted, listed

UNDATED = Step(None, None, None, 0)  # the one step of a field that has no dates
MIDNIGHT = datetime.time()


@dataclass(frozen=True)
class Period:
    """The time steps that are averaged into one map."""

    steps: list[Step]
    when: When | None  # what the file says these steps are
    words: str  # the same, for a title
    days: float | None = None  # that the one step averages, if that is more than a month


def choose_period(timeline: Timeline | None, asked: When | None, source: str, *, has_axis: bool) -> Period:
    """Find the steps of the time that was `asked` for, or with None those of the file's only time.

    A file that has a date but no time axis (`has_axis`) is read whatever was asked, with a warning if that differs.
    """
    if timeline is None:
        if asked is not None:
            warn(f"{source} has no time axis with dates, so grid.time ({asked}) selects nothing: set it to null.")
        return Period([UNDATED], None, "")

    when = timeline.when(timeline.steps[0])
    if asked is not None and has_axis:
        when = as_fine_as(timeline, asked, source)
    elif timeline.has_several_times:
        raise BlocklikError(
            f"{source} has {timeline.coverage}: set grid.time to one of them or, to take several, to a list or a "
            "range {from, to, months}."
        )

    any_year = timeline.is_climatology and not timeline.at(when)
    steps = timeline.at(when, any_year=any_year)
    if not steps:
        raise no_data(timeline, when, source)
    # A file of one step of some hours is read as that step, and not as a day that lacks the others.
    is_lone_step = len(timeline.steps) == 1 and timeline.is_subdaily and (asked is None or not has_axis)
    if not is_lone_step:
        check_steps(timeline, steps, when, source)
    if any_year:
        warn(f"{source} is a climatology, so the year of grid.time ({when}) is not used.")
    elif asked is not None and not has_axis and not timeline.at(as_fine_as(timeline, asked)):
        warn(f"{source} has no time axis and is dated {when}, so grid.time ({asked}) selects nothing.")
    elif asked is not None and not _names_step(asked, when, timeline, steps[0]):
        warn(f"{source} has no step as short as grid.time ({asked}): its step stamped {instant(steps[0])} is used.")

    days = long_span(timeline, steps[0], source)
    words = _period_in_words(timeline, steps[0], when, asked, days, source)
    if is_lone_step and not timeline.is_climatology:
        words = f"stamped {instant(steps[0]).in_words()}"
    if any_year:
        when = replace(when, year=steps[0].date.year)
    return Period(steps, when, words, days)


def no_data(timeline: Timeline, when: When, source: str) -> BlocklikError:
    """Return the error for a time that the file lacks, which says what times it has."""
    fix = f"set grid.time to a time it has, {timeline.coverage}{_nearby_times(timeline, when)}"
    return BlocklikError(f"{source} has no data for {when}: {fix}.")


def as_fine_as(timeline: Timeline, when: When, source: str = "") -> When:
    """Drop the day or the time of day from `when`, where the file's steps are too long to have one.

    If the `source` is named, a time of day in another zone than the file's is refused.
    """
    if source and timeline.is_subdaily and when.clock and when.clock.utcoffset() not in (None, timeline.zone):
        zone = datetime.timezone(timeline.zone)
        raise BlocklikError(f"The times of {source} are in {zone}: give grid.time ({when}) in that zone.")
    day = when.day if timeline.is_submonthly else None
    return When(when.year, when.month, day, when.clock if timeline.is_subdaily else None)


def long_span(timeline: Timeline, step: Step, source: str) -> float | None:
    """Return the days that a step averages if that is more than a month, and warn if that cannot be known."""
    if timeline.is_submonthly and (step.days or 0) <= LONGEST_MONTH:
        return None
    days = timeline.span(step)
    if days is None and timeline.gaps:
        warn(f"The steps of {source} are months apart, and do not say what they span: each may be a mean of several.")
    return days if days and days > LONGEST_MONTH else None


def check_steps(timeline: Timeline, steps: list[Step], when: When, source: str) -> None:
    """Refuse steps that repeat, and warn of a mean that lacks some."""
    if len({step.date for step in steps}) < len(steps) or len({step.stamp for step in steps}) < len(steps):
        raise BlocklikError(f"{source} repeats a time stamp in {when}: {timeline.on_repeats}.")
    if timeline.is_submonthly and timeline.step_days and when.clock is None:
        days = 1 if when.day else steps[0].date.daysinmonth
        expected = int(days / timeline.step_days + 0.01)
        if len(steps) < expected:
            warn(
                f"{when} is incomplete in {source}: its mean is of {counted(len(steps), 'time step')} "
                f"out of {expected}."
            )


def _names_step(asked: When, when: When, timeline: Timeline, step: Step) -> bool:
    """Tell whether the time that was `asked` for is a fair name for the step that it selects, whose time is `when`.

    A day or an hour that is finer than the step is still fair if it is the step's start, or its stamp.
    """
    stamp = instant(step)
    fair_days = [None, when.day, step.date.day, stamp.day]
    if timeline.step_days or stamp.day in (14, 15, 16):  # A month is often stamped in its middle.
        fair_days.append(1)
    clock = None if asked.clock is None else asked.clock.replace(tzinfo=None)
    is_fair_clock = when.clock is not None or clock in (None, MIDNIGHT, stamp.clock)
    return asked.day in fair_days and is_fair_clock


def _period_in_words(
    timeline: Timeline, step: Step, when: When, asked: When | None, long_days: float | None, source: str
) -> str:
    """Name a step's period for a title, and warn if it is longer than the month or the day that selects it.

    `long_days` is its length if that is more than a month. A step of unknown length may be named by its stamp.
    """
    words = when.in_words(year=not timeline.is_climatology)
    is_several_days = when.day and (step.days or 0) > 1.5
    if long_days or is_several_days:
        days = long_days or step.days
        warn(f"The step of {source} spans {days:.0f} days, not one {'day' if when.day else 'month'}.")
        words = f"{days:.0f} days around {words}"
    elif when.day and not step.days and (timeline.step_days or 0) > 1.5:
        words = f"stamped {words}"  # It may be a week's mean.
    elif not timeline.is_submonthly and timeline.span(step) is None:
        stamp = instant(step)
        starts_month = stamp.day == 1 and stamp.clock == MIDNIGHT
        month_was_asked = asked is not None and not asked.day
        if timeline.gaps or not (starts_month or month_was_asked):
            if stamp.clock == MIDNIGHT:
                stamp = replace(stamp, clock=None)
            words = f"stamped {stamp.in_words(year=not timeline.is_climatology)}"
    if timeline.is_climatology:
        return f"{words} climatology {timeline.baseline or ''}".strip()
    return words


def _nearby_times(timeline: Timeline, when: When) -> str:
    """Return a clause for an error, which lists the file's hours on the day of `when` or its days in that month."""
    steps = timeline.at(replace(when, clock=None)) if when.clock else []
    if steps:
        return f"; on that day, {listed((str(instant(step))[11:] for step in steps), 24)}"
    days = sorted({step.date.day for step in timeline.at(When(when.year, when.month))})
    return f"; in that month, day {listed(days, 31)}" if days else ""


def times_within(timeline: Timeline, span: Span, source: str) -> list[When]:
    """List in order the file's times that fall within a range, and warn if they do not fit its ends.

    They are months, days or hours, as the range's finer end is, or else as the file's steps are.
    """
    first = as_fine_as(timeline, span.first, source) if span.first else None
    last = as_fine_as(timeline, span.last, source) if span.last else None
    available = _distinct_times(timeline, [end for end in (first, last) if end])
    months = span.months or range(1, 13)
    low = first.parts if first else ()
    high = last.parts if last else ()
    taken = [When(*parts) for parts in available if low <= parts and parts[: len(high)] <= high and parts[1] in months]
    if not taken:
        raise BlocklikError(f"{source} has no time within grid.time ({span}): it has {timeline.coverage}.")

    # Months that are left out need not be there.
    if first and first.month not in months:
        low = min(month for month in product((first.year, first.year + 1), months) if month > low)
    if last and last.month not in months:
        high = max(month for month in product((last.year - 1, last.year), months) if month < high)
    if available[0][: len(low)] > low or available[-1][: len(high)] < high:
        warn(f"{source} does not cover grid.time ({span}): its times from {taken[0]} to {taken[-1]} are used.")
    for asked in (span.first, span.last):
        if asked:
            _warn_if_end_splits_step(timeline, asked, source, is_last=asked is span.last)
    return taken


def _distinct_times(timeline: Timeline, ends: list[When]) -> list[tuple[Any, ...]]:
    """Return the sorted `parts` of the file's times, as fine as the finer of a range's ends or else as its steps."""
    if ends:
        part_count = max(len(end.parts) for end in ends)
    elif timeline.is_subdaily:
        part_count = 4
    elif timeline.is_submonthly:
        part_count = 3
    else:
        part_count = 2
    if part_count == 4:
        return sorted({_rounded_stamp(timeline, step).parts for step in timeline.steps})
    return sorted({timeline.when(step).parts[:part_count] for step in timeline.steps})


def _warn_if_end_splits_step(timeline: Timeline, asked: When, source: str, *, is_last: bool) -> None:
    """Warn if an end of a range of times falls inside one of the file's steps, all of which is then used."""
    end = as_fine_as(timeline, asked)
    steps = timeline.at(end)
    if not steps or _names_step(asked, end, timeline, steps[0]):
        return
    closes_step = is_last and (end.day or asked.day == steps[0].date.daysinmonth)
    if not closes_step:
        warn(f"{source} has no step as short as an end of grid.time ({asked}): all of {end} is used.")


def _rounded_stamp(timeline: Timeline, step: Step) -> When:
    """Return a step's stamp, rounded to the minute where that tells steps apart. Stamps in float32 are seconds off."""
    if (timeline.step_days or 0) < 5 / 1440:
        return instant(step)
    rounded = (step.stamp + datetime.timedelta(seconds=30)).replace(second=0, microsecond=0)
    return instant(step._replace(stamp=rounded))
