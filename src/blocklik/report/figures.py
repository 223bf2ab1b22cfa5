"""The stages that draw an analysis's figures from a store. Each imports its drawing code when it is called."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from blocklik.analysis import slots, stages
from blocklik.analysis.settings import LabelledMethod, VariogramSettings
from blocklik.analysis.store import Store
from blocklik.report.results import shown_variogram

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class FigureSettings(NamedTuple):
    """What the figures need of the config. A rule gives only what its own figure does."""

    methods: list[LabelledMethod]
    title: str
    variogram: VariogramSettings | None = None


class PredictedMap(NamedTuple):
    """Predictions to draw: at sites, or on a grid with these axes or centres. `times` label the columns' first axis."""

    x: np.ndarray
    y: np.ndarray
    columns: dict[str, np.ndarray]
    times: list[str] | None


def draw_data_map(store: Store, settings: FigureSettings) -> Figure:
    from blocklik.report.maps import draw_data

    return draw_data(store[slots.OBSERVATIONS], store[slots.SUMMARY], settings.title)


def draw_fitted_variogram(store: Store, settings: FigureSettings) -> Figure:
    from blocklik.report.fit_figures import draw_variogram

    return draw_variogram(shown_variogram(store), store.models(settings.methods), store[slots.SUMMARY], settings.title)


def draw_residual_maps(store: Store, settings: FigureSettings) -> Figure:
    from blocklik.report.maps import draw_maps

    layers = [(method.label, store[slots.loo_columns(method.design)]["residual"]) for method in settings.methods]
    return draw_maps(store[slots.OBSERVATIONS], layers, "Leave-one-out residual", store[slots.SUMMARY], settings.title)


def draw_diagnostics(store: Store, settings: FigureSettings) -> Figure:
    """Draw each method's residuals, and the sample semivariogram in an envelope that is simulated from its fit."""
    from blocklik.report.check_figures import draw_checks

    assert settings.variogram is not None
    checks = {}
    for method in settings.methods:
        envelope = stages.variogram_envelope(store, method.design, settings.variogram)
        checks[method.label] = (stages.left_out_table(store, method.design), envelope)
    return draw_checks(store[slots.OBSERVATIONS], store[slots.SITES].xy, checks, store[slots.SUMMARY], settings.title)


def draw_bootstrap_histograms(store: Store, settings: FigureSettings) -> Figure:
    from blocklik.report.fit_figures import draw_bootstrap

    by_number = store[slots.ALL_REFITS].groupby("method_number")
    refits = {settings.methods[number].label: table for number, table in by_number}
    return draw_bootstrap(refits, store.models(settings.methods), store[slots.SUMMARY], settings.title)


def draw_time_series(store: Store, settings: FigureSettings) -> Figure:
    from blocklik.report.time_figures import draw_series

    return draw_series(store[slots.SERIES], store.models(settings.methods), store[slots.SUMMARY], settings.title)


def draw_predicted_map(store: Store, predicted: PredictedMap, *titles: str) -> Figure:
    from blocklik.report.maps import draw_prediction

    return draw_prediction(*predicted, store[slots.OBSERVATIONS], store[slots.SUMMARY], *titles)


# The figures that need nothing but the store, by the names of their files.
FIGURES: dict[str, Callable[[Store, FigureSettings], Figure]] = {
    "map": draw_data_map,
    "variogram": draw_fitted_variogram,
    "residuals": draw_residual_maps,
    "diagnostics": draw_diagnostics,
    "bootstrap": draw_bootstrap_histograms,
    "series": draw_time_series,
}
