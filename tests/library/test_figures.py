"""No text in a figure overlaps other text, leaves its panel's cut, or covers the data."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from samples import field

import blocklik as bl
from blocklik.analysis import slots
from blocklik.analysis.store import FolderStore
from blocklik.io.observations import Observations, Raster
from blocklik.report.check_figures import draw_checks
from blocklik.report.fit_figures import draw_bootstrap, draw_variogram
from blocklik.report.maps import draw_map, draw_prediction, mark_sites
from blocklik.report.style import settle

LONG = "zinc in the topsoil of the flood plain after extraction_with_aqua_regia_and_drying_overnight"


def faults(figure):
    """List a figure's collisions. Only text that is really drawn counts, as ticks beyond an axis have labels too."""
    drawn, draw = {}, Text.draw

    def record(text, renderer):
        if text.get_visible() and text.get_text().strip():
            drawn[text] = text.get_window_extent(renderer).padded(-0.5)
        draw(text, renderer)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", record)
        figure.draw_without_rendering()
    found = [(a.get_text(), b.get_text()) for a, b in combinations(drawn, 2) if drawn[a].overlaps(drawn[b])]
    page = figure.bbox.padded(0.1 * figure.dpi)
    found += [text.get_text() for text, box in drawn.items() if page.count_contains(box.corners()) < 4]
    if figure.get_figwidth() > 6.5:  # the report cuts these apart
        boxes = [each.get_tightbbox() for each in figure.axes + figure.legends]
        found += ["two panels overlap" for a, b in combinations(boxes, 2) if a.overlaps(b)]
    for axes in figure.axes:
        points = [line.get_transform().transform(line.get_xydata()) for line in axes.lines if line.get_marker() == "+"]
        for legend in filter(None, [axes.get_legend(), *figure.legends]):
            found += ["a legend covers points" for each in points if legend.get_window_extent().count_contains(each)]
    return found


@pytest.fixture(scope="module")
def wordy():
    """An analysis with long names, and with the eastings and northings of a national grid."""
    xy, z = field(60)
    rows = pd.DataFrame({"x": 178_600 + 3000 * xy[:, 0], "y": 329_700 + 4000 * xy[:, 1], LONG: 1e4 * z})
    methods = [{"label": LONG, "method": "vecchia", "neighbours": 5}]
    keys = {"units": "milligrams per kilogram of dry soil", "model": {"anisotropy": True}, "methods": methods}
    return bl.analyse(rows, LONG, x="x", y="y", bootstrap={"replicates": 3}, **keys)


@pytest.fixture(scope="module")
def saved(wordy, tmp_path_factory):
    """The records of that analysis, from which the workflow would draw its figures."""
    return FolderStore(wordy.save(tmp_path_factory.mktemp("wordy")))


@pytest.mark.parametrize("kind", ["prediction", "variogram", "checks", "bootstrap"])
def test_long_labels_and_large_coordinates_do_not_collide(wordy, saved, kind):
    places, data = saved[slots.OBSERVATIONS], saved[slots.SUMMARY]
    grid = wordy.predict(step=200)
    columns = {name: grid[name].values for name in grid}
    title = 3 * LONG
    figure = {
        "prediction": lambda: draw_prediction(grid.x.values, grid.y.values, columns, None, places, data, title),
        "variogram": lambda: draw_variogram(wordy.variogram(4), wordy.models, data, title),
        "checks": lambda: draw_checks(places, places.coordinates, {LONG: (wordy.loo(), wordy.envelope())}, data, title),
        "bootstrap": lambda: draw_bootstrap({LONG: wordy.refits}, wordy.models, data, title),
    }[kind]()
    settle(figure)
    assert faults(figure) == []


def test_a_users_axes_get_room_for_the_legend_and_the_models_name(wordy):
    figure = Figure((12, 5), layout="constrained")
    left, right = figure.subplots(1, 2)
    wordy.plot_variogram(left)
    assert "Matérn (1.5) covariance" in " ".join(wordy.plot_prediction(ax=right, step=200).get_title().split())
    assert "a legend covers points" not in faults(figure)


def test_the_check_finds_ticks_that_collide():
    figure = Figure((2, 2))
    figure.subplots().set(xlim=(178_600, 181_600), xticks=range(178_600, 181_600, 500))
    assert ("179100", "179600") in faults(figure)


@pytest.mark.parametrize(("side", "is_grid", "words"), [(7, False, "Sites"), (300, False, "Edge"), (7, True, "Edge")])
def test_sites_are_dots_unless_they_are_a_crowd_or_a_grid(saved, side, is_grid, words):
    """The map runs across the date line, and the sites lie beyond it."""
    raster = Raster(np.linspace(-179, -175, side), np.linspace(0, 4, side), np.ones((side, side), bool))
    sites = Observations(
        raster.centres().reshape(-1, 2), np.zeros(side**2), True, "z", raster=raster if is_grid else None
    )
    corners = Observations(np.array([[170.0, -5], [-170, 10]]), np.arange(2.0), True, "z")
    axes = Figure().subplots()
    draw_map(axes, corners, corners.values, "z", saved[slots.SUMMARY])
    limits = axes.get_xlim()
    assert next(iter(mark_sites(axes, sites))).startswith(words) and axes.get_xlim() == limits
