import numpy as np
from _job import job

from blocklik.data.observations import Observations, Raster
from blocklik.outputs.maps import draw_prediction
from blocklik.outputs.style import save
from blocklik.storage.files import read_arrays, read_json

with job(snakemake):
    data, plot = read_json(snakemake.input.summary), snakemake.params.plot
    stored, raster = read_arrays(snakemake.input.places), None
    x, y = (stored[axis] for axis in (("lon", "lat") if data["geographic"] else ("x", "y")))
    if stored["mean"].ndim == 2:
        raster = Raster(x, y, np.ones(stored["mean"].shape, bool))
        x, y = (nodes.ravel() for nodes in np.meshgrid(x, y))
    places = Observations(
        np.column_stack([x, y]), stored["mean"].ravel(), data["geographic"], data["quantity"], raster=raster
    )
    save(
        draw_prediction(places, stored["sd"].ravel(), data, plot["title"] or data["title"]),
        snakemake.output,
        plot["dpi"],
    )
