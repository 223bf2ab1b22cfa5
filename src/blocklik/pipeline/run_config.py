"""A run's config: the files and command-line entries that it comes from, and the copy that a cluster's nodes read."""

import json
import os
import re
import warnings
from collections.abc import Mapping
from copy import deepcopy
from functools import reduce
from pathlib import Path
from typing import Any

import yaml

from blocklik.config.loading import read_config, validate
from blocklik.config.schema import Config
from blocklik.config.yaml_limits import DEEPEST, check_extent, too_deep
from blocklik.errors import BlocklikError
from blocklik.model.compatibility import merged
from blocklik.pipeline.ownership import RUN_NUMBER
from blocklik.pipeline.snakemake_internals import GivenConfig, logger


def load_config(given: GivenConfig, root: Path) -> Config:
    """Read ./config.yaml, or else the one in `root`, under what --configfile and --config have `given` Snakemake.

    On a cluster's node, the config is the copy that the run has kept.
    """
    if _kept_config().exists():
        return checked_config(read_config(_kept_config()))
    base = Path("config.yaml") if Path("config.yaml").exists() else root / "config.yaml"
    # Snakemake has read the overlays too, but lets a repeated key pass and takes the name 2012_03 for a number.
    files = given.files if given.replaces_the_base else [base, *given.files]
    return checked_config(*map(read_config, files), given.entries)


def checked_config(*layers: Mapping[str, Any]) -> Config:
    """Lay each layer over those before it, changing none, and validate the result. Its warnings go to the run's log."""
    with warnings.catch_warnings(record=True) as caught:
        config = validate(reduce(merged, deepcopy(layers)))
    for warning in caught:
        logger.warning(str(warning.message))
    return config


def keep_for_the_nodes(config: Config) -> None:
    """Keep a copy of the run's config. Each node reads the Snakefile anew, by when the user may have edited theirs.

    The URLs stay whole, since a download's path depends on them. They may hold passwords, so the file is private.
    """
    path = _kept_config()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch(mode=0o600)
    path.write_text(yaml.safe_dump(config.model_dump(), sort_keys=False), encoding="utf-8")


def _kept_config() -> Path:
    """Return the path of the copy of this run's config that a cluster's nodes read."""
    return Path(".snakemake/run_configs", f"{os.environ.get(RUN_NUMBER)}.yaml")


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
