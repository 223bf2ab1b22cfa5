from _job import job
from _sources import grid_arguments, provenance

from blocklik.storage.inputs import save_observations

with job(snakemake) as notes:
    if snakemake.params.table:
        from blocklik.data.table.columns import read_table

        observations = read_table(snakemake.input.source, **snakemake.params.table)
    elif snakemake.params.is_joint:
        from blocklik.data.grid.record import read_times
        from blocklik.data.stacking import one_field

        observations = one_field(read_times(**grid_arguments(snakemake)))
    else:
        from blocklik.data.grid.reader import read_grid

        observations = read_grid(**grid_arguments(snakemake))
    output = snakemake.output
    save_observations(observations, output.observations, output.description, inputs=provenance(snakemake), notes=notes)
