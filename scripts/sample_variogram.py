import numpy as np
from _job import job

from blocklik.analysis.forms import DIRECTIONS, sample_above
from blocklik.diagnostics.variogram import semivariogram
from blocklik.errors import BlocklikError
from blocklik.storage.files import write_frame
from blocklik.storage.inputs import load_sites

with job(snakemake):
    sites, scale = load_sites(snakemake.input.sites, snakemake.input.frame), snakemake.params.scale
    z = sites.z
    if sites.covariates is not None:
        basis = np.linalg.qr(sites.covariates)[0]
        z = z - basis @ (basis.T @ z)
    sample = sample_above(len(z), *scale)
    for path, directions in zip(snakemake.output, (None, DIRECTIONS), strict=False):
        table = semivariogram(sites.xy, z, sample=sample, directions=directions, **snakemake.params.variogram)
        if table.empty:
            raise BlocklikError(
                "No two sites are within variogram.max_distance, by default a third of their extent. Raise it."
            )
        write_frame(path, table.assign(form=f"{sample:,} random sites" if sample else "exact"))
