"""Whether a config is the paper's own, and so may be set beside its published figures."""

from blocklik.config.methods import design_name
from blocklik.config.schema import Config
from blocklik.config.study import Simulation

_COBE = "https://downloads.psl.noaa.gov/Datasets/COBE/"
_CLIMATOLOGIES = {f"{_COBE}sst.mon.ltm.{years}.nc": years for years in ("1991-2020", "1981-2010")}
_DESIGNS = {"bicl_cutoff500_configurations5", "bcl_neighbours1_blocks100", "pcl_cutoff500"}


def paper_climatology(config: Config) -> str | None:
    """The climatology's years if this is the paper's analysis, else None. The paper does not name them."""
    grid, model = config.grid, config.model
    if grid is None or grid.region is None or not isinstance(grid.climatology, str):
        return None
    edges = (grid.region.west % 360, grid.region.east % 360, grid.region.south, grid.region.north)
    same = (
        grid.source == f"{_COBE}sst.mon.mean.nc"
        and grid.variable in ("sst", None)
        and grid.time in ("2012-03", "2012-03-01", "2012-03-01 00:00")
        and edges == (300, 100, -70, 70)
        and (config.projection.method, config.projection.central_meridian or 0) == ("sinusoidal", 0)
        and (model.family, model.mean) == ("matern32", "centred")
        and not (model.anisotropy or model.fixed or model.sd_trend or model.time)
        and {design_name(method) for method in config.methods} == _DESIGNS
    )
    return _CLIMATOLOGIES.get(grid.climatology) if same else None


def is_paper_study(study: Simulation) -> bool:
    """Whether the efficiency tables are made as the paper's were. A subset of its scenarios counts."""
    paper = Simulation()
    same = all(
        getattr(study, key) == getattr(paper, key)
        for key in ("replicates", "nugget", "variance", "sites", "configurations")
    )
    return same and set(study.ranges) <= set(paper.ranges) and set(study.cutoffs) <= set(paper.cutoffs)
