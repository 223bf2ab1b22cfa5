"""Whether a config asks for the paper's own analysis or study, and our figures beside the published ones.

The workflow's planning imports this module, so pandas is imported only where a data frame is made.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from blocklik.analysis.records import Summary
from blocklik.config.schema import Config
from blocklik.config.study import Simulation
from blocklik.paper import published
from blocklik.report.labels import number
from blocklik.report.markup import Table

if TYPE_CHECKING:
    import pandas as pd

_COBE = "https://downloads.psl.noaa.gov/Datasets/COBE/"
_CLIMATOLOGIES = {f"{_COBE}sst.mon.ltm.{years}.nc": years for years in ("1991-2020", "1981-2010")}
_DESIGNS = {"bicl_cutoff500_configurations5", "bcl_neighbours1_blocks100", "pcl_cutoff500"}


def paper_climatology(config: Config) -> str | None:
    """Return the years of the config's climatology if it asks for the paper's analysis, and otherwise None.

    The paper does not name its climatology, so either of PSL's two counts.
    """
    grid, model = config.grid, config.model
    if grid is None or grid.region is None or not isinstance(grid.climatology, str):
        return None
    edges = (grid.region.west % 360, grid.region.east % 360, grid.region.south, grid.region.north)
    same_data = (
        grid.source == f"{_COBE}sst.mon.mean.nc"
        and grid.variable in ("sst", None)
        and grid.time in ("2012-03", "2012-03-01", "2012-03-01 00:00")
        and edges == (300, 100, -70, 70)
    )
    same_model = (
        (config.projection.method, config.projection.central_meridian or 0) == ("sinusoidal", 0)
        and (model.family, model.mean) == ("matern32", "centred")
        and not (model.anisotropy or model.fixed or model.sd_trend or model.time)
    )
    if same_data and same_model and {method.design().name for method in config.methods} == _DESIGNS:
        return _CLIMATOLOGIES.get(grid.climatology)
    return None


def is_paper_study(study: Simulation) -> bool:
    """Tell whether the efficiency tables are made as the paper's were. A subset of its scenarios counts."""
    paper = Simulation()
    settings = ("replicates", "nugget", "variance", "sites", "configurations")
    same_settings = all(getattr(study, key) == getattr(paper, key) for key in settings)
    return same_settings and set(study.ranges) <= set(paper.ranges) and set(study.cutoffs) <= set(paper.cutoffs)


def comparison_frame(estimates: pd.DataFrame, summary: Summary) -> pd.DataFrame:
    """Return a row for each figure that the paper reports of its analysis: ours, the published one and their ratio."""
    import pandas as pd

    rows = [("", "n", summary.n, published.SITES), ("", "mean", summary.mean, published.MEAN)]
    for row in estimates.to_dict("records"):
        theirs = zip(published.ESTIMATE_COLUMNS, published.ESTIMATES[row["method"]], strict=True)
        rows += [(row["label"], column, row[column], value) for column, value in theirs]
    table = pd.DataFrame(rows, columns=["label", "quantity", "ours", "published"]).astype({"ours": float})
    return table.assign(ratio=table["ours"] / table["published"])


def comparison_table(comparison: pd.DataFrame, summary: Summary, climatology: str) -> Table:
    """Set out the comparison with the paper for people, with notes on why the figures may differ."""
    rows = []
    for label, quantity, ours, theirs, ratio in comparison.itertuples(index=False):
        as_printed = f"{theirs:,.6f}".rstrip("0").rstrip(".")
        rows.append([label, quantity, number(ours), as_printed, number(ratio, 3)])
    notes = []
    if "COBE" not in summary.title or "SST2" in summary.title:
        notes.append(f"The file in data/ calls itself {summary.title!r}, so it is not the paper's COBE-SST.")
    notes.append(climatology_verdict(summary.mean, climatology))
    notes.append("bi-CL, BCL and all standard errors rest on random draws, which the paper's cannot share.")
    header = ["Method", "Quantity", "Ours", "Published", "Ratio"]
    return Table(f"{summary.title}, beside the paper", header, rows, notes)


def climatology_verdict(mean: float, climatology: str) -> str:
    """Say which of PSL's two climatologies the paper seems to have used, by how its mean anomaly compares with ours."""
    if climatology == "1991-2020":
        other = "1981-2010"
        with_other = mean + published.CLIMATOLOGY_GAP
    else:
        other = "1991-2020"
        with_other = mean - published.CLIMATOLOGY_GAP
    tolerance = published.CLIMATOLOGY_GAP / 4
    if abs(mean - published.MEAN) < tolerance:
        return f"The mean agrees with the paper's, which points to this climatology, {climatology}."
    if abs(with_other - published.MEAN) < tolerance:
        return (
            f"The mean points to the other climatology: with {other} it would be about {with_other:.4f}. "
            f"To use that, end grid.climatology with sst.mon.ltm.{other}.nc."
        )
    return f"The mean matches the paper's with neither climatology: with {other} it would be about {with_other:.4f}."
