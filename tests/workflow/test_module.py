"""Another workflow imports this one as a module."""

import pytest
from conftest import ROOT
from project import ONE_QUICK_FIT, SMALL_DEMO, Project

import blocklik as bl

PARENT = """
import copy, signal
from blocklik.pipeline.packaged import workflow_root

configfile: "config.yaml"
before = copy.deepcopy(config), signal.getsignal(signal.SIGINT)

rule mine:
    input: {wanted}

module one:
    snakefile: workflow_root() / "Snakefile"
    config: config["one"]
    {more}

module two:
    snakefile: "{root}/Snakefile"
    config: config["two"]

use rule * from one
use rule fit_design from one with:
    priority: 3
use rule * from two as blocklik_*

assert (config, signal.getsignal(signal.SIGINT)) == before

onsuccess:
    print("The parent's hook")
"""
QUICK = SMALL_DEMO | ONE_QUICK_FIT


def parent(folder, wanted, one=QUICK, two=QUICK, more=""):
    project = Project(folder, {"samples": ["a"], "one": one | {"name": "one"}, "two": two | {"name": "two"}})
    (folder / "Snakefile").write_text(PARENT.format(wanted=wanted, more=more, root=ROOT))
    project.program = ["snakemake"]
    return project


def test_two_instances_share_a_download_and_take_nothing_from_the_parent_or_the_paper(tmp_path):
    config = ONE_QUICK_FIT | {"grid": {"source": "http://127.0.0.1:9/sst.nc"}}
    project = parent(tmp_path, '"results/one/work/sites.nc", "results/two/work/sites.nc"', config, config)
    reading = {prefix + rule: 1 for prefix in ("", "blocklik_") for rule in ("read_observations", "project_sites")}
    assert project.planned("--config", "seed=none") == reading | {"download_grid_source": 1}
    assert not (tmp_path / "results").exists()


def test_a_prefix_is_refused_with_the_reason(tmp_path):
    assert "its own `name`" in parent(tmp_path, "[]", more='prefix: "sub"').run("-n", fails=True)


@pytest.mark.long
def test_a_modules_run_opens_with_load_and_is_not_repeated(tmp_path):
    project = parent(tmp_path, '"results/one/estimates.csv", "results/two/report.html"')
    assert "The parent's hook" in project.run()
    one, two = (bl.load(tmp_path / "results" / name).estimates for name in ("one", "two"))
    assert one["range"][0] == two["range"][0]
    assert "Nothing to be done" in project.run()
