"""A run's config: where it comes from, and how it is shown."""

import logging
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

logger = logging.getLogger("snakemake.logging")


def load_settings(given: Any, root: Path) -> Config:
    """Read ./config.yaml, or else the one in `root`, under what --configfile and --config have `given` Snakemake.

    On a cluster's node, the config is the copy that the run has kept.
    """
    if _kept_config().exists():
        return checked_settings(read_config(_kept_config()))
    base = Path("config.yaml") if Path("config.yaml").exists() else root / "config.yaml"
    # Snakemake has read the overlays too, but lets a repeated key pass and takes the name 2012_03 for a number.
    files = [*([] if given.replace_workflow_config else [base]), *given.configfiles]
    return checked_settings(*map(read_config, files), given.config or {})


def keep_for_the_nodes(config: Config) -> None:
    """Keep a copy of the run's config. Each node reads the Snakefile anew, by when the user may have edited theirs.

    The URLs stay whole, since a download's path depends on them. They may hold passwords, so the file is private.
    """
    path = _kept_config()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch(mode=0o600)
    path.write_text(yaml.safe_dump(config.model_dump(), sort_keys=False), encoding="utf-8")


def _kept_config() -> Path:
    return Path(".snakemake/run_configs", f"{os.environ.get(RUN_NUMBER)}.yaml")


def checked_settings(*layers: Mapping[str, Any]) -> Config:
    """Each layer lies over those before it, and none is changed."""
    with warnings.catch_warnings(record=True) as caught:
        config = validate(reduce(merged, deepcopy(layers)))
    for warning in caught:
        logger.warning(str(warning.message))
    return config
