"""The simulation study's efficiency tables."""

import pandas as pd

from blocklik.model.families import FAMILIES
from blocklik.model.model import PARAMETERS
from blocklik.paper import published
from blocklik.report.markup import Table

ROW_NAMES = {name: PARAMETERS[name].symbol for name in published.EFFICIENCY_ROWS} | {"global": "Global"}


def with_published(table: pd.DataFrame) -> pd.DataFrame:
    """Add to a table of efficiencies the paper's own, where it has them, and the difference from each."""
    by_cell = {}
    for scenario, efficiencies in published.EFFICIENCIES.items():
        for design, efficiency in zip(published.EFFICIENCY_COLUMNS, efficiencies, strict=True):
            by_cell[(*scenario, *design)] = efficiency
    cells = table[["family", "range", "parameter", "method", "cutoff"]].itertuples(index=False, name=None)
    theirs = pd.Series([by_cell.get(cell) for cell in cells], index=table.index, dtype=float)
    return table.assign(published=theirs, difference=table["efficiency"] - theirs)


def efficiency_tables(table: pd.DataFrame) -> list[Table]:
    """Return the paper's table of efficiencies for each family, and then the same for large blocks and Vecchia."""
    has_small_sets = table["method"].isin(["bicl", "pcl"])
    tables = []
    for methods, part in (("bi-CL and PCL", table[has_small_sets]), ("larger sets", table[~has_small_sets])):
        for family, cells in part.groupby("family", sort=False):
            caption = f"{FAMILIES[family].title}: {methods} relative to the full likelihood"
            tables.append(_efficiency_table(cells, caption))
    return tables


def _efficiency_table(cells: pd.DataFrame, caption: str) -> Table:
    """Tabulate one family's efficiencies by range and parameter, with a column for each design.

    Any published values go in a row below ours.
    """
    cutoffs = cells["cutoff"].map(lambda cutoff: f" {cutoff:g}" if pd.notna(cutoff) else "")
    designs = (cells["label"] + cutoffs).unique()
    has_published = "published" in cells and cells["published"].notna().any()
    rows = []
    for true_range, scenario in cells.groupby("range", sort=False):
        for parameter, name in ROW_NAMES.items():
            line = scenario[scenario["parameter"] == parameter]
            ours = [f"{cell.efficiency:.3f} ({cell.efficiency_se:.3f})" for cell in line.itertuples()]
            rows.append([f"{true_range:g}", name, *ours])
            if has_published:
                theirs = [f"{value:.4f}" if pd.notna(value) else "" for value in line["published"]]
                rows.append(["", "paper", *theirs])
    runs = cells[cells["parameter"] == "global"]
    notes = [
        f"{runs['replicates'].min():,} replicates; Monte Carlo standard errors in brackets; "
        "a number after a method is its cutoff.",
        f"Nothing is trimmed. Fits that did not converge: {runs['not_converged'].sum():,}. "
        f"Fits with the range on a bound: {runs['range_at_bound'].sum():,}.",
    ]
    return Table(caption, ["Range", "", *designs], rows, notes)


def gain_tables(table: pd.DataFrame) -> list[Table]:
    """Tabulate what bi-CL gains over PCL in the study of non-Gaussian fields, with a row for each true model."""
    by_model = table.groupby(["distribution", "variance", "skew", "family"], sort=False, dropna=False)
    rows = [_gain_row(cells) for _, cells in by_model]
    header = ["Field", "Family", "τ²", "σ²", "φ", "η", "Mean", "Global", "PCL (s)", "bi-CL (s)", "Cost"]
    runs = table[table["parameter"] == "global"]
    note = (
        f"Each has {runs['replicates'].min():,} replicates, and Monte Carlo standard errors are in brackets. Above 1, "
        "bi-CL is the more accurate. The cost is the ratio of the processor times of a fit. Nothing is trimmed, and "
        f"{runs['not_converged'].sum():,} fits did not converge."
    )
    return [Table("The RMSE of PCL over that of bi-CL", header, rows, [note])]


def _gain_row(cells: pd.DataFrame) -> list[str]:
    """Write one true model's row of the table of gains: its name, each parameter's gain, and the times of the fits."""
    first = cells.iloc[0]
    setting = f"σ² {first.variance:g}" if pd.isna(first["skew"]) else f"η {first['skew']:g}"
    by_parameter = {cell.parameter: f"{cell.gain:.3f} ({cell.gain_se:.3f})" for cell in cells.itertuples()}
    gains = [by_parameter.get(name, "") for name in ("nugget", "variance", "range", "skew", "mean", "global")]
    times = [f"{first.pcl_seconds:.2g}", f"{first.bicl_seconds:.2g}", f"{first.cost:.1f} ({first.cost_se:.1f})"]
    return [f"{first.distribution}, {setting}", FAMILIES[first.family].title, *gains, *times]
