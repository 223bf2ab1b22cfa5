from _job import job

from blocklik.analysis.sites import load_sites
from blocklik.analysis.storage import read_arrays, read_json, write_frame
from blocklik.designs.methods import build_design
from blocklik.estimation.many import fit_many

with job(snakemake):
    sites, fitted = load_sites(snakemake.input.sites, snakemake.input.frame), read_json(snakemake.input.fit)
    first, stop = int(snakemake.wildcards.first), int(snakemake.wildcards.stop)
    offset = read_json(snakemake.input.record)["first"]
    fields = read_arrays(snakemake.input.fields, slice(first - offset, stop - offset))["fields"]
    design, model = build_design(sites.xy, fitted["design"]), fitted["model"]
    refits = fit_many(design, fields, model["family"], sites.covariates, model["smoothness"])
    refits.insert(0, "replicate", range(first, stop))
    write_frame(snakemake.output[0], refits)
