from _job import job

from blocklik.analysis.fitting import fit_method
from blocklik.storage.files import write_json
from blocklik.storage.inputs import load_sites

with job(snakemake):
    sites = load_sites(snakemake.input.sites, snakemake.input.frame)
    write_json(snakemake.output[0], fit_method(sites, snakemake.params.design, snakemake.params.model))
