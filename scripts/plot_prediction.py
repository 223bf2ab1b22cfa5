from _job import job

from blocklik.data.times import time_labels
from blocklik.outputs.maps import draw_prediction
from blocklik.outputs.style import save
from blocklik.storage.files import read_arrays, read_json

with job(snakemake):
    data, plot, stored = read_json(snakemake.input.summary), snakemake.params.plot, read_arrays(snakemake.input.places)
    x, y = (stored[axis] for axis in (("lon", "lat") if data["geographic"] else ("x", "y")))
    layers = {"": stored}
    if "time" in stored:
        labels = time_labels(stored["time"] / (86_400 if data["calendar"] else 1), data["calendar"])
        maps = {name: stored[name] for name in ("mean", "sd", "filled") if name in stored}
        layers = {str(label): {name: each[k] for name, each in maps.items()} for k, label in enumerate(labels)}
    save(draw_prediction(x, y, layers, data, plot["title"] or data["title"]), snakemake.output, plot["dpi"])
