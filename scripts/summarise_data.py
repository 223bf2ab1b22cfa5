from _job import job

from blocklik.analysis import stages

with job(snakemake) as store:
    stages.summarise(store, snakemake.params.units, snakemake.params.truth)
