from dataclasses import asdict

from _job import job

from blocklik.analysis.sites import load_sites
from blocklik.analysis.storage import write_json
from blocklik.designs.methods import build_design
from blocklik.estimation.fit import fit

with job(snakemake) as notes:
    sites = load_sites(snakemake.input.sites, snakemake.input.frame)
    design = build_design(sites.xy, snakemake.params.design)
    result = fit(design, sites.z, covariates=sites.covariates, **snakemake.params.family)
    record = asdict(result) | {
        "coefficients": [] if result.coefficients is None else result.coefficients.tolist(),
        "design": snakemake.params.design,
        "terms": design.terms,
        "notes": list(dict.fromkeys(filter(None, [*notes, result.message]))),
    }
    write_json(snakemake.output[0], record)
