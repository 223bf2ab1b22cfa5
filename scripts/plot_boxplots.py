from _job import job

from blocklik.outputs.study_figures import draw_boxplots
from blocklik.outputs.style import save
from blocklik.storage.files import read_frame

with job(snakemake):
    runs = list(zip(snakemake.params.runs, map(read_frame, snakemake.input), strict=True))
    xlabel = "Configurations" if snakemake.wildcards.varied == "configurations" else "Cutoff, or k nearest"
    save(draw_boxplots(runs, snakemake.params.truth, xlabel), snakemake.output, snakemake.params.dpi)
