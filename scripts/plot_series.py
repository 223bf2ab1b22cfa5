from _job import job

from blocklik.covariance.model import Model
from blocklik.outputs.style import save
from blocklik.outputs.time_figures import draw_series
from blocklik.storage.files import read_frame, read_json

with job(snakemake):
    data, plot = read_json(snakemake.input.summary), snakemake.params.plot
    fits = zip(snakemake.params.labels, map(read_json, snakemake.input.fits), strict=True)
    models = {label: Model(**fitted["model"]) for label, fitted in fits}
    figure = draw_series(read_frame(snakemake.input.series), models, data, plot["title"] or data["title"])
    save(figure, snakemake.output, plot["dpi"])
