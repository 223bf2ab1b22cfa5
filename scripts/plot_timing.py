from _job import job

from blocklik.outputs.study_figures import draw_timing
from blocklik.outputs.style import save
from blocklik.storage.files import read_frame

with job(snakemake):
    save(draw_timing(read_frame(snakemake.input[0])), snakemake.output, snakemake.params.dpi)
