from _job import job

from blocklik.analysis.bootstrap import Fields
from blocklik.storage.factors import FactorFolder
from blocklik.storage.files import create_netcdf, write_json
from blocklik.storage.fits import load_fitted

with job(snakemake):
    source = Fields(load_fitted(snakemake.input), snakemake.params.scale, FactorFolder(snakemake.params.factors))
    first, draws, n = int(snakemake.wildcards.first), snakemake.params.draws, len(source.fitted.sd)
    with create_netcdf(snakemake.output.fields) as dataset:
        dataset.createDimension("replicate", draws["count"])
        dataset.createDimension("site", n)
        stored = dataset.createVariable("fields", float, ("replicate", "site"), fletcher32=True, chunksizes=(1, n))
        for numbers, fields in source.batches(draws["seed"], range(first, first + draws["count"])):
            stored[numbers.start - first : numbers.stop - first] = fields
    write_json(snakemake.output.record, {"first": first} | source.record)
