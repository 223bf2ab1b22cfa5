"""What the stages hand each other. Each record is stored as JSON, with its fields as the keys.

A default here is what a file means by leaving that key out, as those of earlier releases do. No other code has one.
"""

from dataclasses import dataclass, field
from typing import Any

from blocklik.analysis.frame import Frame
from blocklik.analysis.settings import DesignSettings, FrameSettings, TimeModeName
from blocklik.inference.distributions import DISTRIBUTIONS, Distribution
from blocklik.io.download.locations import InputFile
from blocklik.io.observations import Details
from blocklik.io.records import optional, stored_as
from blocklik.model.model import Model

# The data


@dataclass(frozen=True, kw_only=True)
class Description:
    """All that is known of the observations besides their arrays: work/observations.json."""

    n: int
    geographic: bool
    quantity: str
    units: str
    title: str
    details: Details
    crs: str = ""
    distance_units: str = ""
    calendar: str = ""
    time_units: str = ""
    has_time_zone: bool | None = None
    covariates: list[str]
    levels: dict[str, list[str]] = field(default_factory=dict)  # the labels of each covariate that has classes
    inputs: dict[str, InputFile] = field(default_factory=dict)  # by their role, such as "source"
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class TimeSpan:
    """The times of data that have several, and how the model takes them."""

    mode: TimeModeName
    count: int
    first: str
    last: str
    scale: float | None = optional()  # in space and time, the distance that a unit of time counts as


@dataclass(frozen=True, kw_only=True)
class ProblemSize:
    """The part of a `Preparation` by which the workflow sizes its jobs."""

    n: int
    extent: list[float] = field(default_factory=lambda: [0.0, 0.0])  # along each axis of the observations
    cells: int = 0  # of a gridded field's region, with a value or without
    sd_terms: list[str] = field(default_factory=list)
    times: TimeSpan | None = optional()
    # Each row holds a radius, and the typical number of sites within it.
    neighbours_within: list[list[float]] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Preparation(ProblemSize):
    """How the observations became the sites that are fitted: work/sites.json."""

    frame: Frame
    median: float | None = None
    mean_terms: list[str]
    distortion: float = 1.0  # the factor by which the projection stretches a typical site's surroundings
    notes: list[str] = field(default_factory=list)
    settings: FrameSettings | None = optional()  # with separate times, by which each of them is prepared

    @property
    def time_mode(self) -> TimeModeName:
        return self.times.mode if self.times else None


@dataclass(frozen=True, kw_only=True)
class Provenance:
    inputs: dict[str, InputFile]
    versions: dict[str, str]


@dataclass(frozen=True, kw_only=True)
class Summary:
    """What the tables and figures say of the data: summary.json, which docs/outputs.md describes."""

    title: str
    n: int
    mean: float
    median: float | None = None
    quantity: str
    units: str
    distance_units: str
    time_units: str = ""
    calendar: str = ""
    has_time_zone: bool | None = None
    times: TimeSpan | None = None
    geographic: bool
    crs: str = ""
    projection: str | None
    central_meridian: float | None
    distortion: float = 1.0
    mean_terms: list[str]
    sd_terms: list[str] = field(default_factory=list)
    levels: dict[str, list[str]] = field(default_factory=dict)
    transform: str | None = None
    distribution_name: str = field(default="gaussian", metadata={"key": "distribution"})
    simulated: bool
    truth: dict[str, Any] | None  # the arguments of the `Model` behind the demo's field
    details: Details
    notes: list[str]
    provenance: Provenance

    @property
    def distribution(self) -> Distribution:
        return DISTRIBUTIONS[self.distribution_name]

    @property
    def time_mode(self) -> TimeModeName:
        return self.times.mode if self.times else None


# One method's results


@dataclass(frozen=True, kw_only=True)
class StandardErrors:
    """The standard errors of a fit's parameters and coefficients, and the 95% limits of its parameters, by name."""

    se: dict[str, float]
    intervals: dict[str, list[float]] | None = optional()

    def interval(self, name: str) -> list[float] | None:
        """Return a parameter's lower and upper limit, if it has them."""
        return self.intervals.get(name) if self.intervals else None


@dataclass(frozen=True, kw_only=True)
class BootstrapErrors(StandardErrors):
    replicates: int
    failed: int
    at_bound: int
    form: str  # of the simulation
    notes: list[str]


@dataclass(frozen=True, kw_only=True)
class BootstrapSummary:
    """The bootstrap's errors for each method, in the config's order: work/bootstrap.json."""

    methods: list[BootstrapErrors]


@dataclass(frozen=True, kw_only=True)
class GodambeErrors(StandardErrors):
    """The standard errors from the Godambe information: work/<design>/godambe.json."""

    clic: float | None
    replicates: int | None  # of simulated fields, or None if it is exact
    notes: list[str]


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """How the fields behind a chunk of refits were made: work/<design>/refits_<first>-<stop>.json."""

    form: str
    parameters: list[str]  # that have a column in the table of refits
    notes: list[str]


@dataclass(frozen=True, kw_only=True)
class Pooling:
    """The size of a fit to several separate times."""

    times: int
    values: int
    factor: float  # that turns the standard errors of one time's fit into this fit's


