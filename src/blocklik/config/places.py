"""What the sections that name files and regions share."""

import os
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from blocklik.config.section import Section, Text

DEMO = "demo"  # as a source: the simulated files that the `demo` section describes

Source = Annotated[Text, AfterValidator(lambda text: os.path.expanduser(text.strip()))]
Longitude = Annotated[float, Field(ge=-360, le=360)]
Latitude = Annotated[float, Field(ge=-90, le=90)]


class Box(Section):
    west: float
    east: float
    south: float
    north: float

    @model_validator(mode="after")
    def _check_edges(self) -> Self:
        """Refuse a box whose southern edge is north of its northern edge."""
        if self.south > self.north:
            raise ValueError(f"has south ({self.south:g}) above north ({self.north:g})")
        return self


class Region(Box):
    west: Longitude
    east: Longitude
    south: Latitude
    north: Latitude


class Projection(Section):
    method: Literal["sinusoidal", "chordal"] = "sinusoidal"
    central_meridian: Longitude | None = None
