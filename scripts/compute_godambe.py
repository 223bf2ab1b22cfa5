from _job import job

from blocklik.analysis import stages

with job(snakemake) as store:
    stages.compute_godambe(store, snakemake.wildcards.design, snakemake.params.settings)
