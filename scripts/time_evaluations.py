from _job import job

from blocklik.analysis.storage import write_frame
from blocklik.covariance.model import Model
from blocklik.studies.timing import time_evaluations

with job(snakemake):
    table = time_evaluations(model=Model(**snakemake.params.model), **snakemake.params.timing)
    write_frame(snakemake.output[0], table.assign(threads=snakemake.threads))
