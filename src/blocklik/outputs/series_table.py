"""series.csv: a row for each time and method."""

from collections.abc import Mapping, Sequence

import pandas as pd

from blocklik.analysis.results import MethodResults, Record
from blocklik.outputs.estimates import estimate_row

_NO_VALIDATION: Record = {"scores": {}, "form": None, "notes": []}


def series_frame(
    entries: list[Record], methods: Sequence[tuple[str, str, Mapping[str, Record]]], data: Record
) -> pd.DataFrame:
    """`methods` has each one's label, its name and its rows from `fit_times`."""
    table, failed = [], []
    for entry in entries:
        for label, method, rows in methods:
            own = rows.get(entry["label"], {"notes": []})
            row = {"time": entry["label"] if data["calendar"] else entry["time"], "label": label, "method": method}
            notes = [*entry["notes"], *own["notes"]]
            if "fit" in own:
                results = MethodResults(label, own["fit"], _NO_VALIDATION, own["bootstrap"], own["godambe"])
                row |= estimate_row(results, data | {key: own[key] for key in ("mean_terms", "sd_terms")})
                notes += results.notes
            failed.append("fit" not in own)
            table.append(
                {"converged": False}
                | row
                | {"n": entry["n"], "mean": own.get("mean"), "notes": " ".join(dict.fromkeys(notes))}
            )
    names = dict.fromkeys(
        name for _, row in sorted(zip(failed, table, strict=True), key=lambda each: each[0]) for name in row
    )
    wanted = [name for name in names if not name.startswith("loo_") and name not in ("data", "converged", "notes")]
    return pd.DataFrame(table)[[*wanted, "converged", "notes"]]
