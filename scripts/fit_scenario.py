from _job import job

from blocklik.designs.builders import build_design
from blocklik.inference.estimation.replicates import fit_many
from blocklik.inference.simulation import simulate
from blocklik.io.files import write_frame
from blocklik.model.model import Model
from blocklik.studies.sites import jittered_grid

with job(snakemake):
    run = snakemake.params.run
    xy, model = jittered_grid(**run["sites"]), Model(**run["model"])
    # Every design draws the same replicates from the seed, which is quicker than reading them.
    fields = simulate(xy, model, run["replicates"], run["sites"]["seed"])
    write_frame(snakemake.output[0], fit_many(build_design(xy, run["design"]), fields, model.family))
