from _job import job

from blocklik.analysis import slots
from blocklik.analysis.prediction_grid import check_grid, check_new_sites
from blocklik.analysis.time_modes import TIME_MODES

with job(snakemake) as store:
    params = snakemake.params
    # A prediction that cannot be made is refused now, before the fits.
    description = store[slots.DESCRIPTION]
    check_new_sites(params.new_in_degrees, description.geographic, description.crs)
    if params.grid:
        check_grid(store[slots.OBSERVATIONS], params.grid, params.geotiff)
    TIME_MODES[params.time_mode].prepare(store, params.frame)
