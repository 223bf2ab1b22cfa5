"""The simulation study's efficiency tables."""

import pandas as pd

from blocklik.model.families import FAMILIES
from blocklik.model.model import PARAMETERS
from blocklik.paper import published
from blocklik.report.markup import Table

ROW_NAMES = {name: PARAMETERS[name].symbol for name in published.EFFICIENCY_ROWS} | {"global": "Global"}


def with_published(table: pd.DataFrame) -> pd.DataFrame:
    values = {
        (*cell, *column): value
        for cell, row in published.EFFICIENCIES.items()
        for column, value in zip(published.EFFICIENCY_COLUMNS, row, strict=True)
    }
    keys = table[["family", "range", "parameter", "method", "cutoff"]].itertuples(index=False, name=None)
    theirs = pd.Series([values.get(key) for key in keys], index=table.index, dtype=float)
    return table.assign(published=theirs, difference=table["efficiency"] - theirs)


def efficiency_tables(table: pd.DataFrame) -> list[Table]:
    """The paper's table for each family, then the same for large blocks and Vecchia."""
    small = table["method"].isin(["bicl", "pcl"])
    return [
        _table(cells, f"{FAMILIES[family].title}: {what} relative to the full likelihood")
        for what, part in (("bi-CL and PCL", table[small]), ("larger sets", table[~small]))
        for family, cells in part.groupby("family", sort=False)
    ]


def gain_tables(table: pd.DataFrame) -> list[Table]:
    """Of `nongaussian_study`, a row for each true model."""
    names, rows = ["nugget", "variance", "range", "skew", "mean", "global"], []
    for _, cells in table.groupby(["distribution", "variance", "skew", "family"], sort=False, dropna=False):
        own, gains = cells.iloc[0], {c.parameter: f"{c.gain:.3f} ({c.gain_se:.3f})" for c in cells.itertuples()}
        field = f"{own.distribution}, " + (f"σ² {own.variance:g}" if pd.isna(own["skew"]) else f"η {own['skew']:g}")
        times = [f"{own.pcl_seconds:.2g}", f"{own.bicl_seconds:.2g}", f"{own.cost:.1f} ({own.cost_se:.1f})"]
        rows.append([field, FAMILIES[own.family].title, *(gains.get(name, "") for name in names), *times])
    header = ["Field", "Family", "τ²", "σ²", "φ", "η", "Mean", "Global", "PCL (s)", "bi-CL (s)", "Cost"]
    runs = table[table["parameter"] == "global"]
    note = (
        f"Each has {runs['replicates'].min():,} replicates, and Monte Carlo standard errors are in brackets. Above 1, "
        "bi-CL is the more accurate. The cost is the ratio of the processor times of a fit. Nothing is trimmed, and "
        f"{runs['not_converged'].sum():,} fits did not converge."
    )
    return [Table("The RMSE of PCL over that of bi-CL", header, rows, [note])]


def _table(cells: pd.DataFrame, caption: str) -> Table:
    cells = cells.assign(column=cells["label"] + cells["cutoff"].map(lambda c: f" {c:g}" if pd.notna(c) else ""))
    has_published = "published" in cells and cells["published"].notna().any()
    rows = []
    for range_, scenario in cells.groupby("range", sort=False):
        for parameter, name in ROW_NAMES.items():
            line = scenario[scenario["parameter"] == parameter]
            rows.append(
                [f"{range_:g}", name, *(f"{c.efficiency:.3f} ({c.efficiency_se:.3f})" for c in line.itertuples())]
            )
            if has_published:
                rows.append(["", "paper", *(f"{value:.4f}" if pd.notna(value) else "" for value in line["published"])])
    runs = cells[cells["parameter"] == "global"]
    notes = [
        f"{runs['replicates'].min():,} replicates; Monte Carlo standard errors in brackets; "
        "a number after a method is its cutoff.",
        f"Nothing is trimmed. Fits that did not converge: {runs['not_converged'].sum():,}. "
        f"Fits with the range on a bound: {runs['range_at_bound'].sum():,}.",
    ]
    return Table(caption, ["Range", "", *cells["column"].unique()], rows, notes)
