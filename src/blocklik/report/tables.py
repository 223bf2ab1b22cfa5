"""The tables for people besides those of the estimates: findings, predictions, separate times and provenance."""

import pandas as pd

from blocklik.analysis.records import Findings, MethodResults, PredictionRecord, Summary
from blocklik.io.records import to_json
from blocklik.report.labels import number, symbol_of, with_units
from blocklik.report.markup import Table, render_html

_AREAS = {"predicted": "The predicted places", "filled": "Those and the observed cells"}


def findings_frame(record: Findings) -> pd.DataFrame:
    """Return the findings against the model as a data frame, with a row for each."""
    return pd.DataFrame(to_json(record.findings), columns=["finding", "message", "try"])


def findings_table(record: Findings) -> Table:
    """Return the findings as a table of notes alone, since a sentence is too long for a cell in a terminal."""
    lines = []
    for finding in record.findings:
        lines.append(finding.message)
        if finding.line:
            lines.append(f"Try this: {finding.line}")
    if not lines:
        lines.append("The checks found nothing against this model.")
    return Table("Findings", [], [], lines + record.notes)


def score_table(record: PredictionRecord, label: str, summary: Summary) -> Table:
    """Tabulate how well the method with this label predicted the new sites that have values."""
    scores = record.scores
    assert scores is not None
    header, row = ["Method"], [label]
    for name in ("rmse", "mae", "crps"):
        header.append(with_units(name.upper(), summary.units))
        row.append(number(scores[name]))
    if "one_minus_cos" in scores:
        header.append("1 - cos")
        row.append(number(scores["one_minus_cos"]))
    header.append("In the 95% limits")
    row.append(f"{scores['coverage']:.1%}")
    return Table(f"Scores at the {record.scored:,} new sites that have values", header, [row])


def area_table(means: pd.DataFrame, summary: Summary, where: str) -> Table:
    """Tabulate the mean over the predicted places with its 95% interval. `where` is such as "on the grid"."""
    rows = []
    for area, row in means.iterrows():
        name = _AREAS[str(area)]
        if "time" in row:
            name += f" at {row.time}"
        rows.append([name, f"{row.places:,.0f}", number(row["mean"]), f"{number(row.lower)} to {number(row.upper)}"])
    caption = with_units(f"The mean of {summary.quantity} {where}", summary.units)
    draws = means["draws"].iloc[0]
    note = f"The intervals are from {draws:,} draws of new observations, and take the covariance as known."
    return Table(caption, ["Over", "Places", "Mean", "95% interval"], rows, [note])


def series_table(series: pd.DataFrame, results: list[MethodResults], summary: Summary) -> Table:
    """Tabulate the quartiles of each method's estimates for the separate times, among the fits that converged."""
    model = results[0].model
    rows = []
    for k, method in enumerate(results):
        fits = series.iloc[k :: len(results)]  # The series has the methods in turn for each time.
        converged = fits[fits["converged"]]
        row = [method.label, f"{len(converged):,} of {len(fits):,}"]
        for name in model.estimated:
            lower, upper = converged[name].quantile([0.25, 0.75])
            row.append(f"{number(lower, 3)} to {number(upper, 3)}")
        rows.append(row)
    symbols = [symbol_of(model, name, summary) for name in model.estimated]
    return Table("The middle half of the times' own estimates", ["Method", "Times converged", *symbols], rows)


def provenance_tables(summary: Summary) -> list[Table]:
    """Tabulate the input files with their checksums, and the versions of the software."""
    provenance = summary.provenance
    versions = ", ".join(f"{name} {version}" for name, version in provenance.versions.items())
    if not provenance.inputs:
        return [Table("Software", [], [], [f"{versions}.", "No checksums of the data were recorded."])]
    inputs = [[file["url"] or file["path"], f"{file['size']:,}", file["sha256"]] for file in provenance.inputs.values()]
    return [Table("Inputs", ["Source", "Bytes", "SHA-256"], inputs), Table("Software", [], [], [f"{versions}."])]


def provenance_page(summary: Summary, config_text: str) -> str:
    """Return the HTML page of a run's inputs, software and config."""
    return render_html("provenance.html", tables=provenance_tables(summary), config=config_text)
