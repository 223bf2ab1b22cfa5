"""The figures and predictions of an analysis's report, which the workflow takes from its files instead."""

import io
from typing import TYPE_CHECKING, Any

import numpy as np

from blocklik.analysis.predicting import Predictor
from blocklik.analysis.results import Record
from blocklik.analysis.targets import read_targets, table_targets
from blocklik.data.times import time_labels
from blocklik.errors import noting
from blocklik.outputs.check_figures import draw_checks
from blocklik.outputs.fit_figures import draw_bootstrap, draw_variogram
from blocklik.outputs.maps import draw_data, draw_maps, draw_prediction
from blocklik.outputs.page import Report
from blocklik.outputs.panels import MOST_DPI
from blocklik.outputs.style import save
from blocklik.outputs.time_figures import draw_series

if TYPE_CHECKING:
    from blocklik.interactive.whole import Analysis


def report_of(a: "Analysis", new: Any, grid: dict[str, Any]) -> Report:
    config, places, data, labels = a._config, a._observations, a.summary, list(a.models)
    figures, predictions = _predictions(a, new, grid)
    residuals = [(label, a._left_out[label]["residual"]) for label in labels]
    figures["map"] = draw_data(places, data, "")
    figures["variogram"] = draw_variogram(a._shown_variogram, a.models, data, "")
    figures["residuals"] = draw_maps(places, residuals, "Leave-one-out residual", data, "")
    if config.diagnostics.enabled:
        checks = {label: (a.loo(label), a.envelope(label)) for label in labels}
        figures["diagnostics"] = draw_checks(places, a._sites.xy, checks, data, "")
    if a.refits is not None:
        refits = {label: a.refits[a.refits["label"] == label] for label in labels}
        figures["bootstrap"] = draw_bootstrap(refits, a.models, data, "")
    if a.series is not None:
        figures["series"] = draw_series(a.series, a.models, data, "")
    pngs = {name: io.BytesIO() for name in figures}
    for name, figure in figures.items():
        save(figure, [pngs[name]], min(config.plot.dpi, MOST_DPI))
    results, sampled = list(a._results.values()), a._shown_variogram["form"].iloc[0]
    findings = a._findings if config.diagnostics.enabled else None
    return Report(data, config.model_dump(), results, pngs, sampled, findings, a.series, predictions)


def _predictions(a: "Analysis", new: Any, grid: dict[str, Any]) -> tuple[Record, dict[str, Record]]:
    """At the places that are given, or else at those of a loaded run's config."""
    config, data, asked = a._config, a.summary, a._config.prediction
    label = a._label(grid.pop("label", None) or (asked.label if asked else None))
    figures: Record = {}
    records: dict[str, Record] = {}

    def add(x: np.ndarray, y: np.ndarray, predictor: Predictor, notes: list[str]) -> Record:
        columns, targets = predictor.columns(), predictor.targets
        times = None if targets.steps is None else list(time_labels(targets.steps, data["calendar"]))
        where = "sites" if columns["mean"].ndim == 1 else "grid"
        figures[where] = draw_prediction(x, y, columns, times, a._observations, data)
        records[where] = {"label": label, "form": predictor.form, "notes": notes}
        if asked and asked.draws:
            draws, form = a._drawn(predictor, asked.draws, config.seed)
            means = predictor.area_means(draws, columns["mean"][targets.chosen], data.get("calendar", ""))
            records[where] |= {"means": means, "simulation": form}
        return records[where]

    is_given = new is not None or bool(grid)
    if not is_given and asked and (table := asked.sites):
        source = a._working_folder / table.source
        if source.is_file():
            with noting() as notes:
                sites = read_targets(source, a._sites.frame, data, table.reading() | config.model.columns())
                predictor = Predictor(a._fitted(label), table_targets(sites), config.scale.of("prediction_neighbours"))
                record = add(sites.coordinates[:, 0], sites.coordinates[:, 1], predictor, notes)
            if scored := int(np.isfinite(sites.values).sum()):
                record |= {"scored": scored, "scores": predictor.predict().scores(sites.values)}
        else:
            records["sites"] = {
                "notes": [f"The predictions at sites are left out, since {table.source} is not at hand."]
            }
    if not is_given and asked and asked.grid:
        grid = asked.grid.model_dump(exclude={"geotiff"}, exclude_none=True)
    if is_given or grid:
        with noting() as notes:
            destination, predictor = a._predictor(new, label, grid)
            add(destination.x, destination.y, predictor, notes)
    return figures, records
