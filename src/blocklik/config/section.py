"""What all sections of the config have in common."""

import difflib
from typing import Annotated, Any, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from blocklik.checks import require_memory

JOB_BYTES = 20_000  # what Snakemake holds for each job that it plans


def _distinct(items: list[Any]) -> list[Any]:
    seen = set()
    for item in items:
        if repr(item) in seen:
            raise ValueError(f"lists {item} twice")
        seen.add(repr(item))
    return items


def fitting_in_memory(bytes_each: float, things: str) -> AfterValidator:
    """Return a check of a count, which refuses it if that many `things` cannot be held whatever the data."""

    def check(count: int) -> int:
        require_memory(min(count, 10**30) * bytes_each, f"{count:,} {things}", "Use fewer.")
        return count

    return AfterValidator(check)


NULLS = ("", "~", "null", "Null", "NULL", "None")  # as `--config` passes them on
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Count = Annotated[int, Field(ge=1)]
Text = Annotated[str, Field(min_length=1)]
Distinct = AfterValidator(_distinct)
NotEmpty = Field(min_length=1)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, validate_default=True)

    @model_validator(mode="before")
    @classmethod
    def _as_typed(cls, entries: Any) -> Any:
        """Refuse unknown keys, and undo what YAML and `--config` do to values."""
        if not isinstance(entries, dict):
            return entries
        typed = {}
        for key, value in entries.items():
            if key not in cls.model_fields:
                known = list(cls.model_fields)
                close = difflib.get_close_matches(str(key).lower(), known, 1)
                hint = f"did you mean {close[0]!r}?" if close else f"its keys are {', '.join(known)}"
                raise ValueError(f"has no key {key!r}: {hint}")
            kind = cls.model_fields[key].annotation
            if type(None) in get_args(kind) and value in NULLS:
                value = None
            if value is None and cls.model_fields[key].default in ("", [], {}):
                continue
            if isinstance(value, bool) and isinstance(section := cls.model_fields[key].default, Section):
                raise ValueError(f"has a yes or no for {key!r}, which is a section such as {section.model_dump()}")
            if kind is not bool and any(isinstance(v, bool) for v in (value if isinstance(value, list) else [value])):
                raise ValueError(f"has a yes or no for {key!r}: give a value, in quotes if it is a word such as NO")
            typed[key] = value
        return typed

    def require_one(self, *keys: str) -> None:
        if sum(getattr(self, key) is not None for key in keys) != 1:
            raise ValueError(f"needs exactly one of {' and '.join(keys)}")
