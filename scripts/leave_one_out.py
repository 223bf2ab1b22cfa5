from _job import job

from blocklik.analysis.validation import cross_validate
from blocklik.storage.factors import FactorFolder
from blocklik.storage.files import write_arrays, write_json
from blocklik.storage.fits import load_fitted

with job(snakemake):
    factors = FactorFolder(snakemake.params.factors)
    columns, record = cross_validate(load_fitted(snakemake.input), snakemake.params.scale, factors)
    write_arrays(snakemake.output.residuals, **{name: (("site",), column) for name, column in columns.items()})
    write_json(snakemake.output.record, record)
