from _job import job

from blocklik.data.times import time_labels
from blocklik.outputs.maps import draw_prediction
from blocklik.outputs.prose import kriged_with
from blocklik.outputs.style import save
from blocklik.storage.files import read_arrays, read_json
from blocklik.storage.inputs import load_observations

with job(snakemake):
    files, plot = snakemake.input, snakemake.params.plot
    data, stored, times = read_json(files.summary), read_arrays(files.places), None
    x, y = (stored[axis] for axis in (("lon", "lat") if data["geographic"] else ("x", "y")))
    if "time" in stored:
        times = list(time_labels(stored["time"] / (86_400 if data["calendar"] else 1), data["calendar"]))
    titles = plot["title"] or data["title"], kriged_with(snakemake.params.label, read_json(files.fit), data)
    sites = load_observations(files.observations, files.description)
    save(draw_prediction(x, y, stored, times, sites, data, *titles), snakemake.output, plot["dpi"])
