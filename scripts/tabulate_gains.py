from pathlib import Path

import pandas as pd
from _job import job

from blocklik.io.files import read_frame, write_frame
from blocklik.paper.study_tables import gain_tables
from blocklik.report.markup import write_tables
from blocklik.studies.nongaussian import gain_table

with job(snakemake):
    table = gain_table(
        (model, pd.concat(read_frame(path) for path in snakemake.input if Path(path).parent.name == name))
        for name, model in snakemake.params.models.items()
    )
    write_frame(snakemake.output.csv, table)
    write_tables(gain_tables(table), *snakemake.output.readable)
