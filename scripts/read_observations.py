import os

from _job import job
from _sources import grid_arguments, provenance

from blocklik.storage.inputs import save_observations

with job(snakemake) as notes:
    if snakemake.params.table:
        from blocklik.data.table.columns import read_table

        observations = read_table(snakemake.input.source, **snakemake.params.table)
    elif snakemake.params.is_joint:
        from blocklik.data.grid.record import read_joint
        from blocklik.data.stacking import BYTES_TO_ANALYSE, BYTES_TO_STACK

        # On a cluster, the later jobs get more memory than this one has.
        bytes_each = BYTES_TO_STACK if "SLURM_JOB_ID" in os.environ else BYTES_TO_ANALYSE
        observations = read_joint(bytes_each=bytes_each, **grid_arguments(snakemake))
    else:
        from blocklik.data.grid.reader import read_grid

        observations = read_grid(**grid_arguments(snakemake))
    output = snakemake.output
    save_observations(observations, output.observations, output.description, inputs=provenance(snakemake), notes=notes)
