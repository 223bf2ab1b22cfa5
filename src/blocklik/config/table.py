"""The sections `table` and `prediction.sites`."""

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
