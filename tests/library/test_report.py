"""What the report says. `make test-report` checks how it looks."""

import html
import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import blocklik as bl
from blocklik.api.reporting import report_of
from blocklik.report.prose import methods_words, model_words

RELEASE = Path(__file__).parents[1] / "releases/v0_1_0"
MARKUP = '<i x="'


def text_of(page):
    return html.unescape(re.sub("<[^>]*>", "", page))


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """Of a run of release 0.1.0, with one of its methods for speed."""
    folder = shutil.copytree(RELEASE, tmp_path_factory.mktemp("report") / "run")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        a = bl.load("results/pinned")
        every, a._results = list(a._results.values()), dict([next(iter(a._results.items()))])
        a._config.diagnostics.enabled, a._config.plot.dpi, a._config.prediction.label = False, 30, None
        return replace(report_of(a, None, {}), results=every)


def test_the_page_is_in_reading_order_and_needs_nothing_else(report):
    page = report.html()
    headings = ["Data", "Model", "Estimates", "Variogram", "Diagnostics", "Predictions", "Methods", "Provenance"]
    assert re.findall("<h2.*>(.*)</h2>", page) == headings and "<title>sites.csv: the covariance of z</title>" in page
    assert all(each.startswith(("#", "data:")) for each in re.findall('(?:href|src)="(.{5})', page))
    assert page.count("<img") == len(re.findall('<img alt="[^"]', page)) > page.count("<figcaption>") == 5
    for words in (
        "5 k-means blocks",
        "closer than 200 km",
        "from 12 fields",
        "Alegría",
        "Scores at",
        "156657370481699d",
    ):
        assert words in text_of(page)
    assert "These data are simulated" not in page and "<script" not in page
    assert "These data are simulated" in replace(report, data=report.data | {"simulated": True}).html()


def test_the_users_text_stays_text(report):
    data = report.data | dict.fromkeys(("title", "quantity", "units", "distance_units"), MARKUP) | {"notes": [MARKUP]}
    findings = {"findings": [{"message": MARKUP, "try": MARKUP}], "notes": [MARKUP]}
    config = report.config | {"model": report.config["model"] | {"covariates": [MARKUP]}}
    results = [replace(each, label=MARKUP) for each in report.results]
    predictions = {"sites": report.predictions["sites"] | {"label": MARKUP, "notes": [MARKUP]}}
    page = replace(report, data=data, config=config, results=results, findings=findings, predictions=predictions).html()
    assert "<i " not in page and MARKUP in text_of(page)


def test_the_model_is_put_in_words(report):
    model = bl.Model("exponential", 0.1, 1, 300, ratio=0.5, time_range=3)
    asked = report.config["model"] | {"mean": "linear", "sd_trend": {"lat": 2}}
    data = report.data | {"transform": "log", "projection": "chordal"}
    assert model_words(model, {"model": asked}, data, False) == (
        "The log of z is modelled as a Gaussian field with a mean that is linear in the coordinates and height, a "
        "standard deviation whose log is linear in a polynomial of degree 2 in lat, and an anisotropic space-time "
        "exponential covariance with a nugget. A lag in time counts as a distance, so that the correlation is about "
        "0.05 after the time range ψ. Distances are chords through the Earth, in km."
    )


def test_the_methods_are_those_that_were_used(report):
    first = report.results[0]
    bare = replace(first, bootstrap=None, godambe=None, loo=first.loo | {"form": "local, 60 neighbours"})
    words = methods_words([bare], report.data, "30,000 random sites", [])
    assert "No standard errors" in words and "(local, 60 neighbours)" in words and "30,000 random sites" in words
    assert not re.search("bootstrap|Godambe|jackknife|REML|Predictions", words)
