from _job import job

from blocklik.analysis.time_modes import SEPARATE_TIMES

with job(snakemake) as store:
    SEPARATE_TIMES.prepare(store, snakemake.params.frame)
