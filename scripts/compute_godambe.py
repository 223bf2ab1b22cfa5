from _job import job

from blocklik.analysis.uncertainty import describe_errors
from blocklik.covariance.model import Model
from blocklik.designs.builders import build_design
from blocklik.errors import BlocklikError, warn
from blocklik.estimation.godambe import godambe
from blocklik.estimation.intervals import intervals
from blocklik.storage.files import read_json, write_json
from blocklik.storage.inputs import load_sites

with job(snakemake) as notes:
    sites, fitted = load_sites(snakemake.input.sites, snakemake.input.frame), read_json(snakemake.input.fit)
    design, model = build_design(sites.xy, fitted["design"]), Model(**fitted["model"])
    record = {"se": {}, "clic": None, "replicates": None}
    try:
        result = godambe(design, model, sites.covariates, **snakemake.params.draws)
        record = describe_errors(intervals(model, result), result.coefficient_se)
        record |= {"clic": result.clic(fitted["loglik"]), "replicates": result.replicates}
    except BlocklikError as error:  # a degenerate fit has none, and the table says so
        warn(f"There are no Godambe standard errors. {error}")
    write_json(snakemake.output[0], record | {"notes": notes})
