from _job import job

from blocklik.analysis import stages

with job(snakemake) as store:
    stages.compare_designs(store, snakemake.params.model, snakemake.params.advice)
