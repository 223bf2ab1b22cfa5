from _job import job

from blocklik.covariance.model import Model
from blocklik.covariance.request import options_of
from blocklik.designs.builders import build_design
from blocklik.estimation.many import fit_many
from blocklik.storage.files import read_arrays, read_json, write_frame
from blocklik.storage.inputs import load_sites

with job(snakemake):
    sites, fitted = load_sites(snakemake.input.sites, snakemake.input.frame), read_json(snakemake.input.fit)
    first, stop = int(snakemake.wildcards.first), int(snakemake.wildcards.stop)
    offset = read_json(snakemake.input.record)["first"]
    fields = read_arrays(snakemake.input.fields, slice(first - offset, stop - offset))["fields"]
    design, model = build_design(sites.xy, fitted["design"]), Model(**fitted["model"])
    refits = fit_many(design, fields, covariates=sites.covariates, reml=fitted.get("reml", False), **options_of(model))
    refits.insert(0, "replicate", range(first, stop))
    write_frame(snakemake.output[0], refits)
