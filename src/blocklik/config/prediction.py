"""The section `prediction`."""

from typing import Self

from pydantic import model_validator

from blocklik.config.places import Box
from blocklik.config.section import Positive, Section, Text
from blocklik.config.table import SiteTable


class PredictionGrid(Section):
    step: Positive
    region: Box | None = None


class Prediction(Section):
    label: Text | None = None  # the first of `methods`
    sites: SiteTable | None = None
    grid: PredictionGrid | None = None

    @model_validator(mode="after")
    def _somewhere(self) -> Self:
        if self.sites is None and self.grid is None:
            raise ValueError("needs sites, grid or both")
        return self
