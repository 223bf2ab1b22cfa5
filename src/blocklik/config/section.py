"""What all sections of the config have in common."""

import difflib
from typing import Annotated, Any, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator
from pydantic.fields import FieldInfo

from blocklik.checks import require_memory

JOB_BYTES = 20_000  # what Snakemake holds for each job that it plans


def _distinct(items: list[Any]) -> list[Any]:
    """Refuse a list that has an item twice."""
    seen = set()
    for item in items:
        if repr(item) in seen:
            raise ValueError(f"lists {item} twice")
        seen.add(repr(item))
    return items


def fitting_in_memory(bytes_each: float, things: str) -> AfterValidator:
    """Return a check of a count, which refuses it if that many `things` cannot be held whatever the data."""

    def check(count: int) -> int:
        """Refuse a count of things that would not fit in memory."""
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


def _unknown_key(key: Any, known: list[str]) -> ValueError:
    """Return the error for a key that a section lacks, which suggests the nearest known key or else lists them all."""
    close = difflib.get_close_matches(str(key).lower(), known, 1)
    hint = f"did you mean {close[0]!r}?" if close else f"its keys are {', '.join(known)}"
    return ValueError(f"has no key {key!r}: {hint}")


def _check_no_stray_boolean(key: str, value: Any, field: FieldInfo) -> None:
    """Refuse a yes or no for a key that takes something else. YAML makes one of a bare word such as NO."""
    if isinstance(value, bool) and isinstance(field.default, Section):
        raise ValueError(f"has a yes or no for {key!r}, which is a section such as {field.default.model_dump()}")
    items = value if isinstance(value, list) else [value]
    if field.annotation is not bool and any(isinstance(item, bool) for item in items):
        raise ValueError(f"has a yes or no for {key!r}: give a value, in quotes if it is a word such as NO")


# A section's docstring would appear in the JSON schema. Its keys are described in descriptions.py.
class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, validate_default=True)

    @model_validator(mode="before")
    @classmethod
    def _clean_entries(cls, entries: Any) -> Any:
        """Refuse unknown keys, and undo what YAML and `--config` do to values."""
        if not isinstance(entries, dict):
            return entries
        cleaned = {}
        for key, value in entries.items():
            if key not in cls.model_fields:
                raise _unknown_key(key, list(cls.model_fields))
            field = cls.model_fields[key]
            if type(None) in get_args(field.annotation) and value in NULLS:
                value = None
            if value is None and field.default in ("", [], {}):
                continue
            _check_no_stray_boolean(key, value, field)
            cleaned[key] = value
        return cleaned

    def require_one(self, *keys: str) -> None:
        """Refuse the section unless exactly one of these keys is set."""
        if sum(getattr(self, key) is not None for key in keys) != 1:
            raise ValueError(f"needs exactly one of {' and '.join(keys)}")
