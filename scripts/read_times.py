from pathlib import Path

from _job import job
from _sources import grid_arguments, provenance

from blocklik.analysis.forms import times_per_job
from blocklik.data.stacking import separate_times
from blocklik.storage.chunks import save_times
from blocklik.storage.files import write_json

with job(snakemake) as notes:
    params, listing = snakemake.params, Path(snakemake.output[0])
    if params.table:
        from blocklik.data.table.columns import read_table

        table = read_table(snakemake.input.source, **params.table)
        moments, details = separate_times(table), table.details
    else:
        from blocklik.data.grid.record import read_times

        moments, details = read_times(**grid_arguments(snakemake)), {}
    entries = save_times(moments, listing.with_suffix(""), lambda n: params.size or times_per_job(n, params.has_errors))
    write_json(listing, {"inputs": provenance(snakemake), "notes": notes, "details": details, "times": entries})
