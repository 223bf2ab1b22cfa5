import numpy as np
from _job import job

from blocklik.analysis.frame import choose_frame
from blocklik.analysis.sites import prepare_sites
from blocklik.storage.inputs import load_observations, save_sites

with job(snakemake) as notes:
    observations = load_observations(snakemake.input.observations, snakemake.input.description)
    frame = choose_frame(observations, **snakemake.params.frame)
    sites, terms = prepare_sites(observations, frame)
    sizes = {
        "extent": np.ptp(observations.coordinates, axis=0).tolist(),
        "distortion": frame.distortion(observations.coordinates),
    }
    save_sites(sites, snakemake.output.sites, snakemake.output.frame, mean_terms=terms, **sizes, notes=notes)
