"""`Analysis.save` writes a folder that `load` opens whole, and overwrites nothing that it did not write."""

import shutil
from datetime import date, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import ROOT
from project import Project

import blocklik as bl

XY = np.random.default_rng(0).random((60, 2))
FIELDS = bl.simulate(XY, bl.Model("exponential", 0.1, 1, 0.4), 4)
SOIL = pd.DataFrame({"x": XY[:, 0], "y": XY[:, 1], "z": np.exp(FIELDS[0]), "kind": ["clay", "sand"] * 30})
DAYS = pd.concat([SOIL.assign(z=field, day=day) for day, field in enumerate(FIELDS)], ignore_index=True)
QUICK = {"diagnostics": {"enabled": False}, "plot": {"dpi": 30}}
ERRORS = {"bootstrap": {"replicates": 3}, "godambe": {"enabled": True, "replicates": 20}}
PACIFIC = timezone(timedelta(hours=-8), "PST")
PAIRS = [{"label": "-pairs", "method": "pcl", "neighbours": 4}, {"method": "vecchia", "neighbours": 5}]


def analysed(frame=SOIL, **keys):
    return bl.analyse(frame, "z", x="x", y="y", **QUICK | keys)


def months():
    axes = {"time": pd.date_range("2000-01", periods=4, freq="MS"), "lat": np.arange(6.0), "lon": np.arange(10.0)}
    sites = bl.chordal(*np.meshgrid(axes["lon"], axes["lat"]))
    cube = xr.DataArray(bl.simulate(sites, bl.Model("matern32", 0.1, 1, 500), 4).reshape(4, 6, 10), axes, name="sst")
    cube[1, :2] = np.nan
    return cube


CASES = {
    "a table": (lambda: analysed(model={"transform": "log", "covariates": ["kind"]}, methods=PAIRS, **ERRORS), SOIL),
    "directions": (lambda: analysed(SOIL.assign(z=40 * FIELDS[0] % 360), model={"distribution": "wrapped"}), SOIL),
    "space and time": (lambda: analysed(DAYS, time="day"), DAYS[::9]),
    "separate days": (lambda: analysed(DAYS, time="day", model={"time": "separate"}, methods=PAIRS, **ERRORS), None),
    "a grid": (lambda: bl.analyse(months()[1], **QUICK), months()[1]),
    "separate months": (lambda: bl.analyse(months(), model={"reml": True}, **QUICK), None),
}


def assert_same_table(first, second):
    """A CSV file does not tell an empty text from a missing value."""
    first, second = (table.replace({"": np.nan}).fillna(np.nan) for table in (first, second))
    pd.testing.assert_frame_equal(first, second, check_dtype=False, check_exact=True)


@pytest.mark.filterwarnings("ignore::blocklik.BlocklikWarning")
@pytest.mark.parametrize("case", CASES)
def test_a_saved_analysis_gives_the_same_answers(case, tmp_path):
    make, places = CASES[case]
    a = make()
    b = bl.load(a.save(tmp_path / "first"))
    for loaded in (b, bl.load(b.save(tmp_path / "second"))):
        assert repr(loaded) == repr(a) and loaded.summary == a.summary and loaded.models == a.models
        for table in ("estimates", "refits", "series"):
            if getattr(a, table) is None:
                assert getattr(loaded, table) is None
            else:
                assert_same_table(getattr(loaded, table), getattr(a, table))
        pd.testing.assert_frame_equal(loaded.loo(), a.loo())
        pd.testing.assert_frame_equal(loaded.variogram(), a.variogram())
        if places is not None:
            assert loaded.predict(places).equals(a.predict(places))
    assert pd.read_csv(tmp_path / "first/estimates.csv")["range"].tolist() == pytest.approx(list(a.estimates["range"]))


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([f"pit {k % 50}" for k in range(60)], name="pit"),
        pd.Index(np.linspace(0, 1, 60)).where(np.arange(60) > 0),
        pd.date_range("2020-03-28", periods=61, freq="h", tz="Europe/Paris").delete(5),
        pd.CategoricalIndex(["b", "a", None] * 20, categories=["b", "c", "a"], ordered=True),
        pd.Index([None, *range(2**60, 2**60 + 59)], dtype=object),
        pd.Index(list(np.arange(60)), dtype=object),
        pd.MultiIndex.from_arrays([pd.to_timedelta(np.arange(60), "h")]),
        pd.MultiIndex.from_product([["north", "south"], range(30)], names=["farm", None]),
    ],
    ids=lambda index: type(index).__name__,
)
def test_the_datas_index_is_kept(index, tmp_path):
    loaded = bl.load(analysed(SOIL.set_axis(index)).save(tmp_path))
    pd.testing.assert_index_equal(loaded.loo().index, index, exact="equiv")


