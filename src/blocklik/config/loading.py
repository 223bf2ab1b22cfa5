"""Reading a config, and saying in one line what is wrong with it."""

import re
import reprlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import ValidationError

from blocklik.config.arguments import as_plain
from blocklik.config.schema import Config
from blocklik.config.section import Section
from blocklik.config.yaml_limits import MOST_BYTES, check_extent
from blocklik.errors import BlocklikError
from blocklik.io.download.locations import is_url, public_url
from blocklik.io.text import decode

S = TypeVar("S", bound=Section)
_BRIEFLY = reprlib.Repr()
_BRIEFLY.maxlevel = 2
_BRIEFLY.maxstring = 200


class _Loader(yaml.SafeLoader):
    """A YAML loader that refuses a repeated key, of which YAML would silently keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        """Build a mapping as YAML does, but refuse one that has a key twice."""
        seen = set()
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode):
                continue
            if key.value in seen:
                raise yaml.MarkedYAMLError(problem=f"the key {key.value!r} is given twice", problem_mark=key.start_mark)
            seen.add(key.value)
        return super().construct_mapping(node, deep)


def _number_as_typed(loader: _Loader, node: yaml.ScalarNode) -> Any:
    """Read a YAML number as a number only if that keeps its spelling, and otherwise as text.

    YAML reads 2012_03 as 201203, 1.10 as 1.1 and 010 as 8. Left as text, they become what their key takes.
    """
    for kind in (int, float):
        with suppress(ValueError):
            if str(kind(node.value)) == node.value:
                return kind(node.value)
    return node.value


_Loader.add_constructor("tag:yaml.org,2002:timestamp", _Loader.construct_yaml_str)  # `parse_time` reads dates.
_Loader.add_constructor("tag:yaml.org,2002:int", _number_as_typed)
_Loader.add_constructor("tag:yaml.org,2002:float", _number_as_typed)


def read_config(path: str | Path) -> dict[str, Any]:
    """Read the entries of a YAML or JSON config, in whatever encoding an editor saved it."""
    try:
        with open(path, "rb") as file:
            raw = file.read(MOST_BYTES + 1)
        if len(raw) > MOST_BYTES:
            raise BlocklikError(f"The config {path} is over {MOST_BYTES / 1e6:g} MB, which is the limit: is it data?")
        text = decode(raw, str(path)).replace("\u00a0", " ")
        check_extent(text, f"The config {path}")
        entries = yaml.load(text, _Loader)
    except OSError as error:
        raise BlocklikError(f"The config {path} cannot be read: {error.strerror}.") from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        hint = ""
        if "'\\t'" in str(error.problem):
            hint = " YAML takes spaces, not tabs."
        elif "double-quoted" in str(error.context):
            hint = " Put a Windows path in single quotes."
        raise BlocklikError(f"{path}{line}: {error.problem}.{hint}") from None
    except yaml.YAMLError as error:
        raise BlocklikError(f"{path} is not YAML: {str(error).splitlines()[0]}.") from None
    if not isinstance(entries, dict):
        raise BlocklikError(f"{path} must hold keys and values, such as `name: my_run`.")
    return entries


def validate(entries: Mapping[str, Any]) -> Config:
    """Check a config's entries, and return them as a `Config` with its defaults filled in."""
    return _validated(Config, entries, "In the config, ", "The config")


def from_arguments(kind: type[S], entries: Mapping[str, Any]) -> S:
    """Check a function's arguments as the config section `kind`, with errors that speak of arguments."""
    plain = {name: as_plain(value, name) for name, value in entries.items()}
    return _validated(kind, plain, "The argument ", "The call")


def _validated(kind: type[S], entries: Mapping[str, Any], before_key: str, whole: str) -> S:
    """Build a section from its entries, or refuse it with one sentence on the first problem.

    The sentence starts with `before_key` and the key at fault, or with `whole` if no one key is.
    """
    try:
        return kind.model_validate(dict(entries))
    except ValidationError as error:
        problem = error.errors()[0]
        key = _dotted_key(problem["loc"])
        subject = before_key + key if key else whole
        raise BlocklikError(_describe_problem(problem, subject)) from None


def _dotted_key(location: Sequence[int | str]) -> str:
    """Write the location of a pydantic error as a key of the config, such as `methods[0].cutoff`."""
    steps = list(location)
    if steps[:1] == ["methods"]:
        del steps[2:3]  # This is the method's name, which pydantic adds.
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps).lstrip(".")


def _describe_problem(problem: Mapping[str, Any], subject: str) -> str:
    """Reword one of pydantic's validation errors as a plain sentence that starts with `subject`."""
    match problem["type"]:
        case "value_error" if isinstance(problem["ctx"]["error"], BlocklikError):
            return f"{subject}: {problem['ctx']['error']}"
        case "value_error":
            complaint = str(problem["ctx"]["error"])
        case "missing":
            complaint = "is missing"
        case "union_tag_not_found":
            complaint = f"needs the key 'method', and has {', '.join(map(repr, problem['input']))}"
        case "union_tag_invalid":
            complaint = f"has the method {problem['ctx']['tag']!r}: choose from {problem['ctx']['expected_tags']}"
        case "model_type" | "model_attributes_type":
            complaint = f"must be a section of keys and values, not {_BRIEFLY.repr(problem['input'])}"
        case _:
            complaint = re.sub(r"^\w+ should", "must", problem["msg"]).partition(", unable")[0]
            complaint = f"{complaint.partition(' after validation')[0]}, not {_BRIEFLY.repr(problem['input'])}"
    full_stop = "" if complaint.endswith("?") else "."
    return f"{subject} {complaint}{full_stop}"


def named_sources(config: Config) -> dict[str, list[str]]:
    """Return the config's URLs, paths and patterns, by their dotted key."""
    grid = config.grid
    prediction = config.prediction
    sources: dict[str, Any] = {
        "table.source": config.table and config.table.source,
        "grid.source": grid and grid.source,
        "grid.climatology": grid and grid.climatology,
        "prediction.sites.source": prediction and prediction.sites and prediction.sites.source,
    }
    given = {key: source if isinstance(source, list) else [source] for key, source in sources.items()}
    return {key: items for key, items in given.items() if isinstance(items[0], str)}


def config_text(config: Config, without: set[str] | None = None) -> str:
    """Write the config as YAML with its defaults filled in, but with no passwords and not the sections in `without`."""
    return yaml.safe_dump(public_entries(config, without), sort_keys=False, allow_unicode=True, default_flow_style=None)


def public_entries(config: Config, without: set[str] | None = None) -> dict[str, Any]:
    """Return the config's entries, with the passwords taken out of its URLs."""
    urls = [source for sources in named_sources(config).values() for source in sources if is_url(source)]

    def without_passwords(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: without_passwords(item) for key, item in value.items()}
        if isinstance(value, list):
            return list(map(without_passwords, value))
        return public_url(value) if value in urls else value

    return without_passwords(config.model_dump(exclude=without))
