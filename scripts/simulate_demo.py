from _job import job

from blocklik.covariance.model import Model
from blocklik.pipeline.demo import ocean_cells, write_demo
from blocklik.simulation.fields import Simulator
from blocklik.spatial.points import as_points
from blocklik.spatial.projection import sinusoidal

with job(snakemake):
    truth = dict(snakemake.params.demo)
    resolution = truth.pop("resolution")
    simulator = Simulator(as_points(sinusoidal(*ocean_cells(resolution))), Model(**truth), neighbours=None)
    (anomalies,) = simulator.draw(snakemake.params.seed, "demo", range(1))
    write_demo(snakemake.output.mean, snakemake.output.climatology, anomalies, resolution)
