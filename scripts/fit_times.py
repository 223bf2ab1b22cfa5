from _job import job

from blocklik.analysis.time_modes import SEPARATE_TIMES

with job(snakemake) as store:
    params = snakemake.params
    SEPARATE_TIMES.fit_chunk(store, snakemake.wildcards.chunk, params.frame, params.design, params.model, params.errors)
