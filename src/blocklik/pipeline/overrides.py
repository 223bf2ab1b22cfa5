"""`--config` entries as `blocklik run` takes them: Snakemake's own, and dotted keys."""

import json
import re
from typing import Any

import yaml

from blocklik.config.extent import DEEPEST, check_extent, too_deep
from blocklik.errors import BlocklikError


def undotted(entry: str) -> str:
    """Rewrite a --config entry with a dotted key as Snakemake takes it: `a.b=1` becomes `a={"b": "1"}`.

    The config's model gives the text its type.
    """
    key, equals, text = entry.partition("=")
    if not equals:
        raise BlocklikError(f"--config takes key=value, not {entry!r}. If that is a target, put it before --config.")
    if not re.fullmatch(r"[A-Za-z_][\w-]*\w(\.[A-Za-z_][\w-]*)*", key):
        raise BlocklikError(
            f"--config has no key {key!r}. Write keys as in bootstrap.replicates=50, and give a list whole."
        )
    section, *keys = key.split(".")
    if len(keys) > DEEPEST:
        raise too_deep(f"--config {section}")
    is_yaml = not keys or text.startswith(("[", "{", "'", '"'))
    if is_yaml:
        check_extent(text, f"--config {key}")
    if not keys:
        return entry
    try:
        value: Any = yaml.load(text, yaml.BaseLoader) if is_yaml else text
    except yaml.YAMLError:
        raise BlocklikError(f"In --config, {key} is not valid YAML. Close its brackets, or put it in quotes.") from None
    for inner in reversed(keys):
        value = {inner: value}
    return f"{section}={json.dumps(value, ensure_ascii=False)}"
