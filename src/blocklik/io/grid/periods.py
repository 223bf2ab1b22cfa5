"""Which time steps make up the month, the day or the hour that was asked for."""

import datetime
from dataclasses import dataclass, replace

from blocklik.errors import BlocklikError, warn
from blocklik.io.grid.dates import When
from blocklik.io.grid.timeline import LONGEST_MONTH, Step, Timeline, instant
from blocklik.wording import counted, listed

UNDATED = Step(None, None, None, 0)
MIDNIGHT = datetime.time()


@dataclass(frozen=True)
class Period:
    steps: list[Step]
    when: When | None  # what the file says these steps are
    words: str  # the same, for a title
    days: float | None = None  # that the one step averages, if that is more than a month


def choose_period(timeline: Timeline | None, asked: When | None, source: str, *, has_axis: bool) -> Period:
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
    if not (steps := timeline.at(when, any_year=any_year)):
        raise no_data(timeline, when, source)
    # A file of one step of some hours is read as that step, and not as a day that lacks the others.
    is_lone_step = len(timeline.steps) == 1 and timeline.is_subdaily and (asked is None or not has_axis)
    if not is_lone_step:
        check_steps(timeline, steps, when, source)
    if any_year:
        warn(f"{source} is a climatology, so the year of grid.time ({when}) is not used.")
    elif asked is not None and not has_axis and not timeline.at(as_fine_as(timeline, asked)):
        warn(f"{source} has no time axis and is dated {when}, so grid.time ({asked}) selects nothing.")
    elif asked is not None and not is_kept(asked, when, timeline, steps[0]):
        warn(f"{source} has no step as short as grid.time ({asked}): its step stamped {instant(steps[0])} is used.")

    words, days = _title(timeline, steps[0], when, asked, source)
    if is_lone_step and not timeline.is_climatology:
        words = f"stamped {instant(steps[0]).in_words()}"
    return Period(steps, replace(when, year=steps[0].date.year) if any_year else when, words, days)


def no_data(timeline: Timeline, when: When, source: str) -> BlocklikError:
    fix = f"set grid.time to a time it has, {timeline.coverage}{_nearby(timeline, when)}"
    return BlocklikError(f"{source} has no data for {when}: {fix}.")


def as_fine_as(timeline: Timeline, when: When, source: str = "") -> When:
    """With the name of a `source`, an hour in another zone than its own is refused."""
    if source and timeline.is_subdaily and when.clock and when.clock.utcoffset() not in (None, timeline.zone):
        zone = datetime.timezone(timeline.zone)
        raise BlocklikError(f"The times of {source} are in {zone}: give grid.time ({when}) in that zone.")
    day = when.day if timeline.is_submonthly else None
    return When(when.year, when.month, day, when.clock if timeline.is_subdaily else None)


def long_span(timeline: Timeline, step: Step, source: str) -> float | None:
    """The days that a step averages, if that is more than a month."""
    if timeline.is_submonthly and (step.days or 0) <= LONGEST_MONTH:
        return None
    if (days := timeline.span(step)) is None and timeline.gaps:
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


def is_kept(asked: When, when: When, timeline: Timeline, step: Step) -> bool:
    """A day or an hour that selects nothing is still a fair name for the step if it is its start, or its stamp."""
    stamp, clock = instant(step), asked.clock and asked.clock.replace(tzinfo=None)
    start = 1 if timeline.step_days or stamp.day in (14, 15, 16) else None  # as a month is stamped
    return asked.day in (when.day, None, start, step.date.day, stamp.day) and (
        when.clock is not None or clock in (None, MIDNIGHT, stamp.clock)
    )


def _title(timeline: Timeline, step: Step, when: When, asked: When | None, source: str) -> tuple[str, float | None]:
    words = when.in_words(year=not timeline.is_climatology)
    days = long_span(timeline, step, source)
    if stated := days or (when.day and (step.days or 0) > 1.5 and step.days):
        warn(f"The step of {source} spans {stated:.0f} days, not one {'day' if when.day else 'month'}.")
        words = f"{stated:.0f} days around {words}"
    elif when.day and not step.days and (timeline.step_days or 0) > 1.5:
        words = f"stamped {words}"  # it may be a week's mean
    elif not timeline.is_submonthly and timeline.span(step) is None:
        stamp = instant(step)
        if timeline.gaps or ((stamp.day, stamp.clock) != (1, MIDNIGHT) and (asked is None or asked.day)):
            stamp = replace(stamp, clock=None) if stamp.clock == MIDNIGHT else stamp
            words = f"stamped {stamp.in_words(year=not timeline.is_climatology)}"
    return f"{words} climatology {timeline.baseline or ''}".strip() if timeline.is_climatology else words, days


def _nearby(timeline: Timeline, when: When) -> str:
    if when.clock and (steps := timeline.at(replace(when, clock=None))):
        return f"; on that day, {listed((str(instant(step))[11:] for step in steps), 24)}"
    days = sorted({step.date.day for step in timeline.at(When(when.year, when.month))})
    return f"; in that month, day {listed(days, 31)}" if days else ""
