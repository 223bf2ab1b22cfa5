import html
from pathlib import Path

from _job import job

from blocklik.outputs.markup import Table, html_page
from blocklik.storage.files import read_json

with job(snakemake):
    provenance = read_json(snakemake.input.summary)["provenance"]
    inputs = [
        [file["url"] or file["path"], f"{file['size']:,}", file["sha256"]] for file in provenance["inputs"].values()
    ]
    parts = [
        Table("Inputs", ["Source", "Bytes", "SHA-256"], inputs).html(),
        Table("Software", ["Package", "Version"], [list(item) for item in provenance["versions"].items()]).html(),
        f"<h3>Config</h3><pre>{html.escape(snakemake.params.config)}</pre>",
    ]
    Path(snakemake.output[0]).write_text(html_page("\n".join(parts)), encoding="utf-8")
