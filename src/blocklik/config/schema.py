"""The whole config. `python -m blocklik.config.schema` prints it as JSON Schema, for editors."""

import json
import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from blocklik.analysis.means import MEAN_TERMS
from blocklik.config.grid import Grid
from blocklik.config.methods import Bcl, Bicl, Method, Pcl
from blocklik.config.places import DEMO, Projection
from blocklik.config.prediction import Prediction
from blocklik.config.section import NULLS, Count, Distinct, NotEmpty, NotNegative, Positive, Section, Text
from blocklik.config.study import ClosedForm, Simulation
from blocklik.config.table import Table
from blocklik.covariance.families import FAMILIES
from blocklik.covariance.model import PARAMETERS, Model
from blocklik.covariance.request import requested_model
from blocklik.errors import NO_REML, BlocklikError


class ModelSection(Section):
    family: str = Field(default="matern32", json_schema_extra={"enum": list(FAMILIES)})
    smoothness: Positive | None = None
    anisotropy: bool = False
    fixed: dict[str, float] = Field(default={}, json_schema_extra={"propertyNames": {"enum": list(PARAMETERS)}})
    reml: bool = False
    mean: Literal["centred", "zero", "constant", "linear"] = "centred"
    covariates: Annotated[list[Text], Distinct] = []

    def options(self) -> dict[str, Any]:
        """The arguments of `fit`."""
        return self.model_dump(exclude={"mean", "covariates"})

    def columns(self) -> dict[str, list[str]]:
        """What a table must supply, as arguments of `read_table`."""
        return {"covariates": self.covariates}

    @field_validator("fixed", mode="before")
    @classmethod
    def _given(cls, entries: Any) -> Any:
        """null frees a parameter that a config beneath this one fixes."""
        if not isinstance(entries, dict):
            raise ValueError(f"must give a value for each name, as in {{nugget: 0}}, not {entries!r}")
        if any(isinstance(value, bool) for value in entries.values()):
            raise ValueError("has a yes or no where it needs a value, as in {nugget: 0}")
        return {name: value for name, value in entries.items() if value is not None and value not in NULLS}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.family not in FAMILIES:
            raise ValueError(f"has the family {self.family!r}: choose from {', '.join(FAMILIES)}")
        if (self.covariates or self.reml) and self.mean == "centred":
            self.mean = "constant"  # the sample mean is the wrong constant beside covariates, and REML needs its own
        if self.reml and self.mean == "zero" and not self.covariates:
            raise ValueError(
                "has reml, which corrects for an estimated mean, with a mean of zero: set mean to constant"
            )
        own = MEAN_TERMS[self.mean]
        taken = own + [term + suffix for term in own + self.covariates for suffix in ("_se", "_godambe_se")]
        if clashing := [name for name in self.covariates if name in taken]:
            raise ValueError(
                f"has the covariate {clashing[0]!r}, and the outputs need that name for another term: rename the column"
            )
        return self


class Bootstrap(Section):
    replicates: Annotated[int, Field(ge=0)] = 100

    @field_validator("replicates")
    @classmethod
    def _not_one(cls, count: int) -> int:
        if count == 1:
            raise ValueError("must be 0, for none, or at least 2")
        return count


class Godambe(Section):
    enabled: bool = False
    replicates: Annotated[int, Field(ge=10)] | None = None


class Scale(Section):
    exact_up_to: Annotated[int, Field(ge=0)] = 16_000
    simulation_neighbours: Count = 60
    loo_neighbours: Count = 60
    prediction_neighbours: Count = 120
    variogram_sample: Annotated[int, Field(ge=2)] = 30_000


class Variogram(Section):
    bins: Annotated[int, Field(ge=1, le=10_000)] = 30
    max_distance: Positive | None = None


class Plot(Section):
    title: str | None = None
    dpi: Annotated[int, Field(ge=30, le=1200)] = 200


class Advice(Section):
    """A ladder left at null is chosen from the sites."""

    cutoffs: Annotated[list[Positive], Distinct] | None = None
    blocks: Annotated[list[Annotated[int, Field(ge=3)]], Distinct] | None = None
    neighbours: Annotated[list[Count], Distinct] | None = None
    replicates: Annotated[int, Field(ge=10)] = 1000
    max_sites: Annotated[int, Field(ge=100)] = 20_000

    @model_validator(mode="after")
    def _some_rung(self) -> Self:
        if self.cutoffs == self.blocks == self.neighbours == []:
            raise ValueError("has no design to try: fill one of its lists, or leave it out")
        return self


