"""The section `prediction`."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from blocklik.analysis.settings import GridSettings
from blocklik.config.analysis_settings import MOST_REPLICATES, not_one
from blocklik.config.data_sections import Box, SiteTable
from blocklik.config.section import Distinct, NotEmpty, Positive, Section, Text
from blocklik.io.grid.dates import parse_time


class Nodes(Section):
    step: Positive | None = None  # by default the field's own cells
    region: Box | None = None
    cells: Literal["all", "mask", "gaps"] = "all"
    max_distance: Positive | None = None
    time: Annotated[list[str], NotEmpty, Distinct] | None = None

    def settings(self) -> GridSettings:
        """Return the settings from which the grid of a prediction is laid out."""
        region = self.region.model_dump() if self.region else None
        return GridSettings(self.step, region, self.cells, self.max_distance, self.time)

    @field_validator("time", mode="before", json_schema_input_type=str | float | list[str | float] | None)
    @classmethod
    def _times_as_text(cls, value: Any) -> Any:
        """Check a predicted grid's times, and list them as text: only the data say if they are numbers or dates."""
        if isinstance(value, dict):
            raise ValueError("must be a time or a list of times")
        if value is None:
            return None
        times = [str(time) for time in value] if isinstance(value, list) else [str(value)]
        for time in times:
            try:
                float(time)
            except ValueError:
                parse_time(time)
        return times

    @model_validator(mode="after")
    def _check_region_has_step(self) -> Self:
        """Refuse a region that has no step by which to lay out its nodes."""
        if self.region is not None and self.step is None:
            raise ValueError("has a region, which needs a step")
        return self


class PredictionGrid(Nodes):
    geotiff: bool = False


class Prediction(Section):
    label: Text | None = None  # by default the first of `methods`
    sites: SiteTable | None = None
    grid: PredictionGrid | None = None
    draws: Annotated[int, Field(ge=0, le=MOST_REPLICATES), AfterValidator(not_one)] = 0

    @model_validator(mode="after")
    def _check_has_places(self) -> Self:
        """Refuse a prediction that has neither sites nor a grid."""
        if self.sites is None and self.grid is None:
            raise ValueError("needs sites, grid or both")
        return self
