"""What the report says. `make test-report` checks how it looks."""

import html
import re
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from samples import field

import blocklik as bl
from blocklik.analysis import slots
from blocklik.analysis.records import Finding, Findings, PredictionRecord, TimeSpan
from blocklik.analysis.store import FolderStore
from blocklik.config.loading import read_config, validate
from blocklik.report.page import Report, ShownPrediction
from blocklik.report.prose import model_paragraph
from blocklik.report.tables import provenance_page

RELEASE = Path(__file__).parents[1] / "releases/v0_1_0"
MARKUP = '<i x="'
QUICKLY = {"diagnostics": {"enabled": False}, "plot": {"dpi": 30}}


def text_of(page):
    return html.unescape(re.sub("<[^>]*>", "", page))


@pytest.fixture(scope="module")
def pinned_page(tmp_path_factory):
    """The report of a run of release 0.1.0, without the checks of its model, for speed."""
    folder = shutil.copytree(RELEASE, tmp_path_factory.mktemp("report") / "run")
    with open(folder / "results/pinned/config.yaml", "a", encoding="utf-8") as config:
        config.write("diagnostics: {enabled: false}\n")
    return bl.load(folder / "results/pinned").report(folder / "report.html").read_text("utf-8")


@pytest.fixture(scope="module")
def bare_page(tmp_path_factory):
    """The report of an analysis with no standard errors and sparse forms, in which every name is markup."""
    xy, z = field(60)
    rows = pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], MARKUP: z, f"{MARKUP}height": xy[:, 0] ** 2})
    analysis = bl.analyse(
        rows,
        MARKUP,
        x="x",
        y="y",
        units=MARKUP,
        model={"covariates": [f"{MARKUP}height"]},
        methods=[{"label": MARKUP, "method": "vecchia", "neighbours": 5}],
        scale={"exact_up_to": 20, "loo_neighbours": 12, "variogram_sample": 50},
        **QUICKLY,
    )
    return analysis.report(tmp_path_factory.mktemp("report") / "report.html").read_text("utf-8")


@pytest.fixture(scope="module")
def report():
    """The records of that run of release 0.1.0, with no figures, for tests that put words of their own in them."""
    store = FolderStore(RELEASE / "results/pinned")
    config = validate(read_config(RELEASE / "results/pinned/config.yaml"))
    return Report(
        summary=store[slots.SUMMARY],
        config=config,
        results=store.results(config.labelled_methods()),
        picture=lambda name: None,
        variogram_form="exact",
        findings=None,
        series=None,
        predictions={},
        predicted_by="Vecchia",
    )


def test_the_page_is_in_reading_order(pinned_page):
    headings = ["Data", "Model", "Estimates", "Variogram", "Diagnostics", "Predictions", "Methods", "Provenance"]
    assert re.findall("<h2.*>(.*)</h2>", pinned_page) == headings
    assert "<title>sites.csv: the covariance of z</title>" in pinned_page
    assert re.findall(r"<figcaption><strong>Figure (\d)\.", pinned_page) == ["1", "2", "3", "4", "5"]


def test_the_page_needs_nothing_else(pinned_page):
    assert all(address.startswith(("#", "data:")) for address in re.findall('(?:href|src)="(.{5})', pinned_page))
    assert "<script" not in pinned_page


def test_every_image_is_described(pinned_page):
    described = re.findall('<img alt="[^"]', pinned_page)
    assert pinned_page.count("<img") == len(described) > pinned_page.count("<figcaption>")


@pytest.mark.parametrize(
    "words", ["5 k-means blocks", "closer than 200 km", "from 12 fields", "Alegría", "Scores at", "156657370481699d"]
)
def test_the_page_says_what_the_run_did(pinned_page, words):
    assert words in text_of(pinned_page)


def test_only_simulated_data_are_said_to_be(pinned_page, report):
    assert "These data are simulated" not in pinned_page
    assert "These data are simulated" in replace(report, summary=replace(report.summary, simulated=True)).html()


def test_the_users_names_stay_text(bare_page):
    assert "<i " not in bare_page and MARKUP in text_of(bare_page)


def test_text_from_files_notes_and_findings_stays_text(report):
    names = dict.fromkeys(("title", "quantity", "units", "distance_units"), MARKUP)
    scores = dict.fromkeys(("rmse", "mae", "crps", "coverage"), 0.5)
    prediction = PredictionRecord(form="exact", notes=[MARKUP], scores=scores)
    marked = replace(
        report,
        summary=replace(report.summary, notes=[MARKUP], **names),
        results=[replace(method, label=MARKUP) for method in report.results],
        findings=Findings(findings=[Finding(name="any", message=MARKUP, line=MARKUP)], notes=[MARKUP]),
        predictions={"sites": ShownPrediction(prediction, None)},
        predicted_by=MARKUP,
    )
    for page in (marked.html(), provenance_page(marked.summary, config_text=MARKUP)):
        assert "<i " not in page and MARKUP in text_of(page)


@pytest.mark.parametrize(
    "words",
    [
        "The log of z is modelled as a Gaussian field",
        "a mean that is linear in the coordinates and height",
        "log is linear in a polynomial of degree 2 in lat",
        "an anisotropic space-time exponential covariance with a nugget",
        "after the time range ψ",
        "chords through the Earth, in km",
    ],
)
def test_the_model_is_put_in_words(report, words):
    model = bl.Model("exponential", 0.1, 1, 300, ratio=0.5, time_range=3)
    asked = report.config.model.model_copy(update={"mean": "linear", "sd_trend": {"lat": 2}})
    times = TimeSpan(mode="joint", count=2, first="1", last="2")
    summary = replace(report.summary, transform="log", projection="chordal", times=times)
    assert words in model_paragraph(model, asked, summary)


def test_the_methods_are_those_that_were_used(bare_page):
    words = text_of(bare_page[bare_page.index('<h2 id="methods"') : bare_page.index('<h2 id="provenance"')])
    assert "No standard errors" in words and "(local, 12 neighbours)" in words and "50 random sites" in words
    assert not re.search("bootstrap|Godambe|jackknife|REML|Predictions", words)
