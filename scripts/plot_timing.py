from _job import job

from blocklik.analysis.storage import read_frame
from blocklik.outputs.study_figures import draw_timing
from blocklik.outputs.style import save

with job(snakemake):
    save(draw_timing(read_frame(snakemake.input[0])), snakemake.output, snakemake.params.dpi)
