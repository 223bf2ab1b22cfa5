"""The words of tables, figures and the report that differ by the mode of time. Each mode has one object.

The workflow's planning imports this module, so it must not import pandas, SciPy or Matplotlib.
"""

from blocklik.analysis.records import Pooling, Summary, TimeSpan
from blocklik.report.labels import amount, number, time_words, with_units
from blocklik.wording import counted


class TimeWording:
    """The words for one field with no times, which the other modes override. A tuple holds sentences to add."""

    domain = "space"  # in which the covariance is estimated
    model_sentences: tuple[str, ...] = ()
    variogram_sentences: tuple[str, ...] = ()
    bootstrap_estimates = "bootstrap estimates"
    bootstrap_replicates = "bootstrap replicates"
    model_based_errors = "standard errors"  # from the bootstrap or the Godambe information

    def __init__(self, summary: Summary) -> None:
        self.summary = summary

    def extent(self, pooled: Pooling | None) -> str:
        """Say how much data a fit is of, such as "155 sites"."""
        return f"{self.summary.n:,} sites"

    def data_phrase(self, values: str, pooled: Pooling | None) -> str:
        """Follow the name of the values by how many there are, and over what period."""
        return f"{values} at {self.extent(pooled)}"

    def map_subject(self) -> str:
        """Say which of several times a map of the data's sites shows. One field needs no such words."""
        return ""

    def checks_subject(self) -> str:
        """Say which time the checks of the model are of. They need no such words if they are of all the data."""
        return ""

    def table_notes(self) -> list[str]:
        """Return the notes on time that go below the table of estimates."""
        return []

    def fitting_sentences(self, pooled: Pooling | None) -> list[str]:
        """Return what the report's methods say of how the times were fitted."""
        return []

    def prediction_sentences(self, where: str) -> list[str]:
        """Say which times are on the map of the predictions at the "sites" or on the "grid"."""
        return []


class _SeveralTimes(TimeWording):
    """The words that both modes with several times share."""

    @property
    def times(self) -> TimeSpan:
        """The number of the data's times, and the first and last of them."""
        assert self.summary.times is not None
        return self.summary.times

    def data_phrase(self, values: str, pooled: Pooling | None) -> str:
        """Follow the name of the values by how many there are, and by their first and last times."""
        first = time_words(self.times.first, self.summary)
        last = time_words(self.times.last, self.summary)
        return f"{values}: {self.extent(pooled)}, from {first} to {last}"


class SpaceTimeWording(_SeveralTimes):
    """The words for one field in space and time."""

    domain = "space and time"
    model_sentences = (
        "A lag in time counts as a distance, so that the correlation is about 0.05 after the time range ψ.",
    )
    variogram_sentences = ("Each colour is a lag in time.",)

    def extent(self, pooled: Pooling | None) -> str:
        """Say how many values and times a fit in space and time is of."""
        return f"{self.summary.n:,} values at {self.times.count:,} times"

    def map_subject(self) -> str:
        """Say that a map of the data's sites averages over the times."""
        return "each place's mean over time"

    def table_notes(self) -> list[str]:
        """Return a note on the distance that the designs count a unit of time as, if they have one."""
        if not self.times.scale:
            return []
        unit = "a day" if self.summary.calendar else with_units("a unit of time", self.summary.time_units)
        distance = amount(number(self.times.scale, 3), self.summary.distance_units)
        return [f"Neighbours and cutoffs count {unit} as a distance of {distance}, the scale of a pilot fit."]

    def prediction_sentences(self, where: str) -> list[str]:
        """Say which times are on the map of the predictions at the "sites" or on the "grid"."""
        if where == "sites":
            return ["All their times are drawn together."]
        return ["At most three of its times are shown."]


class SeparateTimesWording(_SeveralTimes):
    """The words for times that are independent fields with one covariance."""

    model_sentences = ("Each time is an independent field with a mean of its own, and all share that covariance.",)
    variogram_sentences = ("Pairs are taken within each time.",)
    bootstrap_estimates = "bootstrap estimates of one time"
    bootstrap_replicates = "bootstrap replicates of one time, scaled to all"
    model_based_errors = "standard errors (of one time, scaled to all)"

    def extent(self, pooled: Pooling | None) -> str:
        """Say how many separate times a pooled fit is of, and how many sites each typically has."""
        assert pooled is not None
        return f"{counted(pooled.times, 'separate time')} of typically {self.summary.n:,} sites"

    def map_subject(self) -> str:
        """Name the typical time, which is the one that a map of the data's sites shows."""
        return f"{self.summary.details['typical_time']}, a typical time"

    def checks_subject(self) -> str:
        """Name the typical time, on which the model is checked."""
        return self.map_subject()

    def fitting_sentences(self, pooled: Pooling | None) -> list[str]:
        """Say that the times were fitted one by one, and then together."""
        assert pooled is not None
        return [f"Each of {counted(pooled.times, 'time')} was fitted alone, and then all by their summed objective."]


_WORDINGS = {None: TimeWording, "joint": SpaceTimeWording, "separate": SeparateTimesWording}


def time_wording(summary: Summary) -> TimeWording:
    """Return the words for the mode of time that these data were analysed in."""
    return _WORDINGS[summary.time_mode](summary)


def extent_of(summary: Summary, pooled: Pooling | None) -> str:
    """Say how much data a fit is of, such as "155 sites" or "12 separate times of typically 70 sites"."""
    return time_wording(summary).extent(pooled)
