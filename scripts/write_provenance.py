import html
from pathlib import Path

from _job import job

from blocklik.analysis import slots
from blocklik.report.markup import html_page
from blocklik.report.tables import provenance_tables

with job(snakemake) as store:
    parts = [table.html() for table in provenance_tables(store[slots.SUMMARY])]
    parts.append(f"<h3>Config</h3><pre>{html.escape(snakemake.params.config)}</pre>")
    Path(snakemake.output[0]).write_text(html_page("\n".join(parts), "Provenance"), encoding="utf-8")
