from pathlib import Path

from _job import job

from blocklik.data.download.locations import describe
from blocklik.storage.inputs import save_observations

with job(snakemake) as notes:
    files, params = dict(snakemake.input.items()), snakemake.params
    if params.table:
        from blocklik.data.table.columns import read_table

        observations = read_table(files["source"], **params.table)
    else:
        from blocklik.data.grid.cells import read_grid

        climatology = files.get("climatology", params.grid["climatology"])
        observations = read_grid(files["source"], **params.grid | {"climatology": climatology})
    inputs = {role: describe(Path(path)) for role, path in files.items()}
    output = snakemake.output
    save_observations(observations, output.observations, output.description, inputs=inputs, notes=notes)
