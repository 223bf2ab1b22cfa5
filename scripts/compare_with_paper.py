from _job import job

from blocklik.outputs.comparison import comparison_frame, comparison_table
from blocklik.outputs.markup import write_csv, write_tables
from blocklik.storage.files import read_frame, read_json

with job(snakemake):
    data = read_json(snakemake.input.summary)
    comparison = comparison_frame(read_frame(snakemake.input.estimates), data)
    write_csv(comparison, snakemake.output.csv)
    write_tables([comparison_table(comparison, data, snakemake.params.climatology)], *snakemake.output.readable)
