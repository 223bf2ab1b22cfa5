from pathlib import Path

from _job import job

from blocklik.outputs.markup import write_csv
from blocklik.outputs.recommendations import advice_text, draw_advice
from blocklik.outputs.style import save
from blocklik.storage.files import read_frame, read_json

with job(snakemake):
    table, basis, plot = (read_frame(snakemake.input.table), read_json(snakemake.input.basis), snakemake.params.plot)
    write_csv(table, snakemake.output.csv)
    Path(snakemake.output.text).write_text(advice_text(table, basis), encoding="utf-8")
    title = plot["title"] or read_json(snakemake.input.summary)["title"]
    save(draw_advice(table, basis, title), snakemake.output.figure, plot["dpi"])
