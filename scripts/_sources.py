"""The source of the two scripts that read the data."""

import os
from pathlib import Path
from typing import Any

from blocklik.analysis.reading import GridSource, Source, TableSource
from blocklik.io.download.locations import InputFile, companions, describe
from blocklik.io.grid.archives import source_provenance
from blocklik.io.stacking import BYTES_TO_ANALYSE, BYTES_TO_STACK


def source_of(snakemake: Any) -> Source:
    """Return the table or the gridded field that a job's inputs and params describe."""
    files, params = dict(snakemake.input.items()), snakemake.params
    if params.table:
        return TableSource(files["source"], params.table, _provenance(files))
    sources = [path for role, path in files.items() if role.startswith("source")]
    normals = [path for role, path in files.items() if role.startswith("climatology")]
    arguments = params.grid | {"climatology": normals or params.grid["climatology"]}
    # On a cluster, the later jobs get more memory than this one has.
    bytes_each = BYTES_TO_STACK if "SLURM_JOB_ID" in os.environ else BYTES_TO_ANALYSE
    return GridSource(sources, arguments, _provenance(files), bytes_each)


def _provenance(files: dict[str, str]) -> dict[str, InputFile]:
    """Describe each input by its role, and then the files that come with it, such as a shapefile's."""
    inputs = {role: source_provenance(Path(path)) for role, path in files.items()}
    for role, path in files.items():
        inputs |= {role + companion.suffix: describe(companion) for companion in companions(Path(path))}
    return inputs
