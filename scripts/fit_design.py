from pathlib import Path

from _job import job

from blocklik.analysis.fitting import fit_method
from blocklik.storage.files import write_json
from blocklik.storage.inputs import load_sites

with job(snakemake):
    if snakemake.input.times:
        from blocklik.analysis.pooling import fit_pool
        from blocklik.storage.pools import load_pool

        record = fit_pool(load_pool(Path(snakemake.output[0]).parent))
    else:
        sites = load_sites(snakemake.input.sites, snakemake.input.frame)
        record = fit_method(sites, snakemake.params.design, snakemake.params.model)
    write_json(snakemake.output[0], record)
