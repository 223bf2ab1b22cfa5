from _job import job

from blocklik.analysis import stages

with job(snakemake) as store:
    wildcards, params = snakemake.wildcards, snakemake.params
    chunk = range(int(wildcards.first), int(wildcards.stop))
    stages.refit(store, wildcards.design, [chunk], params.seed, params.scale)
