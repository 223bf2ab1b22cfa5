from _job import job

from blocklik.analysis import slots
from blocklik.io.files import write_csv
from blocklik.paper.comparison import comparison_frame, comparison_table
from blocklik.report.markup import write_tables

with job(snakemake) as store:
    summary = store[slots.SUMMARY]
    comparison = comparison_frame(store[slots.ESTIMATES], summary)
    write_csv(comparison, snakemake.output.csv)
    write_tables([comparison_table(comparison, summary, snakemake.params.climatology)], *snakemake.output.readable)
