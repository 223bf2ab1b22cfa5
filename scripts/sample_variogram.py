import numpy as np
from _job import job

from blocklik.analysis.forms import sample_above
from blocklik.analysis.sites import load_sites
from blocklik.analysis.storage import write_frame
from blocklik.errors import BlocklikError
from blocklik.prediction.variogram import semivariogram

with job(snakemake):
    sites, scale = load_sites(snakemake.input.sites, snakemake.input.frame), snakemake.params.scale
    z = sites.z
    if sites.covariates is not None:
        basis = np.linalg.qr(sites.covariates)[0]
        z = z - basis @ (basis.T @ z)
    sample = sample_above(len(z), *scale)
    table = semivariogram(sites.xy, z, sample=sample, **snakemake.params.variogram)
    if table.empty:
        raise BlocklikError(
            "No two sites are within variogram.max_distance, by default a third of their extent. Raise it."
        )
    write_frame(snakemake.output[0], table.assign(form=f"{sample:,} random sites" if sample else "exact"))
