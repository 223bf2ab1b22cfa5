"""The stages of an analysis, in order. Each reads records from a store, works on them, and stores what it makes.

`analyse` calls them one after another on a store in memory, and each script of the workflow calls one on a run's
folder. The stages that read and prepare the data are in `time_modes.py`, and those that show results in `report/`.

A job of the workflow is a process of its own, and loading a library can take longer than its work. So each stage
imports its numerical code when it is called.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from blocklik.analysis import slots
from blocklik.analysis.records import BootstrapSummary, Findings, Provenance, Summary
from blocklik.analysis.settings import (
    AdviceSettings,
    DesignSettings,
    DrawSettings,
    FitOptions,
    FrameSettings,
    GodambeSettings,
    GridSettings,
    LabelledMethod,
    Scale,
    VariogramSettings,
)
from blocklik.analysis.store import Store
from blocklik.analysis.time_modes import time_mode_of
from blocklik.errors import noting
from blocklik.io.download.locations import InputFile
from blocklik.io.observations import Observations
from blocklik.versions import installed_versions

if TYPE_CHECKING:
    import pandas as pd

    from blocklik.analysis.fitting import Fitted
    from blocklik.analysis.places import Places
    from blocklik.analysis.predicting import Predicted, Predictor
    from blocklik.analysis.prediction_grid import NodeGrid


def summarise(store: Store, units: dict[str, str], truth: dict[str, Any] | None) -> None:
    """Describe the data. `units` are those that the config gives a table, and `truth` is the demo's model."""
    store[slots.SUMMARY] = make_summary(store, units, truth)


def make_summary(store: Store, units: dict[str, str], truth: dict[str, Any] | None) -> Summary:
    """Return the record that `summarise` stores."""
    description, preparation = store[slots.DESCRIPTION], store[slots.PREPARATION]
    frame = preparation.frame
    return Summary(
        title=description.title or description.quantity,
        n=preparation.n,
        mean=frame.mean,
        median=preparation.median,
        quantity=description.quantity,
        units=units.get("units") or description.units or frame.distribution.default_units,
        distance_units="km" if description.geographic else units.get("distance_units") or description.distance_units,
        time_units="days" if description.calendar else units.get("time_units") or description.time_units,
        calendar=description.calendar,
        has_time_zone=description.has_time_zone,
        times=preparation.times,
        geographic=description.geographic,
        crs=description.crs,
        projection=frame.projection,
        central_meridian=frame.central_meridian,
        distortion=preparation.distortion,
        mean_terms=preparation.mean_terms,
        sd_terms=preparation.sd_terms,
        levels=frame.levels,
        transform=frame.transform,
        distribution_name=frame.distribution_name,
        simulated=truth is not None,
        truth=truth,
        details=description.details,
        notes=description.notes + preparation.notes,
        provenance=Provenance(inputs=description.inputs, versions=dict(installed_versions())),
    )


def fit(store: Store, design: DesignSettings, options: FitOptions) -> None:
    """Build one design and maximise its objective, over all the times if they are separate."""
    store[slots.fit(design.name)] = time_mode_of(store).fit(store, design, options)


def fitted_sites(store: Store, design: str) -> Fitted:
    """Return the prepared sites together with one design's fit to them."""
    from blocklik.analysis.fitting import Fitted

    return Fitted.of(store[slots.SITES], store[slots.fit(design)])


def cross_validate(store: Store, design: str, scale: Scale) -> None:
    """Predict each site from the others, by one design's fit."""
    columns, record = time_mode_of(store).cross_validate(store, design, scale)
    store[slots.loo_columns(design)] = columns
    store[slots.loo(design)] = record


def left_out_table(store: Store, design: str) -> pd.DataFrame:
    """Return the results of `cross_validate` as a table, with a row for each site."""
    from blocklik.analysis.validation import left_out_table

    return left_out_table(store[slots.loo_columns(design)], store[slots.OBSERVATIONS])


def refit(store: Store, design: str, chunks: list[range], seed: int, scale: Scale) -> None:
    """Simulate the bootstrap's fields with these numbers from one design's fit, and fit each of them."""
    from blocklik.analysis.uncertainty import Bootstrap

    bootstrap = Bootstrap(store[slots.SITES], store[slots.fit(design)], scale, store.factoriser())
    for chunk in chunks:
        store[slots.refits(design, chunk)] = bootstrap.refit(seed, chunk)


def collect_bootstrap(store: Store, methods: list[LabelledMethod], chunks: list[range]) -> None:
    """Join the refits of all the methods, and take the standard errors from their spread."""
    import pandas as pd

    from blocklik.analysis.standard_errors import summarise_refits

    tables, errors = [], []
    for number, method in enumerate(methods):
        refits = [store[slots.refits(method.design, chunk)] for chunk in chunks]
        errors.append(summarise_refits(store[slots.fit(method.design)], refits))
        table = pd.concat(each.table for each in refits)
        table.insert(0, "label", method.label)
        tables.append(table.assign(method_number=number))
    store[slots.ALL_REFITS] = pd.concat(tables, ignore_index=True)
    store[slots.BOOTSTRAP] = BootstrapSummary(methods=errors)


