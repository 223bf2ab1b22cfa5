from _job import job

from blocklik.io.files import write_frame
from blocklik.model.model import Model
from blocklik.studies.timing import time_evaluations

with job(snakemake):
    table = time_evaluations(model=Model(**snakemake.params.model), **snakemake.params.timing)
    write_frame(snakemake.output[0], table.assign(threads=snakemake.threads))
