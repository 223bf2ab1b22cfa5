from _job import job

from blocklik.analysis import stages
from blocklik.io.files import write_csv
from blocklik.report.markup import write_tables
from blocklik.report.tables import findings_frame, findings_table

with job(snakemake) as store:
    params = snakemake.params
    findings = stages.list_findings(store, params.methods, params.prediction_label, params.has_draws)
    write_csv(findings_frame(findings), snakemake.output.csv)
    write_tables([findings_table(findings)], snakemake.output.text, snakemake.output.html)
