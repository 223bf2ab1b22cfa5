from _job import job

from blocklik.analysis import stages

with job(snakemake) as store:
    stages.try_wider_models(store, snakemake.params.frame, snakemake.params.model, snakemake.params.seed)