@dataclass(frozen=True, kw_only=True)
class FitRecord:
    """One method's fit: work/<design>/fit.json. The first fields are those of `Fit`."""

    model: Model
    loglik: float
    converged: bool
    at_bound: list[str]
    evaluations: int
    coefficients: list[float]
    cause: str = stored_as("_cause")  # why it did not converge, if it did not
    undetermined: list[str] = field(default_factory=list)
    sd_coefficients: list[float] = field(default_factory=list)
    reml: bool = False
    design: DesignSettings
    terms: int  # the number of densities in the objective
    notes: list[str]
    pooled: Pooling | None = optional()
    jackknife: StandardErrors | None = optional()

    @property
    def times(self) -> int:
        """The number of independent fields that were fitted."""
        return self.pooled.times if self.pooled else 1

    @property
    def error_factor(self) -> float:
        """The factor that turns the standard errors of a fit to one field into those of this fit."""
        return self.pooled.factor if self.pooled else 1.0


@dataclass(frozen=True, kw_only=True)
class LeaveOneOut:
    """The scores of predicting each site from the others: work/<design>/loo.json."""

    scores: dict[str, float]
    form: str
    notes: list[str]


@dataclass(frozen=True)
class MethodResults:
    """All that the stages found for one method. It gathers records that are stored apart."""

    label: str
    fit: FitRecord
    loo: LeaveOneOut
    bootstrap: BootstrapErrors | None
    godambe: GodambeErrors | None

    @property
    def model(self) -> Model:
        return self.fit.model

    @property
    def error_source(self) -> str | None:
        """The name of the most trustworthy kind of standard errors that it has, which gives its intervals."""
        return next(iter(self._errors_by_source()), None)

    @property
    def errors(self) -> StandardErrors:
        """The standard errors of `error_source`. They are empty if it has none."""
        return next(iter(self._errors_by_source().values()), StandardErrors(se={}))

    @property
    def notes(self) -> list[str]:
        """The warnings of all its stages, each once."""
        records = (self.fit, self.bootstrap, self.loo, self.godambe)
        return list(dict.fromkeys(note for record in records if record for note in record.notes))

    def _errors_by_source(self) -> dict[str, StandardErrors]:
        """Return the kinds of standard errors that it has, the most trustworthy first."""
        sources = {"jackknife": self.fit.jackknife, "bootstrap": self.bootstrap, "godambe": self.godambe}
        return {name: errors for name, errors in sources.items() if errors}


# Separate times


@dataclass(frozen=True, kw_only=True)
class TimeEntry:
    """One of the separate times. If it has no values, its last note says why."""

    label: str
    time: float
    n: int
    notes: list[str]
    period: str | None = None  # in words, for a gridded field
    least: float | None = optional()  # of its values
    chunk: str | None = optional()  # the name of the chunk that holds its values


@dataclass(frozen=True, kw_only=True)
class TimeList:
    """The separate times in order, with what is known of their source: work/times.json."""

    inputs: dict[str, InputFile]
    notes: list[str]
    details: Details  # of a whole table. A chunk has those of the table as it was when the chunk was stored.
    times: list[TimeEntry]

    def chunks(self) -> dict[str, str]:
        """Return the name of each time's chunk, by the time's label."""
        return {entry.label: entry.chunk for entry in self.times if entry.chunk}


@dataclass(frozen=True, kw_only=True)
class TimeFit:
    """One method's fit to one time by itself. If that failed, it has no `fit`, and its last note says why."""

    mean_terms: list[str] = field(default_factory=list)
    sd_terms: list[str] = field(default_factory=list)
    notes: list[str]
    mean: float | None = None  # that centring removed
    fit: FitRecord | None = optional()
    bootstrap: BootstrapErrors | None = None
    godambe: GodambeErrors | None = None


@dataclass(frozen=True, kw_only=True)
class ChunkFits:
    """One method's fits to the times of a chunk, by their labels: work/<design>/times/<chunk>.json."""

    rows: dict[str, TimeFit]


@dataclass(frozen=True, kw_only=True)
class SampledFits(ChunkFits):
    """The fits to the times that stand for a whole record in its variogram: work/sampled_fits.json."""

    out_of: int  # the number of times that were fitted


# Checks, predictions and advice


@dataclass(frozen=True, kw_only=True)
class Finding:
    """Something that speaks against the model, and the config line to try. The line is empty if none would help."""

    name: str = stored_as("finding")
    message: str
    line: str = stored_as("try")


@dataclass(frozen=True, kw_only=True)
class Findings:
    """Findings, and notes on any checks that could not be made: work/trials.json has those of the wider models."""

    findings: list[Finding]
    notes: list[str]


@dataclass(frozen=True, kw_only=True)
class PredictionRecord:
    """What the report says of the predictions at new sites or on a grid: work/predicted_<where>.json."""

    form: str | None  # of the kriging, or None if no prediction could be made
    notes: list[str]
    n: int = 0
    scored: int = 0  # of the n places, those that have a value
    scores: dict[str, float] | None = None
    simulation: str | None = None  # the form of the conditional draws, if there are any
    input: InputFile | None = None  # the table of new sites


@dataclass(frozen=True, kw_only=True)
class AdviceBasis:
    """What the comparison of designs assumes: work/advice.json."""

    model: Model
    reference: str  # the method that efficiencies are relative to
    notes: list[str]
