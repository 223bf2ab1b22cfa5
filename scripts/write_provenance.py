import html
from pathlib import Path

from _job import job

from blocklik.outputs.markup import html_page
from blocklik.outputs.verdicts import provenance_tables
from blocklik.storage.files import read_json

with job(snakemake):
    parts = [table.html() for table in provenance_tables(read_json(snakemake.input.summary))]
    parts.append(f"<h3>Config</h3><pre>{html.escape(snakemake.params.config)}</pre>")
    Path(snakemake.output[0]).write_text(html_page("\n".join(parts), "Provenance"), encoding="utf-8")
