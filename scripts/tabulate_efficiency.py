from _job import job

from blocklik.io.files import read_frame, write_frame
from blocklik.paper.study_tables import efficiency_tables, with_published
from blocklik.report.markup import write_tables
from blocklik.studies.efficiency import efficiency_table

with job(snakemake):
    runs = zip(snakemake.params.runs, map(read_frame, snakemake.input), strict=True)
    table = efficiency_table(runs, **snakemake.params.truth)
    if snakemake.params.is_paper:
        table = with_published(table)
    write_frame(snakemake.output.csv, table)
    write_tables(efficiency_tables(table), *snakemake.output.readable)
