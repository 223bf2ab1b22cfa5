from _job import job

from blocklik.analysis.frame import choose_frame
from blocklik.analysis.observations import load_observations
from blocklik.analysis.sites import save_sites

with job(snakemake) as notes:
    observations = load_observations(snakemake.input.observations, snakemake.input.description)
    frame = choose_frame(observations, **snakemake.params.frame)
    save_sites(observations, frame, snakemake.output.sites, snakemake.output.frame, notes)
