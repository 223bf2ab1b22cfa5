from _job import job

from blocklik.outputs.maps import draw_data
from blocklik.outputs.style import save
from blocklik.storage.files import read_json
from blocklik.storage.inputs import load_observations

with job(snakemake):
    data, plot = read_json(snakemake.input.summary), snakemake.params.plot
    places = load_observations(snakemake.input.observations, snakemake.input.description)
    save(draw_data(places, data, plot["title"] or data["title"]), snakemake.output, plot["dpi"])
