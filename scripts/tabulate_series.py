from _job import job

from blocklik.outputs.markup import write_csv
from blocklik.outputs.series_table import series_frame
from blocklik.storage.chunks import StoredTimes
from blocklik.storage.files import FORMAT_VERSION, read_json

with job(snakemake):
    times = StoredTimes(snakemake.input.times)
    methods = [(label, method, times.rows(folder)) for label, method, folder in snakemake.params.methods]
    table = series_frame(times.entries, methods, read_json(snakemake.input.summary))
    write_csv(table.assign(format_version=FORMAT_VERSION), snakemake.output[0])