class Demo(Section):
    resolution: Annotated[float, Field(ge=1, le=10)] = 2.0
    family: ClosedForm = "matern32"
    nugget: NotNegative = 0.01
    variance: Positive = 0.22
    range: Positive = 2300.0


class Config(Section):
    name: Text = "analysis"
    seed: Annotated[int, Field(ge=0)] = 2012
    grid: Grid | None = None
    table: Table | None = None
    projection: Projection = Projection()
    model: ModelSection = ModelSection()
    methods: Annotated[list[Method], NotEmpty] = [Bicl(cutoff=500), Bcl(blocks=100, neighbours=1), Pcl(cutoff=500)]
    bootstrap: Bootstrap = Bootstrap()
    godambe: Godambe = Godambe()
    scale: Scale = Scale()
    variogram: Variogram = Variogram()
    plot: Plot = Plot()
    prediction: Prediction | None = None
    advice: Advice = Advice()
    simulation: Simulation = Simulation()
    demo: Demo = Demo()

    @property
    def is_demo(self) -> bool:
        return self.grid is not None and self.grid.source == DEMO

    @property
    def is_geographic(self) -> bool:
        return self.table is None or self.table.lon is not None

    @property
    def requested(self) -> Model:
        """The model that the fits start from, which says what parameters they have."""
        options = self.model.model_dump(exclude={"mean", "covariates", "reml"})
        return requested_model(3 if self.projection.method == "chordal" else 2, **options)

    @model_validator(mode="before")
    @classmethod
    def _table_hides_grid(cls, entries: Any) -> Any:
        has_table = isinstance(entries, dict) and isinstance(entries.get("table"), dict)
        return entries | {"grid": None} if has_table else entries

    @field_validator("name")
    @classmethod
    def _one_folder(cls, name: str) -> str:
        if re.search(r"[/\\{}\x00-\x1f]|^[. ]| $", name) or len(name.encode()) > 100:
            raise ValueError(
                f"must suit a folder (up to 100 bytes, no / \\ {{ }}, no leading dot), and {name!r} does not"
            )
        return name

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.grid is None and self.table is None:
            raise ValueError("needs data: set `grid` or `table`")
        labels = [method.label for method in self.methods]
        if repeated := [label for label in labels if labels.count(label) > 1]:
            raise ValueError(f"has two methods with the label {repeated[0]!r}: give each its own")
        if self.model.covariates and self.table is None:
            raise ValueError("has model.covariates, which are columns of a `table`, but no table")
        if self.projection.method == "chordal" and not self.is_geographic:
            raise ValueError("has projection.method chordal, which needs table.lon and table.lat, not x and y")
        if self.grid is not None and self.grid.climatology == DEMO and not self.is_demo:
            raise ValueError("has the demo's grid.climatology with another grid.source: set the climatology too")
        if self.prediction is not None:
            self._check_prediction(self.prediction, labels)
        self._check_model()
        return self

    def _check_model(self) -> None:
        try:
            model = self.requested
        except BlocklikError as error:
            raise ValueError(f"has a model that cannot be fitted. {str(error).removesuffix('.')}") from None
        if self.model.reml and (composite := [each.label for each in self.methods if not each.is_joint_density]):
            raise ValueError(f"has model.reml, which cannot be used with {composite[0]}: {NO_REML}")
        if not model.estimated and (self.godambe.enabled or self.bootstrap.replicates):
            raise ValueError(
                "fixes every parameter of the model, which leaves no standard errors to find: "
                "set bootstrap.replicates to 0, and godambe.enabled to false"
            )

    def _check_prediction(self, prediction: Prediction, labels: list[str]) -> None:
        if prediction.label not in (None, *labels):
            raise ValueError(f"has prediction.label {prediction.label!r}, which is not among the methods: {labels}")
        if prediction.grid is not None and self.model.covariates:
            raise ValueError("has prediction.grid, where model.covariates have no values: use prediction.sites")
        box = prediction.grid.region if prediction.grid and self.is_geographic else None
        if box and not (-90 <= box.south <= box.north <= 90 and max(abs(box.west), abs(box.east)) <= 360):
            raise ValueError("needs prediction.grid.region in degrees, with latitudes from -90 to 90")
        if prediction.sites is not None and (prediction.sites.lon is not None) != self.is_geographic:
            kind = "lon and lat" if self.is_geographic else "x and y"
            raise ValueError(f"needs {kind} in prediction.sites, as in the data")


def json_schema() -> str:
    return json.dumps(Config.model_json_schema(), indent=1, ensure_ascii=False)


if __name__ == "__main__":
    print(json_schema())
