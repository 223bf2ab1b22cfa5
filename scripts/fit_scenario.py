from _job import job

from blocklik.analysis.storage import write_frame
from blocklik.covariance.model import Model
from blocklik.designs.methods import build_design
from blocklik.estimation.many import fit_many
from blocklik.prediction.simulation import simulate
from blocklik.studies.sites import jittered_grid

with job(snakemake):
    run = snakemake.params.run
    xy, model = jittered_grid(**run["sites"]), Model(**run["model"])
    # Every design draws the same replicates from the seed, which is quicker than reading them.
    fields = simulate(xy, model, run["replicates"], run["sites"]["seed"])
    write_frame(snakemake.output[0], fit_many(build_design(xy, run["design"]), fields, model.family))