@pytest.mark.parametrize(
    ("index", "words", "first"),
    [
        (pd.interval_range(0, 60), "saved as text", "(0, 1]"),
        (pd.Index([date(2020, 1, 1)] * 60, dtype="date32[pyarrow]"), "saved as text", "2020-01-01"),
        (pd.DatetimeIndex([datetime(2020, 1, 1, tzinfo=PACIFIC)] * 60), "in UTC", pd.Timestamp("2020-01-01 08:00Z")),
    ],
)
def test_an_index_that_no_file_can_hold_is_kept_in_another_form_with_a_warning(index, words, first, tmp_path):
    a = analysed(SOIL.set_axis(index))
    with pytest.warns(bl.BlocklikWarning, match=words):
        a.save(tmp_path)
    assert bl.load(tmp_path).loo().index[0] == first


def test_labels_that_look_like_numbers_or_gaps_stay_as_they_are(tmp_path):
    methods = [{"label": label, "method": "pcl", "neighbours": 4} for label in ("007", "NA", "=a")]
    a = analysed(
        DAYS, time="day", model={"time": "separate", "mean": "zero"}, methods=methods, bootstrap={"replicates": 2}
    )
    loaded = bl.load(a.save(tmp_path))
    assert list(loaded.series["label"]) == ["007", "NA", "=a"] * 4
    assert list(loaded.refits["label"]) == list(a.refits["label"])


def test_saving_again_replaces_the_earlier_analysis_and_nothing_else(tmp_path):
    analysed(methods=PAIRS, **ERRORS).save(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    second = analysed(SOIL[:50])
    second.save(tmp_path)
    assert bl.load(tmp_path).models == second.models
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert not (tmp_path / "bootstrap.csv").exists() and not list(tmp_path.glob("work/pcl*/*"))

    (tmp_path / "bootstrap.csv").write_text("mine too")
    with pytest.raises(bl.BlocklikError, match=r"would overwrite .*bootstrap\.csv"):
        analysed(bootstrap={"replicates": 2}).save(tmp_path)
    assert (tmp_path / "bootstrap.csv").read_text() == "mine too" and bl.load(tmp_path).models == second.models


def test_the_workflow_refuses_the_folder_of_a_saved_analysis(tmp_path):
    project = Project(tmp_path)
    analysed().save(project.results)
    assert "results/run holds an analysis that was saved" in project.run("-n", fails=True)


def test_a_run_or_any_other_folder_is_not_overwritten(tmp_path):
    run = shutil.copytree(ROOT / "tests/releases/v0_1_0/results/pinned", tmp_path / "run")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    for taken in (run, tmp_path, run / "config.yaml"):
        with pytest.raises(bl.BlocklikError, match="not a folder that `save` made"):
            analysed().save(taken)
    with pytest.raises(bl.BlocklikError, match="cannot be saved in"):
        analysed().save(run / "config.yaml/below")
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before


def test_an_earlier_releases_run_can_be_saved_in_todays_form(tmp_path):
    old = bl.load(ROOT / "tests/releases/v0_1_0/results/pinned")
    assert_same_table(bl.load(old.save(tmp_path)).estimates, old.estimates)


def test_a_changed_file_in_a_saved_folder_is_noticed(tmp_path):
    fit = next(analysed().save(tmp_path).glob("work/*/fit.json"))
    fit.write_text(fit.read_text().replace('"converged": true', '"converged": false'))
    with pytest.raises(bl.BlocklikError, match=r"fit\.json"):
        bl.load(tmp_path)


def test_a_run_of_separate_times_that_lacks_their_list_is_refused_by_that_name(tmp_path):
    (stored,) = (ROOT / "tests/releases/v0_2_0").glob("**/work/times.json")
    run = shutil.copytree(stored.parent.parent, tmp_path / "run")
    (run / "work/times.json").unlink()
    with pytest.raises(bl.BlocklikError, match=r"not finished: it has no .*work/times\.json"):
        bl.load(run)
