"""The sections that say how data are analysed, which the workflow and `analyse` share."""

from typing import Annotated

from pydantic import AfterValidator, Field

from blocklik.analysis import settings
from blocklik.config.data_sections import Projection
from blocklik.config.methods import Bcl, Bicl, Method, Pcl
from blocklik.config.model_section import ModelSection
from blocklik.config.section import JOB_BYTES, Count, NotEmpty, Positive, Section, fitting_in_memory

MOST_REPLICATES = 2**31 - 1  # This is the most that the library takes. Memory usually sets a lower limit.
_REFIT_BYTES = JOB_BYTES / settings.CHUNK  # a replicate's share of the job that refits it
_SCORE_BYTES = 48  # two copies of a replicate's scores of three parameters


def not_one(count: int) -> int:
    """Refuse a count of 1 replicate or draw, from which no spread can be found."""
    if count == 1:
        raise ValueError("must be 0, for none, or at least 2")
    return count


class Bootstrap(Section):
    replicates: Annotated[int, Field(ge=0), AfterValidator(not_one), fitting_in_memory(_REFIT_BYTES, "refits")] = 100


class Godambe(Section):
    enabled: bool = False
    replicates: Annotated[int, Field(ge=10), fitting_in_memory(_SCORE_BYTES, "replicates")] | None = None


class Scale(Section):
    exact_up_to: Annotated[int, Field(ge=0)] = 16_000
    simulation_neighbours: Count = 60
    loo_neighbours: Count = 60
    prediction_neighbours: Count = 120
    variogram_sample: Annotated[int, Field(ge=2)] = 30_000
    times_per_job: Count | None = None

    def of(self, key: str) -> settings.Scale:
        """Return the scale of the stage whose approximation has the size under this key."""
        return settings.Scale(self.exact_up_to, getattr(self, key))


class Variogram(Section):
    bins: Annotated[int, Field(ge=1, le=10_000)] = 30
    max_distance: Positive | None = None
    max_lag: Positive | None = None


class Plot(Section):
    title: str | None = None
    dpi: Annotated[int, Field(ge=30, le=1200)] = 200


class Diagnostics(Section):
    enabled: bool = True


class Settings(Section):
    seed: Annotated[int, Field(ge=0)] = 2012
    projection: Projection = Projection()
    model: ModelSection = ModelSection()
    methods: Annotated[list[Method], NotEmpty] = [Bicl(cutoff=500), Bcl(blocks=100, neighbours=1), Pcl(cutoff=500)]
    bootstrap: Bootstrap = Bootstrap()
    godambe: Godambe = Godambe()
    scale: Scale = Scale()
    variogram: Variogram = Variogram()
    plot: Plot = Plot()
    diagnostics: Diagnostics = Diagnostics()
