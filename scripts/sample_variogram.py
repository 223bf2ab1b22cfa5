from _job import job

from blocklik.analysis import slots, stages
from blocklik.analysis.settings import DIRECTIONS

with job(snakemake) as store:
    params = snakemake.params
    store[slots.VARIOGRAM] = stages.sample_variogram(store, params.design, params.scale, params.variogram, None)
    if len(snakemake.output) > 1:  # The model is anisotropic.
        by_direction = stages.sample_variogram(store, params.design, params.scale, params.variogram, DIRECTIONS)
        store[slots.DIRECTIONAL_VARIOGRAM] = by_direction
