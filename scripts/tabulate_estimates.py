from pathlib import Path

from _job import job

from blocklik.outputs.estimates import estimates_frame, readable_tables
from blocklik.outputs.markup import write_csv, write_tables
from blocklik.storage.files import FORMAT_VERSION, read_json
from blocklik.storage.fingerprints import record_fingerprints
from blocklik.storage.records import load_results

with job(snakemake):
    files, data = snakemake.input, read_json(snakemake.input.summary)
    results = load_results(snakemake.params.labels, files.fits, files.loo, files.bootstrap, files.godambe)
    write_csv(estimates_frame(results, data).assign(format_version=FORMAT_VERSION), snakemake.output.csv)
    write_tables(readable_tables(results, data), *snakemake.output.readable, snakemake.output.html)
    out = Path(snakemake.output.csv).parent
    (out / "config.yaml").write_text(snakemake.params.config, encoding="utf-8")
    record_fingerprints(files, out)
