"""The whole config. `python -m blocklik.config.schema` prints it as JSON Schema, for editors."""

import json
import re
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator
from pydantic.json_schema import GenerateJsonSchema

from blocklik.config.analysis_settings import MOST_REPLICATES, Settings
from blocklik.config.grid import Grid
from blocklik.config.places import DEMO
from blocklik.config.prediction import Prediction
from blocklik.config.section import Count, Distinct, NotNegative, Positive, Section, Text
from blocklik.config.study import ClosedForm, Simulation
from blocklik.config.table import Table
from blocklik.nongaussian.models import NO_DRAWS, NO_NORMALS, RADIANS


class Advice(Section):
    """A ladder left at null is chosen from the sites."""

    cutoffs: Annotated[list[Positive], Distinct] | None = None
    blocks: Annotated[list[Annotated[int, Field(ge=3)]], Distinct] | None = None
    neighbours: Annotated[list[Count], Distinct] | None = None
    replicates: Annotated[int, Field(ge=10, le=MOST_REPLICATES)] = 1000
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
    time_range: Positive | None = None  # in days; the months are otherwise independent


class _Sources(Section):
    """A class of its own only so that these keys come first."""

    name: Text = "analysis"
    grid: Grid | None = None
    table: Table | None = None


class Config(Settings, _Sources):
    prediction: Prediction | None = None
    advice: Advice = Advice()
    simulation: Simulation = Simulation()
    demo: Demo = Demo()

    @property
    def is_demo(self) -> bool:
        return self.grid is not None and self.grid.source == DEMO

    @property
    def time_mode(self) -> str | None:
        if self.table is not None:
            return self.model.time or ("joint" if self.table.time else None)
        return self.model.time or ("separate" if self.grid and self.grid.has_several_times else None)

    @property
    def units(self) -> dict[str, str]:
        """Those that the config gives a table."""
        return self.table.model_dump(include={"units", "distance_units", "time_units"}) if self.table else {}

    def beside_findings(self) -> dict[str, bool]:
        """Return the arguments by which `list_findings` suits its lines to the section `prediction`."""
        prediction = self.prediction
        return {"has_label": bool(prediction and prediction.label), "has_draws": bool(prediction and prediction.draws)}

    @property
    def is_geographic(self) -> bool | None:
        """None if only the source can tell."""
        return None if self.table is None else self.table.reading()["geographic"]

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
        if self.model.columns()["covariates"] and self.table is None:
            key = "covariates" if self.model.covariates else "sd_covariates"
            raise ValueError(f"has model.{key}, which are columns of a `table`, but no table")
        if self.projection.method == "chordal" and self.is_geographic is False:
            raise ValueError("has projection.method chordal, which needs table.lon and table.lat, not x and y")
        if self.grid is not None and self.grid.climatology == DEMO and not self.is_demo:
            raise ValueError("has the demo's grid.climatology with another grid.source: set the climatology too")
        self._check_distribution()
        self._check_times()
        if self.prediction is not None:
            self._check_prediction(self.prediction, [method.label for method in self.methods])
        return self

    def _check_distribution(self) -> None:
        if (name := self.model.distribution) == "gaussian":
            return
        if self.time_mode == "separate":
            raise ValueError(
                f"has separate times, and only Gaussian fields can be pooled: with model.distribution {name}, "
                "take one time, or set model.time to joint"
            )
        if self.prediction and self.prediction.draws:
            raise ValueError(f"has prediction.draws, which cannot be used with model.distribution {name}: {NO_DRAWS}")
        if self.model.law.is_circular and (self.units.get("units") or "").lower() in RADIANS:
            raise ValueError("has table.units in radians, and directions must be in degrees: multiply them by 180 / π")
        if self.model.law.is_circular and self.grid and self.grid.climatology:
            raise ValueError(f"has grid.climatology, {NO_NORMALS}")

    def _check_times(self) -> None:
        mode, grid, prediction = self.time_mode, self.grid, self.prediction
        if mode and self.table and not self.table.time:
            raise ValueError(f"has model.time {mode}, which needs table.time: name the column of the times")
        if mode == "joint" and grid and isinstance(grid.time, str):
            raise ValueError("has model.time joint, and one grid.time: give a list of times, or {from: ..., to: ...}")
        if mode == "separate" and "power" in self.requested.estimated:
            raise ValueError(
                "has separate times, which an estimated power would put each on a scale of its own, with no one "
                "covariance to pool: give the power in model.fixed"
            )
        if mode == "separate" and prediction:
            raise ValueError(
                "has a prediction from separate times, which say nothing of each other: set model.time to joint, "
                "or predict from one time, with the pooled estimates in model.fixed"
            )
        given: dict[str, Any] = {"variogram.max_lag": self.variogram.max_lag}
        if prediction and prediction.sites:
            given["prediction.sites.time"] = prediction.sites.time
            if mode == "joint" and not prediction.sites.time:
                raise ValueError("has a field in space and time, so it needs prediction.sites.time: name that column")
        if prediction and prediction.grid:
            given["prediction.grid.time"] = prediction.grid.time
            if mode == "joint" and self.table and not prediction.grid.time:
                raise ValueError("has a field in space and time, so it needs prediction.grid.time: give one, or a list")
            if mode == "joint" and prediction.grid.geotiff:
                raise ValueError("has prediction.grid.geotiff, which holds no times: use grid.nc")
        if mode != "joint" and (unused := [key for key, value in given.items() if value]):
            raise ValueError(f"has {unused[0]}, which needs one field in space and time: set model.time to joint")

    def _check_prediction(self, prediction: Prediction, labels: list[str]) -> None:
        """What only the data can tell is checked as the sites are prepared, which is still before any fit."""
        if prediction.label not in (None, *labels):
            raise ValueError(f"has prediction.label {prediction.label!r}, which is not among the methods: {labels}")
        if (grid := prediction.grid) is not None:
            if self.model.columns()["covariates"]:
                key = "covariates" if self.model.covariates else "sd_covariates"
                raise ValueError(f"has prediction.grid, where model.{key} have no values: use prediction.sites")
            if self.table is not None and (grid.step is None or grid.cells != "all"):
                raise ValueError(
                    "has a table, which has no cells of its own: give prediction.grid a step, and limit it with "
                    "max_distance in place of cells"
                )
        theirs = prediction.sites and prediction.sites.reading()["geographic"]
        if None not in (theirs, self.is_geographic) and theirs != self.is_geographic:
            kind = "lon and lat" if self.is_geographic else "x and y"
            raise ValueError(f"needs {kind} in prediction.sites, as in the data")


def json_schema() -> str:
    """A key with no description is an error."""
    from blocklik.config.descriptions import DESCRIPTIONS

    class Described(GenerateJsonSchema):
        def model_schema(self, schema: Any) -> dict[str, Any]:
            made, owners = super().model_schema(schema), [each.__name__ for each in schema["cls"].__mro__[::-1]]
            texts = {key: text for owner in owners for key, text in DESCRIPTIONS.get(owner, {}).items()}
            for key, entry in made["properties"].items():
                entry["description"] = texts[key]
            return made

    return json.dumps(Config.model_json_schema(schema_generator=Described), indent=1, ensure_ascii=False)


if __name__ == "__main__":
    print(json_schema())
