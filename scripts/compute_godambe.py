from _job import job

from blocklik.analysis.sites import load_sites
from blocklik.analysis.storage import read_json, write_json
from blocklik.covariance.model import Model
from blocklik.designs.methods import build_design
from blocklik.errors import BlocklikError, warn
from blocklik.estimation.godambe import godambe

with job(snakemake) as notes:
    sites, fitted = load_sites(snakemake.input.sites, snakemake.input.frame), read_json(snakemake.input.fit)
    design = build_design(sites.xy, fitted["design"])
    record = {"se": {}, "clic": None, "replicates": None}
    try:
        result = godambe(design, Model(**fitted["model"]), sites.covariates, **snakemake.params.draws)
        se = result.se | {f"coefficient_{k}": value for k, value in enumerate(result.coefficient_se)}
        record = {"se": se, "clic": result.clic(fitted["loglik"]), "replicates": result.replicates}
    except BlocklikError as error:  # a degenerate fit has none, and the table says so
        warn(f"There are no Godambe standard errors. {error}")
    write_json(snakemake.output[0], record | {"notes": notes})
