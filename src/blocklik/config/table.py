"""The sections `table` and `prediction.sites`."""

import re
from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from blocklik.config.places import Source
from blocklik.config.section import Section, Text


class SiteTable(Section):
    source: Source
    value: Text | None = None
    x: Text | None = None
    y: Text | None = None
    lon: Text | None = None
    lat: Text | None = None
    time: Text | None = None
    date_format: Text | None = None
    sheet: Text | None = None
    layer: Text | None = None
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
        may_be_points = not given and not re.search(r"(?i)\.(csv|tsv|txt|dat|xlsx)(\.\w+)?$", self.source)
        if given not in (["x", "y"], ["lon", "lat"]) and not may_be_points:
            raise ValueError(f"needs the columns x and y, or lon and lat; it has {', '.join(given) or 'none'}")
        if self.date_format and not self.time:
            raise ValueError("has a date_format but no time: name the column of the dates")
        return self

    def reading(self) -> dict[str, Any]:
        """The arguments of `read_table`. With no columns for the coordinates, the source's points give them."""
        named = {"coordinates": [self.x or self.lon, self.y or self.lat], "geographic": self.x is None}
        coordinates = named if self.x or self.lon else dict.fromkeys(named)
        keys = {"value", "time", "date_format", "sheet", "layer", "decimal", "encoding", "missing"}
        return coordinates | self.model_dump(include=keys)


class Table(SiteTable):
    value: Text
    units: str = ""
    distance_units: str = ""
    time_units: str = ""
