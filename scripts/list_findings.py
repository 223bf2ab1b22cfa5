from _job import job

from blocklik.analysis.findings import list_findings
from blocklik.outputs.markup import write_csv, write_tables
from blocklik.outputs.verdicts import findings_frame, findings_table
from blocklik.storage.files import read_json
from blocklik.storage.records import load_results

with job(snakemake):
    files = snakemake.input
    results = load_results(snakemake.params.labels, files.fits, files.loo, files.bootstrap, files.godambe)
    record = list_findings(
        read_json(files.trials), results, read_json(files.summary)["n"], **snakemake.params.prediction
    )
    write_csv(findings_frame(record), snakemake.output.csv)
    write_tables([findings_table(record)], snakemake.output.text, snakemake.output.html)
