"""The findings against a model, the mean over a predicted area and the provenance, as tables for people."""

import pandas as pd

from blocklik.analysis.records import (
    Findings,
    Summary,
)
from blocklik.io.records import to_json
from blocklik.report.estimates import number, with_units
from blocklik.report.markup import Table

_AREAS = {"predicted": "The predicted places", "filled": "Those and the observed cells"}


def findings_frame(record: Findings) -> pd.DataFrame:
    return pd.DataFrame(to_json(record.findings), columns=["finding", "message", "try"])


def findings_table(record: Findings) -> Table:
    """Each finding is a note, since a sentence is too long for a cell in a terminal."""
    lines = []
    for each in record.findings:
        lines.append(each.message)
        if each.line:
            lines.append(f"Try this: {each.line}")
    return Table("Findings", [], [], (lines or ["The checks found nothing against this model."]) + record.notes)


def area_table(means: pd.DataFrame, summary: Summary, where: str) -> Table:
    rows = [
        [
            _AREAS[str(area)] + (f" at {row.time}" if "time" in row else ""),
            f"{row.places:,.0f}",
            number(row["mean"]),
            f"{number(row.lower)} to {number(row.upper)}",
        ]
        for area, row in means.iterrows()
    ]
    count = means["draws"].iloc[0]
    note = f"The intervals are from {count:,} draws of new observations, and take the covariance as known."
    return Table(
        with_units(f"The mean of {summary.quantity} {where}", summary.units),
        ["Over", "Places", "Mean", "95% interval"],
        rows,
        [note],
    )


def provenance_tables(summary: Summary) -> list[Table]:
    provenance = summary.provenance
    inputs = [[each["url"] or each["path"], f"{each['size']:,}", each["sha256"]] for each in provenance.inputs.values()]
    versions = ", ".join(f"{name} {version}" for name, version in provenance.versions.items())
    if not inputs:
        return [Table("Software", [], [], [f"{versions}.", "No checksums of the data were recorded."])]
    return [Table("Inputs", ["Source", "Bytes", "SHA-256"], inputs), Table("Software", [], [], [f"{versions}."])]
