"""Which time steps make up the month or the day that was asked for."""

from dataclasses import dataclass

from blocklik.data.grid.dates import MONTH_NAMES, When
from blocklik.data.grid.timeline import Timeline
from blocklik.data.wording import counted, listed
from blocklik.errors import BlocklikError, warn


@dataclass(frozen=True)
class Period:
    steps: list[int]
    when: When | None  # what the file says these steps are
    words: str  # the same, for a title


def choose_period(timeline: Timeline | None, asked: When | None, source: str, *, has_axis: bool) -> Period:
    if timeline is None:
        if asked is not None:
            warn(f"{source} has no time axis, so grid.time ({asked}) selects nothing in it.")
        return Period([0], None, "")

    if asked is None or not has_axis:
        when = timeline.when(0)
        if len({timeline.when(index) for index in range(len(timeline.dates))}) > 1:
            raise BlocklikError(f"{source} has {timeline.coverage()}: set grid.time to one of them.")
        if asked is not None and not timeline.steps(asked.year, asked.month, when.day and asked.day):
            warn(f"{source} has no time axis and is dated {when}, so grid.time ({asked}) selects nothing.")
    else:
        when = asked if timeline.is_submonthly else When(asked.year, asked.month)

    year = when.year
    any_year = timeline.is_climatology and not timeline.steps(year, when.month, when.day)
    steps = timeline.steps(None if any_year else year, when.month, when.day)
    if not steps:
        days = sorted({timeline.dates[index].day for index in timeline.steps(year, when.month, None)})
        that_month = f"; in that month, day {listed(days, 31)}" if days else ""
        raise BlocklikError(
            f"{source} has no data for {when}: set grid.time to a time it has, {timeline.coverage()}{that_month}."
        )
    check_steps(timeline, steps, when, source)

    if timeline.is_climatology:
        if any_year:
            warn(f"{source} is a climatology, so only the month of grid.time ({when}) is used, not the year.")
        words = f"{when.day or ''} {MONTH_NAMES[when.month - 1]} climatology {timeline.baseline or ''}"
        return Period(steps, When(timeline.dates[steps[0]].year, when.month, when.day), words.strip())
    stamp = timeline.dates[steps[0]]
    if timeline.step_days is None and asked is not None and asked.day not in (None, stamp.day):
        warn(f"{source} has one step, stamped on day {stamp.day}: it was taken as the mean of {when}.")
    if timeline.stated_days is not None and timeline.stated_days > 32:
        warn(f"Each step of {source} spans {timeline.stated_days:.0f} days, not one month.")
        return Period(steps, when, f"{timeline.stated_days:.0f} days around {when.in_words()}")
    if (timeline.step_days or 0) > 80:
        warn(f"The steps of {source} are months apart, and do not say what they span: this one was taken as {when}.")
    return Period(steps, when, when.in_words())


def check_steps(timeline: Timeline, steps: list[int], when: When, source: str) -> None:
    """Refuse steps that repeat, and warn of a mean that lacks some."""
    if len({timeline.dates[index] for index in steps}) < len(steps):
        raise BlocklikError(f"{source} repeats a time stamp in {when}: remove the duplicate steps.")
    if timeline.is_submonthly and timeline.step_days:
        days = 1 if when.day else timeline.dates[steps[0]].daysinmonth
        expected = int(days / timeline.step_days + 0.01)
        if len(steps) < expected:
            warn(
                f"{when} is incomplete in {source}: its mean is of {counted(len(steps), 'time step')} "
                f"out of {expected}."
            )
