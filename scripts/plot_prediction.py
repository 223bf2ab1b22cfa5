from _job import job

from blocklik.outputs.maps import draw_prediction
from blocklik.outputs.style import save
from blocklik.storage.files import read_arrays, read_json

with job(snakemake):
    data, plot, stored = read_json(snakemake.input.summary), snakemake.params.plot, read_arrays(snakemake.input.places)
    x, y = (stored[axis] for axis in (("lon", "lat") if data["geographic"] else ("x", "y")))
    save(draw_prediction(x, y, stored, data, plot["title"] or data["title"]), snakemake.output, plot["dpi"])
