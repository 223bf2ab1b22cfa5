from _job import job

from blocklik.analysis.refitting import refit
from blocklik.storage.files import read_arrays, read_json, write_frame
from blocklik.storage.fits import load_fitted

with job(snakemake):
    first, stop = int(snakemake.wildcards.first), int(snakemake.wildcards.stop)
    offset = read_json(snakemake.input.record)["first"]
    fields = read_arrays(snakemake.input.fields, slice(first - offset, stop - offset))["fields"]
    write_frame(snakemake.output[0], refit(load_fitted(snakemake.input), fields, first))
