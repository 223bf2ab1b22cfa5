"""A run's config: the files and command-line entries that it comes from, and the copy that a cluster's nodes read."""

import os
import warnings
from collections.abc import Mapping
from copy import deepcopy
from functools import reduce
from pathlib import Path
from typing import Any

import yaml

from blocklik.config.loading import read_config, validate
from blocklik.config.schema import Config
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
