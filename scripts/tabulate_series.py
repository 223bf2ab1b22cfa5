from _job import job

from blocklik.report.results import tabulate_series

with job(snakemake) as store:
    tabulate_series(store, snakemake.params.methods)
