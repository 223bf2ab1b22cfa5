from functools import partial
from pathlib import Path

from _job import job

from blocklik.analysis.fitted import Fitted
from blocklik.analysis.forms import DIRECTIONS
from blocklik.analysis.variograms import pooled_variogram, sample_variogram
from blocklik.storage.files import read_json, write_frame
from blocklik.storage.inputs import load_sites

with job(snakemake):
    files, params = snakemake.input, snakemake.params
    if files.times:
        from blocklik.storage.pools import load_time_sample

        sample = partial(pooled_variogram, load_time_sample(Path(files.times[-1]).parent.parent))
    else:
        sites = load_sites(files.sites, files.frame)
        sample = partial(sample_variogram, sites, Fitted(sites, read_json(files.fit)) if files.fit else None)
    for path, directions in zip(snakemake.output, (None, DIRECTIONS), strict=False):
        write_frame(path, sample(params.scale, params.variogram, directions))
