from dataclasses import asdict

from _job import job

from blocklik.analysis.sites import load_sites
from blocklik.analysis.storage import write_frame, write_json
from blocklik.errors import warn
from blocklik.studies.advice import Ladder, central_sites, compare_designs, pilot_model, reference_name

with job(snakemake) as notes:
    sites, advice = load_sites(snakemake.input.sites, snakemake.input.frame), snakemake.params.advice
    model = pilot_model(sites.xy, sites.z, sites.covariates, **snakemake.params.family)
    xy = sites.xy[central_sites(sites.xy, advice["max_sites"])]
    if len(xy) < len(sites.xy):
        warn(f"Designs were tried on the central {len(xy):,} sites; blocks and times are scaled up to all.")
    ladder = Ladder(advice["cutoffs"], advice["blocks"], advice["neighbours"])
    table = compare_designs(xy, model, ladder, advice["replicates"], advice["seed"], len(xy) / len(sites.xy))
    write_frame(snakemake.output.table, table)
    write_json(snakemake.output.basis, {"model": asdict(model), "reference": reference_name(len(xy)), "notes": notes})
