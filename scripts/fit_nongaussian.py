from _job import job

from blocklik.designs.builders import build_design
from blocklik.nongaussian.models import model_of
from blocklik.nongaussian.study import fit_replicates
from blocklik.storage.files import write_frame
from blocklik.studies.jittered import jittered_grid

with job(snakemake):
    run, numbers = snakemake.params.run, range(int(snakemake.wildcards.first), int(snakemake.wildcards.stop))
    xy = jittered_grid(**run["sites"])
    designs = {label: build_design(xy, settings) for label, settings in run["designs"].items()}
    write_frame(snakemake.output[0], fit_replicates(designs, model_of(run["model"]), run["sites"]["seed"], numbers))
