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
    def _missing_as_list(cls, value: Any) -> Any:
        """Take one marker of a missing value, or none, as a list of markers."""
        if value is None:
            return []
        return value if isinstance(value, list) else [value]

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        """Refuse a table that needs columns of coordinates and names no pair, or that has a date format but no time."""
        given = [key for key in ("x", "y", "lon", "lat") if getattr(self, key) is not None]
        may_be_points = not given and not re.search(r"(?i)\.(csv|tsv|txt|dat|xlsx)(\.\w+)?$", self.source)
        if given not in (["x", "y"], ["lon", "lat"]) and not may_be_points:
            raise ValueError(f"needs the columns x and y, or lon and lat; it has {', '.join(given) or 'none'}")
        if self.date_format and not self.time:
            raise ValueError("has a date_format but no time: name the column of the dates")
        return self

    def reading(self) -> dict[str, Any]:
        """Return the arguments of `read_table`. With no columns for the coordinates, the source's points give them."""
        location: dict[str, Any] = {"coordinates": None, "geographic": None}
        if self.x or self.lon:
            location = {"coordinates": [self.x or self.lon, self.y or self.lat], "geographic": self.x is None}
        keys = {"value", "time", "date_format", "sheet", "layer", "decimal", "encoding", "missing"}
        return location | self.model_dump(include=keys)


class Table(SiteTable):
    value: Text
    units: str = ""
    distance_units: str = ""
    time_units: str = ""
