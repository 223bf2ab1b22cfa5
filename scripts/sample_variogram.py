from _job import job

from blocklik.analysis.fitted import Fitted
from blocklik.analysis.forms import DIRECTIONS
from blocklik.analysis.variograms import sample_variogram
from blocklik.storage.files import read_json, write_frame
from blocklik.storage.inputs import load_sites

with job(snakemake):
    files, params = snakemake.input, snakemake.params
    sites = load_sites(files.sites, files.frame)
    fitted = Fitted(sites, read_json(files.fit)) if files.fit else None
    for path, directions in zip(snakemake.output, (None, DIRECTIONS), strict=False):
        write_frame(path, sample_variogram(sites, fitted, params.scale, params.variogram, directions))
