"""The sections that say where the data are: `grid`, `table` and `prediction.sites`, with regions and projections."""

import os
import re
from collections import Counter
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from blocklik.config.section import NULLS, Section, Text
from blocklik.io.grid.dates import Span, is_several, parse_time, parse_times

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


class Grid(Section):
    source: Source | list[Source]
    variable: Text | None = None
    time: str | list[str] | dict[Literal["from", "to", "months"], str | list[int] | None] | None = None
    select: dict[str, int | float | str] = {}
    climatology: Source | list[int] | None = None
    region: Region | None = None

    @property
    def has_several_times(self) -> bool:
        return isinstance(self.time, list | dict)

    @field_validator("source", mode="before")
    @classmethod
    def _check_source(cls, value: Any) -> Any:
        """Check that `source` is one source or a list of distinct ones, and unwrap a list of one."""
        items = value if isinstance(value, list) else [value]
        if not items or not all(isinstance(item, str | int | float) and str(item).strip() for item in items):
            raise ValueError(f"must be a URL, a path, a pattern or a list of these, not {value!r}")
        repeated = [item for item, count in Counter(items).items() if count > 1]
        if repeated:
            raise ValueError(f"lists {repeated[0]} twice")
        return items[0] if len(items) == 1 else items

    @field_validator("select", mode="before")
    @classmethod
    def _check_select(cls, entries: Any) -> Any:
        """Check that `select` has one value for each coordinate. null drops a choice of a config beneath this one."""
        if not isinstance(entries, dict) or any(isinstance(each, bool | list | dict) for each in entries.values()):
            raise ValueError(f"must give one value for each coordinate, as in {{depth: 0}}, not {entries!r}")
        return {name: value for name, value in entries.items() if value is not None and value not in NULLS}

    @field_validator("time", mode="before")
    @classmethod
    def _check_time(cls, value: Any) -> Any:
        """Check that `time` is a time, a list or a range, and spell its dates in the standard way."""
        if not is_several(value):
            return None if value is None else str(parse_time(value))
        if isinstance(value, dict):
            value = {key: None if isinstance(each, str) and each in NULLS else each for key, each in value.items()}
        times = parse_times(value)
        return times.entries() if isinstance(times, Span) else list(map(str, times))

    @field_validator("climatology", mode="before")
    @classmethod
    def _check_climatology(cls, value: Any) -> Any:
        """Check that `climatology` is a source, a first and a last year, or null."""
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
