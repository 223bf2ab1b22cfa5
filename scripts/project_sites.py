from _job import job
from _preparation import checked_observations

from blocklik.analysis.sites import prepare_sites
from blocklik.storage.inputs import save_sites

with job(snakemake):
    sites, record = prepare_sites(checked_observations(snakemake), snakemake.params.frame)
    save_sites(sites, record, snakemake.output.sites, snakemake.output.frame)
