from _job import job

from blocklik.io.files import read_frame
from blocklik.paper.study_figures import draw_efficiency
from blocklik.report.style import save

with job(snakemake):
    figure = draw_efficiency(read_frame(snakemake.input[0]), snakemake.params.main_cutoff)
    save(figure, snakemake.output, snakemake.params.dpi)
