from _job import job

from blocklik.outputs.maps import draw_maps
from blocklik.outputs.style import save
from blocklik.storage.files import read_json
from blocklik.storage.inputs import load_observations

with job(snakemake):
    data, plot = read_json(snakemake.input.summary), snakemake.params.plot
    places = load_observations(snakemake.input.observations, snakemake.input.description)
    figure = draw_maps(places, [("", places.values)], data["quantity"], data, plot["title"] or data["title"])
    save(figure, snakemake.output, plot["dpi"])
