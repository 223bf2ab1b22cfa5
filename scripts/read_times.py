from _job import job
from _sources import source_of

from blocklik.analysis.settings import times_per_job
from blocklik.analysis.time_modes import SEPARATE_TIMES

with job(snakemake) as store:
    params = snakemake.params
    SEPARATE_TIMES.read(store, source_of(snakemake), lambda n: params.size or times_per_job(n, params.has_errors))
