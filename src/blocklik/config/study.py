"""The `simulation` section, whose defaults are the paper's, and the fits that it calls for."""

from itertools import product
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
_TIMED_SITE_BYTES = 2 * _NODE_BYTES + 50  # A site is drawn from two nodes, and is part of a design.
ClosedForm = Literal["exponential", "matern32", "cauchy", "gaussian", "spherical"]
TimedSize = Annotated[int, Field(ge=100), fitting_in_memory(_TIMED_SITE_BYTES, "sites")]


class Sites(Section):
    count: Annotated[int, Field(ge=10)] = 500
    spacing: Annotated[float, Field(gt=0, le=1)] = 0.03
    jitter: NotNegative = 0.01

    @model_validator(mode="after")
    def _check_grid(self) -> Self:
        """Refuse a grid that would not fit in memory, or that has fewer nodes than there are sites to draw."""
        nodes = (int(min(1 / self.spacing, 1e15) + 1e-9) + 1) ** 2
        require_memory(_NODE_BYTES * nodes, f"The grid of spacing {self.spacing:g}", "Raise the spacing.")
        if self.count > nodes:
            raise ValueError(f"has a count of {self.count}, but a spacing of {self.spacing:g} gives {nodes} nodes")
        return self


class Blocking(Section):
    blocks: Annotated[int, Field(ge=2)]
    cutoff: Positive


class Boxplots(Section):
    range: Positive | None = None  # by default the first of `ranges`
    configurations: Annotated[list[Configurations], NotEmpty, Distinct] = [2, 4, 6, 8]
    neighbours: Annotated[list[Count], NotEmpty, Distinct] = [1, 2, 3]
    neighbours_family: ClosedForm | None = None  # by default the first of `families`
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
        """The name of the true family and range, such as exponential_range0.1."""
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
    def _check_memory(self) -> Self:
        """Refuse a study whose planned jobs or simulated fields would not fit in memory.

        The dense algebra is left to the jobs, which check it at their start, and may run on larger machines.
        """
        designs = 3 + 2 * len(self.cutoffs) + len(self.bcl) + len(self.vecchia)
        jobs = len(self.families) * len(self.ranges) * designs
        require_memory(JOB_BYTES * jobs, f"Planning about {jobs:,} jobs", "Shorten the lists.")
        fields = f"{self.replicates:,} replicates at {self.sites.count:,} sites"
        require_memory(_VALUE_BYTES * self.replicates * self.sites.count, fields, "Use fewer of either.")
        return self

    def efficiency_runs(self) -> list[Run]:
        """List the runs of the efficiency tables: ML, then all that is compared with it, for each family and range."""
        methods: list[AnyMethod] = [Ml()]
        for cutoff in sorted({*self.cutoffs, self.main_cutoff}):
            methods += [Bicl(cutoff=cutoff, configurations=self.configurations), Pcl(cutoff=cutoff)]
        for blocking in self.bcl:
            methods.append(Bcl(label=f"BCL{blocking.blocks}", blocks=blocking.blocks, cutoff=blocking.cutoff))
        for count in self.vecchia:
            methods.append(Vecchia(label=f"Vecchia{count}", neighbours=count))
        return [Run(*combination) for combination in product(self.families, self.ranges, methods)]

    def nongaussian_models(self) -> dict[str, dict[str, Any]]:
        """Return the true models of the non-Gaussian study by name, with Gaussian ones for comparison."""
        study = self.nongaussian
        variants: dict[str, dict[str, Any]] = {"gaussian": {"distribution": "gaussian"}}
        for variance in study.variances:
            variants[f"wrapped{number_name(variance)}"] = {"distribution": "wrapped", "variance": variance}
        for skew in study.skews:
            variants[f"skew{number_name(skew)}"] = {"distribution": "skew", "skew": skew}

        models = {}
        for name, variant in variants.items():
            for family in self.families:
                common = {
                    "distribution": variant["distribution"],
                    "family": family,
                    "range": study.range,
                    "nugget": self.nugget,
                    "variance": self.variance,
                }
                models[f"{name}_{family}"] = common | variant
        return models

    def configuration_runs(self) -> list[Run]:
        """List the runs of the boxplots that compare numbers of bi-CL's configurations, for each family."""
        true_range = self.boxplots.range or self.ranges[0]
        counts = self.boxplots.configurations
        methods = [Bicl(label=str(count), cutoff=self.main_cutoff, configurations=count) for count in counts]
        return [Run(family, true_range, method) for family, method in product(self.families, methods)]

    def neighbour_runs(self) -> list[Run]:
        """List the runs of the boxplots that compare nearest neighbours with a cutoff, for PCL and bi-CL."""
        cutoff = self.boxplots.neighbours_cutoff
        counts = self.boxplots.neighbours
        methods: list[AnyMethod] = [
            Pcl(label=f"PCL\n{cutoff:g}", cutoff=cutoff),
            *(Pcl(label=f"PCL\nk = {k}", neighbours=k) for k in counts),
            Bicl(label=f"bi-CL\n{cutoff:g}", cutoff=cutoff, configurations=self.configurations),
            *(Bicl(label=f"bi-CL\nk = {k}", neighbours=k, configurations=self.configurations) for k in counts),
        ]
        family = self.boxplots.neighbours_family or self.families[0]
        return [Run(family, self.boxplots.range or self.ranges[0], method) for method in methods]
