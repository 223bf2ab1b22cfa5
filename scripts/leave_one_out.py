from _job import job

from blocklik.analysis import stages

with job(snakemake) as store:
    stages.cross_validate(store, snakemake.wildcards.design, snakemake.params.scale)
