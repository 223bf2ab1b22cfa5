from pathlib import Path

from _job import job

from blocklik.analysis.validation import cross_validate, validate_pool
from blocklik.storage.factors import FactorFolder
from blocklik.storage.files import read_json, write_arrays, write_json
from blocklik.storage.fits import load_fitted

with job(snakemake):
    files, scale = snakemake.input, snakemake.params.scale
    if files.times:
        from blocklik.storage.pools import load_pool

        columns, record = validate_pool(load_pool(Path(files.fit).parent), read_json(files.fit), scale)
    else:
        columns, record = cross_validate(load_fitted(files), scale, FactorFolder(snakemake.params.factors))
    write_arrays(snakemake.output.residuals, **{name: (("site",), column) for name, column in columns.items()})
    write_json(snakemake.output.record, record)
