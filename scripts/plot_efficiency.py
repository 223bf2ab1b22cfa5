from _job import job

from blocklik.outputs.study_figures import draw_efficiency
from blocklik.outputs.style import save
from blocklik.storage.files import read_frame

with job(snakemake):
    figure = draw_efficiency(read_frame(snakemake.input[0]), snakemake.params.main_cutoff)
    save(figure, snakemake.output, snakemake.params.dpi)
