"""The stages that show an analysis's results as tables and as a page. Like the other stages, they work on a store."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from blocklik.analysis import slots, stages
from blocklik.analysis.settings import LabelledMethod
from blocklik.analysis.store import FolderStore, Store
from blocklik.analysis.time_modes import SEPARATE_TIMES
from blocklik.io.files import File, record_fingerprints
from blocklik.report.estimates import estimates_frame, readable_tables, series_frame
from blocklik.report.markup import write_tables

if TYPE_CHECKING:
    import pandas as pd

    from blocklik.config.schema import Config


def tabulate_series(store: Store, methods: list[LabelledMethod]) -> None:
    """Set the fits of the separate times in a table, with a row for each time and method. One field has none."""
    if slots.TIMES not in store:
        return
    fits = {method: SEPARATE_TIMES.time_fits(store, method.design) for method in methods}
    store[slots.SERIES] = series_frame(store[slots.TIMES].times, fits, store[slots.SUMMARY])


def write_estimates(
    store: Store, methods: list[LabelledMethod], out: Path, config_text: str, made_from: Iterable[File]
) -> None:
    """Write the estimate table to a folder in all its formats, with its config and the fingerprints of its sources."""
    results, summary = store.results(methods), store[slots.SUMMARY]
    FolderStore(out)[slots.ESTIMATES] = estimates_frame(results, summary)
    paths = [out / f"estimates.{suffix}" for suffix in ("md", "tex", "txt", "html")]
    write_tables(readable_tables(results, summary), *paths)
    (out / "config.yaml").write_text(config_text, encoding="utf-8")
    record_fingerprints(made_from, out)


def shown_variogram(store: Store) -> pd.DataFrame:
    """Return the sample semivariogram that the figure shows, which for an anisotropic model is by direction."""
    return store[slots.DIRECTIONAL_VARIOGRAM if slots.DIRECTIONAL_VARIOGRAM in store else slots.VARIOGRAM]


def build_report(store: Store, config: Config, predicted_by: str) -> str:
    """Return the report's HTML, from what the store holds. `predicted_by` is the label of the predicting method."""
    from blocklik.report.page import Report, ShownPrediction

    methods, summary = config.labelled_methods(), store[slots.SUMMARY]
    predictions = {}
    for where in ("sites", "grid"):
        record = store.get(slots.prediction(where))
        if record is None:
            continue
        predictions[where] = ShownPrediction(record, store.get(slots.area_means(where)))
        if record.input:
            inputs = summary.provenance.inputs | {"prediction": record.input}
            summary = replace(summary, provenance=replace(summary.provenance, inputs=inputs))

    findings = None
    if config.diagnostics.enabled:
        findings = stages.list_findings(store, methods, config.prediction_label, config.has_draws)
    report = Report(
        summary=summary,
        config=config,
        results=store.results(methods),
        picture=lambda name: store.get(slots.picture(name)),
        variogram_form=shown_variogram(store)["form"].iloc[0],
        findings=findings,
        series=store.get(slots.SERIES),
        predictions=predictions,
        predicted_by=predicted_by,
    )
    return report.html()