def compute_godambe(store: Store, design: str, settings: GodambeSettings) -> None:
    """Compute one design's standard errors and CLIC from the Godambe information, with no refitting."""
    from blocklik.analysis.uncertainty import godambe_errors

    store[slots.godambe(design)] = godambe_errors(store[slots.SITES], store[slots.fit(design)], settings)


def sample_variogram(
    store: Store, design: str, scale: Scale, settings: VariogramSettings, directions: int | None
) -> pd.DataFrame:
    """Return the sample semivariogram, by direction if `directions` gives their number."""
    return time_mode_of(store).variogram(store, design, scale, settings, directions)


def variogram_envelope(store: Store, design: str, settings: VariogramSettings) -> pd.DataFrame:
    """Return the sample semivariogram beside those of fields simulated from one design's fit."""
    from blocklik.analysis.variograms import envelope

    return envelope(fitted_sites(store, design), settings)


def try_wider_models(store: Store, frame: FrameSettings, options: FitOptions, seed: int) -> None:
    """Fit a transform, a trend, a varying variance and anisotropy, to see whether the data ask for them."""
    from blocklik.analysis.remedies import CurrentModel
    from blocklik.analysis.trials import try_wider_models

    current = CurrentModel(store[slots.OBSERVATIONS], frame, options, store[slots.PREPARATION].time_mode)
    store[slots.TRIALS] = try_wider_models(current, store[slots.SITES], seed)


def list_findings(
    store: Store, methods: list[LabelledMethod], prediction_label: str | None, has_draws: bool
) -> Findings:
    """Return all that speaks against the model. The last two arguments are what the config's `prediction` asks."""
    from blocklik.analysis.findings import list_findings

    results = store.results(methods)
    return list_findings(store[slots.TRIALS], results, store[slots.SUMMARY].n, prediction_label, has_draws)


def predictor_at(store: Store, design: str, places: Places, scale: Scale) -> Predictor:
    """Return the predictor of one design's fit at these places."""
    from blocklik.analysis.predicting import Predictor

    return Predictor(fitted_sites(store, design), places, scale, store.factoriser())


def predict(
    store: Store,
    where: str,
    design: str,
    places: Places,
    scale: Scale,
    draws: DrawSettings | None,
    notes: list[str],
    table: InputFile | None = None,
) -> Predicted:
    """Krige at the places, and draw there if that is asked for. The store gets what the report will say of it.

    `where` is "sites" or "grid". `notes` are the warnings from finding the places, and `table` is their file.
    """
    with noting() as further_notes:
        predicted = predictor_at(store, design, places, scale).predict_all(draws, store[slots.SUMMARY].calendar)
    notes = list(dict.fromkeys(notes + further_notes))
    predicted = replace(predicted, record=replace(predicted.record, notes=notes, input=table))
    store[slots.prediction(where)] = predicted.record
    if predicted.area_means is not None:
        store[slots.area_means(where)] = predicted.area_means
    return predicted


def predict_sites(
    store: Store,
    design: str,
    source: Any,
    reading: dict[str, Any],
    scale: Scale,
    draws: DrawSettings | None,
    table: InputFile | None = None,
) -> tuple[Observations, Predicted]:
    """Read a table of new sites with these arguments of `read_table`, and predict there."""
    from blocklik.analysis.places import read_new_sites, table_places

    with noting() as notes:
        new = read_new_sites(source, store[slots.SUMMARY], reading)
    places = table_places(new)
    if np.isfinite(new.values).any():
        places = replace(places, observed=new.values)
    return new, predict(store, "sites", design, places, scale, draws, notes, table)


def predict_grid(
    store: Store, design: str, grid: GridSettings, scale: Scale, draws: DrawSettings | None
) -> tuple[NodeGrid, Predicted]:
    """Lay out the nodes of a grid, and predict there."""
    from blocklik.analysis.places import node_places
    from blocklik.analysis.prediction_grid import lay_out

    observations = store[slots.OBSERVATIONS]
    with noting() as notes:
        nodes = lay_out(observations, grid.step, grid.region)
        places = node_places(observations, nodes, grid.times, grid.cells, grid.max_distance)
    return nodes, predict(store, "grid", design, places, scale, draws, notes)


def compare_designs(store: Store, options: FitOptions, settings: AdviceSettings) -> None:
    """Compute the efficiency and measure the cost of a ladder of designs, at a model fitted to the data."""
    from blocklik.analysis.advice import advise

    store[slots.ADVICE], store[slots.ADVICE_BASIS] = advise(store[slots.SITES], options, settings)
