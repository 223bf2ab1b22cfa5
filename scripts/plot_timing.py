from _job import job

from blocklik.io.files import read_frame
from blocklik.paper.study_figures import draw_timing
from blocklik.report.style import save

with job(snakemake):
    save(draw_timing(read_frame(snakemake.input[0])), snakemake.output, snakemake.params.dpi)
