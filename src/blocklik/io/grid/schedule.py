"""Which of a file's times a range takes."""

import datetime

from blocklik.errors import BlocklikError, warn
from blocklik.io.grid.dates import Span, When
from blocklik.io.grid.periods import as_fine_as, is_kept
from blocklik.io.grid.timeline import Step, Timeline, instant


def times_within(timeline: Timeline, span: Span, source: str) -> list[When]:
    """In order. They are months, days or hours, as the finer end is, or else as the file's steps are."""
    first, last = (end and as_fine_as(timeline, end, source) for end in (span.first, span.last))
    own = 4 if timeline.is_subdaily else 3 if timeline.is_submonthly else 2
    grain = max((len(end.parts) for end in (first, last) if end), default=own)
    held = sorted({_hour(timeline, s).parts if grain == 4 else timeline.when(s).parts[:grain] for s in timeline.steps})
    months = span.months or range(1, 13)
    low, high = first.parts if first else (), last.parts if last else ()
    if not (taken := [When(*each) for each in held if low <= each and each[: len(high)] <= high and each[1] in months]):
        raise BlocklikError(f"{source} has no time within grid.time ({span}): it has {timeline.coverage}.")

    # Months that are left out need not be there.
    if first and first.month not in months:
        low = min((year, month) for year in (first.year, first.year + 1) for month in months if (year, month) > low)
    if last and last.month not in months:
        high = max((year, month) for year in (last.year - 1, last.year) for month in months if (year, month) < high)
    if held[0][: len(low)] > low or held[-1][: len(high)] < high:
        warn(f"{source} does not cover grid.time ({span}): its times from {taken[0]} to {taken[-1]} are used.")
    for asked, end in ((span.first, first), (span.last, last)):
        if asked and end and (steps := timeline.at(end)) and not is_kept(asked, end, timeline, steps[0]):
            is_its_end = asked is span.last and (end.day or asked.day == steps[0].date.daysinmonth)
            if not is_its_end:
                warn(f"{source} has no step as short as an end of grid.time ({asked}): all of {end} is used.")
    return taken


def _hour(timeline: Timeline, step: Step) -> When:
    """To the minute where that tells steps apart, as stamps in float32 are some seconds off."""
    if (timeline.step_days or 0) < 5 / 1440:
        return instant(step)
    return instant(step._replace(stamp=(step.stamp + datetime.timedelta(seconds=30)).replace(second=0, microsecond=0)))
