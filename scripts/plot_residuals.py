from _job import job

from blocklik.outputs.maps import draw_maps
from blocklik.outputs.style import save
from blocklik.storage.files import read_arrays, read_json
from blocklik.storage.inputs import load_observations

with job(snakemake):
    data, plot = read_json(snakemake.input.summary), snakemake.params.plot
    places = load_observations(snakemake.input.observations, snakemake.input.description)
    residuals = [read_arrays(path)["residual"] for path in snakemake.input.residuals]
    layers = list(zip(snakemake.params.labels, residuals, strict=True))
    figure = draw_maps(places, layers, "Leave-one-out residual", data, plot["title"] or data["title"])
    save(figure, snakemake.output, plot["dpi"])
