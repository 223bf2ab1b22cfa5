"""The section `grid`."""

from typing import Any

from pydantic import field_validator

from blocklik.config.places import Region, Source
from blocklik.config.section import Section, Text
from blocklik.data.grid.dates import parse_time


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
