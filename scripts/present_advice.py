from pathlib import Path

from _job import job

from blocklik.analysis import slots
from blocklik.io.files import write_csv
from blocklik.report.advice import advice_text, draw_advice
from blocklik.report.style import save

with job(snakemake) as store:
    table, basis, plot = store[slots.ADVICE], store[slots.ADVICE_BASIS], snakemake.params.plot
    write_csv(table, snakemake.output.csv)
    Path(snakemake.output.text).write_text(advice_text(table, basis), encoding="utf-8")
    title = plot["title"] or store[slots.SUMMARY].title
    save(draw_advice(table, basis, title), snakemake.output.figure, plot["dpi"])
