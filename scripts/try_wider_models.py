from _job import job

from blocklik.analysis.trials import try_wider_models
from blocklik.storage.files import write_json
from blocklik.storage.inputs import load_observations, load_sites

with job(snakemake):
    files, params = snakemake.input, snakemake.params
    observations, sites = load_observations(files.observations, files.description), load_sites(files.sites, files.frame)
    write_json(snakemake.output[0], try_wider_models(observations, sites, params.model, params.seed))
