from _job import job
from _preparation import checked_observations

from blocklik.analysis.pacing import with_pilot
from blocklik.analysis.sites import prepare_sites
from blocklik.storage.inputs import save_sites

with job(snakemake):
    observations = checked_observations(snakemake)
    sites, record = with_pilot(observations, *prepare_sites(observations, snakemake.params.frame))
    save_sites(sites, record, snakemake.output.sites, snakemake.output.frame)
