from _job import job
from _sources import source_of

from blocklik.analysis.time_modes import TIME_MODES

with job(snakemake) as store:
    TIME_MODES[snakemake.params.time_mode].read(store, source_of(snakemake))
