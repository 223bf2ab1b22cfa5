from _job import job

from blocklik.analysis.information import godambe_errors
from blocklik.storage.files import write_json
from blocklik.storage.fits import load_fitted

with job(snakemake):
    write_json(snakemake.output[0], godambe_errors(load_fitted(snakemake.input), **snakemake.params.draws))
