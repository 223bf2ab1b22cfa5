"""The sections that say how data are analysed, which the workflow and `analyse` share."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from blocklik.analysis.forms import BATCH, CHUNK
from blocklik.config.methods import Bcl, Bicl, Method, Pcl
from blocklik.config.model_section import ModelSection
from blocklik.config.places import Projection, Region
from blocklik.config.section import JOB_BYTES, Count, NotEmpty, Positive, Section, fitting_in_memory
from blocklik.covariance.model import Model
from blocklik.errors import NO_REML, BlocklikError

MOST_REPLICATES = 2**31 - 1  # the most that the library takes. Memory usually sets a lower limit
_REFIT_BYTES = JOB_BYTES / CHUNK + JOB_BYTES / BATCH  # a replicate's share of the jobs that draw it and refit it
_SCORE_BYTES = 48  # two copies of a replicate's scores of three parameters


def not_one(count: int) -> int:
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

    def of(self, key: str) -> tuple[int, int]:
        """What a stage takes as its `scale`."""
        return self.exact_up_to, getattr(self, key)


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

    @property
    def time_mode(self) -> str | None:
        """joint, separate, or None for one time."""
        return self.model.time

    @property
    def requested(self) -> Model:
        """The model that the fits start from, which says what parameters they have."""
        return self.model.requested(3 if self.projection.method == "chordal" else 2, self.time_mode == "joint")

    def frame(self, region: Region | None) -> dict[str, Any]:
        """The arguments of `choose_frame`."""
        return self.projection.model_dump() | {"edges": region and [region.west, region.east]} | self.model.terms()

    def errors(self) -> dict[str, Any]:
        """The arguments of `bootstrap` and of `godambe_errors`, or None for one that is switched off."""
        simulated = {
            "replicates": self.bootstrap.replicates,
            "seed": self.seed,
            "scale": self.scale.of("simulation_neighbours"),
        }
        return {
            "bootstrap": simulated if self.bootstrap.replicates else None,
            "godambe": {"replicates": self.godambe.replicates, "seed": self.seed} if self.godambe.enabled else None,
        }

    def sampling(self) -> dict[str, Any]:
        """The arguments of `semivariogram`."""
        return self.variogram.model_dump() | {"seed": self.seed}

    @model_validator(mode="after")
    def _can_be_fitted(self) -> Self:
        labels = [method.label for method in self.methods]
        if repeated := [label for label in labels if labels.count(label) > 1]:
            raise ValueError(f"has two methods with the label {repeated[0]!r}: give each its own")
        try:
            model = self.requested
        except BlocklikError as error:
            raise ValueError(f"has a model that cannot be fitted. {str(error).removesuffix('.')}") from None
        if self.model.reml and (composite := [each.label for each in self.methods if not each.is_joint_density]):
            raise ValueError(f"has model.reml, which cannot be used with {composite[0]}: {NO_REML}")
        if not model.is_gaussian and (large := [each for each in self.methods if not isinstance(each, Pcl | Bicl)]):
            raise ValueError(
                f"has model.distribution {model.distribution}, which cannot be used with {large[0].label}: its density "
                "takes at least twice the work for each further site in a set. Use pcl or bicl, as in "
                "methods: [{method: pcl, neighbours: 10}]"
            )
        if not set(model.estimated) - {"power"} and (self.godambe.enabled or self.bootstrap.replicates):
            raise ValueError(
                "fixes every parameter of the model, which leaves no standard errors to find for the covariance: "
                "set bootstrap.replicates to 0, and godambe.enabled to false"
            )
        return self
