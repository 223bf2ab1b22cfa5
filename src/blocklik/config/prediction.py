"""The section `prediction`."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from blocklik.analysis.settings import GridSettings
from blocklik.config.analysis_settings import MOST_REPLICATES, not_one
from blocklik.config.places import Box
from blocklik.config.section import Distinct, NotEmpty, Positive, Section, Text
from blocklik.config.table import SiteTable
from blocklik.io.grid.dates import parse_time


class Nodes(Section):
    step: Positive | None = None  # the field's own cells
    region: Box | None = None
    cells: Literal["all", "mask", "gaps"] = "all"
    max_distance: Positive | None = None
    time: Annotated[list[str], NotEmpty, Distinct] | None = None

    def settings(self) -> GridSettings:
        region = self.region.model_dump() if self.region else None
        return GridSettings(self.step, region, self.cells, self.max_distance, self.time)

    @field_validator("time", mode="before", json_schema_input_type=str | float | list[str | float] | None)
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        """Only the data can say whether they are numbers or dates."""
        if isinstance(value, dict):
            raise ValueError("must be a time or a list of times")
        times = [] if value is None else [str(each) for each in (value if isinstance(value, list) else [value])]
        for time in times:
            try:
                float(time)
            except ValueError:
                parse_time(time)
        return None if value is None else times

    @model_validator(mode="after")
    def _region_has_step(self) -> Self:
        if self.region is not None and self.step is None:
            raise ValueError("has a region, which needs a step")
        return self


class PredictionGrid(Nodes):
    geotiff: bool = False


class Prediction(Section):
    label: Text | None = None  # the first of `methods`
    sites: SiteTable | None = None
    grid: PredictionGrid | None = None
    draws: Annotated[int, Field(ge=0, le=MOST_REPLICATES), AfterValidator(not_one)] = 0

    @model_validator(mode="after")
    def _somewhere(self) -> Self:
        if self.sites is None and self.grid is None:
            raise ValueError("needs sites, grid or both")
        return self
