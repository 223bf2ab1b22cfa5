from _job import job

from blocklik.analysis import stages

with job(snakemake) as store:
    stages.collect_bootstrap(store, snakemake.params.methods, snakemake.params.chunks)
