"""Our figures for the paper's own analysis, beside the published ones."""

from __future__ import annotations

from typing import TYPE_CHECKING

from blocklik.analysis.records import (
    Summary,
)
from blocklik.config.schema import Config
from blocklik.config.study import Simulation
from blocklik.paper import published
from blocklik.report.estimates import number
from blocklik.report.markup import Table

if TYPE_CHECKING:
    import pandas as pd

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
        and {method.design().name for method in config.methods} == _DESIGNS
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


def comparison_frame(estimates: pd.DataFrame, summary: Summary) -> pd.DataFrame:
    import pandas as pd  # Planning imports this module, and need not wait for it.

    rows = [("", "n", summary.n, published.SITES), ("", "mean", summary.mean, published.MEAN)]
    for row in estimates.to_dict("records"):
        theirs = zip(published.ESTIMATE_COLUMNS, published.ESTIMATES[row["method"]], strict=True)
        rows += [(row["label"], column, row[column], value) for column, value in theirs]
    table = pd.DataFrame(rows, columns=["label", "quantity", "ours", "published"]).astype({"ours": float})
    return table.assign(ratio=table["ours"] / table["published"])


def comparison_table(comparison: pd.DataFrame, summary: Summary, climatology: str) -> Table:
    rows = [
        [label, quantity, number(ours), f"{theirs:,.6f}".rstrip("0").rstrip("."), number(ratio, 3)]
        for label, quantity, ours, theirs, ratio in comparison.itertuples(index=False)
    ]
    notes = [
        climatology_verdict(summary.mean, climatology),
        "bi-CL, BCL and all standard errors rest on random draws, which the paper's cannot share.",
    ]
    if "COBE" not in summary.title or "SST2" in summary.title:
        notes.insert(0, f"The file in data/ calls itself {summary.title!r}, so it is not the paper's COBE-SST.")
    return Table(
        f"{summary.title}, beside the paper", ["Method", "Quantity", "Ours", "Published", "Ratio"], rows, notes
    )


def climatology_verdict(mean: float, climatology: str) -> str:
    """The paper does not name its climatology, but its mean anomaly tells PSL's two apart."""
    other, shift = ("1981-2010", 1) if climatology == "1991-2020" else ("1991-2020", -1)
    with_other = mean + shift * published.CLIMATOLOGY_GAP
    if abs(mean - published.MEAN) < published.CLIMATOLOGY_GAP / 4:
        return f"The mean agrees with the paper's, which points to this climatology, {climatology}."
    if abs(with_other - published.MEAN) < published.CLIMATOLOGY_GAP / 4:
        return (
            f"The mean points to the other climatology: with {other} it would be about {with_other:.4f}. "
            f"To use that, end grid.climatology with sst.mon.ltm.{other}.nc."
        )
    return f"The mean matches the paper's with neither climatology: with {other} it would be about {with_other:.4f}."
