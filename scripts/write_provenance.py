from pathlib import Path

from _job import job

from blocklik.analysis import slots
from blocklik.report.tables import provenance_page

with job(snakemake) as store:
    page = provenance_page(store[slots.SUMMARY], snakemake.params.config)
    Path(snakemake.output[0]).write_text(page, encoding="utf-8")
