from _job import job

from blocklik.designs.builders import build_design
from blocklik.io.files import write_frame
from blocklik.model.nongaussian import model_of
from blocklik.studies.nongaussian import fit_and_time_replicates
from blocklik.studies.sites import jittered_grid

with job(snakemake):
    run, numbers = snakemake.params.run, range(int(snakemake.wildcards.first), int(snakemake.wildcards.stop))
    xy = jittered_grid(**run["sites"])
    designs = {label: build_design(xy, settings) for label, settings in run["designs"].items()}
    write_frame(
        snakemake.output[0], fit_and_time_replicates(designs, model_of(run["model"]), run["sites"]["seed"], numbers)
    )
