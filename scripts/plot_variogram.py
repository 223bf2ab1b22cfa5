from _job import job

from blocklik.outputs.fit_figures import draw_variogram
from blocklik.outputs.style import save
from blocklik.storage.files import read_frame, read_json
from blocklik.storage.records import load_models

with job(snakemake):
    data, plot = read_json(snakemake.input.summary), snakemake.params.plot
    models = load_models(snakemake.params.labels, snakemake.input.fits)
    figure = draw_variogram(read_frame(snakemake.input.sample), models, data, plot["title"] or data["title"])
    save(figure, snakemake.output, plot["dpi"])
