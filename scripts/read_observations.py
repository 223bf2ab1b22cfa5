from pathlib import Path

from _job import job

from blocklik.data.download.locations import companions, describe
from blocklik.data.grid.archives import source_provenance
from blocklik.storage.inputs import save_observations

with job(snakemake) as notes:
    files, params = dict(snakemake.input.items()), snakemake.params
    if params.table:
        from blocklik.data.table.columns import read_table

        observations = read_table(files["source"], **params.table)
    else:
        from blocklik.data.grid.reader import read_grid

        sources, normals = ([files[key] for key in files if key.startswith(role)] for role in ("source", "climatology"))
        observations = read_grid(sources, **params.grid | {"climatology": normals or params.grid["climatology"]})
    inputs = {role: source_provenance(Path(path)) for role, path in files.items()}
    inputs |= {role + each.suffix: describe(each) for role, path in files.items() for each in companions(Path(path))}
    output = snakemake.output
    save_observations(observations, output.observations, output.description, inputs=inputs, notes=notes)
