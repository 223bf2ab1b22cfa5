"""The section `grid`."""

from collections import Counter
from typing import Any, Literal

from pydantic import field_validator

from blocklik.config.places import Region, Source
from blocklik.config.section import NULLS, Section, Text
from blocklik.io.grid.dates import Span, is_several, parse_time, parse_times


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
