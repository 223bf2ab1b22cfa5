from _job import job

from blocklik.analysis.nodes import check_grid, check_new_sites
from blocklik.analysis.sites import prepare_sites
from blocklik.storage.inputs import load_observations, save_sites

with job(snakemake):
    observations = load_observations(snakemake.input.observations, snakemake.input.description)
    check_new_sites(snakemake.params.new_in_degrees, observations.geographic, observations.crs)
    if snakemake.params.grid:
        check_grid(observations, **snakemake.params.grid)
    save_sites(*prepare_sites(observations, snakemake.params.frame), snakemake.output.sites, snakemake.output.frame)
