"""Typed records as JSON. A record is a dataclass or a named tuple, and each of its fields is a key of the file.

A key that a file lacks takes its field's default, which is how the files of earlier releases are read. A key that the
record does not know is passed over. Pydantic could do this too, but loading it would add 0.2 s to every job.
"""

import dataclasses
from collections.abc import Mapping
from functools import cache
from types import NoneType, UnionType
from typing import Any, NamedTuple, TypeVar, Union, get_args, get_origin, get_type_hints

from blocklik.io.files import File, damaged, read_json, write_json
from blocklik.model.model import Model, record_of
from blocklik.model.nongaussian import model_of

R = TypeVar("R")


def optional() -> Any:
    """Declare a field whose key is left out of the file when its value is None."""
    return dataclasses.field(default=None, metadata={"is_optional": True})


def stored_as(key: str) -> Any:
    """Declare a field whose key in the file is not its name."""
    return dataclasses.field(metadata={"key": key})


def write_record(path: File, record: Any) -> None:
    write_json(path, to_json(record))


def read_record(path: File, record_class: type[R]) -> R:
    """Read a file that `write_record` wrote, in this release or an earlier one."""
    content = read_json(path)
    try:
        return _from_json(content, record_class)
    except _MissingKeyError as error:
        raise damaged(path, f"has no {error.args[0]!r}") from None
    except (TypeError, AttributeError, KeyError):
        raise damaged(path) from None


def to_json(value: Any) -> Any:
    """Turn a record, and all the records within it, into dictionaries and lists."""
    if isinstance(value, Model):
        return record_of(value)
    if _is_record_class(type(value)):
        entries = {}
        record_class: Any = type(value)
        for field in _fields_of(record_class):
            entry = getattr(value, field.name)
            if entry is not None or not field.is_optional:
                entries[field.key] = to_json(entry)
        return entries
    if isinstance(value, Mapping):
        return {key: to_json(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [to_json(item) for item in value]
    return value


class _MissingKeyError(Exception):
    """A file lacks a key that has no default."""


class _Field(NamedTuple):
    name: str
    key: str
    annotation: Any
    has_default: bool
    is_optional: bool


def _from_json(value: Any, annotation: Any) -> Any:
    """Rebuild a value of the annotated type from what `to_json` made of it."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType):
        (inner,) = (each for each in arguments if each is not NoneType)
        return None if value is None else _from_json(value, inner)
    if origin is list:
        return [_from_json(item, arguments[0]) for item in value]
    if origin is dict:
        return {key: _from_json(entry, arguments[1]) for key, entry in value.items()}
    if annotation is Model:
        return model_of(value)
    if not _is_record_class(annotation):
        return value

    entries = {}
    for field in _fields_of(annotation):
        if field.key in value:
            entries[field.name] = _from_json(value[field.key], field.annotation)
        elif not field.has_default:
            raise _MissingKeyError(field.key)
    return annotation(**entries)


def _is_record_class(annotation: Any) -> bool:
    """Tell whether a type is a dataclass or a named tuple."""
    return dataclasses.is_dataclass(annotation) or hasattr(annotation, "_field_defaults")


@cache
def _fields_of(record_class: Any) -> list[_Field]:
    """Describe a record's fields. In a named tuple, those that default to None are the optional ones."""
    annotations = get_type_hints(record_class)
    fields = []
    if not dataclasses.is_dataclass(record_class):
        defaults = record_class._field_defaults
        for name in record_class._fields:
            is_optional = name in defaults and defaults[name] is None
            fields.append(_Field(name, name, annotations[name], name in defaults, is_optional))
        return fields
    for each in dataclasses.fields(record_class):
        key = each.metadata.get("key", each.name)
        has_default = each.default is not dataclasses.MISSING or each.default_factory is not dataclasses.MISSING
        fields.append(_Field(each.name, key, annotations[each.name], has_default, "is_optional" in each.metadata))
    return fields
