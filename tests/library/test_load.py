"""A loaded analysis stands by itself, and is never a mixture of two runs."""

import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
import yaml
from conftest import ROOT
from samples import merged

import blocklik as bl

PROJECTS = ["table", "series", "space_time"]


@pytest.fixture
def copy_of(tmp_path):
    """Copy one of the projects that release 0.2.0 finished, and return its results folder."""

    def copy(name):
        shutil.copytree(ROOT / "tests/releases/v0_2_0" / name, tmp_path / name)
        return tmp_path / name / "results/pinned"

    return copy


def change_config(results, changes):
    path = results / "config.yaml"
    path.write_text(yaml.safe_dump(merged(yaml.safe_load(path.read_bytes()), changes)))


@pytest.mark.parametrize("name", PROJECTS)
def test_it_needs_its_folder_no_longer_and_can_be_sent_to_another_process(copy_of, name, monkeypatch, tmp_path):
    stored = pd.read_csv(copy_of(name) / "variogram.csv")
    monkeypatch.chdir(tmp_path / name)
    loaded = bl.load("results/pinned")
    monkeypatch.chdir(tmp_path)
    shutil.rmtree(name)
    sent = pickle.loads(pickle.dumps(loaded))
    np.testing.assert_allclose(sent.variogram()["semivariance"], stored["semivariance"], rtol=1e-6)
    pd.testing.assert_frame_equal(sent.estimates, loaded.estimates)


@pytest.mark.filterwarnings("ignore:Each time's own mean")
def test_a_fresh_series_can_be_sent_to_another_process():
    a = bl.analyse(ROOT / "tests/releases/v0_2_0/series/record.nc", "sst", time={"to": "2020-03"})
    sent = pickle.loads(pickle.dumps(a))
    pd.testing.assert_frame_equal(sent.variogram(), a.variogram())
    pd.testing.assert_frame_equal(sent.series, a.series)


def test_its_report_finds_the_runs_new_sites_from_any_folder(copy_of, monkeypatch, tmp_path):
    results = copy_of("table")
    change_config(results, {"diagnostics": {"enabled": False}})  # Their fits and figure are slow, and not in question.
    a = bl.load(results)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "new.csv").write_text("This is another file of the same name.\n")
    assert "new sites that have values" in a.report("report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("model", [{"anisotropy": True}, {"fixed": {"nugget": 0.1}}, {"family": "cauchy"}], ids=str)
def test_an_earlier_releases_folder_whose_config_was_rewritten_is_refused(copy_of, model):
    results = copy_of("series")
    change_config(results, {"model": model})
    with pytest.raises(bl.BlocklikError, match="or than its config"):
        bl.load(results)


def test_a_file_that_changed_after_the_tables_is_named_unless_only_its_line_endings_did(copy_of, tmp_path):
    results = bl.load(copy_of("table")).save(tmp_path / "saved")
    sites = results / "work/sites.json"
    sites.write_bytes(sites.read_bytes().replace(b"\n", b"\r\n"))
    assert bl.load(results).summary["n"] > 0
    sites.write_bytes(sites.read_bytes().replace(b'"median": ', b'"median": -'))
    with pytest.raises(bl.BlocklikError, match=r"older than .* work/sites\.json"):
        bl.load(results)
