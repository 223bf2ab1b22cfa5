"""The whole config. `python -m blocklik.config.schema` prints it as JSON Schema, for editors."""

import json
import re
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator
from pydantic.json_schema import GenerateJsonSchema

from blocklik.analysis import settings
from blocklik.config.analysis_settings import MOST_REPLICATES, Settings
from blocklik.config.data_sections import DEMO, Grid, Table
from blocklik.config.prediction import Prediction
from blocklik.config.section import Count, Distinct, NotNegative, Positive, Section, Text
from blocklik.config.study import ClosedForm, Simulation
from blocklik.errors import BlocklikError
from blocklik.model.compatibility import Choices, check_config_choices
from blocklik.model.directions import RADIANS
from blocklik.model.model import Model


class Advice(Section):
    """A ladder left at null is chosen from the sites."""

    cutoffs: Annotated[list[Positive], Distinct] | None = None
    blocks: Annotated[list[Annotated[int, Field(ge=3)]], Distinct] | None = None
    neighbours: Annotated[list[Count], Distinct] | None = None
    replicates: Annotated[int, Field(ge=10, le=MOST_REPLICATES)] = 1000
    max_sites: Annotated[int, Field(ge=100)] = 20_000

    @model_validator(mode="after")
    def _some_rung(self) -> Self:
        """Refuse an `advice` section whose lists are all empty."""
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
    def time_mode(self) -> settings.TimeModeName:
        """How the data have time: "joint", "separate", or None for one time."""
        if self.table is not None:
            return self.model.time or ("joint" if self.table.time else None)
        return self.model.time or ("separate" if self.grid and self.grid.has_several_times else None)

    @property
    def units(self) -> dict[str, str]:
        """The units that the config gives a table's values, distances and times."""
        return self.table.model_dump(include={"units", "distance_units", "time_units"}) if self.table else {}

    @property
    def is_geographic(self) -> bool | None:
        """Whether the sites are in degrees, or None if only the source can tell."""
        return None if self.table is None else self.table.reading()["geographic"]

    @property
    def requested(self) -> Model:
        """The model that the fits start from, which says what parameters they have."""
        return self.model.requested(3 if self.projection.method == "chordal" else 2, self.time_mode == "joint")

    @property
    def prediction_label(self) -> str | None:
        return self.prediction.label if self.prediction else None

    @property
    def has_draws(self) -> bool:
        return bool(self.prediction and self.prediction.draws)

    # These methods give each stage its own settings.

    def frame_settings(self) -> settings.FrameSettings:
        region = self.grid.region if self.grid else None
        return settings.FrameSettings(
            method=self.projection.method,
            central_meridian=self.projection.central_meridian,
            edges=[region.west, region.east] if region else None,
            mean_model=self.model.mean,
            transform=self.model.transform,
            covariates=self.model.covariates,
            sd_covariates=self.model.sd_covariates,
            sd_trend=self.model.sd_trend,
            distribution=self.model.distribution,
        )

    def designs(self) -> dict[str, settings.DesignSettings]:
        """Return the settings of each distinct design among the methods, by its name."""
        designs = [method.design(self.seed) for method in self.methods]
        return {design.name: design for design in designs}

    def labelled_methods(self) -> list[settings.LabelledMethod]:
        return [settings.LabelledMethod(each.label, each.method, each.design().name) for each in self.methods]

    def predicting_method(self) -> settings.LabelledMethod:
        """Return the method whose fit predicts: the one that `prediction.label` names, or else the first."""
        return next(each for each in self.labelled_methods() if self.prediction_label in (None, each.label))

    def error_settings(self) -> settings.ErrorSettings:
        scale = self.scale.of("simulation_neighbours")
        bootstrap = settings.BootstrapSettings(self.bootstrap.replicates, self.seed, scale)
        godambe = settings.GodambeSettings(self.godambe.replicates, self.seed)
        return settings.ErrorSettings(
            bootstrap if self.bootstrap.replicates else None, godambe if self.godambe.enabled else None
        )

    def variogram_settings(self) -> settings.VariogramSettings:
        return settings.VariogramSettings(**self.variogram.model_dump(), seed=self.seed)

    def draw_settings(self) -> settings.DrawSettings | None:
        if not (self.prediction and self.prediction.draws):
            return None
        return settings.DrawSettings(self.prediction.draws, self.seed, self.scale.of("simulation_neighbours"))

    def advice_settings(self) -> settings.AdviceSettings:
        return settings.AdviceSettings(**self.advice.model_dump(), seed=self.seed)

    def choices(self) -> Choices:
        """Return all the options that can conflict, as the table of conflicts takes them."""
        sites = self.prediction.sites if self.prediction else None
        grid = self.prediction.grid if self.prediction else None
        space_time_keys = {
            "variogram.max_lag": self.variogram.max_lag,
            "prediction.sites.time": sites and sites.time,
            "prediction.grid.time": grid and grid.time,
        }
        return replace(
            self.model.choices(),
            time=self.time_mode,
            is_gridded=self.table is None,
            is_planar=self.is_geographic is False,
            is_chordal=self.projection.method == "chordal",
            is_in_radians=self.units.get("units", "").lower() in RADIANS,
            has_climatology=bool(self.grid and self.grid.climatology),
            labels=[method.label for method in self.methods],
            composite_method=next((method.label for method in self.methods if not method.is_joint_density), None),
            large_set_method=next((method.label for method in self.methods if method.has_large_sets), None),
            has_standard_errors=any(self.error_settings()),
            fixes_covariance=not set(self.requested.estimated) - {"power"},
            predicts=self.prediction is not None,
            prediction_label=self.prediction_label,
            predicts_on_grid=grid is not None,
            has_draws=self.has_draws,
            has_geotiff=bool(grid and grid.geotiff),
            space_time_keys=[key for key, value in space_time_keys.items() if value],
        )

    @model_validator(mode="before")
    @classmethod
    def _table_hides_grid(cls, entries: Any) -> Any:
        """Drop the section `grid` where there is a `table`, so that an overlay with a table inherits no grid."""
        has_table = isinstance(entries, dict) and isinstance(entries.get("table"), dict)
        return entries | {"grid": None} if has_table else entries

    @field_validator("name")
    @classmethod
    def _one_folder(cls, name: str) -> str:
        """Refuse a run's name that cannot be the name of one folder."""
        if re.search(r"[/\\{}\x00-\x1f]|^[. ]| $", name) or len(name.encode()) > 100:
            raise ValueError(
                f"must suit a folder (up to 100 bytes, no / \\ {{ }}, no leading dot), and {name!r} does not"
            )
        return name

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        """Refuse sections that are each sound, and do not go together."""
        self._check_methods_and_model()
        if self.grid is None and self.table is None:
            raise ValueError("needs data: set `grid` or `table`")
        if self.grid is not None and self.grid.climatology == DEMO and not self.is_demo:
            raise ValueError("has the demo's grid.climatology with another grid.source: set the climatology too")
        self._check_times_are_given()
        check_config_choices(self.choices())
        if self.prediction is not None:
            self._check_prediction(self.prediction)
        return self

    def _check_methods_and_model(self) -> None:
        """Refuse a label that two methods have, and a model whose fixed parameters are impossible."""
        labels = [method.label for method in self.methods]
        for label in labels:
            if labels.count(label) > 1:
                raise ValueError(f"has two methods with the label {label!r}: give each its own")
        try:
            _ = self.requested
        except BlocklikError as error:
            raise ValueError(f"has a model that cannot be fitted. {str(error).removesuffix('.')}") from None

    def _check_times_are_given(self) -> None:
        """Refuse a model with time if the data are not asked for several times."""
        if self.time_mode and self.table and not self.table.time:
            raise ValueError(f"has model.time {self.time_mode}, which needs table.time: name the column of the times")
        if self.time_mode == "joint" and self.grid and isinstance(self.grid.time, str):
            raise ValueError("has model.time joint, and one grid.time: give a list of times, or {from: ..., to: ...}")

    def _check_prediction(self, prediction: Prediction) -> None:
        """Refuse new places that lack a key. What only the data can tell is checked as the sites are prepared."""
        sites, grid = prediction.sites, prediction.grid
        if self.time_mode == "joint":
            if sites and not sites.time:
                raise ValueError("has a field in space and time, so it needs prediction.sites.time: name that column")
            if grid and self.table and not grid.time:
                raise ValueError("has a field in space and time, so it needs prediction.grid.time: give one, or a list")
        if grid and self.table and (grid.step is None or grid.cells != "all"):
            raise ValueError(
                "has a table, which has no cells of its own: give prediction.grid a step, and limit it with "
                "max_distance in place of cells"
            )
        new_in_degrees = sites.reading()["geographic"] if sites else None
        if None not in (new_in_degrees, self.is_geographic) and new_in_degrees != self.is_geographic:
            coordinates = "lon and lat" if self.is_geographic else "x and y"
            raise ValueError(f"needs {coordinates} in prediction.sites, as in the data")


def json_schema() -> str:
    """Return the config's JSON Schema, with a description of every key. A key that has none is an error."""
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
