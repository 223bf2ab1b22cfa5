import numpy as np
from _job import job

from blocklik.inference.simulation import Simulator
from blocklik.model.model import Model
from blocklik.spatial.points import as_points
from blocklik.spatial.projection import sinusoidal
from blocklik.studies.demo import month_days, ocean_cells, write_demo

with job(snakemake):
    truth, seed = dict(snakemake.params.demo), snakemake.params.seed
    resolution = truth.pop("resolution")
    xy = sinusoidal(*ocean_cells(resolution))
    model = Model(**truth)
    if model.time_range is None:  # March is the first draw
        anomalies = np.roll(Simulator(as_points(xy), model, None).draw(seed, "demo", range(12)), 2, axis=0)
    else:
        points = as_points(np.tile(xy, (12, 1)), month_days().repeat(len(xy)))
        anomalies = Simulator(points, model, 60).draw(seed, "demo", range(1)).reshape(12, -1)
    write_demo(snakemake.output.mean, snakemake.output.climatology, anomalies, resolution)
