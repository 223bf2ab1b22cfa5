from _job import job

from blocklik.io.files import read_frame
from blocklik.paper.study_figures import draw_boxplots
from blocklik.report.style import save

with job(snakemake):
    runs = list(zip(snakemake.params.runs, map(read_frame, snakemake.input), strict=True))
    xlabel = "Configurations" if snakemake.wildcards.varied == "configurations" else "Cutoff, or k nearest"
    save(draw_boxplots(runs, snakemake.params.truth, xlabel), snakemake.output, snakemake.params.dpi)
