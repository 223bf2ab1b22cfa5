import json
import re
import subprocess
import sys

import pytest
import yaml
from conftest import ROOT
from project import Project

from blocklik import BlocklikError
from blocklik.config.loading import read_config, validate
from blocklik.config.schema import json_schema
from blocklik.model.compatibility import merged
from blocklik.paper.comparison import is_paper_study, paper_climatology

SHIPPED = read_config(ROOT / "config.yaml")
TABLE = {"source": "a.csv", "value": "z", "x": "x", "y": "y"}


def configured(overlay):
    return validate(merged(SHIPPED, yaml.safe_load(overlay) if isinstance(overlay, str) else overlay))


@pytest.mark.parametrize(
    ("overlay", "message"),
    [
        ("bootstap: {replicates: 5}", "no key 'bootstap': did you mean 'bootstrap'"),
        ("bootstrap: {replicates: -1}", "bootstrap.replicates must be greater than or equal to 0, not -1"),
        ("godambe: true", "a section such as {'enabled': False"),
        ("advice: {cutoffs: [], blocks: [], neighbours: []}", "advice has no design"),
        ("prediction: {grid: {region: {west: 0, east: 9, south: 0, north: 10}}}", "a region, which needs a step"),
        ("bootstrap: 50", "bootstrap must be a section"),
        ("methods: [{method: pcl, cutof: 5}]", r"methods\[0\] has no key 'cutof'"),
        ("methods: [{method: pcl, cutoff: -5}]", r"methods\[0\].cutoff must be greater than 0"),
        ("methods: [{method: pcl}]", "exactly one of cutoff and neighbours"),
        ("methods: [{method: reml}]", "the method 'reml': choose from"),
        ("methods: [{method: ml}, {method: ml}]", "two methods with the label 'ML'"),
        ("methods: []", "methods must have at least 1"),
        ("model: {family: linear}", "the family 'linear'"),
        ("model: {smoothness: 2}", "matern32 has no smoothness"),
        ("model: {family: matern, smoothness: 101}", "smoothness must be from 0.0001 to 100"),
        ("model: {reml: true}", "cannot be used with bi-CL: a composite likelihood"),
        ("model: {reml: true, mean: zero}", "with a mean of zero"),
        ("model: {fixed: {nuget: 0}}", "'nuget', which is no parameter"),
        ("model: {fixed: [nugget]}", "model.fixed must give a value for each name"),
        ("model: {fixed: {nugget: no}}", "model.fixed has a yes or no"),
        ("model: {fixed: {range: -1}}", "range must be finite and not negative"),
        ("{model: {fixed: {angle: 30}}, projection: {method: chordal}}", "a ratio and no angle"),
        ("model: {fixed: {nugget: 0, variance: 1, range: 9}}", "fixes every parameter"),
        ("model: {covariates: [depth, constant]}", "the covariate 'constant'"),
        ("model: {covariates: [depth, depth_se]}", "the covariate 'depth_se'"),
        ("grid: {time: 2012-13}", "grid.time"),
        ("grid: {region: {south: 80}}", r"south \(80\) above north \(70\)"),
        ("grid: {climatology: [2009, 1980]}", "grid.climatology must be"),
        ("name: ../elsewhere", "name must suit a folder"),
        ("table: {source: a.csv, value: NO, x: x, y: y}", "in quotes"),
        ("table: {source: a.csv, value: z, x: x, lat: y}", "x and y, or lon and lat"),
    ],
)
def test_a_mistake_gets_one_line_that_names_it(overlay, message):
    with pytest.raises(BlocklikError, match=message) as error:
        configured(overlay)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize("time", ["2012-03", "2012-3", "2012-03-01", '"March 2012"'])
def test_the_papers_month_as_people_type_it(time):
    assert paper_climatology(configured(f"grid: {{time: {time}}}")) == "1991-2020"


