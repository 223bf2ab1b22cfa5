from _job import job

from blocklik.analysis import stages

with job(snakemake) as store:
    stages.fit(store, snakemake.params.design, snakemake.params.model)
