from _job import job

from blocklik.outputs.estimates import MethodResults, estimates_frame, readable_tables
from blocklik.outputs.markup import write_csv, write_tables
from blocklik.storage.files import FORMAT_VERSION, read_json

with job(snakemake):
    files, labels = snakemake.input, snakemake.params.labels
    absent = [None] * len(labels)
    bootstraps = read_json(files.bootstrap)["methods"] if files.bootstrap else absent
    godambes = map(read_json, files.godambe) if files.godambe else absent
    results = list(
        map(MethodResults, labels, map(read_json, files.fits), map(read_json, files.loo), bootstraps, godambes)
    )
    data = read_json(files.summary)
    write_csv(estimates_frame(results, data).assign(format_version=FORMAT_VERSION), snakemake.output.csv)
    write_tables(readable_tables(results, data), *snakemake.output.readable, snakemake.output.html)
