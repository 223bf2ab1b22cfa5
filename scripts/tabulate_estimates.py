from _job import job

from blocklik.report.results import write_estimates

with job(snakemake) as store:
    write_estimates(store, snakemake.params.methods, store.folder, snakemake.params.config, made_from=snakemake.input)
