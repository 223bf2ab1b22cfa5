# Load and check the config. Rules read it as `CONFIG`, and scripts only through `params`.

import os
import sys
import warnings
from functools import reduce
from pathlib import Path

from snakemake.logging import logger

from blocklik.config.data import DEMO
from blocklik.config.loading import merged, read_config, validate
from blocklik.data.locations import is_url, local_path
from blocklik.errors import BlocklikError

ROOT = Path(workflow.basedir)


def stop(message):
    """End with one line. An exception here would be wrapped in a traceback through the Snakefile."""
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(1)


def load_settings():
    """./config.yaml, or else the shipped one, under whatever --configfile and --config gave."""
    base = Path("config.yaml") if Path("config.yaml").exists() else ROOT / "config.yaml"
    given = workflow.config_settings
    # Snakemake has read the overlays too, but lets a repeated key pass and takes the name 2012_03 for a number.
    files = [*([] if given.replace_workflow_config else [base]), *given.configfiles]
    return validate(reduce(merged, [*map(read_config, files), given.config or {}]))


def named_sources(settings):
    """The config's URLs and paths, by key."""
    grid, prediction = settings.grid, settings.prediction
    sources = {
        "table.source": settings.table and settings.table.source,
        "grid.source": grid and grid.source,
        "grid.climatology": grid and grid.climatology,
        "prediction.sites.source": prediction and prediction.sites and prediction.sites.source,
    }
    return {key: source for key, source in sources.items() if isinstance(source, str)}


def locate(key, source, settings):
    if source == DEMO and settings.is_demo:
        return f"results/{settings.name}/work/simulated.{key.removeprefix('grid.')}.nc"
    if is_url(source):
        return str(local_path(source))
    if not os.path.isfile(source):
        raise BlocklikError(f"In the config, {key} is {source!r}, and there is no such file from {os.getcwd()}.")
    return source


try:
    with warnings.catch_warnings(record=True) as config_warnings:
        CONFIG = load_settings()
    SOURCES = named_sources(CONFIG)
    FILES = {key: locate(key, source, CONFIG) for key, source in SOURCES.items()}
except BlocklikError as error:
    stop(error)
for config_warning in config_warnings:
    logger.warning(str(config_warning.message))
config.clear()  # or the report would embed the overlays, with any password in a URL