@pytest.mark.parametrize(
    "overlay",
    [
        {"grid": {"time": "2012-04"}},
        {"grid": {"source": "mine.nc"}},
        {"grid": {"region": {"north": 60}}},
        {"grid": {"climatology": [1991, 2020]}},
        {"model": {"family": "cauchy"}},
        {"model": {"anisotropy": True}},
        {"model": {"fixed": {"nugget": 0}}},
        {"projection": {"method": "chordal"}},
        {"methods": [{"method": "pcl", "cutoff": 500}]},
        {"table": TABLE},
    ],
)
def test_other_analyses_are_not_the_papers(overlay):
    assert paper_climatology(configured(overlay)) is None


def test_null_frees_a_parameter_that_the_config_beneath_fixes():
    beneath = merged(read_config(ROOT / "config.yaml"), {"model": {"fixed": {"nugget": "1e-3", "range": 9}}})
    assert validate(merged(beneath, {"model": {"fixed": {"range": None}}})).model.fixed == {"nugget": 0.001}
    assert validate(merged(beneath, {"model": {"fixed": None}})).model.fixed == {}


def test_only_the_papers_study_is_the_papers():
    assert is_paper_study(configured({}).simulation)
    assert not is_paper_study(configured({"simulation": {"nugget": 0.2}}).simulation)


def test_the_shipped_config_holds_the_defaults():
    assert configured({}) == validate({"name": SHIPPED["name"], "grid": SHIPPED["grid"]})


def test_names_and_dates_stay_as_typed(tmp_path):
    (tmp_path / "mine.yaml").write_text("name: 2012_03\nseed: 010\ngrid: {time: 2012-02-30}\nmodel: {covariates: null}")
    config = configured(read_config(tmp_path / "mine.yaml"))
    assert (config.name, config.seed, config.grid.time, config.model.covariates) == ("2012_03", 10, "2012-02-30", [])
    assert "results/2012_03/" in Project(tmp_path).run("-n", "--configfile", "mine.yaml")


def test_the_schema_file_is_current():
    stored = json.loads((ROOT / "workflow/schemas/config.schema.json").read_bytes())
    assert stored == json.loads(json_schema()), "python -m blocklik.config.schema prints the new one"
    keys = [entry for section in (stored, *stored["$defs"].values()) for entry in section["properties"].values()]
    assert len(keys) > 150 and all(entry["description"].endswith(".") for entry in keys)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_an_overlay_saved_on_windows(tmp_path, encoding):
    (tmp_path / "mine.yaml").write_bytes("name: Küste\r\nbootstrap: {replicates: 0}\r\n".encode(encoding))
    assert "results/Küste/estimates.csv" in Project(tmp_path).run("--configfile", "mine.yaml", "-n")


@pytest.mark.parametrize(
    ("text", "message"),
    [("sed: 1", "did you mean 'seed'"), ("seed: 1\nseed: 2", "given twice"), (f"table: {TABLE}", "no such file")],
)
def test_the_workflow_stops_before_any_job(tmp_path, text, message):
    (tmp_path / "mine.yaml").write_text(text)
    assert message in Project(tmp_path).run("--configfile", "mine.yaml", fails=True).splitlines()[-1]
    assert not (tmp_path / "results").exists()


def test_init_writes_the_commented_config_and_overwrites_nothing(tmp_path):
    command = [sys.executable, "-m", "blocklik", "init", tmp_path]
    subprocess.run(command, check=True)
    assert (tmp_path / "config.yaml").read_text() == (ROOT / "config.yaml").read_text()
    assert "left as it is" in subprocess.run(command, capture_output=True, text=True).stderr


@pytest.mark.parametrize("arguments", [["blocklik", "--help"], ["snakemake", "-n", "--snakefile", ROOT / "Snakefile"]])
def test_planning_imports_no_numerical_library(tmp_path, arguments):
    command = [sys.executable, "-X", "importtime", "-m", *arguments]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    imported = set(re.findall(r"^import time:.*\| +(\w+)", run.stderr, re.MULTILINE))
    assert "blocklik" in imported and not imported & {"numba", "scipy", "matplotlib"}
