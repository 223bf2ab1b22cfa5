"""The files of the two scripts that read the data."""

from pathlib import Path
from typing import Any

from blocklik.data.download.locations import companions, describe
from blocklik.data.grid.archives import source_provenance


def grid_arguments(snakemake: Any) -> dict[str, Any]:
    files, keys = dict(snakemake.input.items()), snakemake.params.grid
    sources, normals = ([files[key] for key in files if key.startswith(role)] for role in ("source", "climatology"))
    return keys | {"path": sources, "climatology": normals or keys["climatology"]}


def provenance(snakemake: Any) -> dict[str, Any]:
    files = {role: Path(path) for role, path in snakemake.input.items()}
    inputs = {role: source_provenance(path) for role, path in files.items()}
    return inputs | {role + each.suffix: describe(each) for role, path in files.items() for each in companions(path)}
