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
    date: Any  # a cftime date: the middle of the step's bounds, or else its stamp
    stamp: Any
    days: float | None  # according to its bounds
    position: int  # along the time axis
    part: int = 0  # which of several files


@dataclass(frozen=True)
class Timeline:
    steps: list[Step]
    description: str  # the field's own name for itself, which may be all that says what a step is
    is_climatology: bool = False
    baseline: str | None = None  # the years that a climatology averages, e.g. "1991-2020"
    zone: datetime.timedelta = datetime.timedelta()  # ahead of UTC
    doubt: str = ""  # about the dates
    counts_days: bool = False  # of the year, so that its dates depend on the year
    on_repeats: str = ""  # how to choose among steps of one time
    _indexes: dict[object, dict[object, list[Step]]] = field(default_factory=dict, init=False, compare=False)

    @cached_property
    def calendar(self) -> str:
        name = self.steps[0].date.calendar
        is_usual = name == "proleptic_gregorian" and all(step.date.year > 1582 for step in self.steps)
        return "standard" if is_usual else name

    @property
    def has_several_times(self) -> bool:
        """The hours of one day are that day."""
        first = self.when(self.steps[0])
        return any(self.when(step) != first for step in self.steps)

    @cached_property
    def gaps(self) -> list[float]:
        """In days, from the shortest up."""
        dates = sorted(step.date for step in self.steps)
        return sorted(gap for earlier, later in pairwise(dates) if (gap := (later - earlier) / ONE_DAY))

    @cached_property
    def step_days(self) -> float | None:
        """The length of a step, where the file shows it."""
        if short := [gap for gap in self.gaps if gap < SHORTEST_MONTH]:
            return float(np.median(short))
        # Providers' bounds of a monthly mean are sometimes those of its first day, so the words come first.
        if "month" in self.description:
            return 30.0
        if days := self.steps[0].days:
            return days
        if self.gaps:
            return max(30.0, self.gaps[0])
        return 1.0 if "daily" in self.description else None

    @property
    def is_submonthly(self) -> bool:
        return self.step_days is not None and self.step_days < SHORTEST_MONTH

    @property
    def is_subdaily(self) -> bool:
        return self.step_days is not None and self.step_days < 0.9

    def span(self, step: Step) -> float | None:
        """The days that a step of a month or more averages. None where nothing says."""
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
        def key(date: Any) -> object:
            return any_year or date.year, date.month, when.day and date.day

        def within(kind: str, shift: datetime.timedelta | None = None) -> list[Step]:
            """By an index, so that a search does not take longer in a longer record."""
            if not (index := self._indexes.setdefault((kind, shift, any_year, when.day is None), {})):
                for step in self.steps:
                    date = getattr(step, kind)
                    index.setdefault(key(date + shift if shift else date), []).append(step)
            return list(index.get(key(when), ()))

        if when.clock is None:
            return within("date")
        # An hourly mean is known by its stamp, which is often its end. Stamps in float32 are some seconds off.
        slack = datetime.timedelta(days=min(1 / 1440, (self.step_days or 1) / 2))
        clock = datetime.datetime.combine(datetime.date.min, when.clock, None) - datetime.datetime.min

        def on_time(date: Any) -> bool:
            date += slack
            since = date - date.replace(hour=0, minute=0, second=0, microsecond=0) - clock
            return datetime.timedelta() < since < 2 * slack

        stamped = [step for step in within("stamp", slack) if on_time(step.stamp)]
        return stamped or [step for step in within("date", slack) if on_time(step.date)]

    def when(self, step: Step) -> When:
        return When(step.date.year, step.date.month, step.date.day if self.is_submonthly else None)

    @cached_property
    def coverage(self) -> str:
        order = sorted(self.steps, key=lambda step: step.date)
        shown = instant if self.is_subdaily else self.when
        if len(order) <= 4:
            return listed(map(shown, order))
        months = sorted({step.date.month for step in order})
        only = f" (only in month {listed(months)})" if len(months) < 12 else ""
        return f"{counted(len(order), 'step')} from {shown(order[0])} to {shown(order[-1])}{only}"


def instant(step: Step) -> When:
    stamp = step.stamp + datetime.timedelta(seconds=0.5)
    return When(stamp.year, stamp.month, stamp.day, datetime.time(stamp.hour, stamp.minute, stamp.second))
