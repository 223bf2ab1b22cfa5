from dataclasses import asdict

from _job import job

from blocklik.covariance.model import record_of
from blocklik.designs.builders import build_design
from blocklik.estimation.fit import fit
from blocklik.storage.files import write_json
from blocklik.storage.inputs import load_sites

with job(snakemake) as notes:
    sites = load_sites(snakemake.input.sites, snakemake.input.frame)
    design = build_design(sites.xy, snakemake.params.design)
    result = fit(design, sites.z, covariates=sites.covariates, **snakemake.params.model)
    record = asdict(result) | {
        "model": record_of(result.model),
        "reml": snakemake.params.model["reml"],
        "coefficients": [] if result.coefficients is None else result.coefficients.tolist(),
        "design": snakemake.params.design,
        "terms": design.terms,
        "notes": list(dict.fromkeys(filter(None, [*notes, result.message]))),
    }
    write_json(snakemake.output[0], record)
