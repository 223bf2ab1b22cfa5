"""The `simulation` section, whose defaults are the paper's, and the fits that it calls for."""

from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from blocklik.analysis.settings import number_name
from blocklik.checks import require_memory
from blocklik.config.analysis_settings import MOST_REPLICATES
from blocklik.config.methods import AnyMethod, Bcl, Bicl, Configurations, Ml, Pcl, Vecchia
from blocklik.config.section import (
    JOB_BYTES,
    Count,
    Distinct,
    NotEmpty,
    NotNegative,
    Positive,
    Section,
    fitting_in_memory,
)

_NODE_BYTES = 32  # a node's coordinates and their jitter
_VALUE_BYTES = 10  # a simulated value, with its share of the work space
_TIMED_SITE_BYTES = 2 * _NODE_BYTES + 50  # a site is drawn from two nodes, and is part of a design
ClosedForm = Literal["exponential", "matern32", "cauchy", "gaussian", "spherical"]
TimedSize = Annotated[int, Field(ge=100), fitting_in_memory(_TIMED_SITE_BYTES, "sites")]


class Sites(Section):
    count: Annotated[int, Field(ge=10)] = 500
    spacing: Annotated[float, Field(gt=0, le=1)] = 0.03
    jitter: NotNegative = 0.01

    @model_validator(mode="after")
    def _fit_on_the_grid(self) -> Self:
        nodes = (int(min(1 / self.spacing, 1e15) + 1e-9) + 1) ** 2
        require_memory(_NODE_BYTES * nodes, f"The grid of spacing {self.spacing:g}", "Raise the spacing.")
        if self.count > nodes:
            raise ValueError(f"has a count of {self.count}, but a spacing of {self.spacing:g} gives {nodes} nodes")
        return self


class Blocking(Section):
    blocks: Annotated[int, Field(ge=2)]
    cutoff: Positive


class Boxplots(Section):
    range: Positive | None = None  # the first of `ranges`
    configurations: Annotated[list[Configurations], NotEmpty, Distinct] = [2, 4, 6, 8]
    neighbours: Annotated[list[Count], NotEmpty, Distinct] = [1, 2, 3]
    neighbours_family: ClosedForm | None = None  # the first of `families`
    neighbours_cutoff: Positive = 0.05


class Timing(Section):
    sizes: Annotated[list[TimedSize], NotEmpty, Distinct] = [2240, 6080, 9920, 13760, 17600, 21440]
    blocks: Annotated[list[Annotated[int, Field(ge=2)]], NotEmpty, Distinct] = [8, 16]
    cutoff: Positive = 0.1
    repeats: Annotated[Count, fitting_in_memory(32, "timings")] = 3


class Nongaussian(Section):
    replicates: Annotated[int, Field(ge=10, le=10_000)] = 300
    range: Positive = 0.15
    variances: Annotated[list[Annotated[float, Field(gt=0, le=20)]], Distinct] = [1.0, 3.0]
    skews: Annotated[list[Positive], Distinct] = [3.0]


class Run(NamedTuple):
    """One design, fitted to every replicate of one family and range."""

    family: str
    range: float
    method: AnyMethod

    @property
    def scenario(self) -> str:
        return f"{self.family}_range{number_name(self.range)}"


class Simulation(Section):
    replicates: Annotated[int, Field(ge=5, le=MOST_REPLICATES)] = 1000
    families: Annotated[list[ClosedForm], NotEmpty, Distinct] = ["exponential", "matern32", "cauchy"]
    ranges: Annotated[list[Positive], NotEmpty, Distinct] = [0.10, 0.15, 0.20]
    nugget: NotNegative = 0.1
    variance: Positive = 1.0
    sites: Sites = Sites()
    cutoffs: Annotated[list[Positive], NotEmpty, Distinct] = [0.05, 0.10, 0.15]
    main_cutoff: Positive = 0.10
    configurations: Configurations = 5
    bcl: Annotated[list[Blocking], NotEmpty, Distinct] = [
        Blocking(blocks=16, cutoff=0.3),
        Blocking(blocks=25, cutoff=0.25),
        Blocking(blocks=36, cutoff=0.2),
    ]
    vecchia: Annotated[list[Count], Distinct] = [10, 30]
    boxplots: Boxplots = Boxplots()
    timing: Timing = Timing()
    nongaussian: Nongaussian = Nongaussian()

    @model_validator(mode="after")
    def _fits_in_memory(self) -> Self:
        """The dense algebra is left to the jobs, which check it at their start, and may run on larger machines."""
        designs = 3 + 2 * len(self.cutoffs) + len(self.bcl) + len(self.vecchia)
        jobs = len(self.families) * len(self.ranges) * designs
        require_memory(JOB_BYTES * jobs, f"Planning about {jobs:,} jobs", "Shorten the lists.")
        fields = f"{self.replicates:,} replicates at {self.sites.count:,} sites"
        require_memory(_VALUE_BYTES * self.replicates * self.sites.count, fields, "Use fewer of either.")
        return self

    def efficiency_runs(self) -> list[Run]:
        """The full likelihood, then all that is compared with it, for each family and range."""
        methods: list[AnyMethod] = [Ml()]
        for cutoff in sorted({*self.cutoffs, self.main_cutoff}):
            methods += [Bicl(cutoff=cutoff, configurations=self.configurations), Pcl(cutoff=cutoff)]
        methods += [Bcl(label=f"BCL{each.blocks}", blocks=each.blocks, cutoff=each.cutoff) for each in self.bcl]
        methods += [Vecchia(label=f"Vecchia{count}", neighbours=count) for count in self.vecchia]
        return [Run(family, range_, method) for family in self.families for range_ in self.ranges for method in methods]

    def nongaussian_models(self) -> dict[str, dict[str, Any]]:
        """The true models by name, with a Gaussian one for comparison."""
        own, plain = self.nongaussian, {"nugget": self.nugget, "variance": self.variance}
        kinds: list[tuple[str, str, dict[str, float]]] = [("gaussian", "", {})]
        kinds += [("wrapped", number_name(variance), {"variance": variance}) for variance in own.variances]
        kinds += [("skew", number_name(skew), {"skew": skew}) for skew in own.skews]
        return {
            f"{name}{size}_{family}": {"distribution": name, "family": family, "range": own.range} | plain | values
            for name, size, values in kinds
            for family in self.families
        }

    def configuration_runs(self) -> list[Run]:
        return [
            Run(
                family,
                self.boxplots.range or self.ranges[0],
                Bicl(label=str(count), cutoff=self.main_cutoff, configurations=count),
            )
            for family in self.families
            for count in self.boxplots.configurations
        ]

    def neighbour_runs(self) -> list[Run]:
        cutoff, counts = self.boxplots.neighbours_cutoff, self.boxplots.neighbours
        methods: list[AnyMethod] = [
            Pcl(label=f"PCL\n{cutoff:g}", cutoff=cutoff),
            *(Pcl(label=f"PCL\nk = {k}", neighbours=k) for k in counts),
            Bicl(label=f"bi-CL\n{cutoff:g}", cutoff=cutoff, configurations=self.configurations),
            *(Bicl(label=f"bi-CL\nk = {k}", neighbours=k, configurations=self.configurations) for k in counts),
        ]
        family = self.boxplots.neighbours_family or self.families[0]
        return [Run(family, self.boxplots.range or self.ranges[0], method) for method in methods]
