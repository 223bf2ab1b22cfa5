"""A field's time steps: their dates, and what each of them spans."""

import datetime
import re
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from blocklik.io.grid.dates import When
from blocklik.wording import counted, listed

SHORTEST_MONTH, LONGEST_MONTH = 27.0, 32.0  # days, with room for stamps that wander
ONE_DAY = datetime.timedelta(days=1)
LONG_MEANS = {r"annual|yearly": 365.0, r"seasonal|djf|mam|jja|son|(3|three)[- ]month": 91.0, r"(2|two)[- ]month": 61.0}


class Step(NamedTuple):
    """One time step of a field: its date, and where it is stored."""

    date: Any  # a cftime date: the middle of the step's bounds, or else its stamp
    stamp: Any  # the cftime date on the file's time axis
    days: float | None  # its length, according to its bounds
    position: int  # along the time axis
    part: int = 0  # which of several files


@dataclass(frozen=True)
class Timeline:
    """All the time steps of a field, with what the file says about them."""

    steps: list[Step]
    description: str  # the field's own name for itself, which may be all that says what a step is
    is_climatology: bool = False
    baseline: str | None = None  # the years that a climatology averages, e.g. "1991-2020"
    zone: datetime.timedelta = datetime.timedelta()  # ahead of UTC
    doubt: str = ""  # a warning that the dates may be wrong
    counts_days: bool = False  # whether the axis is of days of the year, whose dates depend on the year
    on_repeats: str = ""  # advice on how to choose among steps of one time
    _indexes: dict[object, dict[object, list[Step]]] = field(default_factory=dict, init=False, compare=False)

    @cached_property
    def calendar(self) -> str:
        """The name of the steps' CF calendar. A proleptic Gregorian one is "standard" if all are after 1582."""
        name = self.steps[0].date.calendar
        is_usual = name == "proleptic_gregorian" and all(step.date.year > 1582 for step in self.steps)
        return "standard" if is_usual else name

    @property
    def has_several_times(self) -> bool:
        """Whether the steps fall in more than one day or month. The hours of one day count as that day."""
        first = self.when(self.steps[0])
        return any(self.when(step) != first for step in self.steps)

    @cached_property
    def gaps(self) -> list[float]:
        """The days between consecutive distinct dates, from the shortest gap up."""
        dates = sorted(step.date for step in self.steps)
        gaps = [(later - earlier) / ONE_DAY for earlier, later in pairwise(dates)]
        return sorted(gap for gap in gaps if gap)

    @cached_property
    def step_days(self) -> float | None:
        """The length of a time step in days, or None if the file does not show it."""
        short = [gap for gap in self.gaps if gap < SHORTEST_MONTH]
        if short:
            return float(np.median(short))
        # Providers' bounds of a monthly mean are sometimes those of its first day, so the words come first.
        if "month" in self.description:
            return 30.0
        if self.steps[0].days:
            return self.steps[0].days
        if self.gaps:
            return max(30.0, self.gaps[0])
        return 1.0 if "daily" in self.description else None

    @property
    def is_submonthly(self) -> bool:
        """Whether the steps are known to be shorter than a month."""
        return self.step_days is not None and self.step_days < SHORTEST_MONTH

    @property
    def is_subdaily(self) -> bool:
        """Whether the steps are known to be shorter than a day."""
        return self.step_days is not None and self.step_days < 0.9

    def span(self, step: Step) -> float | None:
        """Return the days that a step of a month or more averages, or None if nothing in the file says."""
        if step.days and step.days >= SHORTEST_MONTH:
            return step.days
        gap = self.gaps[0] if self.gaps else np.inf
        for words, days in LONG_MEANS.items():
            if gap > 0.9 * days and re.search(rf"\b({words}) (mean|average|total|sum)", self.description):
                return days
        # Means of two or three months often keep the name of the monthly product that they came from.
        resampled = len(self.gaps) > 1 and gap > 45 and self.gaps[-1] < 100
        # So do annual means, which are stamped at an end of their year.
        resampled |= bool(self.gaps) and gap > 300 and (step.stamp.month, step.stamp.day) in ((1, 1), (12, 31))
        return 30.0 if gap <= 45 or ("month" in self.description and not resampled) else None

    def at(self, when: When, *, any_year: bool = False) -> list[Step]:
        """Return the steps in a month or a day, or at a time of day. With `any_year`, those of all years count."""
        if when.clock is None:
            return self._look_up(when, "date", any_year)
        # An hourly mean is known by its stamp, which is often its end.
        return self._at_time_of_day(when, "stamp", any_year) or self._at_time_of_day(when, "date", any_year)

    def _at_time_of_day(self, when: When, attribute: str, any_year: bool) -> list[Step]:
        """Return the steps whose "date" or "stamp" is within a minute of `when`, or half a step if that is less."""
        assert when.clock is not None
        # Stamps in float32 are some seconds off.
        slack = datetime.timedelta(days=min(1 / 1440, (self.step_days or 1) / 2))
        wanted = datetime.datetime.combine(datetime.date.min, when.clock, None) - datetime.datetime.min
        steps = []
        for step in self._look_up(when, attribute, any_year, shift=slack):
            shifted = getattr(step, attribute) + slack
            since_midnight = shifted - shifted.replace(hour=0, minute=0, second=0, microsecond=0)
            if datetime.timedelta() < since_midnight - wanted < 2 * slack:
                steps.append(step)
        return steps

    def _look_up(
        self, when: When, attribute: str, any_year: bool, shift: datetime.timedelta | None = None
    ) -> list[Step]:
        """Return the steps whose "date" or "stamp", moved by `shift`, falls in the month or the day of `when`.

        The steps are indexed at the first search of each kind, so that a search takes no longer in a longer record.
        """

        def key(date: Any) -> object:
            """Return the parts of a date that this search compares."""
            year = None if any_year else date.year
            day = None if when.day is None else date.day
            return year, date.month, day

        index = self._indexes.setdefault((attribute, shift, any_year, when.day is None), {})
        if not index:
            for step in self.steps:
                date = getattr(step, attribute)
                index.setdefault(key(date + shift if shift else date), []).append(step)
        return list(index.get(key(when), ()))

    def when(self, step: Step) -> When:
        """Return the month of a step, or its day if the steps are shorter than a month."""
        return When(step.date.year, step.date.month, step.date.day if self.is_submonthly else None)

    @cached_property
    def coverage(self) -> str:
        """A phrase for messages that says which times there are, as in "12 steps from 2012-01 to 2012-12"."""
        order = sorted(self.steps, key=lambda step: step.date)
        shown = instant if self.is_subdaily else self.when
        if len(order) <= 4:
            return listed(map(shown, order))
        months = sorted({step.date.month for step in order})
        only = f" (only in month {listed(months)})" if len(months) < 12 else ""
        return f"{counted(len(order), 'step')} from {shown(order[0])} to {shown(order[-1])}{only}"


def instant(step: Step) -> When:
    """Return a step's time stamp, rounded to the second."""
    stamp = step.stamp + datetime.timedelta(seconds=0.5)
    return When(stamp.year, stamp.month, stamp.day, datetime.time(stamp.hour, stamp.minute, stamp.second))
