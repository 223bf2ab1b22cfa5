"""Our figures for the paper's own analysis, beside the published ones."""

import pandas as pd

from blocklik.analysis.results import Record
from blocklik.outputs import published
from blocklik.outputs.estimates import number
from blocklik.outputs.markup import Table


def comparison_frame(estimates: pd.DataFrame, data: Record) -> pd.DataFrame:
    rows = [("", "n", data["n"], published.SITES), ("", "mean", data["mean"], published.MEAN)]
    for row in estimates.to_dict("records"):
        theirs = zip(published.ESTIMATE_COLUMNS, published.ESTIMATES[row["method"]], strict=True)
        rows += [(row["label"], column, row[column], value) for column, value in theirs]
    table = pd.DataFrame(rows, columns=["label", "quantity", "ours", "published"]).astype({"ours": float})
    return table.assign(ratio=table["ours"] / table["published"])


def comparison_table(comparison: pd.DataFrame, data: Record, climatology: str) -> Table:
    rows = [
        [label, quantity, number(ours), f"{theirs:,.6f}".rstrip("0").rstrip("."), number(ratio, 3)]
        for label, quantity, ours, theirs, ratio in comparison.itertuples(index=False)
    ]
    notes = [
        climatology_verdict(data["mean"], climatology),
        "bi-CL, BCL and all standard errors rest on random draws, which the paper's cannot share.",
    ]
    if "COBE" not in data["title"] or "SST2" in data["title"]:
        notes.insert(0, f"The file in data/ calls itself {data['title']!r}, so it is not the paper's COBE-SST.")
    return Table(
        f"{data['title']}, beside the paper", ["Method", "Quantity", "Ours", "Published", "Ratio"], rows, notes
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
