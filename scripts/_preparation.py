"""What the two scripts that project the sites share."""

from typing import Any

from blocklik.analysis.nodes import check_grid, check_new_sites
from blocklik.data.observations import Observations
from blocklik.storage.inputs import load_observations


def checked_observations(snakemake: Any) -> Observations:
    """A prediction that cannot be made from them is refused now, before the fits."""
    observations = load_observations(snakemake.input.observations, snakemake.input.description)
    check_new_sites(snakemake.params.new_in_degrees, observations.geographic, observations.crs)
    if snakemake.params.grid:
        check_grid(observations, **snakemake.params.grid)
    return observations
