from _job import job

from blocklik.analysis.nodes import check_grid
from blocklik.analysis.sites import prepare_sites
from blocklik.storage.inputs import load_observations, save_sites

with job(snakemake):
    observations = load_observations(snakemake.input.observations, snakemake.input.description)
    if snakemake.params.grid:
        check_grid(observations, **snakemake.params.grid)
    save_sites(*prepare_sites(observations, snakemake.params.frame), snakemake.output.sites, snakemake.output.frame)
