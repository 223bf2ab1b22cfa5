"""The report of an `Analysis`. It runs the stages that the workflow's target `report` does, on a store in memory."""

import io
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from blocklik.analysis import slots, stages
from blocklik.analysis.predicting import Predicted
from blocklik.analysis.records import PredictionRecord
from blocklik.analysis.store import Store
from blocklik.api.new_places import find_places
from blocklik.config.schema import Config
from blocklik.errors import noting
from blocklik.io.times import time_labels
from blocklik.report.figures import FIGURES, FigureSettings, PredictedMap, draw_predicted_map
from blocklik.report.panels import MOST_DPI
from blocklik.report.style import save


def draw_figures(store: Store, config: Config) -> None:
    """Store the picture of each figure that this analysis has. They get no titles, since the page has captions."""
    settings = FigureSettings(config.labelled_methods(), title="", variogram=config.variogram_settings())
    wanted = ["map", "variogram", "residuals"]
    if config.diagnostics.enabled:
        wanted.append("diagnostics")
    if slots.ALL_REFITS in store:
        wanted.append("bootstrap")
    if slots.SERIES in store:
        wanted.append("series")
    for name in wanted:
        _store_picture(store, config, name, FIGURES[name](store, settings))


def predict_at_given_places(store: Store, config: Config, design: str, new: Any, grid: dict[str, Any]) -> None:
    """Predict and draw the map at places that are given as to `Analysis.predict`."""
    with noting() as notes:
        found = find_places(new, grid, store, config)
    where = "sites" if found.places.chosen.ndim == 1 else "grid"
    scale = config.scale.of("prediction_neighbours")
    predicted = stages.predict(store, where, design, found.places, scale, config.draw_settings(), notes)
    _store_map(store, config, where, found.x, found.y, predicted)


def predict_as_configured(store: Store, config: Config, design: str, working_folder: Path) -> None:
    """Predict and draw the maps where the config of a loaded run says. Its paths start in `working_folder`."""
    if config.prediction is None:
        return
    table, grid = config.prediction.sites, config.prediction.grid
    scale, draws = config.scale.of("prediction_neighbours"), config.draw_settings()
    if table and (working_folder / table.source).is_file():
        reading = table.reading() | config.model.columns()
        new, predicted = stages.predict_sites(store, design, working_folder / table.source, reading, scale, draws)
        _store_map(store, config, "sites", new.coordinates[:, 0], new.coordinates[:, 1], predicted)
    elif table:
        note = f"The predictions at sites are left out, since {table.source} is not at hand."
        store[slots.prediction("sites")] = PredictionRecord(form=None, notes=[note])
    if grid:
        nodes, predicted = stages.predict_grid(store, design, grid.settings(), scale, draws)
        _store_map(store, config, "grid", nodes.x, nodes.y, predicted)


def _store_map(store: Store, config: Config, where: str, x: Any, y: Any, predicted: Predicted) -> None:
    """Draw the predictions at the "sites" or on the "grid", and store the picture."""
    steps = predicted.places.steps
    times = None if steps is None else list(time_labels(steps, store[slots.SUMMARY].calendar))
    figure = draw_predicted_map(store, PredictedMap(x, y, predicted.columns, times))
    _store_picture(store, config, f"prediction/{where}", figure)


def _store_picture(store: Store, config: Config, name: str, figure: Figure) -> None:
    """Store a figure as a PNG, at no more than the resolution that the page uses."""
    png = io.BytesIO()
    save(figure, [png], min(config.plot.dpi, MOST_DPI))
    store[slots.picture(name)] = png.getvalue()
