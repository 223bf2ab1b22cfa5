from _job import job

from blocklik.analysis.forms import describe_form, neighbours_above
from blocklik.covariance.model import Model
from blocklik.simulation.fields import Simulator
from blocklik.spatial.points import as_points
from blocklik.storage.factors import FactorFolder
from blocklik.storage.files import create_netcdf, read_json, write_json
from blocklik.storage.inputs import load_sites

with job(snakemake) as notes:
    factors = FactorFolder(snakemake.params.factors)
    sites, fitted = load_sites(snakemake.input.sites, snakemake.input.frame), read_json(snakemake.input.fit)
    first, draws = int(snakemake.wildcards.first), snakemake.params.draws
    neighbours = neighbours_above(len(sites.z), *snakemake.params.scale)
    simulator = Simulator(as_points(sites.xy), Model(**fitted["model"]), neighbours, factors)
    mean = 0.0 if sites.covariates is None else sites.covariates @ fitted["coefficients"]
    with create_netcdf(snakemake.output.fields) as dataset:
        dataset.createDimension("replicate", draws["count"])
        dataset.createDimension("site", len(sites.z))
        fields = dataset.createVariable(
            "fields", float, ("replicate", "site"), fletcher32=True, chunksizes=(1, len(sites.z))
        )
        for numbers in simulator.batches(range(first, first + draws["count"])):
            fields[numbers.start - first : numbers.stop - first] = mean + simulator.draw(
                draws["seed"], "replicate", numbers
            )
    write_json(snakemake.output.record, {"first": first, "form": describe_form("sparse", neighbours), "notes": notes})
