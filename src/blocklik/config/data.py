"""The sections that say where sites come from."""

import os
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from blocklik.config.section import Positive, Section, Text
from blocklik.data.dates import parse_time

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
    def _ordered(self) -> Self:
        if self.south > self.north:
            raise ValueError(f"has south ({self.south:g}) above north ({self.north:g})")
        return self


class Region(Box):
    west: Longitude
    east: Longitude
    south: Latitude
    north: Latitude


class Grid(Section):
    source: Source
    variable: Text | None = None
    time: str | None = None
    climatology: Source | list[int] | None = None
    region: Region | None = None

    @field_validator("time", mode="before")
    @classmethod
    def _iso(cls, value: Any) -> str | None:
        return None if value is None else str(parse_time(value))

    @field_validator("climatology", mode="before")
    @classmethod
    def _file_or_years(cls, value: Any) -> Any:
        if value is None or isinstance(value, str):
            return value
        years = [int(year) for year in value if str(year).isdigit()] if isinstance(value, list) else []
        if len(years) != 2 or len(value) != 2 or years[0] > years[1]:
            raise ValueError(f"must be a URL, a path, [first_year, last_year] or null, not {value!r}")
        return years


class SiteTable(Section):
    source: Source
    value: Text | None = None
    x: Text | None = None
    y: Text | None = None
    lon: Text | None = None
    lat: Text | None = None
    sheet: Text | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Text | None = None
    missing: list[str] = []

    @field_validator("missing", mode="before")
    @classmethod
    def _listed(cls, value: Any) -> Any:
        return value if isinstance(value, list) else [] if value is None else [value]

    @model_validator(mode="after")
    def _two_coordinates(self) -> Self:
        given = [key for key in ("x", "y", "lon", "lat") if getattr(self, key) is not None]
        if given not in (["x", "y"], ["lon", "lat"]):
            raise ValueError(f"needs the columns x and y, or lon and lat; it has {', '.join(given) or 'none'}")
        return self

    def reading(self) -> dict[str, Any]:
        """The arguments of `read_table`."""
        coordinates = {"coordinates": [self.x or self.lon, self.y or self.lat], "geographic": self.x is None}
        return coordinates | self.model_dump(include={"value", "sheet", "decimal", "encoding", "missing"})


class Table(SiteTable):
    value: Text
    units: str = ""
    distance_units: str = ""


class Projection(Section):
    method: Literal["sinusoidal", "chordal"] = "sinusoidal"
    central_meridian: Longitude | None = None


class PredictionGrid(Section):
    step: Positive
    region: Box | None = None
