from _job import job

from blocklik.analysis.fitting import fit_method
from blocklik.covariance.model import Model, covariance_part, record_of
from blocklik.errors import warn
from blocklik.storage.files import write_frame, write_json
from blocklik.storage.inputs import load_sites
from blocklik.studies.advice import PILOT, Ladder, central_sites, compare_designs, reference_name

with job(snakemake) as notes:
    sites, advice = load_sites(snakemake.input.sites, snakemake.input.frame), snakemake.params.advice
    model = covariance_part(Model(**fit_method(sites, PILOT, snakemake.params.model)["model"]))
    xy = sites.xy[rows := central_sites(sites.measured, advice["max_sites"])]
    timing = sites.timing and sites.timing | {"time": sites.time[rows]}
    if len(xy) < len(sites.xy):
        warn(f"Designs were tried on the central {len(xy):,} sites; blocks and times are scaled up to all.")
    ladder = Ladder(advice["cutoffs"], advice["blocks"], advice["neighbours"])
    if snakemake.params.model["reml"]:
        ladder = Ladder([], [], advice["neighbours"] or None)
        warn("Only Vecchia designs were tried, because the composite likelihoods cannot be used with model.reml.")
    table = compare_designs(xy, model, ladder, advice["replicates"], advice["seed"], len(xy) / len(sites.xy), **timing)
    write_frame(snakemake.output.table, table)
    write_json(
        snakemake.output.basis, {"model": record_of(model), "reference": reference_name(len(xy)), "notes": notes}
    )
