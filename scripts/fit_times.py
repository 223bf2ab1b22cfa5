from _job import job

from blocklik.analysis.series import fit_times
from blocklik.storage.chunks import load_chunk
from blocklik.storage.files import write_json

with job(snakemake):
    params = snakemake.params
    rows = fit_times(load_chunk(snakemake.input.chunk[0]), params.frame, params.design, params.model, params.errors)
    write_json(snakemake.output[0], {"rows": rows})
